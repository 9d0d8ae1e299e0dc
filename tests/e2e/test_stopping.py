"""SIGTERM: what is in flight is finished, and nothing new is begun."""

import signal
import time

import pytest

from support import Truncated, over, wait_for


def stop(site, number=signal.SIGTERM):
    def refuses():
        try:
            site.limpet.connect().close()
        except ConnectionError:
            return True
    site.limpet.signal(number)
    wait_for(refuses, "the listener to close")


def test_work_in_flight_is_finished(own_site):
    site = own_site({"workers": 2})
    waiting, waiting_wire, _ = site.send()
    upload, upload_wire, request = site.begin("POST", length=2)
    download, download_wire = site.begin_download(2)
    download.read_head()
    site.forward(client=(idle := site.connect()))
    stop(site)

    idle.read_to_end()  # The grace is over, and does not apply to the others.
    upload.send(b"up")
    upload.end()
    upload_wire.respond(body=upload_wire.read_body(request).body)
    waiting_wire.respond(body="ok")
    download_wire.send("dn")
    responses = [call.response() for call in (waiting, upload, download)]
    assert [response.text for response in responses] == ["ok", "up", "dn"]
    assert site.http2 or responses[0]["Connection"] == responses[1]["Connection"] == "close"
    site.limpet.close_clients()
    assert site.limpet.wait() == 0


@over("http1", "h2")
def test_a_request_that_was_on_its_way_is_served(own_site):
    site = own_site()
    site.forward(client=(client := site.connect()))
    stop(site, signal.SIGINT)
    call, wire, _ = site.send(client=client)
    wire.respond()
    assert call.response().status == 200
    if site.http2:
        assert client.wait_for_goaway() == (2 ** 31 - 1, 0)
        assert client.wait_for_goaway() == (3, 0)
    assert client.is_closed()


@over("http1", "h2")
def test_a_slow_reader_gets_what_was_already_sent(own_site):
    site = own_site()
    client = site.connect(receive_buffer=16384)
    if site.http2:
        client.set_stream_window(1 << 20)
    call, wire = site.begin_download(500_000, client=client)
    wire.send(bytes(500_000))
    stop(site)
    received = 0
    while received < 300_000:  # For longer than both graces, and answering as it goes.
        time.sleep(0.25)
        received += len(call.read(20_000))
        if site.http2:
            client.ping()
    assert received + len(call.response().body) == 500_000


@over("http1", "h2")
@pytest.mark.parametrize("by", ["timeout", "signal"])
def test_the_wait_is_bounded_and_what_is_cut_short_shows_it(own_site, by):
    site = own_site({"timeouts": {"shutdown": "200ms" if by == "timeout" else "1h"}})
    call, wire, _ = site.send()
    wire.send("HTTP/1.1 200 OK\r\n\r\npart")
    assert call.read(4) == b"part"
    stop(site)
    if by == "signal":
        site.limpet.signal(signal.SIGTERM)
    assert site.limpet.wait() == 0
    with pytest.raises(Truncated):
        call.response()
