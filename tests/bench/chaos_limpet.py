"""A `limpet run` to measure. LIMPET_BUILD names the build folder, in place of build/."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

LIMPET = Path(__file__).resolve().parents[2] / os.environ.get("LIMPET_BUILD", "build") / "limpet"
DRIVERS = ("epoll", "io_uring")
PATIENCE = 60


class Limpet:
    def __init__(self, folder: Path, settings: dict[str, object]) -> None:
        self.path = folder / "limpet.json"
        self.log = folder / "limpet.log"
        self.write(settings)
        with open(self.log, "wb") as log:
            self.process = subprocess.Popen([LIMPET, "run", "-c", self.path], stderr=log)
        deadline = time.monotonic() + PATIENCE
        while "info ready" not in (text := self.log.read_text()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise SystemExit(f"Limpet did not start:\n{text}")
            time.sleep(0.01)
        # The listeners' in order, and then the admin listener's.
        self.ports = [int(port) for port in re.findall(r"(?:listening|admin) on \S+:(\d+)", text)]

    def write(self, settings: dict[str, object]) -> None:
        draft = self.path.with_suffix(".draft")
        draft.write_text(json.dumps(settings))
        draft.replace(self.path)

    def mebibytes(self, measure: str) -> float:
        """VmRSS is the resident memory now, and VmHWM its peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(measure + ":")[2].split()[0]) / 1024

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def close(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
