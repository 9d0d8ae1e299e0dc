"""HTTP/2 to backends: frame by frame, with real servers, and under warm-up and overload."""

import itertools
import os
import signal

import pytest

from support import ReservedPort, Truncated, frugal_sanitizer, over, wait_for
from support.admin import Metrics, status
from support.http2_backends import (
    CANCEL, ENHANCE_YOUR_CALM, INTERNAL_ERROR, NO_ERROR, REFUSED_STREAM, BridgedEchoBackend,
    Http2Server)
from support.pools import BY_USER, USERS, ask_as, entries, members, owners
from support.process import malformed_messages_end_the_connection
from support.programs import Program

MIB = 1 << 20
HTTP2 = {"backend_protocol": "http2", "timeouts": {"backend_idle": "1m", "connect": "20s"}}

# Without a master process, nginx takes SIGQUIT as an order to stop at once.
NGINX_CONFIG = """
daemon off; pid pid; error_log stderr; events {{}}
http {{
  access_log off; keepalive_requests 50; client_body_temp_path .; proxy_temp_path .;
  fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  ssl_certificate {certificate.cert}; ssl_certificate_key {certificate.key};
  server {{ listen {address} http2 {ssl}; return 200 "{name} $server_protocol"; }}
}}
"""


@pytest.fixture(scope="module")
def io():
    return "auto"


@pytest.fixture(params=["h2c"])
def protocol(request):
    return request.param


@pytest.fixture
def site(own_site):
    return own_site(HTTP2)


def accept(backend, **settings):
    return Http2Server(backend.accept(), **settings)


def connected(site, **settings):
    """A client, and the backend's end of a connection that has served it once."""
    client = site.connect()
    call = client.send_request()
    peer = accept(site.backend, **settings)
    peer.respond(peer.next_request())
    assert call.response().status == 200
    return client, peer


def failures(site):
    return sum(members(site.limpet, "failures").values())


def test_connections_are_shared_up_to_the_backends_limit(site):
    client = site.connect()
    calls = [client.send_request("GET", f"/{number}") for number in range(10)]
    peers = [accept(site.backend, max_streams=4) for _ in range(3)]
    taken = [(peer, peer.next_request()) for peer, count in zip(peers, [4, 4, 2])
             for _ in range(count)]
    for peer, stream in reversed(taken):
        peer.respond(stream, peer.requests[stream].target.encode())
    assert [call.response().text for call in calls] == [f"/{number}" for number in range(10)]

    call = site.limpet.connect().send_request(host="shop.test")
    request = peers[0].requests[stream := peers[0].next_request()]
    assert (request[":authority"], request[":scheme"], request["te"]) == (
        "shop.test", "http", "trailers")
    peers[0].respond(stream)
    assert call.response().status == 200 and not site.backend.is_called()


def test_an_idle_connection_is_closed(site):
    site.configure(timeouts={"backend_idle": "50ms"})
    _, peer = connected(site)
    with pytest.raises(Truncated):
        peer.receive_until(lambda: False)


@pytest.mark.parametrize("fields", [{"Authorization": "NTLM TlRMTVNTUAAD"}, {"X": "x" * 9000}],
                         ids=["signs-in", "large"])
def test_a_request_that_could_harm_its_neighbours_has_none(site, fields):
    client, peer = connected(site)
    client.send_request()
    peer.next_request()
    call = client.send_request(fields=fields)
    other = accept(site.backend)
    other.respond(other.next_request())
    assert call.response().status == 200
    if "Authorization" in fields:
        with pytest.raises(Truncated):
            other.receive_until(lambda: False)


