"""What only HTTP/2 has: streams side by side, flow control, and its own kinds of bad input."""

import contextlib
import signal
import string
import struct

import pytest

from support import Truncated, frugal_sanitizer, over, wait_for
from support.process import malformed_messages_end_the_connection
from support.programs import run

pytestmark = over("h2c")

MIB = 1 << 20
NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR = 0, 1, 2
REFUSED_STREAM, CANCEL, ENHANCE_YOUR_CALM = 7, 8, 11
HEADERS, SETTINGS, PING, CONTINUATION = 1, 4, 6, 9
# A header block, and the flags that make it a whole request.
GET, WHOLE = b"\x82\x86\x84\x01\x01a", 5
PSEUDO = {":method": "POST", ":scheme": "http", ":authority": "a", ":path": "/"}


def frame(kind, payload=b"", flags=0, stream=0):
    return len(payload).to_bytes(3, "big") + struct.pack("!BBI", kind, flags, stream) + payload


def head(*fields, **pseudo):
    changed = {**PSEUDO, **{f":{name}": value for name, value in pseudo.items()}}
    return [*(field for field in changed.items() if field[1] is not None), *fields]


def send_until_blocked(wire):
    """How much a peer takes before it stops reading."""
    sent, patience = 0, wire.socket.gettimeout()
    wire.socket.settimeout(0.3)
    with contextlib.suppress(TimeoutError):
        while sent < 256 * MIB:
            sent += wire.socket.send(bytes(MIB))
    wire.socket.settimeout(patience)
    return sent


def test_streams_are_answered_in_any_order(site):
    client = site.connect()
    streams = [site.send("GET", f"/{number}", client=client) for number in range(20)]
    for call, wire, request in reversed(streams):
        wire.respond(body=request.target)
        assert call.response().text == f"/{call.id // 2}"


def test_a_stalled_download_blocks_no_neighbour_and_grows_nothing(own_site):
    site = own_site(env=frugal_sanitizer())
    site.forward(client=(client := site.connect()))
    before = site.limpet.peak_rss()
    stalled, wire = site.begin_download(1 << 40, client=client)
    sent = send_until_blocked(wire)
    assert sent < 64 * MIB
    site.forward("POST", body=bytes(300_000), client=client)
    assert site.limpet.peak_rss() - before < 5 * MIB
    assert len(stalled.read(sent)) == sent


def test_an_uploads_window_follows_the_backends_pace(own_site, background):
    site = own_site(env=frugal_sanitizer())
    site.forward(client=(client := site.connect()))
    before = site.limpet.peak_rss()
    call, wire, request = site.begin("POST", length="unknown", client=client)
    sent = 0
    while sent < 64 * MIB and (call.window() or client.has_input(within=0.3)):
        if size := call.window():
            call.send(bytes(size))
            sent += size
        else:
            client.receive()
    assert sent < 64 * MIB
    assert site.limpet.peak_rss() - before < 5 * MIB

    arrived = background(wire.read_body, request)
    call.send(bytes(MIB))
    call.end()
    assert len(arrived.result().body) == sent + MIB


def test_a_stream_that_fails_leaves_its_neighbours(site):
    site.configure(timeouts={"body": "300ms"})
    client = site.connect()
    neighbour, neighbours_wire, _ = site.send(client=client)
    cancelled, wire, _ = site.send(client=client)
    cancelled.cancel()
    assert wire.is_closed()

    broken, wire = site.begin_download(9, client=client)
    wire.close()
    unread, wire, _ = site.send(client=client)
    wire.respond(body=bytes(100_000))  # In one write, so that only the client can stall.
    while unread.reset_code is None:
        client.receive()
    assert (broken.reset_code, unread.reset_code) == (INTERNAL_ERROR, CANCEL)
    neighbours_wire.respond()
    assert neighbour.response().status == 200


