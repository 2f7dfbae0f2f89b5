import compileall
import gc
import os
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer
from hypothesis import HealthCheck, settings

from simulator.cli.app import main

if "PYTEST_XDIST_WORKER" in os.environ:  # the cores are all busy, so the default is one job
    os.environ["LOKY_MAX_CPU_COUNT"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.set_threshold(200_000)
typer.main.get_command = cache(typer.main.get_command)  # the options are the same for each call

pytest_plugins = ["pytester"]
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold the time, as an archive's do, and parallel workers must agree on each name."""
    return argname if isinstance(val, bytes) else None


def pytest_configure(config):
    """Store the source's bytecode, as installing a wheel does. Tests start dozens of interpreters,
    and where Python is told to write none, each would translate the source again."""
    if not hasattr(config, "workerinput"):
        for package in ("matchsim", "simulator", "policies", "scenarios"):
            compileall.compile_dir(config.rootpath / package, quiet=2)


def pytest_collection_modifyitems(items):
    """The second of two workers starts in the middle. There it finds the readers' tests, and first
    those that need few kernels, so that the two do not compile the engine side by side."""
    readers = [item for item in items if "readers" in item.path.parts]
    readers.sort(
        key=lambda item: item.path.stem in ("test_accounts", "test_fleets", "test_own_data")
    )
    items[:] = [item for item in items if "readers" not in item.path.parts]
    middle = (len(items) + len(readers)) // 2
    items[middle:middle] = readers


def pytest_runtest_logfinish():
    """What outlives a test is mostly libraries and kernels, so it is not searched again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _plain_inner_pytest(monkeypatch):
    """A pytest that a test starts needs none of these plugins, which take it seconds."""
    unwanted = ("hypothesispytest", "xdist", "unraisableexception")
    monkeypatch.setenv("PYTEST_ADDOPTS", " ".join(f"-p no:{name}" for name in unwanted))


@pytest.fixture
def matchsim(monkeypatch, capsys):
    """Run the command in this process. An exception other than an exit fails the test."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["matchsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=exit_.value.code or 0, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def _forks_despite_polars(monkeypatch):
    """A few tests use Polars, which would leave all later ones with slow-starting workers."""
    monkeypatch.setattr("simulator.workers.starting._has_named_threads", lambda: False)


@pytest.fixture(autouse=True)
def _empty_figures(request, monkeypatch):
    """A report's figures are slow to draw, so they are empty unless a test is marked `draws`."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("simulator.report.page.rendered", lambda *_: {"svg": b""})


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def data():
    """The folder of public graphs, which stay out of the repository."""
    folder = os.environ.get("MATCHSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set MATCHSIM_DATA to the folder of public graphs")
    return Path(folder)
