"""Limpet between real clients and real servers."""

import asyncio
import os
import re
import shutil
import sys
import tempfile
import threading
from pathlib import Path

import pytest
import websockets

from support import PATIENCE, ReservedPort, connect, over
from support.browser import Browser
from support.programs import Program, run

WSGI_APP = '''
def app(environ, start_response):
    if environ["PATH_INFO"] == "/refuse":
        start_response("413 Too Large", [])
        return [b"too large"]
    body = environ["wsgi.input"].read()
    start_response("200 OK", [("X-Scheme", environ["wsgi.url_scheme"])])
    return iter([b"hello ", body])
'''

APACHE_CONFIG = """
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule dav_module /usr/lib/apache2/modules/mod_dav.so
LoadModule dav_fs_module /usr/lib/apache2/modules/mod_dav_fs.so
ServerName localhost
Listen {address}
User nobody
Group nogroup
PidFile pid
ErrorLog /dev/null
DocumentRoot files
DavLockDB locks
<Location />
  Dav on
</Location>
"""

HAPROXY_CONFIG = """
listen front
  mode tcp
  bind {address}
  timeout connect 20s
  timeout client 20s
  timeout server 20s
  server limpet 127.0.0.1:{port} {option}
"""

BROWSING = """(async () => {
  document.cookie = "a=1";
  document.cookie = "sid=alice";
  const echo = async body => (await fetch("/", {method: "POST", body})).text();
  const bodies = Array.from({length: 12}, (_, number) => "x".repeat(1 + number * 30000));
  const echoes = await Promise.all(bodies.map(echo));
  const socket = new WebSocket(`wss://${location.host}/socket`);
  socket.onopen = () => socket.send("ping");
  return {
    protocol: performance.getEntriesByType("navigation")[0].nextHopProtocol,
    echoed: echoes.every((text, number) => text === bodies[number]),
    socket: (await new Promise(resolve => socket.onmessage = resolve)).data,
  };
})()"""


def url_of(site, path="/"):
    scheme = "https" if site.secure else "http"
    return f"{scheme}://127.0.0.1:{site.limpet.ports[site.secure]}{path}"


@pytest.fixture
def curl(site, authority):
    option = {"h2": "--http2", "h2c": "--http2-prior-knowledge"}.get(site.protocol, "--http1.1")
    return lambda path, *arguments, **options: run(
        "curl", "-q", "--silent", "--show-error", "--noproxy", "*", "--cacert", authority.ca,
        option, url_of(site, path), *arguments, **options)


