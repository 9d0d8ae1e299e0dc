#!/usr/bin/python3
"""Loads two workers while backends are killed, frozen and restarted and the file is edited.

Backends also answer 503 or fail every probe, some requests fail on any backend, and clients leave.
Fails on a wrong answer, a failed request that could have been repeated within the retry budget, a
POST delivered twice, the ejection of a backend that is well, or growth in memory or descriptors.
LIMPET_BUILD names the build folder, in place of build/.
"""

import argparse
import asyncio
import contextlib
import itertools
import math
import ssl
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from chaos_clients import Traffic, ask, http1_client, http2_client
from chaos_faults import BACKENDS, WORKERS, Backend, Faults, pool_status
from chaos_limpet import DRIVERS, PATIENCE, Limpet

# Each worker opens its pipe for splice when it first needs it, and the access log comes and goes.
LATE_DESCRIPTORS = 2 * WORKERS + 1
LEAST_SHARE_RIGHT = 0.95
# A worker frees spare buffers once a second, and only those that were unused for a whole second.
SETTLING_SECONDS = 3


def make_certificate(folder: Path) -> ssl.SSLContext:
    """Returns a client's context that trusts it."""
    subprocess.run(
        ["openssl", "req", "-x509", "-noenc", "-newkey", "ed25519", "-subj", "/CN=chaos", "-addext",
         "subjectAltName=IP:127.0.0.1", "-out", "cert.pem", "-keyout", "key.pem"],
        cwd=folder, check=True, capture_output=True)
    return ssl.create_default_context(cafile=folder / "cert.pem")