@over("http1", "h2c")
def test_a_slow_reader_neither_fills_memory_nor_stalls_its_neighbours(own_site, background):
    site = own_site(HTTP2, env=frugal_sanitizer())
    client, peer = connected(site)
    slow = site.connect(receive_buffer=32768).send_request()
    stream, sent = peer.next_request(), 0
    peer.send_head(stream)
    # Each answered neighbour also shows that Limpet has read all that came before it.
    while window := peer.h2.local_flow_control_window(stream):
        while size := min(16384, peer.h2.local_flow_control_window(stream)):
            peer.send_body(stream, bytes(size))
        sent += window
        assert sent < (MIB if site.http2 else 8 * MIB)  # The kernel's buffers take the most.
        for _ in range(2):
            call = client.send_request()
            peer.respond(peer.next_request(), b"neighbour")
            assert call.response().text == "neighbour"
    response = background(slow.response)
    peer.receive_until(lambda: peer.h2.local_flow_control_window(stream))
    peer.send_body(stream, b"!", end=True)
    assert response.result().body == bytes(sent) + b"!"


def test_a_backend_that_does_not_read_one_upload_holds_back_only_that(site):
    client, peer = connected(site, window=1000)
    upload, sent = client.begin("POST", length="unknown"), 0
    while window := upload.window():
        upload.send(bytes(window))
        sent += window
        assert sent < MIB
        call = client.send_request("POST", body=b"small")
        peer.respond(peer.next_request(), b"neighbour")
        assert call.response().text == "neighbour"
    upload.end()
    peer.h2.increment_flow_control_window(MIB, 3)
    peer.flush()
    assert peer.requests[peer.next_request()].body == bytes(sent)


def test_cancellation_travels_both_ways_and_blames_nobody(site):
    client, peer = connected(site)
    call = client.send_request()
    stream = peer.next_request()
    call.cancel()
    peer.receive_until(lambda: peer.resets)
    assert peer.resets == {stream: CANCEL}

    call = client.send_request()
    peer.send_head(stream := peer.next_request())
    call.read_head()
    peer.reset(stream, CANCEL)
    with pytest.raises(Truncated):
        call.response()
    assert call.reset_code == CANCEL and failures(site) == 0


def test_a_connection_is_replaced_before_it_has_cancelled_too_many_streams(site):
    client, peer = connected(site)
    for _ in range(100):
        call = client.send_request()
        peer.next_request()
        call.cancel()
    call = client.send_request()
    other = accept(site.backend)
    other.respond(other.next_request())
    assert call.response().status == 200


@over("http1")
def test_a_late_half_close_cancels_the_stream(site):
    client, peer = connected(site)
    client.send_request()
    stream = peer.next_request()
    assert not peer.wire.has_input(within=0.4)
    client.half_close()
    peer.receive_until(lambda: peer.resets)
    assert peer.resets == {stream: CANCEL} and failures(site) == 0


def post(client, body):
    call = client.begin("POST", length="unknown")
    call.send(body)
    call.end({"x-sum": "1"})
    return call


@over("http1", "h2c")
@pytest.mark.parametrize("how", ["refused", "goaway"])
def test_an_unprocessed_post_is_sent_again(site, background, how):
    site.configure(retries=0)
    client, peer = connected(site)
    sending = background(post, client, body := os.urandom(300_000))
    first = peer.requests[stream := peer.next_request()]
    if how == "refused":
        peer.reset(stream, REFUSED_STREAM)
    else:
        peer.go_away(stream - 2)
        peer = accept(site.backend)
    assert peer.requests[stream := peer.next_request()] == first
    assert (first.body, first.trailers) == (body, [("x-sum", "1")])
    peer.respond(stream)
    assert sending.result().response().status == 200 and failures(site) == 0


@pytest.mark.parametrize("how", ["keeps refusing", "has stopped"])
def test_an_unprocessed_post_goes_on_to_the_next_backend(site, stage, how):
    spare = stage.own(BridgedEchoBackend())
    site.configure(backends=[site.backend.entry, {**spare.entry, "backup": True}])
    client, peer = connected(site)
    call = client.begin("POST", length="unknown")
    call.send(b"first ")
    peer.receive_until(lambda: 3 in peer.requests and peer.requests[3].body)
    if how == "has stopped":
        site.backend.wires.clear()
        site.backend.kill()
        stage.own(peer.wire)
        peer.go_away(1)
    else:
        peer.reset(3, REFUSED_STREAM)
        peer.receive_until(lambda: 5 in peer.requests)
        peer.reset(5, REFUSED_STREAM)
        for _ in range(2):
            peer = accept(site.backend)
            peer.receive_until(lambda: peer.requests)
            peer.reset(1, REFUSED_STREAM)
    wait_for(lambda: spare.wires)
    call.send(b"second")
    call.end()
    assert call.response().text == "first second"
    assert failures(site) == (how == "has stopped")  # The refused connection, not the stream.


