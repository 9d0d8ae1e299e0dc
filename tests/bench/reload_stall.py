#!/usr/bin/python3
"""Whether reloading 10,000 backends holds up a worker.

One client asks without pause while the list is edited five times. It shares CPU 0 with the worker,
and the control thread has CPU 1. A stall would show as a round trip as long as a reload.
"""

import asyncio
import copy
import os
import statistics
import time

from cost import Origin
from fleet import App, Browser
from peers import Limpet, Peer, Wishes, running
from report import Figures, print_table

BACKENDS = 10_000


async def slowest_round_trip(browser: Browser, peer: Peer, reloads: int, seconds: float) -> float:
    """Asks until the log shows that many reloads, and for at least `seconds`."""
    slowest, began = 0.0, time.monotonic()
    while time.monotonic() < began + seconds or (
        (peer.folder / "log").read_text().count("reloaded") < reloads
    ):
        asked = time.monotonic()
        visit = await browser.visit("user")
        if visit.app is None:
            raise RuntimeError("a request failed")
        slowest = max(slowest, visit.ended - asked)
    return slowest


async def measure(policy: str) -> Figures:
    class WithPolicy(Limpet):
        more: dict[str, object] = {"policy": policy}

    origin = App(0)
    apps = [copy.copy(origin) for _ in range(BACKENDS)]
    for number, app in enumerate(apps):
        app.name = f"app-{number}"
    durations, slowest = [], 0.0
    async with running(Origin, [origin], Wishes(cpu=0)):
        async with running(WithPolicy, apps, Wishes(cpu=0)) as peer:
            browser = Browser(peer.port)
            while (await browser.visit("user")).app is None:
                pass
            os.sched_setaffinity(peer.process.pid, {1})  # The first thread alone.
            for edit in range(1, 6):
                await peer.set_apps(apps[edit:])
                began = time.monotonic()
                slowest = max(slowest, await slowest_round_trip(browser, peer, edit, 0))
                durations.append(time.monotonic() - began)
            at_rest = await slowest_round_trip(browser, peer, 0, sum(durations))
    return {
        "a reload, ms": 1000 * statistics.median(durations),
        "slowest request meanwhile, ms": 1000 * slowest,
        "slowest at rest, ms": 1000 * at_rest,
    }


if __name__ == "__main__":
    os.sched_setaffinity(0, {0})
    print_table("reload", {name: asyncio.run(measure(name)) for name in ("rendezvous", "ring")})
