"""A real dnsmasq on loopback, which asks nobody else: a name that it lacks does not exist."""

import shutil
import subprocess

from .backends import ReservedPort
from .waiting import wait_for

DNSMASQ = shutil.which("dnsmasq") or "/usr/sbin/dnsmasq"


def host(name, *addresses):
    return [f"host-record={name},{address}" for address in addresses]


def service(name, target, port, priority=0, weight=0):
    return [f"srv-host={name},{target},{port},{priority},{weight}"]


class NameServer(ReservedPort):
    def __init__(self, folder):
        super().__init__()
        self._settings, self._log = folder / "dnsmasq.conf", folder / "dnsmasq.log"
        self._process = None

    def settings(self, **more):
        """Limpet's `dns`."""
        return {"servers": [self.address], "min_ttl": "50ms", **more}

    def serve(self, records, ttl=0):
        """Starts again with these records."""
        self.stop()
        self._settings.write_text("\n".join([
            f"port={self.port}", "listen-address=127.0.0.1", "bind-interfaces", "no-resolv",
            "no-hosts", "local=/#/", "log-queries", f"local-ttl={ttl}", *records, ""]))
        with open(self._log, "w") as log:
            self._process = subprocess.Popen(
                [DNSMASQ, "--no-daemon", "--log-facility=/dev/null",
                 f"--conf-file={self._settings}"], stdin=subprocess.DEVNULL, stderr=log)
        wait_for(lambda: "started" in self._log.read_text(), "dnsmasq to start")

    def queries(self, kind, name):
        """How many there have been since serve()."""
        return self._log.read_text().count(f"query[{kind}] {name} ")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def close(self):
        self.stop()
        super().close()
