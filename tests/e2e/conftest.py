"""Fixtures that start Limpet and its peers, and stop them. Their parts are in support/."""

import contextlib

import pytest

pytest.register_assert_rewrite("support")

from support import Authority, EchoBackend, Limpet, RawBackend  # noqa: E402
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
