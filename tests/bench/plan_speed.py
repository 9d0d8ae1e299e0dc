#!/usr/bin/python3
"""Times `limpet plan` over a long file. Fails if a list of keys takes over 10 s or 100 MiB.

Run it on a release build. LIMPET_BUILD names the build folder, in place of build/.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMPET = Path(__file__).resolve().parents[2] / os.environ.get("LIMPET_BUILD", "build") / "limpet"
MOST_SECONDS = 10
MOST_MEBIBYTES = 100

LINES = {
    "keys": "user-%d\n",
    "combined": '192.0.2.1 - - [10/Oct/2024:13:55:36 +0000] "GET /?u=%d HTTP/1.1" 200 5 "-" "x"\n',
    "json": '{"time":"2024-10-10T13:55:36Z","client":"192.0.2.1","target":"/","key":"user-%d"}\n',
}


def write_config(path: Path, backends: int) -> Path:
    addresses = [f"127.0.0.1:{9000 + number}" for number in range(backends)]
    path.write_text(json.dumps({"listen": 8080, "key": "query:u", "backends": addresses}))
    return path


def measure(arguments: list[str | Path], count: int) -> tuple[float, float]:
    """Returns the seconds taken, and the peak resident memory in MiB."""
    start = time.monotonic()
    with subprocess.Popen([LIMPET, "plan", "--json", *arguments], stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.monotonic() - start
    if status != 0 or json.loads(output)["keys"] != count:
        sys.exit("limpet plan did not count every line")
    return seconds, usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--backends", type=int, default=100, help="before one more is added")
    parser.add_argument("--format", choices=LINES, default="keys")
    options = parser.parse_args()

    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with open(folder / "keys", "w") as file:
            file.writelines(LINES[options.format] % number for number in range(options.lines))
        old = write_config(folder / "old.yaml", options.backends)
        new = write_config(folder / "new.yaml", options.backends + 1)
        for flags in ((), ("--compare",)):
            seconds, memory = measure([old, new, "--keys", folder / "keys", *flags], options.lines)
            print(f"{' '.join(['plan', *flags]):15}{seconds:6.2f} s{memory:7.1f} MiB")
            missed |= seconds > MOST_SECONDS or memory > MOST_MEBIBYTES
    return int(missed and options.format == "keys")


if __name__ == "__main__":
    sys.exit(main())
