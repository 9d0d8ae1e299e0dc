"""Bodies: streamed both ways, at the slower end's pace, whoever stops first."""

import contextlib
import os
import time
import zlib

import pytest

from support import Truncated, chunk, frugal_sanitizer, over

MIB = 1 << 20
BLOCK = os.urandom(MIB)
CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


def checksum(pieces):
    size = value = 0
    for piece in pieces:
        size, value = size + len(piece), zlib.crc32(piece, value)
    return size, value


def upload(call, pieces):
    """Like a browser, it stops when it is told to, and then looks for the answer."""
    with contextlib.suppress(OSError):
        for piece in pieces:
            call.send(piece)
        call.end()
    return call.response()


def test_bodies_around_each_buffer_size_arrive_whole(site, echo_backend):
    site.configure(backends=[echo_backend().entry])
    client = site.connect()
    for size in [size + step for size in (1024, 4096, 16384, 32768, 65536, 262144)
                 for step in (-1, 0, 1)]:
        assert client.request("PUT", body=BLOCK[:size]).body == BLOCK[:size]
        assert upload(client.begin("POST", length="unknown"), [BLOCK[:size]]).body == BLOCK[:size]


@pytest.mark.parametrize("framing", ["length", "chunked"])
def test_large_bodies_take_constant_memory(own_site, background, framing):
    site = own_site(env=frugal_sanitizer())
    chunked = framing == "chunked"

    def transfer(count):
        blocks, size = [BLOCK] * count, count * MIB
        call, wire, request = site.begin("PUT", length="unknown" if chunked else size)
        downloaded = background(lambda: checksum(late(upload_then_read(call, blocks))))
        assert checksum(late(wire.body_pieces(request))) == checksum(blocks)
        wire.send(CHUNKED if chunked else f"HTTP/1.1 200 OK\r\nContent-Length: {size}\r\n\r\n")
        for block in blocks:
            wire.send(chunk(block) if chunked else block)
        wire.send("0\r\n\r\n" if chunked else "")
        assert downloaded.result() == checksum(blocks)

    def upload_then_read(call, blocks):
        for block in blocks:
            call.send(block)
        call.end()
        return call.pieces()

    def late(pieces):
        """A reader that lets the sender run ahead, as far as Limpet allows."""
        time.sleep(0.02 if site.http2 else 0.1)
        return pieces

    transfer(1)
    before = site.limpet.peak_rss()
    transfer(12 if site.http2 else 24)
    assert site.limpet.peak_rss() - before < 5 * MIB


def test_each_event_is_sent_on_at_once(site):
    for head, frame in [(CHUNKED, chunk), ("HTTP/1.1 200 OK\r\n\r\n", bytes),
                        ("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n", bytes)]:
        call, wire, _ = site.send()
        wire.send(head)
        assert call.read_head().status == 200
        for event in [b"data: 1\n\n", b"data: 2\n\n"]:
            wire.send(frame(event))
            assert call.read(len(event)) == event


def test_part_of_a_chunk_is_sent_on_at_once(site):
    call, wire, _ = site.send()
    wire.send(CHUNKED + "ff\r\npart")
    assert call.read(4) == b"part"


def test_both_bodies_may_flow_at_once(site):
    client = site.connect()
    call, wire, request = site.begin("POST", length="unknown", client=client)
    wire.send(CHUNKED)
    arriving = wire.body_pieces(request)
    for word in [b"one", b"two"]:
        call.send(word)
        wire.send(chunk(next(arriving).upper()))
        assert call.read(3) == word.upper()
    call.end()
    assert list(arriving) == []
    wire.send("0\r\n\r\n")
    assert call.response().body == b""
    site.forward(client=client)
    assert site.backend.wires == [wire]


def test_an_upload_goes_on_after_an_early_success(site):
    client = site.connect()
    call, wire, request = site.begin("POST", length=4, client=client)
    wire.respond(202)
    assert call.response().status == 202
    call.send(b"late")
    call.end()
    assert wire.read_body(request).body == b"late"
    assert site.forward("GET", "/next", client=client).start == "GET /next HTTP/1.1"


@pytest.mark.parametrize("framing, then", [("Content-Length: 6\r\n", "close"),
                                           ("Content-Length: 6\r\n", "stall"), ("", "close")],
                         ids=["closes", "stalls", "unframed"])
def test_a_refusal_in_the_middle_of_an_upload_reaches_the_client(site, background, framing, then):
    call, wire, _ = site.begin("POST", length=30 * MIB)
    answer = background(upload, call, [BLOCK] * 30)
    wire.read_exactly(100_000)
    assert wire.has_input(within=5)
    wire.send(f"HTTP/1.1 413 Too Large\r\n{framing}\r\nenough")
    if then == "close":
        wire.reset()
    assert (answer.result().status, answer.result().body) == (413, b"enough")


@over("http1", "tls")
def test_a_client_that_reads_only_after_its_whole_upload_gets_the_refusal(site):
    call, wire, _ = site.begin("POST", length=30 * MIB)
    wire.respond(401, body="who?")
    wire.close()
    for _ in range(30):
        call.send(BLOCK)
    assert call.response().body == b"who?"


@pytest.mark.parametrize("answer, end", [
    (CHUNKED + "4\r\npart\r\n", "close"), (CHUNKED + "4\r\npart\r\n", "garbage"),
    ("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart", "close"),
    ("HTTP/1.1 200 OK\r\n\r\npart", "reset")], ids=["chunks", "bad-chunk", "length", "unframed"])
def test_the_client_can_tell_that_a_body_was_cut_short(site, answer, end):
    call, wire, _ = site.send()
    wire.send(answer)
    assert call.read(4) == b"part"
    {"close": wire.close, "reset": wire.reset, "garbage": lambda: wire.send("zz\r\n")}[end]()
    with pytest.raises(Truncated):
        call.response()
    assert not site.backend.is_called()


@pytest.mark.parametrize("length", [100, "unknown"])
def test_the_backend_can_tell_that_an_upload_was_cut_short(site, length):
    client = site.connect()
    call, wire, request = site.begin("POST", length=length, client=client)
    call.send(b"part")
    arriving = wire.body_pieces(request)
    assert next(arriving) == b"part"
    client.close()
    with pytest.raises(Truncated):
        next(arriving)


def test_a_download_ends_when_its_client_leaves(site):
    client = site.connect()
    call, wire = site.begin_download(1 << 40, client=client)
    call.read_head()
    client.close()
    with pytest.raises(ConnectionError):
        for _ in range(100):
            wire.send(BLOCK)
