"""A test that plays both ends: the client, over one protocol, and the backend."""

import pytest


def over(*protocols):
    """Marks a test, or a module, as being for these protocols."""
    return pytest.mark.parametrize("protocol", protocols)


class Site:
    """`limpet` has a plain listener and then a TLS one. `backend` is a RawBackend with no script,
    and the only one until configure() says otherwise."""

    def __init__(self, limpet, backend, protocol):
        self.limpet, self.backend, self.protocol = limpet, backend, protocol
        self.secure = protocol in ("tls", "h2")
        self.http2 = protocol in ("h2", "h2c")

    def configure(self, **changes):
        self.limpet.reload(**changes)

    def connect(self, **options):
        return self.limpet.connect(self.protocol, int(self.secure), **options)

    def send(self, *arguments, client=None, **options):
        """Takes a request as far as the backend. Gives the call, the backend's end of the
        connection, and the request as it arrived."""
        call = (client or self.connect()).send_request(*arguments, **options)
        wire = self.backend.next_speaker()
        return call, wire, wire.read_request()

    def begin(self, *arguments, client=None, **options):
        """As send(), for a request's head alone."""
        call = (client or self.connect()).begin(*arguments, **options)
        wire = self.backend.next_speaker()
        return call, wire, wire.read_head()

    def forward(self, *arguments, **options):
        """Serves a request, and gives it as the backend saw it."""
        call, wire, request = self.send(*arguments, **options)
        wire.respond()
        assert call.response().status == 200
        return request

    def forward_bytes(self, text, client=None):
        """As forward(), for HTTP/1 written by hand."""
        client = client or self.connect()
        client.send(text)
        wire = self.backend.next_speaker()
        request = wire.read_request()
        wire.respond()
        assert client.read_response().status == 200
        return request

    def relay(self, answer, method="GET", close=False, **options):
        """What the client gets when the backend sends these bytes."""
        call, wire, _ = self.send(method, **options)
        wire.send(answer)
        if close:
            wire.close()
        return call.response()

    def begin_download(self, size, **options):
        """Gives the call, and the backend's end, which has sent only the head."""
        call, wire, _ = self.send(**options)
        wire.send(f"HTTP/1.1 200 OK\r\nContent-Length: {size}\r\n\r\n")
        return call, wire