class Run:
    def __init__(self, limpet: Limpet, faults: Faults, traffic: Traffic) -> None:
        self.limpet, self.faults, self.traffic = limpet, faults, traffic
        self.violations = traffic.violations
        self.turns = itertools.count()
        self.first_descriptors = min(self._count_after_a_moment() for _ in range(20))

    def _count_after_a_moment(self) -> int:
        """Health probes come and go, so one look may count too many descriptors."""
        time.sleep(0.02)
        return self.limpet.descriptors()

    async def load(self, goal: int, fault_every: int, tls: ssl.SSLContext) -> None:
        """Returns when the requests are answered and every backend is well again."""
        plain, secure, _ = self.limpet.ports
        self.traffic.goal = goal
        async with asyncio.TaskGroup() as tasks:
            for depth in (1,) * 16 + (8,) * 16:
                tasks.create_task(http1_client(self.traffic, plain, depth, None))
            for depth in (1, 8):
                tasks.create_task(http1_client(self.traffic, secure, depth, tls))
            tasks.create_task(http2_client(self.traffic, plain, streams=4))
            tasks.create_task(self.scrape())
            for moment in range(self.traffic.issued + fault_every // 2, goal, fault_every):
                async with asyncio.timeout(PATIENCE):
                    while self.traffic.issued < moment:
                        await asyncio.sleep(0.01)
                tasks.create_task(self.faults.strike(self.limpet, next(self.turns)))

    async def scrape(self) -> None:
        port = self.limpet.ports[-1]
        for target in itertools.cycle((b"/metrics", b"/status", b"/explain?key=hot")):
            if self.traffic.issued == self.traffic.goal:
                return
            answer = await ask(port, target)
            if answer.status != 200 or not answer.whole:
                self.violations.append(f"the admin listener gave {answer.status} for {target!r}")
            await asyncio.sleep(0.1)

    async def rest(self) -> float:
        """Waits for idle connections and spare buffers to go, and returns the resident memory."""
        deadline = time.monotonic() + PATIENCE
        while (count := self.limpet.descriptors()) > self.first_descriptors + LATE_DESCRIPTORS:
            if time.monotonic() > deadline:
                self.violations.append(f"{count} descriptors stay open")
                break
            await asyncio.sleep(0.05)
        with_spares = self.limpet.mebibytes("VmRSS")
        memory = await self._settled_memory()
        print(f"{self.traffic.issued:9} requests: {with_spares:5.1f} MiB, "
              f"then {memory:5.1f} MiB at rest, {count} descriptors", flush=True)
        return memory

    async def _settled_memory(self) -> float:
        """The resident memory, once it has stopped falling."""
        least, since = math.inf, time.monotonic()
        while time.monotonic() < since + SETTLING_SECONDS:
            if (memory := self.limpet.mebibytes("VmRSS")) < least:
                least, since = memory, time.monotonic()
            await asyncio.sleep(0.1)
        return least

    async def audit_counts(self) -> None:
        pool = await pool_status(self.limpet)
        print("; ".join(f"{name}: {pool[name]}" for name in (
            "retries", "retries_over_budget", "cancelled", "fail_open_periods")))
        if len(self.traffic.not_retried) > pool["retries_over_budget"]:
            self.violations += self.traffic.not_retried
        if self.faults.counts["clients leave"] > 0 and pool["cancelled"] == 0:
            self.violations.append("clients left, and no request was cancelled")

    def audit(self) -> None:
        backends = self.faults.backends
        self.violations += self.faults.violations
        deliveries = bytes(map(sum, zip(*(backend.ledger.read_bytes() for backend in backends))))
        self.violations += [f"POST {number} was delivered {count} times"
                            for number, count in enumerate(deliveries) if count > 1]
        self.violations += [f"POST {number} was answered, but never delivered"
                            for number in self.traffic.answered_posts if deliveries[number] == 0]
        self.violations += [f"{backend.name}: {text}" for backend in backends
                            if (text := backend.complaints.read_text())]
        if self.traffic.outcomes["right"] < LEAST_SHARE_RIGHT * self.traffic.issued:
            self.violations.append("more requests failed than the faults explain")
        if self.limpet.process.returncode != 0:
            self.violations.append(f"Limpet's exit status is {self.limpet.process.returncode}")
        log = self.limpet.log.read_text()
        self.violations += [line for line in log.splitlines() if "Sanitizer" in line]
        self.faults.counts["reload"] = log.count("info reloaded")
        if self.faults.counts["edit"] > 0 and self.faults.counts["reload"] == 0:
            self.violations.append("no edit was taken up")


async def conduct(options: argparse.Namespace, folder: Path) -> Run:
    tls = make_certificate(folder)
    with contextlib.ExitStack() as stack:
        backends = []
        for number in range(BACKENDS):
            backends.append(Backend(folder, f"app{number}", options.requests,
                                    options.backend_protocol))
            stack.callback(backends[-1].kill)
        for backend in backends:
            await backend.until_ready()
        faults = Faults(backends, options.io, options.timeout, options.seed)
        limpet = stack.enter_context(contextlib.closing(Limpet(folder, faults.settings())))
        run = Run(limpet, faults, Traffic(options.seed))
        await run.rest()
        memory = []
        began = time.monotonic()
        for stage in range(1, options.stages + 1):
            await run.load(options.requests * stage // options.stages, options.fault_every, tls)
            memory.append(await run.rest())
        print(f"{options.requests / (time.monotonic() - began):.0f} requests a second")
        await run.audit_counts()
    growth = memory[-1] - memory[(len(memory) - 1) // 2]
    if growth > options.most_growth:
        run.violations.append(f"memory grew by {growth:.1f} MiB in the second half")
    run.audit()
    return run


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--io", choices=DRIVERS, default=DRIVERS[0])
    parser.add_argument("--backend-protocol", choices=("http1", "http2"), default="http1")
    parser.add_argument("--requests", type=int, default=1_000_000)
    parser.add_argument("--fault-every", type=int, default=4000, metavar="REQUESTS")
    parser.add_argument("--timeout", type=float, default=1, metavar="SECONDS",
                        help="timeouts.response, which also sets how long a freeze lasts")
    parser.add_argument("--stages", type=int, default=10, help="each ends with a measurement")
    parser.add_argument("--most-growth", type=float, default=1, metavar="MIB",
                        help="of memory, over the second half; inf for a sanitizer's build")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        log = Path(name) / "limpet.log"
        passed = False
        try:
            run = asyncio.run(conduct(options, Path(name)))
            passed = not run.violations
        finally:
            if not passed and log.exists():
                print(log.read_text(), file=sys.stderr)
    for counts in (run.faults.counts, run.traffic.protocols, run.traffic.outcomes):
        print("; ".join(f"{what}: {count}" for what, count in counts.most_common()))
    print(*run.violations[:20], "Passed" if passed else f"FAILED: {len(run.violations)}", sep="\n")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
