"""What only HTTP/1 has: 1.0, pipelining, half-closed connections, chunks and tunnels."""

import os

import pytest

from support import Truncated, chunk, over

pytestmark = over("http1", "tls")

GET = "GET / HTTP/1.1\r\nHost: a\r\n\r\n"
CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
OFFER = {"Connection": "keep-alive, Upgrade", "Upgrade": "websocket"}
SWITCH = "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"


def send_bytes(site, text):
    client = site.connect()
    client.send(text)
    wire = site.backend.next_speaker()
    return client, wire, wire.read_request()


def test_http10_needs_no_host_and_is_closed_afterwards(site):
    client, wire, request = send_bytes(site, "GET / HTTP/1.0\r\n\r\n")
    assert (request["Host"], request["Via"]) == (site.backend.address, "1.0 limpet")
    wire.respond(body="hi")
    response = client.read_response()
    assert (response.body, response["Connection"]) == (b"hi", "close")
    assert client.is_closed()


def test_http10_may_ask_for_keep_alive(site):
    client = site.connect()
    for _ in range(2):
        client.send("GET / HTTP/1.0\r\nHost: a\r\nConnection: Keep-Alive\r\n\r\n")
        wire = site.backend.next_speaker()
        wire.read_request()
        wire.respond(body="hi")
        assert client.read_response()["Connection"] == "keep-alive"


def test_http10_gets_no_chunks_and_no_interim_answers(site):
    client, wire, request = send_bytes(
        site, "POST / HTTP/1.0\r\nConnection: keep-alive, upgrade\r\nUpgrade: websocket\r\n"
        "Expect: 100-continue\r\nContent-Length: 1\r\n\r\nx")
    assert "Expect" not in request and "Upgrade" not in request
    wire.send("HTTP/1.1 103 Hints\r\n\r\n" + CHUNKED + "1\r\na\r\n1\r\nb\r\n0\r\nX-Sum: 1\r\n\r\n")
    head = client.read_head()
    assert (head.status, head["Transfer-Encoding"], head["Connection"]) == (200, None, "close")
    assert client.read_to_end() == b"ab"


def test_http10_can_tell_that_an_unframed_body_was_cut_short(site):
    client, wire, _ = send_bytes(site, "GET / HTTP/1.0\r\n\r\n")
    wire.send(CHUNKED + "1\r\na\r\n")
    client.read_head()
    wire.close()
    with pytest.raises(Truncated):
        client.read_to_end()


def test_close_ends_the_clients_connection_but_not_the_backends(site):
    client, wire, request = send_bytes(site, GET.replace("a\r\n", "a\r\nConnection: close\r\n") * 2)
    assert "Connection" not in request
    wire.respond()
    assert client.read_response()["Connection"] == "close"
    assert client.is_closed()
    assert site.forward("GET", "/next").target == "/next"
    assert site.backend.wires == [wire]


def test_an_absolute_target_overrides_host(site):
    for target, path in [("http://b:81/x?y", "/x?y"), ("HTTP://b:81", "/"),
                         ("https://b:81?y", "/?y")]:
        request = site.forward_bytes(f"GET {target} HTTP/1.1\r\nHost: a\r\n\r\n")
        assert (request.target, request["Host"]) == (path, "b:81")


def test_unusual_but_lawful_requests_are_served(site):
    for host in ["", "[::1]:80", "a_b.example.", "a:"]:
        assert site.forward(host=host)["Host"] == host
    post = "POST / HTTP/1.1\r\nhost:a\r\n"
    for framing in ["Content-Length: 002\r\n\r\nhi", "Content-Length:\t2 \r\n\r\nhi",
                    "Content-Length: 2\r\nContent-Length: 2\r\n\r\nhi",
                    "Transfer-Encoding: Chunked\r\n\r\n"
                    "0001 ;a=\"b;c\"\r\nh\r\n1\r\ni\r\n00;z\r\n\r\n"]:
        assert site.forward_bytes(post + framing).body == b"hi"


def test_a_request_may_arrive_a_byte_at_a_time(site):
    client = site.connect()
    head = "\r\nPUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n"
    for byte in head + "A\r\n0123456789":
        client.send(byte)
    assert site.forward_bytes("\r\n0\r\n\r\n", client).body == b"0123456789"


def test_pipelined_requests_are_answered_in_order(site, echo_backend, background):
    site.configure(backends=[echo_backend(name).entry for name in "abc"], key="path")
    bodies = [os.urandom(1 + number ** 3 % 40_000) for number in range(100)]
    requests = b""
    for number, body in enumerate(bodies):
        requests += b"POST /%d HTTP/1.1\r\nHost: a\r\n" % number
        requests += (b"Content-Length: %d\r\n\r\n%b\r\n" % (len(body), body) if number % 2 else
                     b"Transfer-Encoding: chunked\r\n\r\n%b0\r\n\r\n" % chunk(body))
    client = site.connect()
    if site.secure:  # Two threads cannot share a TLS socket, so only as much as the kernel holds.
        bodies, requests = bodies[:12], requests[:requests.index(b"POST /12 ")]
        client.send(requests)
    else:
        background(client.send, requests)
    assert [client.read_response().body for _ in bodies] == bodies