def test_a_client_that_reads_nothing_is_dropped_whenever_its_streams_ended(site):
    site.configure(timeouts={"body": "1s"})
    before = site.limpet.sockets()
    client = site.connect(receive_buffer=4096)
    client.set_stream_window(1 << 30)
    _, wire = site.begin_download(1 << 40, client=client)
    send_until_blocked(wire)
    wire.reset()
    wait_for(lambda: site.limpet.sockets() == before, "the connection to be dropped")


def test_a_client_that_half_closes_with_its_request_gets_its_answer(site):
    client = site.connect()
    _, unfinished, _ = site.begin("POST", length=1, client=client)
    site.limpet.freeze()  # So that they arrive together on any machine.
    call = client.begin()
    client.half_close()
    site.limpet.signal(signal.SIGCONT)
    assert unfinished.is_closed()
    (wire := site.backend.next_speaker()).read_request()
    wire.respond(body="hi")
    assert call.response().body == b"hi"
    assert client.is_closed()


@pytest.mark.parametrize("later", [0, 0.3], ids=["at once", "later"])
def test_closing_the_connection_cancels_its_requests(site, later):
    site.forward(client=(client := site.connect()))
    wires = [site.send(client=client)[1] for _ in range(2)]
    assert not client.has_input(within=later)  # Unread input would make the close a reset.
    client.close()
    assert all(wire.is_closed() for wire in wires)
    assert not site.backend.is_called()


@pytest.mark.parametrize("answer", [
    "Content-Length: 2\r\n\r\nhi", "Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
    "Connection: close\r\nContent-Length: 2\r\n\r\nhi", "Content-Length: 0\r\n\r\n"],
    ids=["length", "chunks", "close", "empty"])
def test_curl_ends_when_its_upload_is_answered_early(site, raw_backend, tmp_path, answer):
    def script(wire):
        request = wire.read_head()
        wire.send(f"HTTP/1.1 200 OK\r\n{answer}")
        sizes.append(len(wire.read_body(request).body))

    sizes = []
    site.configure(backends=[raw_backend(script).entry])
    (tmp_path / "upload").write_bytes(bytes(8 * MIB))
    assert run("curl", "-q", "--silent", "--noproxy", "*", "--max-time", 15, "--upload-file",
               tmp_path / "upload", "--http2-prior-knowledge", site.limpet.url) == (
        b"hi" if "hi" in answer else b"")
    if "close" not in answer:
        wait_for(lambda: sizes == [8 * MIB], "the whole upload")


@pytest.mark.parametrize("body", ["", "too large"])
def test_a_refused_upload_is_told_to_stop_after_the_whole_answer(site, body):
    call, wire, _ = site.begin("POST", length=MIB)
    wire.respond(413, body=body)
    assert call.response().text == body
    while call.reset_code is None:
        call.client.receive()
    assert call.reset_code == NO_ERROR


def test_a_refusal_is_relayed_even_if_its_body_is_late(site):
    call, wire, _ = site.begin("POST", length=MIB)
    wire.send("HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\n\r\n")
    assert call.read_head().status == 413
    wire.send("late")
    assert call.read(4) == b"late"


def test_host_may_stand_for_authority_or_repeat_it(site):
    client = site.connect()
    for fields in [head(("host", "b"), authority=None), head(("host", "B"), authority="b")]:
        client.begin_raw([*fields, ("te", "trailers")])
        request = site.backend.next_speaker().read_request()
        assert (request["Host"], request["Content-Length"], request["TE"]) == ("b", "0", None)


def test_bad_bytes_in_a_header_reset_only_its_stream(site):
    client = site.connect()
    for field in [("x", "a\r\ny: b"), ("x", "a\nb"), ("x", "a\0"), ("x", "\x01"), ("x", " a"),
                  ("x: a\r\ny", "b"), ("x:y", "b"), ("x y", "b"), ("cookie", "a\r\nx: b")]:
        call = client.begin_raw(head(field))
        with pytest.raises(Truncated):
            call.response()
        assert call.reset_code == PROTOCOL_ERROR, field
    assert not site.backend.is_called()
    site.forward(client=client)


