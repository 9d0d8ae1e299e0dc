"""Clients for each protocol, behind the interface of wire.Client."""

import socket
import ssl

from .http2 import Http2Client
from .waiting import PATIENCE
from .wire import Client, Http1Call, format_head, pairs, to_bytes

# "tls" is HTTP/1.1 over TLS, and "h2" is HTTP/2 over TLS. There is also "h2c", by prior knowledge.
PROTOCOLS = ("http1", "tls", "h2")


class Http1Client(Client):
    def begin(self, method="GET", target="/", fields=(), length=None, host="localhost"):
        fields = [("Host", host), *pairs(fields)]
        if length == "unknown":
            fields.append(("Transfer-Encoding", "chunked"))
        elif length is not None:
            fields.append(("Content-Length", length))
        self.send(format_head(f"{method} {target} HTTP/1.1", fields))
        return Http1Call(self, method, chunked=length == "unknown")


def trusting_context(protocols=("http/1.1",)):
    """Accepts any certificate. Authority.client_context() verifies."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if protocols:
        context.set_alpn_protocols(protocols)
    return context


def connect(port, protocol="http1", *, host="127.0.0.1", source=None, preamble=b"", context=None,
            server_name="localhost", session=None, receive_buffer=None):
    """`source` is a loopback address to come from. `preamble` is sent before anything else."""
    connection = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        connection.settimeout(PATIENCE)
        if receive_buffer:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        if source:
            connection.bind((source, 0))
        connection.connect((host, port))
        connection.sendall(to_bytes(preamble))
        if protocol in ("tls", "h2"):
            context = context or trusting_context(["h2" if protocol == "h2" else "http/1.1"])
            connection = context.wrap_socket(connection, server_hostname=server_name,
                                             session=session, suppress_ragged_eofs=False)
    except OSError:
        connection.close()
        raise
    return Http2Client(connection) if protocol in ("h2", "h2c") else Http1Client(connection)
