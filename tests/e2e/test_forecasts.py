"""What `explain`, /explain and `plan` foretell is what the running proxy then does."""

import json
import subprocess
from collections import Counter

import pytest

from support import LIMPET, PATIENCE, wait_for
from support.admin import explain

KEYS = [f"user {number}" for number in range(150)]


def command(*arguments, keys=None):
    done = subprocess.run([LIMPET, *arguments, "--json"], input=keys and "\n".join(keys),
                          capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def lists(echo_backend):
    """Before and after an edit that adds, reweights and drains."""
    a, b, c, d = (echo_backend(name).entry for name in "abcd")
    return [a, {**b, "weight": 2}, c], [d, {**c, "drain": True}, b, a]


def owners(limpet, keys):
    with limpet.connect() as client:
        return [client.get("/", {"X-User": key})["X-Backend"] for key in keys]


def draft(limpet, backends):
    path = limpet.folder / "next.yaml"
    path.write_text(limpet.render({**limpet.config, "backends": backends}))
    return path


def assert_came_true(plan, before, after):
    moves = Counter((old, new) for old, new in zip(before, after) if old != new)
    [pool] = plan["pools"]
    assert plan["keys"] == len(before)
    assert {(move["from"], move["to"]): move["keys"] for move in pool["moves"]} == moves != {}
    assert plan["moved_percent"] == pytest.approx(100 * moves.total() / len(before), abs=0.01)
    for backend in pool["backends"]:
        assert backend["after_percent"] == pytest.approx(
            100 * after.count(backend["name"]) / len(after), abs=0.01)


@pytest.mark.parametrize("policy", ["rendezvous", "ring", "maglev", "nginx", "haproxy", "modulo"])
def test_explain_and_plan_come_true(stage, lists, policy):
    limpet = stage.limpet("auto", {"key": "header:X-User", "policy": policy, "backends": lists[0]})
    lines = command("explain", "-c", limpet.path, "--keys", "-", keys=KEYS).splitlines()
    rankings = [json.loads(line)["ranking"] for line in lines]
    plan = command("plan", limpet.path, draft(limpet, lists[1]), "--keys", "-", keys=KEYS)

    before = owners(limpet, KEYS)
    assert before == [ranking[0] for ranking in rankings]
    for key, ranking in zip(KEYS[:20], rankings):
        live = explain(limpet, key)
        assert (live["backend"], [one["name"] for one in live["ranking"]]) == (ranking[0], ranking)
    limpet.reload(backends=lists[1])
    assert_came_true(json.loads(plan), before, owners(limpet, KEYS))


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_a_plan_from_the_real_access_log_comes_true(stage, lists, tmp_path, log_format):
    log = tmp_path / "access.log"
    limpet = stage.limpet("auto", {"key": "header:X-User", "backends": lists[0],
                                   "log": {"access": log, "format": log_format, "keys": True}})
    requests = KEYS + KEYS[:10] * 3 + ['say "hi" key=\\', "zoë".encode().decode("latin-1")]
    before = owners(limpet, requests)
    wait_for(lambda: log.read_bytes().count(b"\n") == len(requests))
    plan = command("plan", limpet.path, draft(limpet, lists[1]), "--keys", log)
    limpet.reload(backends=lists[1])
    assert_came_true(json.loads(plan), before, owners(limpet, requests))
