"""Which key a request has, who is believed about the client's address, and which pool serves."""

import json
import socket
import struct

import pytest

from support import Truncated, over, wait_for

V2_SIGNATURE = b"\r\n\r\n\0\r\nQUIT\n"


@pytest.fixture
def key_of(site, echo_backend, tmp_path):
    """key_of(...) sends a request, and gives its key from the access log. `key_of.seen` is the
    request as it was forwarded."""
    backend, log = echo_backend(), tmp_path / "access.log"
    site.configure(backends=[backend.entry], log={"access": log, "format": "json", "keys": True})

    def key_of(target="/", fields=(), client=None, **options):
        assert (client or site.connect()).get(target, fields, **options).status == 200
        wait_for(lambda: log.read_text().count("\n") == len(backend.requests), "the log")
        key_of.seen = backend.requests[-1]
        return json.loads(log.read_text().splitlines()[-1])["key"]
    return key_of


def forwarded_for(*lines):
    return [("X-Forwarded-For", line) for line in lines]


def test_forwarded_for_is_read_from_the_right_past_trusted_proxies(site, key_of):
    site.configure(trusted_proxies=["127.0.0.1", "10.0.0.0/8", "fd00::/8"])
    client = site.connect()
    for lines, key in [
            ([], "127.0.0.1"), ([""], "127.0.0.1"), (["192.0.2.9, 192.0.2.1"], "192.0.2.1"),
            (["192.0.2.9", "192.0.2.1,10.1.1.1", "10.2.2.2"], "192.0.2.1"),
            (["192.0.2.1:4711, 10.0.0.1:80"], "192.0.2.1"), (["192.0.2.1 ,, "], "192.0.2.1"),
            (["[2001:DB8:0::1]:4711, [fd00::1]"], "2001:db8::1"), (["2001:db8::1"], "2001:db8::1"),
            (["::ffff:192.0.2.1, ::ffff:10.0.0.1"], "192.0.2.1"),
            (["10.0.0.1, 10.0.0.2"], "10.0.0.1"), (["192.0.2.1, unknown, 10.0.0.1"], "10.0.0.1")]:
        assert key_of("/", forwarded_for(*(line.strip() for line in lines)), client) == key, lines
    key_of("/", forwarded_for("192.0.2.9", "192.0.2.1"))
    assert key_of.seen["X-Forwarded-For"] == "192.0.2.9, 192.0.2.1, 127.0.0.1"


def test_only_a_trusted_peer_is_believed(site, key_of):
    site.configure(trusted_proxies=["127.0.0.2"])
    claims = {"X-Forwarded-For": "192.0.2.1", "X-Forwarded-Proto": "wss", "X-Forwarded-Host": "b",
              "X-Forwarded-Port": "1", "Forwarded": "for=192.0.2.1"}
    assert key_of("/", claims, site.connect(source="127.0.0.3")) == "127.0.0.3"
    assert [key_of.seen[name] for name in claims] == [
        "127.0.0.3", "https" if site.secure else "http", "localhost", None, None]
    assert key_of("/", claims, site.connect(source="127.0.0.2")) == "192.0.2.1"
    assert [key_of.seen[name] for name in claims] == [
        "192.0.2.1, 127.0.0.2", "wss", "b", "1", "for=192.0.2.1"]


