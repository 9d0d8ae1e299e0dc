"""Certificates, made with the openssl program."""

import ipaddress
import itertools
import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

EC_KEY = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")
RSA_KEY = ("-newkey", "rsa:2048")


@dataclass
class Certificate:
    cert: Path
    key: Path

    @property
    def entry(self):
        """Its entry in a listener's `tls`."""
        return {"cert": str(self.cert), "key": str(self.key)}

    @property
    def der(self):
        """As SSLSocket.getpeercert(True) gives it."""
        return ssl.PEM_cert_to_DER_cert(self.cert.read_text())

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.cert, self.key)
        return context


def alternative_name(name):
    try:
        return f"IP:{ipaddress.ip_address(name)}"
    except ValueError:
        return f"DNS:{name}"


class Authority:
    """Keeps its files in `folder`. With a `parent`, it is an intermediate."""

    def __init__(self, folder, parent=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._serials = itertools.count()
        self.own = self._make(f"Test authority {self.folder.name}", parent, *EC_KEY)
        self.ca = str(self.own.cert)

    def _make(self, subject, signer, *arguments):
        serial = next(self._serials)
        made = Certificate(self.folder / f"{serial}.pem", self.folder / f"{serial}.key")
        signing = ["-CA", signer.own.cert, "-CAkey", signer.own.key] if signer else []
        subprocess.run(["openssl", "req", "-x509", "-noenc", "-days", "2", "-subj",
                        f"/CN={subject}", "-out", made.cert, "-keyout", made.key, *signing,
                        *arguments], check=True, capture_output=True)
        return made

    def issue(self, *names, key=EC_KEY):
        return self._make(names[0], self, *key, "-addext", "basicConstraints=CA:FALSE", "-addext",
                          "subjectAltName=" + ",".join(map(alternative_name, names)))

    def client_context(self, protocols=("http/1.1",)):
        context = ssl.create_default_context(cafile=self.ca)
        if protocols:
            context.set_alpn_protocols(protocols)
        return context
