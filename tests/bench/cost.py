#!/usr/bin/python3
"""What a request costs each proxy, and that as a ratio to the best of the other programs.

The proxy has one worker on CPU 0. The load and an nginx origin share CPU 1. A busy loop takes half
of CPU 0, so that every proxy is saturated: one with time to sleep would be charged for waking.
The figure is the CPU time of all the proxy's threads, in user space and the kernel, per request.
The proxies take turns, and the median round is shown.
"""

import asyncio
import re
import resource
import statistics
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fleet import LOOPBACK, App, Browser
from peers import PEERS, Nginx, Peer, Wishes, running
from report import Figures, command_line, print_table

REQUEST_HEADERS = (
    "X-User: user1",
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
    "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
    "Accept-Language: en-US,en;q=0.5",
    "Accept-Encoding: gzip, deflate, br",
    "Cookie: sid=0123456789abcdef0123456789abcdef; theme=dark",
)
IDLE_CONNECTIONS = 8000


@dataclass(frozen=True)
class Workload:
    client: tuple[str, ...]
    path: str = "/"
    tls: bool = False


WRK = ("wrk", "--threads=1", "--timeout=20s", "--latency")
WORKLOADS = {
    "small": Workload((*WRK, "-c128")),
    "many": Workload((*WRK, "-c2000")),
    "churn": Workload((*WRK, "-c64", "-H", "Connection: close")),
    "large": Workload((*WRK, "-c16"), "/mebibyte"),
    "tls": Workload(("h2load", "--h1", "-c128"), tls=True),
    "http2": Workload(("h2load", "-c16", "-m8"), tls=True),
    "latency": Workload((*WRK, "-c1")),
    "idle": Workload(()),
}


class Origin(Nginx):
    """Answers on every app's port, with 1 KiB or 1 MiB."""

    def configuration(self) -> str:
        self.folder.chmod(0o755)
        (self.folder / "mebibyte").write_bytes(bytes(1 << 20))
        ports = (self.port, *(app.port for app in self.apps))
        return self.around(f"""
            server {{
              {" ".join(f"listen {LOOPBACK}:{port} backlog=4096;" for port in ports)}
              root {self.folder}; sendfile on;
              location = / {{ return 200 "{"x" * 1024}"; }}
            }}""")


def processes(pid: int) -> Iterator[Path]:
    folder = Path("/proc", str(pid))
    yield folder
    for children in folder.glob("task/*/children"):
        for child in children.read_text().split():
            yield from processes(int(child))


def cpu_microseconds(peer: Peer) -> float:
    files = [file for each in processes(peer.process.pid) for file in each.glob("task/*/schedstat")]
    return sum(int(file.read_text().split()[0]) for file in files) / 1000


def resident_bytes(peer: Peer) -> int:
    pages = (int((each / "statm").read_text().split()[1]) for each in processes(peer.process.pid))
    return sum(pages) * resource.getpagesize()


@contextmanager
def half_of_cpu_0() -> Iterator[None]:
    command = ["taskset", "-c", "0", "sh", "-c", "while true; do :; done"]
    with subprocess.Popen(command, start_new_session=True) as loop:
        try:
            yield
        finally:
            loop.kill()


def apply_load(peer: Peer, workload: Workload, seconds: int) -> str:
    headers = [word for line in REQUEST_HEADERS for word in ("-H", line)]
    url = f"http{'s' if workload.tls else ''}://{LOOPBACK}:{peer.port}{workload.path}"
    said = subprocess.check_output(
        ["taskset", "-c", "1", *workload.client, *headers, f"--duration={seconds}s", url], text=True
    )
    if re.search(r"Non-2xx|Socket errors| [1-9]\d* (failed|errored)", said):
        raise RuntimeError(f"{type(peer).__name__} failed requests:\n{said}")
    return said


def cpu_per_request(peer: Peer, workload: Workload, seconds: int) -> Figures:
    with half_of_cpu_0():
        before = cpu_microseconds(peer)
        said = apply_load(peer, workload, seconds)
        spent = cpu_microseconds(peer) - before
    [requests] = re.findall(r"(\d+) (?:requests in|succeeded)", said)
    return {"CPU us": spent / int(requests)}


def round_trips(peer: Peer, workload: Workload, seconds: int) -> Figures:
    scale = {"us": 1, "ms": 1_000, "s": 1_000_000}
    found = re.findall(r" (50|99)% +([\d.]+)(\w+)", apply_load(peer, workload, seconds))
    return {f"p{rank} us": float(value) * scale[unit] for rank, value, unit in found}


async def memory_per_connection(peer: Peer) -> Figures:
    browsers = [Browser(peer.port) for _ in range(IDLE_CONNECTIONS)]
    before = resident_bytes(peer)
    for number, browser in enumerate(browsers):
        if (await browser.visit(f"user{number}")).app is None:
            raise RuntimeError(f"{type(peer).__name__} failed a request")
    after = resident_bytes(peer)
    for browser in browsers:
        browser.close()
    return {"bytes each": (after - before) / IDLE_CONNECTIONS, "MiB in all": after / (1 << 20)}


async def one_round(name: str, kind: type[Peer], apps: Sequence[App], seconds: int) -> Figures:
    workload = WORKLOADS[name]
    async with running(kind, apps, Wishes(cpu=0, tls=workload.tls)) as peer:
        if name == "idle":
            return await memory_per_connection(peer)
        apply_load(peer, workload, 1)
        return (round_trips if name == "latency" else cpu_per_request)(peer, workload, seconds)


def with_ratios(rows: dict[str, Figures]) -> dict[str, Figures]:
    others = [figures for peer, figures in rows.items() if not peer.startswith("limpet")]
    for column in list(others[0]) if others else []:
        best = min(figures[column] for figures in others)
        for figures in rows.values():
            figures[f"{column} / best peer"] = figures[column] / best
    return rows


async def compare(name: str, peers: Sequence[str], rounds: int, seconds: int) -> None:
    apps = [App(number) for number in range(4)]
    results: dict[str, list[Figures]] = {peer: [] for peer in peers}
    async with running(Origin, apps, Wishes(cpu=1)):
        for _ in range(1 if name == "idle" else rounds):
            for peer in peers:
                results[peer].append(await one_round(name, PEERS[peer], apps, seconds))
    print_table(name, with_ratios({
        peer: {column: statistics.median(each[column] for each in done) for column in done[0]}
        for peer, done in results.items()
    }))


def main() -> None:
    parser = command_line(__doc__, WORKLOADS, "limpet,limpet-epoll,nginx-tuned,haproxy-tuned")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=2)
    arguments = parser.parse_args()
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    for name in arguments.only:
        asyncio.run(compare(name, arguments.peers, arguments.rounds, arguments.seconds))


if __name__ == "__main__":
    main()
