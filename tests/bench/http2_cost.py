#!/usr/bin/python3
"""What a small request costs from HTTP/2 to HTTP/2, as a ratio to HAProxy, by cost.py's method.

The origin is nginx, by prior knowledge. `small` is a GET in the clear, `tls` has TLS on the
client's side, and `grpc` is a unary call's POST, answered with a message and trailers. `light` is
`small` with 16 requests at a time, not 128.
"""

import argparse
import asyncio
import statistics
import tempfile
from pathlib import Path

from cost import Workload, one_round, with_ratios
from fleet import LOOPBACK, App
from peers import Limpet, LimpetOnEpoll, Nginx, Peer, TunedHaproxy, Wishes, running
from report import Figures, print_table

H2LOAD = ("h2load", "-c16", "-m8")
MESSAGE = b"\0\0\0\0\x64" + bytes(100)


class Http2Origin(Nginx):
    def configuration(self) -> str:
        ports = (self.port, *(app.port for app in self.apps))
        return self.around(f"""
            server {{
              {" ".join(f"listen {LOOPBACK}:{port} http2;" for port in ports)}
              location = /small {{ return 200 "{"x" * 1024}"; }}
              location = /call {{
                default_type application/grpc; add_trailer grpc-status 0; return 200 "{"x" * 105}";
              }}
            }}""")


class Http2Limpet(Limpet):
    more: dict[str, object] = {"backend_protocol": "http2"}


class Http2LimpetOnEpoll(Limpet):
    more = {**Http2Limpet.more, **LimpetOnEpoll.more}


class Http2Haproxy(TunedHaproxy):
    def server(self, app: App) -> str:
        return f"{super().server(app)} proto h2"


RIVALS: dict[str, type[Peer]] = {
    "limpet": Http2Limpet, "limpet-epoll": Http2LimpetOnEpoll, "haproxy-tuned": Http2Haproxy}


async def compare(workload: Workload, rounds: int, seconds: int) -> dict[str, Figures]:
    apps = [App(number) for number in range(workload.apps)]
    costs: dict[str, list[float]] = {name: [] for name in RIVALS}
    async with running(Http2Origin, apps, Wishes(cpu=1)):
        for _ in range(rounds):
            for name, kind in RIVALS.items():
                costs[name].append((await one_round(workload, kind, apps, seconds))["CPU us"])
    return with_ratios({name: {"CPU us": statistics.median(each)} for name, each in costs.items()})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=("small", "tls", "grpc", "light"))
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (message := Path(folder, "message")).write_bytes(MESSAGE)
        workloads = {
            "small": Workload(H2LOAD),
            "tls": Workload(H2LOAD, wishes=Wishes(tls=True)),
            "grpc": Workload((*H2LOAD, f"--data={message}", "-H", "content-type: application/grpc",
                              "-H", "te: trailers"), "/call"),
            "light": Workload(("h2load", "-c4", "-m4")),
        }
        for name in [arguments.only] if arguments.only else workloads:
            print_table(name, asyncio.run(
                compare(workloads[name], arguments.rounds, arguments.seconds)))


if __name__ == "__main__":
    main()