def test_a_dual_stack_listener_sees_ipv4_clients_as_ipv4(start_limpet, echo_backend):
    try:
        socket.socket(socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6")
    backend = echo_backend()
    limpet = start_limpet({"listen": ":0", "backends": [backend.entry],
                           "log": {"access": "stdout", "format": "json", "keys": True}})
    limpet.connect(source="127.0.0.5").get()
    assert backend.requests[0]["X-Forwarded-For"] == "127.0.0.5"
    assert json.loads(wait_for(lambda: limpet.output))["key"] == "127.0.0.5"


def test_the_named_cookie_is_found_among_any_neighbours(site, key_of):
    site.configure(key="cookie:sid")
    for lines in [['prefs={"a": "b,c", "sid": 1}; sid=k=='], ['a="open; sid=k==; b'], ["sid=k=="],
                  ["xsid=1;SID=2;sid2=3;;sid=k=="], ["a=sid=1", "sid=k==", "b=\xff"],
                  ["sid=; sid=k==; sid=later"]]:
        assert key_of("/", [("Cookie", line) for line in lines]) == "k==", lines
        assert "; ".join(key_of.seen.all("Cookie")) == "; ".join(lines)
        assert not site.http2 or len(key_of.seen.all("Cookie")) == 1


def test_each_source(site, key_of):
    for source, key in [("host", "example.com"), ("path", "/a/b%20c"), ("segment:2", "b%20c"),
                        ("uri", "/a/b%20c?xq=0&q=d%2Fe+f"), ("query:q", "d/e f"),
                        ("header:x-USER", "al ice"), ("host+segment:1", "example.com+a")]:
        site.configure(key=source)
        assert key_of("/a/b%20c?xq=0&q=d%2Fe+f", {"X-User": "al ice"},
                      host="Example.COM:8080") == key


def test_a_missing_or_empty_key_falls_to_the_next_source(site, key_of):
    site.configure(key=["header:X-User", "query:user"])
    assert key_of("/?user=b", {"X-User": "a"}) == "a"
    assert key_of("/?user=b", {"X-User": ""}) == "b"
    for address in ["127.0.0.7", "127.0.0.8"]:
        assert key_of("/?user=", client=site.connect(source=address)) == address


def test_a_key_reaches_the_backend_that_explain_names(site, echo_backend):
    site.configure(backends=[echo_backend(name).entry for name in "abcd"], key="cookie:sid")
    rankings = site.limpet.rankings([f"user-{number}" for number in range(30)])
    client = site.connect()
    for key, ranking in rankings.items():
        crumbs = [("Cookie", "a=1"), ("Cookie", f"sid={key}"), ("Cookie", "z=2")]
        assert client.get("/", crumbs).text == ranking[0]


def test_routes_choose_a_pool(site, echo_backend):
    pools = {name: {"backends": [echo_backend(name).entry]} for name in ["both", "any", "api"]}
    site.configure(backends=[echo_backend("default").entry], pools=pools, routes=[
        {"host": "img.example.com", "path": "/thumbs/", "pool": "both"},
        {"host": "*.example.com", "pool": "any"}, {"path": "/api/", "pool": "api"}])
    client = site.connect()
    cases = [("IMG.Example.com:8443", "/thumbs/1", "both"),
             ("img.example.com.", "/thumbs/", "both"),
             ("img.example.com", "/Thumbs/", "any"), ("a.b.example.com", "/api/", "any"),
             ("example.com", "/api/x", "api"), ("[::1]:80", "/api/", "api"),
             ("example.com", "/", "default"), ("badexample.com", "/", "default"),
             ("img.example.com.evil", "/thumbs/", "default"), ("a", "/api?/", "default")]
    assert [client.get(path, host=host).text for host, path, _ in cases] == [
        pool for _, _, pool in cases]

    site.configure(backends=None)
    assert [client.get(path, host="a").status for path in ["/", "/api/"]] == [404, 200]


def proxy_v2(command, family, addresses=b"", extra=b""):
    payload = addresses + extra
    return V2_SIGNATURE + struct.pack("!BBH", command, family, len(payload)) + payload


@pytest.fixture
def behind_proxy(site, both_listeners):
    plain, secure = both_listeners
    site.configure(trusted_proxies=["127.0.0.1"], listen=[
        {"address": plain, "proxy_protocol": True}, {**secure, "proxy_protocol": True}])


@over("http1", "tls", "h2", "h2c")
def test_a_proxy_header_gives_the_clients_address(site, key_of, behind_proxy):
    v4 = socket.inet_aton("192.0.2.1") + socket.inet_aton("192.0.2.2") + b"\0\1\0\2"
    v6 = socket.inet_pton(socket.AF_INET6, "2001:db8::1") + bytes(16) + b"\0\1\0\2"
    for header, address in [
            ("PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n", "192.0.2.1"),
            ("PROXY TCP6 2001:db8::1 ::1 1 2\r\n", "2001:db8::1"),
            ("PROXY UNKNOWN\r\n", "127.0.0.1"), (proxy_v2(0x20, 0), "127.0.0.1"),
            (proxy_v2(0x21, 0x11, v4), "192.0.2.1"), (proxy_v2(0x21, 0x21, v6), "2001:db8::1"),
            (proxy_v2(0x21, 0x11, v4, b"\x04\x20\x00" + bytes(8192)), "192.0.2.1")]:
        assert key_of(client=site.connect(preamble=header)) == address
        assert key_of.seen["X-Forwarded-For"] == address
    client = site.connect(preamble="PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n")
    assert key_of("/", forwarded_for("192.0.2.66"), client) == "192.0.2.1"


@over("http1")
def test_a_proxy_header_may_come_in_pieces_or_with_the_request(site, behind_proxy):
    header, request = "PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n", "GET / HTTP/1.0\r\n\r\n"
    assert site.forward_bytes(header + request)["X-Forwarded-For"] == "192.0.2.1"
    client = site.connect()
    for byte in header:
        client.send(byte)
    assert site.forward_bytes(request, client)["X-Forwarded-For"] == "192.0.2.1"


@over("http1")
def test_a_bad_or_untrusted_proxy_header_ends_the_connection(site, behind_proxy):
    for source, header in [
            ("127.0.0.2", b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"), ("127.0.0.2", b""),
            *(("127.0.0.1", header) for header in [
                b"", b"PROXY TCP4 ::1 ::1 1 2\r\n", b"PROXY TCP4 192.0.2.1 192.0.2.2 1 65536\r\n",
                b"PROXY " + b"a" * 200, proxy_v2(0x21, 0x11, b"short"), proxy_v2(0x31, 0)])]:
        client = site.connect(source=source, preamble=header + b"GET / HTTP/1.0\r\n\r\n")
        with pytest.raises(Truncated):
            client.read_response()
    assert not site.backend.is_called()


@over("http1")
def test_an_ordinary_listener_takes_no_proxy_header(site):
    site.configure(trusted_proxies=["127.0.0.1"])
    assert site.connect(preamble="PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n").get().status == 400
