"""What goes wrong in the chaos run: backends die and freeze, and the file is edited."""

import asyncio
import collections
import random
import signal
import socket
import subprocess
import sys
from pathlib import Path

from chaos_limpet import Limpet

BACKENDS = 5
WORKERS = 2
POLICIES = ("rendezvous", "ring", "maglev", "nginx", "haproxy", "modulo", "round_robin", "random")


class Backend:
    def __init__(self, folder: Path, name: str, requests: int) -> None:
        self.name = name
        self.ledger = folder / f"{name}.ledger"
        self.ledger.write_bytes(bytes(requests))
        self.complaints = folder / f"{name}.log"
        # Bound but not listening: while the backend is dead, its port refuses and stays ours.
        self.reservation = socket.socket()
        self.reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self.reservation.bind(("127.0.0.1", 0))
        self.port: int = self.reservation.getsockname()[1]
        self.start()

    def start(self) -> None:
        program = Path(__file__).with_name("chaos_backend.py")
        with open(self.complaints, "ab") as complaints:
            self.process = subprocess.Popen(
                [sys.executable, "-S", program, str(self.port), self.ledger],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints)

    async def until_ready(self) -> None:
        assert self.process.stdout is not None
        if not await asyncio.to_thread(self.process.stdout.readline):
            raise RuntimeError(f"a backend did not start: {self.complaints.read_text()}")

    def kill(self) -> None:
        self.process.kill()
        self.process.communicate()


class Faults:
    """The first backend is never harmed or left out, and `retries` reaches every backend. So an
    idempotent request always has a way to succeed."""

    def __init__(self, backends: list[Backend], io: str, timeout: float, seed: int) -> None:
        self.backends = backends
        self.unharmed = backends[1:]
        self.io = io
        self.timeout = timeout
        self.random = random.Random(seed)
        self.counts = collections.Counter[str]()

    def settings(self) -> dict[str, object]:
        """A new file each time."""
        choose = self.random.choice
        listed = [self.backends[0], *self.random.sample(self.backends[1:], choose((2, 3, 4, 4)))]
        settings: dict[str, object] = {
            "listen": ["127.0.0.1:0",
                       {"address": "127.0.0.1:0", "tls": {"cert": "cert.pem", "key": "key.pem"}}],
            "admin": "127.0.0.1:0",
            "workers": WORKERS,
            "io": self.io,
            "timeouts": {"response": f"{self.timeout}s", "body": f"{self.timeout * 2}s",
                         "backend_idle": "300ms"},
            "log": {"access": choose(("off", "off", "/dev/null"))},
            "key": "header:X-User",
            "retries": BACKENDS - 1,
            "policy": choose(POLICIES) if self.random.random() < 0.6 else POLICIES[0],
            "backends": [
                {"name": backend.name, "address": f"127.0.0.1:{backend.port}",
                 "weight": choose((1, 1, 2)), "drain": place > 0 and self.random.random() < 0.1}
                for place, backend in enumerate(listed)],
            "health": {"path": "/healthz", "interval": "200ms", "timeout": f"{self.timeout}s"},
        }
        if self.random.random() < 0.7:
            settings["warmup"] = {"duration": choose(("300ms", "2s")),
                                  "mirror": choose((True, False)), "handoff": choose((True, False))}
        if self.random.random() < 0.5:
            settings["overload"] = {"factor": choose((1.1, 1.5))}
        return settings

    async def strike(self, limpet: Limpet, turn: int) -> None:
        """Returns once the harm is undone. Strikes may overlap."""
        kind = ("kill", "edit", "freeze", "edit", "kill", "edit")[turn % 6]
        if kind == "edit":
            limpet.write(self.settings())
            if self.random.random() < 0.7:
                limpet.process.send_signal(signal.SIGHUP)
        elif self.unharmed:
            victim = self.unharmed.pop(self.random.randrange(len(self.unharmed)))
            await (self._kill(victim) if kind == "kill" else self._freeze(victim))
            self.unharmed.append(victim)
        else:
            return
        self.counts[kind] += 1

    async def _kill(self, victim: Backend) -> None:
        victim.kill()
        await asyncio.sleep(self.random.uniform(0, 0.5))
        victim.start()
        await victim.until_ready()

    async def _freeze(self, victim: Backend) -> None:
        """Ends before either timeout, between them, or after both."""
        victim.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(self.timeout * self.random.choice((0.2, 0.2, 1, 1.3, 2.3)))
        if self.random.random() < 0.3:
            await self._kill(victim)
        else:
            victim.process.send_signal(signal.SIGCONT)