@pytest.fixture(scope="module", params=["sync", "gthread"])
def gunicorn(request, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("gunicorn"), ReservedPort()
    (folder / "app.py").write_text(WSGI_APP)
    program = Program(sys.executable, "-m", "gunicorn", "--bind", port.address, "--worker-class",
                      request.param, "--threads", 1 if request.param == "sync" else 4, "app:app",
                      port=port.port, cwd=folder)
    yield port.address
    program.close()
    port.close()


@over("http1", "tls", "h2", "h2c")
def test_curl_and_gunicorn(site, curl, gunicorn, tmp_path):
    site.configure(backends=[gunicorn])
    version, scheme = "2" if site.http2 else "1.1", "https" if site.secure else "http"
    assert curl("/", "--write-out", "%{http_version} %header{x-scheme}").decode() == (
        f"hello {version} {scheme}")
    assert b"x-scheme" in curl("/", "--head").lower()
    body = os.urandom(2 << 20)  # Large enough for curl to send Expect.
    assert curl("/", "--data-binary", "@-", input=body) == b"hello " + body
    assert curl("/", "--upload-file", "-", input=body) == b"hello " + body

    with open(tmp_path / "large", "wb") as large:
        large.truncate(30 << 20)
    for _ in range(10):  # The answer races the upload.
        assert curl("/refuse", "--upload-file", large.name, "--header", "Expect:",
                    "--write-out", " %{http_code}") == b"too large 413"


@over("http1")
def test_curl_offering_h2c(site, curl, echo_backend):
    site.configure(backends=[echo_backend("plain").entry])
    assert curl("/", "--http2", "--write-out", " %{http_version}") == b"plain 1.1"


@over("http1", "tls")
@pytest.mark.parametrize("keep_alive", [[], ["-k"]], ids=["close", "keep-alive"])
def test_ab(site, echo_backend, keep_alive):
    site.configure(backends=[(backend := echo_backend()).entry])
    report = run("ab", "-n", 100, "-c", 8, *keep_alive, url_of(site)).decode()
    assert re.search(r"Complete requests: +100\nFailed requests: +0\n", report)
    assert "Non-2xx" not in report and len(backend.requests) >= 100
    assert not keep_alive or re.search(r"Keep-Alive requests: +100\n", report)


@over("h2", "h2c")
def test_nghttp_and_h2load(site, echo_backend, tmp_path):
    site.configure(backends=[echo_backend().entry])
    body = os.urandom(1 << 20)
    (tmp_path / "body").write_bytes(body)
    assert run("nghttp", "--no-verify-peer", "--window-bits=12", "--padding=100", "--continuation",
               "--expect-continue", "--data", tmp_path / "body", url_of(site)) == body
    report = run("h2load", "-n", 600, "-c", 3, "-m", 10, url_of(site)).decode()
    assert "600 succeeded, 0 failed" in report and "600 2xx" in report
    assert f"Application protocol: {site.protocol}\n" in report


@pytest.fixture
def websocket_server():
    """Echoes each message. Gives its address."""
    async def echo(socket):
        async for message in socket:
            await socket.send(message)

    async def start():
        return await websockets.serve(echo, "127.0.0.1", 0, max_size=None, subprotocols=["chat"])

    async def stop():
        server.close()
        await server.wait_closed()

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    asyncio.run_coroutine_threadsafe(stop(), loop).result(PATIENCE)
    loop.call_soon_threadsafe(loop.stop)


@over("http1", "tls")
def test_websockets(site, websocket_server, authority):
    async def converse():
        async with websockets.connect(
                url_of(site).replace("http", "ws"), max_size=None, subprotocols=["chat"],
                ssl=authority.client_context() if site.secure else None) as socket:
            assert socket.subprotocol == "chat" and socket.extensions
            for message in ["zoë", os.urandom(2 << 20), ""]:
                await socket.send(message)
                assert await socket.recv() == message
            await (await socket.ping())
        return socket.close_code

    site.configure(backends=[websocket_server])
    assert asyncio.run(asyncio.wait_for(converse(), PATIENCE)) == 1000


@over("h2")
def test_chromium(site, stage, echo_backend, websocket_server, tmp_path):
    backend = echo_backend("welcome")
    site.configure(backends=[backend.entry], pools={"sockets": {"backends": [websocket_server]}},
                   routes=[{"path": "/socket", "pool": "sockets"}])
    browser = stage.own(Browser(tmp_path))
    browser.call("Security.setIgnoreCertificateErrors", ignore=True)
    browser.open(url_of(site))
    browser.wait_for_text("body", "welcome")
    assert browser.evaluate(BROWSING) == {"protocol": "h2", "echoed": True, "socket": "ping"}
    assert {request["Cookie"] for request in backend.requests if request.body} == {"a=1; sid=alice"}


@over("http1", "h2")
@pytest.mark.parametrize("option", ["send-proxy", "send-proxy-v2"])
def test_haproxy_in_front(site, stage, both_listeners, tmp_path, option):
    plain, secure = both_listeners
    site.configure(trusted_proxies=["127.0.0.1"], listen=[
        {"address": plain, "proxy_protocol": True}, {**secure, "proxy_protocol": True}])
    front = stage.own(ReservedPort())
    (tmp_path / "haproxy.cfg").write_text(HAPROXY_CONFIG.format(
        address=front.address, port=site.limpet.ports[site.secure], option=option))
    stage.own(Program("/usr/sbin/haproxy", "-db", "-n", 20, "-f", tmp_path / "haproxy.cfg",
                      port=front.port))
    with connect(front.port, site.protocol, source="127.0.0.9") as client:
        assert site.forward(client=client)["X-Forwarded-For"] == "127.0.0.9"


@over("http1")
def test_litmus_finds_no_difference(site, stage, tmp_path):
    # Run by root, Apache becomes a user who cannot enter pytest's own folders.
    folder, port = Path(tempfile.mkdtemp()), stage.own(ReservedPort())
    stage.stack.callback(shutil.rmtree, folder)
    (folder / "files").mkdir()
    (folder / "apache.conf").write_text(APACHE_CONFIG.format(address=port.address))
    if os.geteuid() == 0:
        for path in [folder, folder / "files"]:
            shutil.chown(path, "nobody")
    stage.own(Program("/usr/sbin/apache2", "-d", folder, "-f", "apache.conf", "-DFOREGROUND",
                      port=port.port))
    site.configure(backends=[port.address])

    def litmus(url):
        report = run("litmus", "--keep-going", url, cwd=tmp_path).decode(errors="replace")
        return report.replace(url, "URL").splitlines()
    direct = litmus(f"http://{port.address}/")
    assert sum(line.endswith(" pass") for line in direct) > 90
    assert litmus(url_of(site)) == direct
