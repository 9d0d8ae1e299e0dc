"""The dashboard, in a real browser."""

import pytest

from support import wait_for
from support.admin import explain
from support.browser import Browser

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
NAMES = ["a", "b", MARKUP]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    browser.emulate(1280)
    yield browser
    browser.close()


@pytest.fixture
def servers(echo_backend):
    return [echo_backend(name, lambda wire, _: wire.respond(200, {"X-Cache": "HIT"}))
            for name in NAMES]


@pytest.fixture
def start(stage, servers):
    return lambda **settings: stage.limpet("auto", {
        "key": "header:X-User", "backends": [server.entry for server in servers],
        "health": {"interval": "50ms", "timeout": "10s"}, **settings})


def tiles(browser):
    """Each sample key, with its owner and colour."""
    return sorted(browser.each("#ring path", "[node.dataset.key, node.dataset.backend, "
                                             "node.getAttribute('fill')]"))


def test_a_killed_backend_turns_down_and_only_its_tiles_change(browser, start, servers):
    limpet = start()
    browser.open(limpet.admin_url)
    browser.wait_for_text("#ring-centre", "3 owners")
    before = tiles(browser)
    assert len({(owner, colour) for _, owner, colour in before}) == 3
    assert len({colour for _, _, colour in before}) == 3
    assert all(explain(limpet, key)["backend"] == owner for key, owner, _ in before[::40])

    servers[0].kill()
    browser.wait_for_text("tr[data-backend=a] .badge", "down")
    browser.wait_for_text("#ring-centre", "of keys have moved")
    assert [old != new for old, new in zip(before, tiles(browser))] == [
        owner == "a" for _, owner, _ in before]
    assert "a is down" in browser.text("#events") and "a down" in browser.text("#chart .mark")

    fetched = [event["request"]["url"] for event in browser.events("Network.requestWillBeSent")]
    assert fetched and all(url.startswith(limpet.admin_url + "/") for url in fetched)
    assert browser.events("Runtime.exceptionThrown") == []


def test_it_explains_a_key_and_markup_stays_text(browser, start):
    limpet = start(log={"keys": True})
    browser.open(limpet.admin_url)
    browser.wait_for_text("#backends", MARKUP)
    key = MARKUP + " &+zoë"
    browser.enter("#key", key)
    answer = explain(limpet, key)
    browser.wait_for_text("#explanation", f"{key} → {answer['backend']}{answer['explanation']}")

    def is_shown_as_hot():
        for _ in range(5):
            limpet.get("/", {"X-User": MARKUP})
        return MARKUP in browser.text("#hot-keys") and "100.0%" in browser.text("#figures")

    wait_for(is_shown_as_hot)
    assert browser.each("#chart .line")
    limpet.reload({**limpet.config, MARKUP: 1}, expect="onerror")
    browser.wait_for_text("#alerts", "was refused")
    assert "<img src=x" in browser.text("#alerts pre")
    assert browser.each("#injected, img[src=x]") == []
    assert browser.events("Runtime.exceptionThrown") == []


def test_it_asks_for_the_token_and_says_when_limpet_has_gone(browser, start):
    limpet = start(admin={"address": "127.0.0.1:0", "token": "s3cret"})
    browser.open(f"http://limpet.test:{limpet.admin_port}/")
    browser.wait_for_text("#sign-in", "admin token")
    browser.enter("#token", "wrong€")
    browser.wait_for_text("#sign-in", "not the token")
    browser.enter("#token", "s3cret")
    browser.wait_for_text("#ring-centre", "3 owners")
    assert browser.text("#sign-in") == ""
    limpet.close()
    browser.wait_for_text("#alerts", "not answering")


def test_pools_of_any_size_fit_a_phone(browser, start, servers):
    many = [{"name": f"cache-{number}.{'long-' * 8}", "address": servers[0].address}
            for number in range(300)]
    limpet = start(pools={"all of them": {"backends": many[1:], "warmup": {"duration": "1h"}}})
    limpet.reload(pools={"all of them": {"backends": many, "warmup": {"duration": "1h"}}})
    browser.emulate(360)
    browser.open(limpet.admin_url)
    browser.wait_for_text("#pools", "all of them")
    browser.each("#pools a:last-child", "node.click()")
    browser.wait_for_text("#backends-note", "250 of 300")
    browser.wait_for_text("#backends tr:first-child", "warming")
    assert browser.evaluate("document.documentElement.scrollWidth") == 360
    browser.enter("#filter", "cache-299")
    browser.wait_for_text("#backends-note", "1 of 300")
    browser.emulate(1280)


def test_a_page_on_another_site_cannot_read_it(browser, start, servers):
    limpet = start()
    browser.open(f"http://other.test:{servers[0].port}/")
    wait_for(lambda: browser.evaluate("location.hostname") == "other.test")
    attempt = "fetch('{}').then(response => response.status, () => 'blocked')".format
    assert browser.evaluate(attempt("/")) == 200
    assert browser.evaluate(attempt(limpet.admin_url + "/status")) == "blocked"

    browser.open(f"http://other.test:{limpet.admin_port}/status")
    browser.wait_for_text("body", "DNS rebinding")
