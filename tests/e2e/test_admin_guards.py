"""Who may read the admin listener, and what it says of readiness."""

import signal

import pytest

from support import connect, wait_for
from support.admin import wait_for_state

REPORTS = ["/status", "/metrics", "/explain?key=a", "/dashboard/data"]
PAGE = ["/", "/dashboard/app.js", "/dashboard/page.css", "/dashboard/icon.svg"]
CONFIG = {"backends": ["127.0.0.1:1"]}


def with_token(token):
    return {**CONFIG, "admin": {"address": "127.0.0.1:0", "token": token}}


def ask(limpet, target, method="GET", fields=(), **options):
    with connect(limpet.admin_port) as client:
        return client.request(method, target, fields, **options)


@pytest.fixture(scope="module")
def limpet(shared_stage, io):
    return shared_stage.limpet(io, CONFIG)


@pytest.fixture(scope="module")
def locked(shared_stage, io):
    return shared_stage.limpet(io, with_token("s3cret"))


def test_head_is_get_without_the_body(limpet):
    with connect(limpet.admin_port) as client:
        for target in [*REPORTS, *PAGE, "/ready"]:
            head, get = client.request("HEAD", target), client.get(target)
            assert (head.status, get.status) == (200, 200)
            assert head["Content-Type"] == get["Content-Type"] and int(head["Content-Length"]) > 0


def test_pipelined_requests_are_answered_in_order(limpet):
    with connect(limpet.admin_port) as client:
        client.send("".join(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n"
                            for target in ["/metrics", "/ready", "/status"]))
        assert [client.read_response().text[:5] for _ in range(3)] == ["# HEL", "ready", '{"ver']


def test_it_is_read_only(limpet):
    for method in "POST", "PUT", "DELETE", "PATCH", "OPTIONS":
        for target in "/", "/status", "/ready":
            response = ask(limpet, target, method, body=b"x")
            assert (response.status, response["Allow"]) == (405, "GET, HEAD")


def test_an_unknown_path_lists_the_known_ones(limpet):
    for target in "/nothing", "/status/", "/dashboard/", "/dashboard/../status":
        response = ask(limpet, target)
        assert response.status == 404 and "/explain?key=KEY" in response.text


def test_no_reply_may_be_shared_framed_sniffed_or_stored(limpet, locked):
    origin = {"Origin": "http://other.test"}
    replies = [ask(limpet, target, fields=origin) for target in [*REPORTS, *PAGE, "/ready", "/x"]]
    replies += [ask(limpet, "/", "OPTIONS", origin), ask(limpet, "/", host="other.test"),
                ask(locked, "/status")]
    for reply in replies:
        assert not [name for name, _ in reply.fields if name.lower().startswith("access-control")]
        assert reply["Cache-Control"] == "no-store"
        assert reply["X-Content-Type-Options"] == "nosniff"
        assert reply["Cross-Origin-Resource-Policy"] == "same-origin"
        policy = reply["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy


def test_hosts_that_no_site_can_own_are_let_in(limpet):
    for host in ["127.0.0.1", "10.1.2.3:9090", "[::1]:9090", "[::ffff:10.0.0.1]", "localhost:1",
                 "LOCALHOST.", "limpet:9090", "demo_limpet_1"]:
        assert ask(limpet, "/status", host=host).status == 200, host


def test_other_hosts_are_refused_with_the_way_out(limpet):
    for host in ["other.test", "other.test.:9090", "127.0.0.1.other.test", "localhost.test",
                 "test."]:
        for target in REPORTS + PAGE:
            response = ask(limpet, target, host=host)
            assert response.status == 403 and "admin.token" in response.text, (host, target)
        assert ask(limpet, "/ready", host=host).status == 200
    assert ask(limpet, "http://other.test/status").status == 403


def test_reports_need_the_token(locked):
    for target in REPORTS:
        response = ask(locked, target)
        assert (response.status, response["WWW-Authenticate"]) == (401, 'Bearer realm="limpet"')
        for wrong in "Bearer", "Bearer s3cre", "Bearer s3cret1", "Bearer S3CRET", "Basic s3cret":
            assert ask(locked, target, fields={"Authorization": wrong}).status == 401, wrong
        for right in "Bearer s3cret", "bearer  s3cret":
            response = ask(locked, target, fields={"Authorization": right}, host="limpet.test")
            assert response.status == 200 and "s3cret" not in response.text


def test_probes_and_the_page_need_no_token(locked):
    for target in ["/ready", *PAGE]:
        assert ask(locked, target, host="limpet.test").status == 200


def test_the_token_follows_reloads(start_limpet):
    limpet = start_limpet(CONFIG)

    def statuses():
        return [limpet.admin("/status", {"Authorization": f"Bearer {token}"}).status
                for token in ("one", "two")]

    limpet.reload(with_token("one"))
    assert statuses() == [200, 401]
    limpet.reload(with_token("two"))
    assert statuses() == [401, 200]
    limpet.reload(CONFIG)
    assert limpet.admin("/status").status == 200


def test_it_is_ready_with_no_backend_up(start_limpet, echo_backend):
    backend = echo_backend("a")
    limpet = start_limpet({"backends": [backend.entry], "health": {"interval": "50ms"}})
    backend.kill()
    wait_for_state(limpet, "a", "down")
    assert (limpet.get().status, limpet.admin("/ready").status) == (503, 200)


def test_it_is_not_ready_once_stopping(start_limpet, raw_backend):
    backend = raw_backend()
    limpet = start_limpet({"backends": [backend.entry]})
    call = limpet.connect().send_request()
    held = backend.accept()
    held.read_request()
    limpet.signal(signal.SIGTERM)
    wait_for(lambda: limpet.admin("/ready").status == 503)
    assert '"ready":false' in limpet.admin("/status").text
    assert "\nlimpet_ready 0\n" in limpet.admin("/metrics").text
    held.respond()
    assert call.response().status == 200
    limpet.close_clients()
    assert limpet.wait() == 0
