"""Limpet gives keys the same owners as nginx, as HAProxy, and as another Limpet."""

import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import ReservedPort, connect, wait_for
from support.admin import status

WEIGHTS = [1, 2, 3, 1, 5, 1, 2]
KEYS = [f"user-{number}" for number in range(20_000)]
BATCH = 200


class Program:
    """nginx or HAProxy, in the foreground, on the configuration `text`."""

    def __init__(self, name, folder, text, port):
        (folder / "conf").write_text(text)
        arguments = {"nginx": ["-p", folder, "-e", "stderr", "-c"], "haproxy": ["-db", "-f"]}[name]
        self.process = subprocess.Popen(
            [shutil.which(name) or f"/usr/sbin/{name}", *arguments, folder / "conf"],
            stdin=subprocess.DEVNULL)
        self.port = port

    def is_listening(self):
        assert self.process.poll() is None
        try:
            connect(self.port).close()
        except ConnectionRefusedError:
            return False
        return True

    def close(self):
        self.process.kill()
        self.process.wait()


def nginx_text(http):
    folders = " ".join(f"{kind}_temp_path .;"
                       for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    return (f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; "
            f"{folders} keepalive_requests 1000000; {http} }}")


def nginx_balancer(address, servers):
    lines = "".join(f"server {server.address} weight={weight};"
                    for server, weight in zip(servers, WEIGHTS))
    return nginx_text(f"""
        upstream app {{ hash $http_x_user consistent; {lines} keepalive 16; }}
        server {{ listen {address}; location / {{
            proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; }} }}""")


def haproxy_balancer(address, servers):
    lines = "".join(f"  server s{server.port} {server.address} weight {weight} check\n"
                    for server, weight in zip(servers, WEIGHTS))
    return f"""
global
  maxconn 100
  nbthread 1
listen app
  mode http
  timeout connect 20s
  timeout client 20s
  timeout server 20s
  bind {address}
  balance hdr(X-User)
  hash-type consistent
  monitor-uri /settled
  monitor fail if {{ nbsrv gt {len(WEIGHTS) - 1} }}
{lines}"""


@pytest.fixture
def run(stage, tmp_path_factory):
    def run(name, text, port):
        program = stage.own(Program(name, tmp_path_factory.mktemp(name), text, port))
        wait_for(program.is_listening, f"{name} to listen")
    return run


@pytest.fixture
def servers(stage):
    return [stage.own(ReservedPort()) for _ in WEIGHTS]


def serve_ports(run, servers):
    """One nginx stands for all the backends, and answers with the port that was called."""
    listens = "".join(f"listen {server.address};" for server in servers)
    run("nginx", nginx_text(f'server {{ {listens} return 200 "<$server_port>"; }}'),
        servers[0].port)


def ports_reached(port, keys):
    """Reads no more of the answers than their bodies, to be quick."""
    def ask(part):
        reached = []
        with connect(port) as client:
            for start in range(0, len(part), BATCH):
                batch = part[start:start + BATCH]
                client.send("".join(f"GET / HTTP/1.1\r\nHost: a\r\nX-User: {key}\r\n\r\n"
                                    for key in batch))
                answers = b""
                while answers.count(b">") < len(batch):
                    answers += (piece := client.read_some())
                    assert piece and b"HTTP/1.1 5" not in piece
                reached += map(int, re.findall(rb"<(\d+)>", answers))
        return reached

    size = len(keys) // 10
    parts = [keys[start:start + size] for start in range(0, len(keys), size)]
    with ThreadPoolExecutor(10) as threads:
        reached = sum(threads.map(ask, parts), [])
    assert len(reached) == len(keys)
    return reached


def differing(first, second):
    return sum(one != other for one, other in zip(first, second))


def start_limpet_on(stage, servers, order=1, **more):
    listed = [{"address": server.address, "weight": weight}
              for server, weight in zip(servers, WEIGHTS)]
    return stage.limpet("epoll", {"key": "header:X-User", "backends": listed[::order], **more})


@pytest.mark.parametrize("one_down", [False, True])
@pytest.mark.parametrize("peer, balancer", [("nginx", nginx_balancer),
                                            ("haproxy", haproxy_balancer)])
def test_a_policy_chooses_as_its_program_does(stage, run, servers, peer, balancer, one_down):
    alive = servers[:2] + servers[3:] if one_down else servers
    serve_ports(run, alive)
    front = stage.own(ReservedPort())
    run(peer, balancer(front.address, servers), front.port)

    def haproxy_has_noticed():
        with connect(front.port) as client:
            return client.get("/settled").status == 200
    if peer == "haproxy" and one_down:
        wait_for(haproxy_has_noticed)

    theirs = ports_reached(front.port, KEYS)
    assert set(theirs) == {server.port for server in alive}
    limpet = start_limpet_on(stage, servers, policy=peer)
    assert differing(ports_reached(limpet.port, KEYS), theirs) == 0


def test_two_instances_agree_and_stopping_one_moves_no_key(stage, run, servers):
    serve_ports(run, servers)
    first, second = start_limpet_on(stage, servers), start_limpet_on(stage, servers, order=-1)
    assert status(first)["fingerprint"] == status(second)["fingerprint"]
    keys = [f"user-{number}" for number in range(100_000)]
    before = ports_reached(first.port, keys)
    assert set(before) == {server.port for server in servers}
    first.close()
    assert differing(ports_reached(second.port, keys), before) == 0