TOKEN = set((string.ascii_letters + string.digits + "!#$%&'*+-.^_`|~").encode())
VISIBLE = set(range(0x21, 0x100)) - {0x7f}


@pytest.mark.parametrize("allowed, fields, line", [
    (TOKEN, lambda text: head(method=text), b"%b / HTTP/1.1"),
    (VISIBLE, lambda text: head(path=b"/" + text), b"POST /%b HTTP/1.1"),
    (TOKEN - set(string.ascii_uppercase.encode()), lambda text: head((text, "v")), b"%b: v"),
    (VISIBLE | set(b" \t"), lambda text: head(("x", text)), b"x: %b"),
], ids=["method", "path", "name", "value"])
def test_only_the_bytes_that_http1_allows_reach_a_backend(site, allowed, fields, line):
    """Limpet leaves this check to nghttp2, so each version of that must pass."""
    for byte in range(256):
        text = b"a%cb" % byte
        with site.connect() as client:
            call = client.begin_raw(fields(text))
            if byte in allowed:
                wire = site.backend.next_speaker()
                assert (line % text).decode("latin-1") in list(iter(wire.read_line, ""))
                wire.respond(fields={"Connection": "close"})
                assert call.response().status == 200
                wire.close()
            else:
                with pytest.raises(Truncated):
                    call.response()
                assert not site.backend.is_called()


def test_fields_that_http1_could_misread_are_refused(site):
    client = site.connect()
    for fields in [
            *(head(field) for field in [
                ("X", "b"),
                ("transfer-encoding", "chunked"), ("connection", "close"), ("upgrade", "websocket"),
                ("keep-alive", "1"), ("te", "gzip"), ("content-length", "5"), ("host", "other"),
                ("content-length", "+0"), (":path", "/again"), (":status", "200"),
                (":protocol", "websocket")]),
            head(("content-length", "0"), ("content-length", "1")), [("x", "a"), *head()],
            *(head(path=path) for path in ["/ HTTP/1.1\r\nX: y", "/a b", "", "a", "http://b/", "*",
                                           "/\t", None]),
            *(head(method=method) for method in ["GET /x HTTP/1.1\r\nX:", "G T", "", None]),
            *(head(authority=host) for host in ["a\r\nx: y", "a b", "u@a", "a/b", "", None]),
            head(scheme=None), head(scheme="ftp", path="a")]:
        call = client.begin_raw(fields)
        with contextlib.suppress(Truncated):
            assert call.response().status == 400, fields
        if client.goaways and malformed_messages_end_the_connection():
            assert client.wait_for_goaway()[1] == PROTOCOL_ERROR, fields
            client = site.connect()
        else:
            assert call.head or call.reset_code == PROTOCOL_ERROR, fields
    connect = client.begin_raw([(":method", "CONNECT"), (":authority", "a:443")], end_stream=False)
    assert connect.response().status == 501
    assert not site.backend.is_called()
    site.forward(client=client)


@pytest.mark.parametrize("body", [b"abc", b"abcdGET /smuggled HTTP/1.1\r\n\r\n"])
def test_a_body_must_match_its_declared_length(site, body):
    call, wire, request = site.begin("POST", length=4)
    call.send(body)
    call.end()
    with pytest.raises(Truncated):
        call.response()
    with pytest.raises(Truncated):
        wire.read_body(request)


def test_a_malformed_block_does_not_leave_the_head_timer_running(site):
    site.configure(timeouts={"head": "300ms"})
    client = site.connect()
    neighbour, neighbours_wire, _ = site.send(client=client)
    call, wire, _ = site.begin("POST", length="unknown", client=client)
    wire.respond(202)
    call.response()
    call.end({"x": "a\nb"})
    assert not neighbours_wire.has_input(within=0.5)
    neighbours_wire.respond()
    assert neighbour.response().status == 200


