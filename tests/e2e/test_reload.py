"""Following the configuration file."""

import signal
import time

import pytest

from support import wait_for
from support.admin import status
from support.pools import BY_USER, entries, members, owners


@pytest.fixture
def pair(echo_backend):
    return echo_backend("a"), echo_backend("b")


@pytest.fixture
def limpet(stage, pair):
    return stage.limpet("epoll", {**BY_USER, "backends": [pair[0].entry]})


def text_for(limpet, backend):
    return limpet.render({**BY_USER, "backends": [backend.entry]})


def wait_until_served_by(limpet, name):
    def served():
        response = limpet.get()
        assert response.status == 200
        return response.text == name
    wait_for(served, f"an answer from {name}")


def test_a_file_saved_by_rename_or_in_place_is_followed(limpet, pair):
    limpet.reload(backends=[pair[1].entry], hangup=False)
    wait_until_served_by(limpet, "b")
    with open(limpet.path, "w") as emptied:
        assert limpet.get().text == "b"
        emptied.write(text_for(limpet, pair[0]))
    wait_until_served_by(limpet, "a")


def test_a_kubernetes_volume_is_followed(stage, limpet, pair, tmp_path):
    def publish(version, backend):
        (tmp_path / version).mkdir()
        (tmp_path / version / "limpet.yaml").write_text(text_for(limpet, backend))
        (tmp_path / "..data_tmp").symlink_to(version)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    publish("..1", pair[0])
    (tmp_path / "limpet.yaml").symlink_to("..data/limpet.yaml")
    mounted = stage.limpet("epoll", None, path=tmp_path / "limpet.yaml")
    for version, backend in [("..2", pair[1]), ("..3", pair[0])]:
        publish(version, backend)
        wait_until_served_by(mounted, backend.name)


@pytest.mark.parametrize("text, cause", [
    (None, "No such file"), ("", "empty"), ("listen: [", r"limpet\.yaml:1"),
    ("listen: 8080\nbackends: [127.0.0.1:1]\nretrys: 1", "retrys"),
    ("listen: 8080\nbackends: [127.0.0.1:1]\nlog: {access: no/such/folder}", "no/such/folder")])
def test_a_bad_file_is_reported_once_and_changes_nothing(limpet, pair, text, cause):
    def spoil():
        if text is None:
            return limpet.path.unlink(missing_ok=True)
        limpet.path.with_suffix(".new").write_text(text)
        limpet.path.with_suffix(".new").replace(limpet.path)

    spoil()
    limpet.wait_for_log(f"error .*{cause}")
    assert status(limpet)["reloads"]["last"]["ok"] is False
    spoil()
    # Long enough for the file to be looked at several times.
    end = time.monotonic() + 0.5
    while time.monotonic() < end:
        assert limpet.get().text == "a"

    limpet.reload(backends=[pair[1].entry], hangup=False)
    wait_until_served_by(limpet, "b")
    assert limpet.log.count(" error ") == 1


def test_sighup_reloads_a_file_that_has_not_changed(limpet):
    limpet.signal(signal.SIGHUP)
    limpet.wait_for_log("info reloaded")
    assert status(limpet)["reloads"]["applied"] == 1


def test_settings_that_need_a_restart_are_named_and_the_rest_applies(limpet, pair):
    changes = {"listen": "127.0.0.2:0", "admin": "127.0.0.2:0", "workers": 2, "io": "auto",
               "reuse_port": True}
    limpet.reload(backends=[pair[1].entry], **changes)
    for name in changes:
        assert f'"{name}" needs a restart' in limpet.log
    assert status(limpet)["reloads"]["last"]["needs_restart"] == list(changes)
    wait_until_served_by(limpet, "b")


def test_a_reload_keeps_client_and_pooled_connections(start_limpet, pair):
    limpet = start_limpet({**BY_USER, "backends": [pair[0].entry], "timeouts": {
        "backend_idle": "1m"}})
    client = limpet.connect()
    for weight in (2, 3):
        assert client.get().text == "a"
        limpet.reload(backends=[{**pair[1].entry, "backup": True},
                                {**pair[0].entry, "weight": weight}])
    assert client.get().text == "a"
    assert len(pair[0].wires) == 1
    assert members(limpet, "requests") == {"a": 3, "b": 0}


def test_a_request_and_a_tunnel_outlive_their_backends_removal(start_limpet, raw_backend, pair):
    old = raw_backend()
    limpet = start_limpet({"backends": [old.entry]})
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}
    tunnel = limpet.connect()
    opening = tunnel.send_request(fields=upgrade)
    far_end = old.accept()
    far_end.read_request()
    far_end.send("HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
    assert opening.read_head().status == 101
    call = limpet.connect().send_request()
    slow = old.accept()
    slow.read_request()

    limpet.reload(backends=[pair[1].entry])
    wait_until_served_by(limpet, "b")
    slow.respond(body="late")
    assert call.response().text == "late"
    for sender, receiver in [(tunnel, far_end), (far_end, tunnel)]:
        sender.send("ping")
        assert receiver.read_exactly(4) == b"ping"
    far_end.close()


@pytest.mark.parametrize("health", [None, {"path": "/healthz", "interval": "20ms"}])
def test_a_dead_backend_stays_dead(stage, pair, health):
    limpet = stage.limpet("epoll", {**BY_USER, "backends": entries(pair), "health": health})
    pair[0].kill()
    assert set(owners(limpet)) == {"b"}
    limpet.wait_for_log("backend a is down")
    limpet.reload(backends=entries(pair[::-1]), retries=0, policy="ring")
    assert members(limpet) == {"a": "down", "b": "up"}
    assert set(owners(limpet)) == {"b"}
    assert "backend a is up" not in limpet.log


def test_a_named_backend_keeps_its_keys_at_a_new_address(stage, pair, echo_backend):
    limpet = stage.limpet("epoll", {**BY_USER, "backends": entries(pair), "warmup": "1h"})
    before = owners(limpet)
    moved = echo_backend("a")
    limpet.reload(backends=[pair[1].entry, moved.entry])
    pair[0].kill()
    assert owners(limpet) == before
    assert len(moved.requests) == before.count("a")