def test_a_goaway_spares_the_streams_that_it_covers(site):
    client, peer = connected(site)
    spared = client.send_request("POST")
    peer.go_away(stream := peer.next_request())
    later = client.send_request("POST")
    other = accept(site.backend)
    other.respond(other.next_request(), b"new")
    assert later.response().text == "new"
    peer.respond(stream, b"old")
    assert spared.response().text == "old"


def test_a_post_that_may_have_been_processed_is_not_sent_again(site):
    client, peer = connected(site)
    call = client.send_request("POST")
    peer.reset(peer.next_request(), INTERNAL_ERROR)
    assert call.response().status == 502
    call = client.send_request("POST")
    peer.go_away(peer.next_request(), ENHANCE_YOUR_CALM)
    peer.wire.half_close()
    assert call.response().status == 502 and not site.backend.is_called()
    site.limpet.wait_for_log("failed a request")
    assert failures(site) == 2


def test_a_get_that_loses_the_race_with_a_close_goes_to_the_same_backend(site):
    site.configure(retries=0)
    client, peer = connected(site)
    call = client.send_request()
    peer.next_request()
    peer.wire.reset()
    peer = accept(site.backend)
    peer.respond(peer.next_request())
    assert call.response().status == 200 and failures(site) == 0


@over("http1", "h2c")
def test_responses_with_no_body_and_errors_are_relayed(site):
    client, peer = connected(site)
    for method, code, length in [("HEAD", 200, "5000000000"), ("GET", 204, None),
                                 ("GET", 304, None), ("GET", 503, "0"), ("GET", 999, "0")]:
        call = client.send_request(method)
        fields = {"content-length": length} if method == "HEAD" else {}
        peer.send_head(peer.next_request(), code, fields, end=True)
        response = call.response()
        assert (response.status, response["Content-Length"], response.body) == (code, length, b"")


@over("http1", "h2c")
def test_a_refusal_in_the_middle_of_an_upload_reaches_the_client(site):
    client, peer = connected(site)
    call = client.begin("POST", length=MIB)
    call.send(b"part")
    peer.receive_until(lambda: 3 in peer.requests)
    peer.send_head(3, 413)
    peer.send_body(3, b"enough", end=True)
    peer.reset(3, NO_ERROR)
    response = call.response()
    assert (response.status, response.text, failures(site)) == (413, "enough", 0)


BAD_HEADERS = [{"x": "a\r\nb: c"}, {"a b": "c"}, {"x": "a" * 4096}, [("x", "a")] * 21]
MALFORMED_HEADS = [(99, {}), ("099", {}), (101, {}), ("ok", {}),
                   (200, {"transfer-encoding": "chunked"}), (200, {"content-length": "-1"})]


def test_a_bad_response_is_502_and_spares_its_neighbours(site):
    site.configure(limits={"head": "4KiB", "headers": 20})
    client, peer = connected(site)
    neighbour = client.send_request()
    its_stream = peer.next_request()
    heads = [(200, fields) for fields in BAD_HEADERS]
    if not malformed_messages_end_the_connection():
        heads += MALFORMED_HEADS
    for code, fields in heads:
        call = client.send_request()
        peer.send_head(peer.next_request(), code, fields)
        assert call.response().status == 502, (code, fields)
    peer.respond(its_stream)
    assert neighbour.response().status == 200


