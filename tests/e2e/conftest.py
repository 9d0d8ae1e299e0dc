"""Fixtures that start Limpet and its peers, and stop them. Their parts are in support/."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.register_assert_rewrite("support")

from support import (  # noqa: E402
    PROTOCOLS, Authority, EchoBackend, Limpet, RawBackend, Site, wait_for)
from support.process import kernel_allows_io_uring  # noqa: E402


@pytest.fixture(scope="module", params=["epoll", "io_uring"])
def io(request):
    if request.param == "io_uring" and not kernel_allows_io_uring():
        pytest.skip("the kernel refuses io_uring")
    return request.param


class Stage:
    """Starts things, and closes them in the reverse order."""

    def __init__(self, tmp_path_factory):
        self.folders = tmp_path_factory
        self.stack = contextlib.ExitStack()

    def own(self, thing):
        self.stack.callback(thing.close)
        return thing

    def limpet(self, io, config, **options):
        return self.own(Limpet(self.folders.mktemp("limpet"), io, config, **options))


def staged(tmp_path_factory):
    stage = Stage(tmp_path_factory)
    with stage.stack:
        yield stage


@pytest.fixture
def stage(tmp_path_factory):
    yield from staged(tmp_path_factory)


@pytest.fixture(scope="module")
def shared_stage(tmp_path_factory, io):
    """For what a module's tests share: shared_stage.limpet(io, config), shared_stage.own(thing)."""
    yield from staged(tmp_path_factory)


@pytest.fixture
def start_limpet(stage, io):
    """start_limpet(config, **options) gives a Limpet that is ready. The test runs on each `io`."""
    return lambda config, **options: stage.limpet(io, config, **options)


@pytest.fixture
def echo_backend(stage):
    """echo_backend(name) gives an EchoBackend."""
    return lambda *arguments, **options: stage.own(EchoBackend(*arguments, **options))


@pytest.fixture
def raw_backend(stage):
    """raw_backend(script), or raw_backend(), gives a RawBackend."""
    return lambda *arguments, **options: stage.own(RawBackend(*arguments, **options))


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="session")
def certificate(authority):
    return authority.issue("localhost", "127.0.0.1")


@pytest.fixture
def background():
    """background(function, *arguments) runs it on a thread, and gives a Future."""
    threads = ThreadPoolExecutor(8)
    yield threads.submit
    threads.shutdown(wait=False)


@pytest.fixture(params=PROTOCOLS)
def protocol(request):
    """A test narrows it with pytest.mark.parametrize("protocol", ...)."""
    return request.param


@pytest.fixture(scope="session")
def both_listeners(certificate):
    return ["127.0.0.1:0", {"address": "127.0.0.1:0", "tls": certificate.entry}]


@pytest.fixture(scope="module")
def running_limpets():
    return {}


@pytest.fixture
def site(shared_stage, running_limpets, io, protocol, both_listeners, stage):
    """A Site with a new backend and default settings, on a Limpet that the module shares.
    Afterwards, that Limpet must have let go of every connection."""
    backend = stage.own(RawBackend())
    config = {"listen": both_listeners, "backends": [backend.entry]}
    limpet, sockets = running_limpets.get(io, (None, None))
    if limpet and limpet.process.poll() is None:
        limpet.reload(config)
    else:
        limpet = shared_stage.limpet(io, config)
        sockets = limpet.sockets()
        running_limpets[io] = limpet, sockets
    since = len(limpet.log)
    yield Site(limpet, backend, protocol)
    limpet.close_clients()
    stage.stack.close()
    print(limpet.log[since:])
    assert limpet.process.poll() is None
    wait_for(lambda: limpet.sockets() <= sockets, "Limpet to close its connections")


@pytest.fixture
def own_site(stage, start_limpet, protocol, both_listeners, raw_backend):
    """own_site(settings, **options) gives a Site with a Limpet of its own."""
    def start(settings=None, **options):
        backend = raw_backend()
        config = {"listen": both_listeners, "backends": [backend.entry], **(settings or {})}
        limpet = start_limpet(config, **options)
        stage.stack.callback(backend.kill)  # Or Limpet would wait for it before stopping.
        return Site(limpet, backend, protocol)
    return start
