#!/usr/bin/python3
"""Sends huge bodies through Limpet to slow readers. Fails if its memory grows by 5 MiB.

Run it on a release build. LIMPET_BUILD names the build folder, in place of build/.
"""

import argparse
import contextlib
import itertools
import random
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

from chaos_limpet import DRIVERS, PATIENCE, Limpet

MOST_MEBIBYTES = 5
# A body repeats this. Its length is prime, so a lost or repeated read puts the rest out of step.
PERIOD = 250_007
PATTERN = random.Random(0).randbytes(PERIOD) * 2
STALLS = 10
STALL_SECONDS = 0.2


def send(peer: socket.socket, head: bytes, size: int, chunked: bool) -> None:
    framing = b"Transfer-Encoding: chunked" if chunked else b"Content-Length: %d" % size
    peer.sendall(b"%b\r\n%b\r\n\r\n" % (head, framing))
    for start in range(0, size, PERIOD):
        piece = PATTERN[:min(PERIOD, size - start)]
        peer.sendall(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
    if chunked:
        peer.sendall(b"0\r\n\r\n")


def piece_sizes(file: BinaryIO) -> Iterator[int]:
    """Reads the head, and then the framing between the pieces of the body."""
    fields = dict(line.rstrip().partition(b": ")[::2]
                  for line in itertools.takewhile(bytes.strip, file))
    if b"Content-Length" in fields:
        yield int(fields[b"Content-Length"])
        return
    while size := int(file.readline(), 16):
        yield size
        file.readline()
    file.readline()


def receive(peer: socket.socket, size: int, rate: float) -> None:
    """Checks every byte. Reads `rate` bytes a second at most, and stalls now and then."""
    received = 0
    began = time.monotonic()
    with peer.makefile("rb") as file:
        for left in piece_sizes(file):
            while left > 0:
                piece = file.read(min(left, PERIOD))
                if not piece or not PATTERN.startswith(piece, received % PERIOD):
                    raise ValueError(f"the body is wrong after {received} bytes")
                left -= len(piece)
                received += len(piece)
                due = began + received / rate + STALL_SECONDS * (received * STALLS // size)
                if (early := due - time.monotonic()) > 0.001:
                    time.sleep(early)
    if received != size:
        raise ValueError(f"{received} bytes arrived, not {size}")


def measure(io: str, upload: bool, chunked: bool, size: int, rate: float) -> float:
    """How far the peak resident memory of a new Limpet rises above what it starts with, in MiB."""
    up, down = (size, 0) if upload else (0, size)
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor())
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        limpet = Limpet(Path(stack.enter_context(tempfile.TemporaryDirectory())), {
            "listen": "127.0.0.1:0", "io": io, "workers": 1,
            "backends": [f"127.0.0.1:{listener.getsockname()[1]}"]})
        stack.callback(limpet.close)
        before = limpet.mebibytes("VmRSS")

        def backend() -> None:
            with listener.accept()[0] as peer:
                receive(peer, up, rate)
                send(peer, b"HTTP/1.1 200 OK", down, chunked)

        served = pool.submit(backend)
        with socket.create_connection(("127.0.0.1", limpet.ports[0])) as client:
            send(client, b"PUT / HTTP/1.1\r\nHost: large", up, chunked)
            receive(client, down, rate)
        served.result()
        peak = limpet.mebibytes("VmHWM")
    return peak - before


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=5)
    parser.add_argument("--rate", type=float, default=500, help="of the reader, in MB a second")
    parser.add_argument("--io", choices=DRIVERS, nargs="+", default=DRIVERS)
    options = parser.parse_args()

    socket.setdefaulttimeout(PATIENCE)
    worst = 0.0
    for io, upload, chunked in itertools.product(options.io, (True, False), (False, True)):
        began = time.monotonic()
        growth = measure(io, upload, chunked, int(options.gigabytes * 1e9), options.rate * 1e6)
        print(f"{io:10}{'upload' if upload else 'download':10}"
              f"{'chunked' if chunked else 'Content-Length':16}"
              f"{growth:5.2f} MiB{time.monotonic() - began:6.1f} s", flush=True)
        worst = max(worst, growth)
    return int(worst >= MOST_MEBIBYTES)


if __name__ == "__main__":
    sys.exit(main())