def test_a_response_over_a_limit_is_refused_by_that_limits_name(own_site):
    site = own_site({**HTTP2, "limits": {"head": "4KiB", "headers": 20}})
    client, peer = connected(site)
    for fields, cause in [({"x": "a" * 4096}, "the head is larger than limits.head"),
                          ([("x", "a")] * 21, "there are more headers than limits.headers")]:
        call = client.send_request()
        peer.send_head(peer.next_request(), 200, fields)
        assert call.response().status == 502
        wait_for(lambda: cause in site.limpet.log, cause)

    call = client.send_request()
    peer.send_head(stream := peer.next_request(), 200, {})
    peer.h2.send_headers(stream, [("x", "a" * 4096)], end_stream=True)
    peer.flush()
    with pytest.raises(Truncated):
        call.response()
    wait_for(lambda: "the trailers are larger than limits.head" in site.limpet.log, "the cause")


@pytest.mark.parametrize("code, fields", MALFORMED_HEADS)
def test_a_malformed_response_is_502(site, code, fields):
    client, peer = connected(site)
    call = client.send_request("POST")
    peer.send_head(peer.next_request(), code, fields)
    assert call.response().status == 502


def test_a_backend_that_speaks_only_http1_is_named_in_the_log(site, echo_backend, raw_backend,
                                                              authority, certificate):
    def refuse(wire):
        wire.respond(400)
        wire.read_to_end()

    site.configure(backends=[raw_backend(refuse).entry])
    assert site.connect().get().status == 503
    site.limpet.wait_for_log("it did not begin HTTP/2")
    secure = echo_backend(tls=certificate.server_context())
    site.configure(backends=[secure.entry], backend_tls={"ca": authority.ca})
    assert site.connect().get().status == 502


@over("http1")
@pytest.mark.parametrize("secure", [False, True], ids=["clear", "tls"])
def test_a_websocket_gets_an_http1_connection(site, raw_backend, authority, certificate, secure):
    context = certificate.server_context()
    context.set_alpn_protocols(["h2", "http/1.1"])
    site.backend = raw_backend(tls=context if secure else None)
    site.configure(backends=[site.backend.entry],
                   backend_tls={"ca": authority.ca} if secure else None)
    client, offer = site.connect(), {"Connection": "Upgrade", "Upgrade": "websocket"}
    call = client.send_request(fields=offer)
    wire = site.backend.accept()
    assert wire.read_head()["Upgrade"] == "websocket"
    assert not secure or wire.socket.selected_alpn_protocol() != "h2"
    wire.send("HTTP/1.1 101 Yes\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\ndown")
    assert call.read_head().status == 101 and client.read_exactly(4) == b"down"
    client.send("up")
    assert wire.read_exactly(2) == b"up"
    wire.close()


def test_a_connection_that_answers_no_ping_gets_no_more_streams(site):
    client, peer = connected(site)
    quiet = client.send_request()
    stream = peer.next_request()
    assert peer.wire.read_exactly(17)[3] == 6  # A PING, which goes unanswered.
    assert not peer.wire.has_input(within=2.5)
    call = client.send_request()
    other = accept(site.backend)
    other.respond(other.next_request())
    peer.respond(stream)
    assert call.response().status == quiet.response().status == 200


@pytest.mark.parametrize("secure", [False, True], ids=["clear", "tls"])
def test_an_nginx_that_stops_under_load_fails_nothing_and_moves_only_its_keys(
        stage, start_limpet, tmp_path, authority, certificate, secure):
    servers, listed = {}, []
    for name in "abc":
        port, folder = stage.own(ReservedPort()), tmp_path / name
        folder.mkdir()
        (folder / "conf").write_text(NGINX_CONFIG.format(
            name=name, address=port.address, ssl="ssl" * secure, certificate=certificate))
        servers[name] = stage.own(Program("/usr/sbin/nginx", "-e", "stderr", "-p", folder, "-c",
                                          "conf", port=port.port)).process
        listed.append({"name": name, "address": "https://" * secure + port.address})
    # nginx sends no GOAWAY on a connection that was in its handshake, and waits for `backend_idle`.
    limpet = start_limpet({**HTTP2, **BY_USER, "backends": listed, "timeouts": {"connect": "20s"},
                           "backend_tls": {"ca": authority.ca} if secure else None})
    users, client = USERS[:120], limpet.connect("h2c")
    rankings = limpet.rankings(users)
    for turn in range(4):
        calls = []
        for number, user in enumerate(users):
            calls.append(client.send_request("POST", "/", {"X-User": user}, b"order"))
            if (turn, number) == (1, 60):
                servers["a"].send_signal(signal.SIGQUIT)
        for user, call in zip(users, calls):
            owner, heir = rankings[user][0], next(name for name in rankings[user] if name != "a")
            allowed = [owner] if turn == 0 else [owner, heir] if turn == 1 else [heir]
            assert call.response().text in [f"{name} HTTP/2.0" for name in allowed]
        if turn == 1:
            assert servers["a"].wait(20) == 0


