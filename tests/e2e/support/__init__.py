"""What the end-to-end tests share. The fixtures in conftest.py start these and stop them."""

from .backends import EchoBackend, RawBackend, ReservedPort
from .certificates import Authority
from .clients import PROTOCOLS, Http1Client, connect
from .http2 import Http2Client
from .process import BUILD, LIMPET, ROOT, Limpet, frugal_sanitizer
from .site import Site, over
from .waiting import PATIENCE, wait_for
from .wire import Message, Truncated, Wire, chunk

__all__ = [
    "BUILD", "LIMPET", "PATIENCE", "PROTOCOLS", "ROOT", "Authority", "EchoBackend", "Http1Client",
    "Http2Client", "Limpet", "Message", "RawBackend", "ReservedPort", "Site", "Truncated", "Wire",
    "chunk", "connect", "frugal_sanitizer", "over", "wait_for",
]