def test_a_bad_pipelined_request_is_refused_in_its_turn(site):
    client, wire, _ = send_bytes(site, GET + "GET / HTTP/1.1\r\n\r\n" + GET)
    wire.respond()
    assert [client.read_response().status for _ in range(2)] == [200, 400]
    assert client.is_closed() and not wire.has_input()


@pytest.mark.parametrize("count", [1, 3])
def test_a_client_that_has_finished_sending_gets_its_answers(site, count):
    client = site.connect()
    client.send("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nhi" * count)
    client.half_close()
    for _ in range(count):
        wire = site.backend.next_speaker()
        assert wire.read_request().body == b"hi"
        assert not wire.has_input(within=0.05)
        wire.respond(body="answer")
        assert client.read_response().body == b"answer"
    assert client.is_closed()


def test_a_client_that_stops_a_refused_upload_gets_the_whole_answer(site):
    call, wire, _ = site.begin("POST", length=1000)
    wire.send("HTTP/1.1 413 Too Large\r\nContent-Length: 8\r\n\r\nmuch")
    assert call.read_head()["Connection"] == "close"
    call.wire.half_close()
    assert wire.is_closed()
    wire.send(" too")
    assert call.response().body == b"much too"


def test_offers_to_upgrade_to_http_or_tls_are_dropped(site):
    for offer in ["h2c", "TLS/1.2", "HTTP/2.0", "websocket, H2C"]:
        request = site.forward("POST", body=b"x" if offer == "h2c" else None, fields={
            "Connection": "Upgrade, HTTP2-Settings", "Upgrade": offer, "HTTP2-Settings": "AAMA"})
        assert not any(name in request for name in ["Upgrade", "Connection", "HTTP2-Settings"])


def open_tunnel(site):
    call, wire, _ = site.send(fields=OFFER)
    wire.send(SWITCH)
    assert call.read_head().status == 101
    return call.wire, wire


def test_a_tunnel_loses_no_byte_that_came_with_the_handshake(site):
    client, wire, request = send_bytes(
        site, "GET / HTTP/1.1\r\nHost: a\r\nConnection: keep-alive, Upgrade\r\n"
        "Upgrade: websocket\r\nSec-WebSocket-Key: k\r\n\r\n\r\nearly")
    assert (request["Connection"], request["Upgrade"]) == ("Upgrade", "websocket")
    assert not wire.has_input(within=0.05)
    wire.send(SWITCH + "\r\n\x81\x02hi")
    head = client.read_head()
    assert (head.status, head["Connection"], head["Upgrade"]) == (101, "Upgrade", "websocket")
    assert "Transfer-Encoding" not in head
    assert client.read_exactly(6) == b"\r\n\x81\x02hi"
    assert wire.read_exactly(7) == b"\r\nearly"


def test_a_tunnel_carries_bulk_and_is_not_bound_by_the_body_limit(site, background):
    site.configure(limits={"body": "1KiB"})
    client, wire = open_tunnel(site)
    data = os.urandom(8 << 20)
    for sender, receiver in [(client, wire), (wire, client)]:
        sent = background(sender.send, data)
        assert receiver.read_exactly(len(data)) == data
        sent.result()


def test_either_end_of_a_tunnel_may_finish_first(site):
    for order in [1, -1]:
        first, second = open_tunnel(site)[::order]
        first.send("last")
        first.half_close()
        assert second.read_to_end() == b"last"
        second.send("reply")
        second.close()
        assert first.read_to_end() == b"reply"


def test_a_reset_ends_a_tunnel(site):
    for order in [1, -1]:
        first, second = open_tunnel(site)[::order]
        first.reset()
        assert second.is_closed()


def test_only_the_tunnel_timeout_ends_a_silent_tunnel(site):
    site.configure(timeouts={"body": "100ms", "idle": "100ms", "tunnel": "1s"})
    client, wire = open_tunnel(site)
    assert not client.has_input(within=0.3)
    assert client.is_closed() and wire.is_closed()


def test_a_declined_upgrade_opens_no_tunnel(site):
    client = site.connect()
    assert site.relay("HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n", fields=OFFER,
                      client=client).status == 403
    assert site.forward_bytes(GET, client)["X-Forwarded-For"] == "127.0.0.1"


def test_a_switch_that_was_not_offered_is_a_bad_answer(site):
    assert site.relay(SWITCH).status == 502
    assert site.relay(SWITCH.replace("websocket", "h2c"), fields=OFFER).status == 502


def test_upgrade_required_keeps_the_protocol_that_it_names(site):
    answer = SWITCH.replace("101 Switching Protocols", "426 Upgrade Required\r\nContent-Length: 0")
    assert site.relay(answer)["Upgrade"] == "websocket"
    closing = site.relay(answer, fields={"Connection": "close"})
    assert closing.all("Connection") == ["Upgrade", "close"]