@over("http1", "h2")
def test_nghttpd(site, stage, tmp_path, authority, certificate):
    port, content = stage.own(ReservedPort()), os.urandom(3 * MIB)
    (tmp_path / "file").write_bytes(content)
    stage.own(Program("/usr/sbin/nghttpd", "--address=127.0.0.1", "--echo-upload", "-d", tmp_path,
                      "--trailer=x-sum: 1", "--padding=99", port.port, certificate.key,
                      certificate.cert, port=port.port))
    site.configure(backends=[f"https://{port.address}"], backend_tls={"ca": authority.ca},
                   health={"path": "/file", "method": "HEAD", "fail_open": False})
    wait_for(lambda: set(members(site.limpet).values()) == {"up"})
    client = site.connect()
    response = client.get("/file")
    assert (response.body, response.trailers) == (content, [("x-sum", "1")] * site.http2)
    assert client.request("POST", "/file", body=content).body == content
    assert client.get("/absent").status == 404


def test_warm_up_mirrors_and_replays(stage, start_limpet):
    old, new = (stage.own(BridgedEchoBackend(name)) for name in ("old", "new"))
    warmup = {"duration": "1h", "replay": {"rate": 5000}}
    limpet = start_limpet({**HTTP2, **BY_USER, "backends": [old.entry], "warmup": warmup})
    users = USERS[:20]
    owners(limpet, users)
    wait_for(lambda: status(limpet)["pools"][0]["replay"]["remembered"] == len(users))
    limpet.reload(backends=[{**old.entry, "drain": True}, new.entry])
    wait_for(lambda: {request["X-User"] for request in new.requests} == set(users))
    assert {request["Limpet-Mirror"] for request in new.requests} == {"1"}

    new.requests.clear()
    limpet = start_limpet({**HTTP2, **BY_USER, "backends": [old.entry],
                           "warmup": {"duration": "2s", "handoff": True, "mirror": True}})
    limpet.reload(backends=[{**old.entry, "drain": True}, new.entry])
    rounds = []
    wait_for(lambda: rounds.append(owners(limpet, users)) or set(rounds[-1]) == {"new"})
    for trail in zip(*rounds):
        assert [name for name, _ in itertools.groupby(trail)] in (["old", "new"], ["new"])
    mirrors = [request for request in new.requests if "Limpet-Mirror" in request]
    assert {request["Limpet-Previous-Owner"] for request in mirrors} == {old.address}
    assert Metrics(limpet)("limpet_mirrors_sent_total") >= len(mirrors)


def test_a_hot_key_is_spread(stage, start_limpet):
    backends = [stage.own(BridgedEchoBackend(name)) for name in "abc"]
    limpet = start_limpet({**HTTP2, **BY_USER, "backends": entries(backends), "overload": 1.25})
    mixed = [name for user in USERS[:100] for name in (user, "celebrity")]
    responses = ask_as(limpet.connect(), mixed)
    assert "hot_key" in {response["Limpet-Reason"] for response in responses[1::2]}
    assert "hot_key" not in {response["Limpet-Reason"] for response in responses[::2]}
    assert len({response.text for response in responses[1::2]}) > 1