def test_streams_are_bounded(site):
    client = site.connect()  # It has not read the SETTINGS that would have told it so.
    calls = [client.begin() for _ in range(130)]
    for call in calls[128:]:
        with pytest.raises(Truncated):
            call.response()
        assert call.reset_code == REFUSED_STREAM
    for _ in range(128):
        site.backend.accept().respond()
    assert {call.response().status for call in calls[:128]} == {200}


def test_a_client_that_has_acknowledged_the_bound_loses_its_connection_past_it(site):
    site.forward(client=(client := site.connect()))
    client.send(b"".join(frame(HEADERS, GET, WHOLE, 3 + 2 * number) for number in range(129)))
    assert client.wait_for_goaway()[1] == PROTOCOL_ERROR


@pytest.mark.parametrize("old", [1, 3], ids=["used", "skipped"])
def test_a_stream_id_lower_than_an_earlier_one_ends_the_connection(site, old):
    site.forward(client=(client := site.connect()))
    client.send(frame(HEADERS, GET, WHOLE, 5) + frame(HEADERS, GET, WHOLE, old))
    assert client.wait_for_goaway() == (5, PROTOCOL_ERROR)
    assert client.is_closed()


def test_trailers_that_cross_a_reset_are_ignored(site):
    client = site.connect()
    call = client.begin_raw(head(("x", "a\nb")), end_stream=False)
    with pytest.raises(Truncated):
        call.response()
    site.forward(client=client)
    client.send(frame(HEADERS, b"\x00\x01x\x01y", WHOLE, call.id))
    site.forward(client=client)


def test_the_rate_of_resets_is_bounded(site, echo_backend):
    def cancel(count):
        for _ in range(count):
            client.h2.reset_stream(client.begin_raw(head(), end_stream=False, flush=False).id)
        client.flush()

    site.configure(backends=[echo_backend().entry])
    client = site.connect()
    cancel(100)
    assert client.get().status == 200
    neighbour = client.begin("POST", length=4)
    cancel(800)
    last_stream, error = client.wait_for_goaway()
    assert error == ENHANCE_YOUR_CALM and last_stream < max(client.calls)
    neighbour.send(b"late")
    neighbour.end()
    assert neighbour.response().text == "late"
    client.read_to_end()


def test_floods_cost_little(own_site):
    site = own_site({"timeouts": {"head": "300ms"}}, env=frugal_sanitizer())
    site.forward()
    before = site.limpet.peak_rss()
    start = frame(HEADERS, b"\x82\x86\x84\x01\x01a", stream=1)
    # One large field enters the table, and then each byte refers to it.
    bomb = b"\x40\x01x\x7f\xa1\x1e" + b"a" * 4000 + b"\xbe" * 12_000
    for opening, repeated in [(b"", frame(PING, bytes(8))), (b"", frame(SETTINGS)),
                              (start, frame(CONTINUATION, stream=1)),
                              (start, frame(CONTINUATION, bomb, stream=1))]:
        client = site.connect()
        client.send(opening + repeated * (2 * MIB // len(repeated)))
        client.read_to_end()
    assert site.limpet.peak_rss() - before < 5 * MIB
    site.forward()
    assert len(site.backend.wires) == 1


def test_a_field_block_that_never_ends_is_timed_out(site):
    site.configure(timeouts={"head": "1s"})
    site.forward(client=(client := site.connect()))
    client.send(frame(HEADERS, b"\x82", stream=3))
    assert client.wait_for_goaway()[1] == 0
    assert client.is_closed()


def test_a_broken_frame_ends_the_connection_with_goaway(site):
    client = site.connect()
    _, wire, _ = site.send(client=client)
    client.send(frame(HEADERS, b"\x82", flags=4, stream=0))
    assert client.wait_for_goaway() == (1, PROTOCOL_ERROR)
    assert client.is_closed() and wire.is_closed()
