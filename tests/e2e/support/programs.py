"""Other people's programs, as clients and as servers."""

import contextlib
import os
import signal
import socket
import subprocess

from .waiting import PATIENCE, wait_for


def run(*command, timeout=3 * PATIENCE, **options):
    """The output of a program that must succeed."""
    result = subprocess.run([str(word) for word in command], capture_output=True, timeout=timeout,
                            **options)
    assert result.returncode == 0, (result.stdout[-2000:], result.stderr[-2000:])
    return result.stdout


class Program:
    """Runs in a process group of its own until close(). With `port`, waits until it listens."""

    def __init__(self, *command, port=None, **options):
        self.process = subprocess.Popen([str(word) for word in command], start_new_session=True,
                                        stdin=subprocess.DEVNULL, **options)
        try:
            if port:
                wait_for(lambda: self._listens(port), f"{command[0]} to listen")
        except BaseException:
            self.close()
            raise

    def _listens(self, port):
        assert self.process.poll() is None, f"{self.process.args[0]} has exited"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    def close(self):
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
