import json
import logging
import os
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from support import CASES, numbers

import simulator
from simulator import InputError
from simulator.errors import WorkerError
from simulator.scheduling.run import Run

pytest.importorskip("distributed")
CASE = CASES / "iid-weighted.toml"
DASK = str(Path(sys.executable).with_name("dask"))
PLUGIN = """import contextlib, os, signal
from simulator import Policy, hookimpl

class Mine(Policy):
    started = 0

    def start(self):
        Mine.started += 1
        if Mine.started == 3:
            with contextlib.suppress(FileNotFoundError):
                os.remove(os.environ.get("KILL_IF", ""))
                os.kill(os.getpid(), signal.SIGKILL)

    def choose(self, arrival):
        share = self.statistics.in_optimum(3000)
        return min(arrival.free, key=lambda u: share[u] + self.rng.random(), default=None)

@hookimpl
def matchsim_policies():
    return {"mine": Mine}
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback. If `kill` exists, one of them dies in a trial."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "file.json",
    ]
    processes = [subprocess.Popen([DASK, "scheduler", "--port", "0", *local], **quiet)]
    try:
        worker = [DASK, "worker", "--nthreads", "1", "--no-nanny", *local]
        environment = os.environ | {"KILL_IF": str(tmp_path / "kill")}
        processes += [subprocess.Popen(worker, env=environment, **quiet) for _ in range(2)]
        while not (tmp_path / "file.json").exists() or not (tmp_path / "file.json").stat().st_size:
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads((tmp_path / "file.json").read_text())["address"]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_if_a_worker_is_killed(
    matchsim, write, cluster, tmp_path
):
    address, workers = cluster
    options = ["-p", "mine", "-p", "independent+ocs", "--trials", 40, "--format", "json"]
    compare = ["compare", "erdos-renyi", "-s", "n=400", *options, "--plugin"]
    local = numbers(matchsim(*compare, write("a.py", PLUGIN)).out)
    assert numbers(matchsim(*compare, tmp_path / "a.py", "--scheduler", address).out) == local

    write("kill", "")
    assert (
        numbers(matchsim(*compare, write("b.py", PLUGIN + "\n"), "--scheduler", address).out)
        == local
    )
    assert {worker.poll() for worker in workers} == {None, -9}

    sweep = ["sweep", "erdos-renyi", "--vary", "n=5,400", *options, "--plugin", tmp_path / "a.py"]
    swept = json.loads(matchsim(*sweep, "--out", tmp_path / "out", "--scheduler", address).out)
    assert [row["ratio"] for row in swept[2:]] == [policy["ratio"] for policy in local["policies"]]


@pytest.mark.slow
def test_an_unreachable_scheduler_is_bad_input(matchsim, monkeypatch):
    monkeypatch.setattr("simulator.workers.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound, so that it is no one else's, but not listening
        ours.bind(("127.0.0.1", 0))
        done = matchsim("compare", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.status, "cannot reach a Dask scheduler" in done.err) == (2, True)


@pytest.fixture
def empty():
    """A cluster of threads in this process, with no worker yet, and a client of it."""
    from distributed import Client, LocalCluster

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            scheduler_kwargs={"dashboard": False},
            **loopback,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def test_an_adaptive_cluster_starts_and_its_client_stays_open(empty, capsys):
    cluster, client = empty
    cluster.adapt(minimum=0, maximum=1, interval="100ms")
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", None)]
    before = [(logger.level, logger.handlers[:]) for logger in loggers]
    remote = simulator.compare(CASE, ["ranking"], trials=50, scheduler=client, time_limit=60)
    assert numbers(remote) == numbers(simulator.compare(CASE, ["ranking"], trials=50, jobs=1))
    assert "Waiting for a worker" in capsys.readouterr().err
    assert client.submit(abs, -3).result() == 3
    assert [(logger.level, logger.handlers) for logger in loggers] == before


@pytest.mark.slow
def test_the_wait_for_a_first_worker_ends_with_the_time_limit(empty, monkeypatch):
    monkeypatch.setattr("simulator.workers.cluster.WORKER_SECONDS", 0.2)
    monkeypatch.setattr("simulator.workers.cluster.COUNT_SECONDS", 0)
    cluster, client = empty
    results = simulator.compare(CASE, ["ranking"], scheduler=client, time_limit=1)
    assert results.stopped == "time limit"
    while cluster.scheduler.tasks:  # they are withdrawn
        time.sleep(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_lost_cluster_keeps_the_finished_trials(empty, monkeypatch, lost):
    monkeypatch.setattr("simulator.workers.cluster.WORKER_SECONDS", 1)
    monkeypatch.setattr("simulator.workers.cluster.CONNECT_SECONDS", 1)
    cluster, client = empty
    client.close()
    cluster.scale(1)
    losses = [{"worker": partial(cluster.scale, 0), "scheduler": cluster.close}[lost]]

    def lose_after_some_trials(run, _):
        if losses and min(series.trials for series in run.series.values()) > 1:
            losses.pop()()

    monkeypatch.setattr(Run, "_show", lose_after_some_trials)
    with pytest.raises(WorkerError, match=f"lost .*{lost}") as error:
        simulator.compare(CASE, ["ranking"], trials=10**8, scheduler=cluster.scheduler_address)
    kept = error.value.results
    assert (kept.stopped, kept.trials > 1) == ("lost workers", True)
    whole = simulator.compare(CASE, ["ranking"], trials=kept.trials, jobs=1)
    assert kept["ranking"].ci95 == whole["ranking"].ci95


@pytest.mark.slow
def test_importing_dask_leaves_the_hosts_loggers_alone():
    script = (
        "import logging, contextlib, simulator.workers.cluster as cluster\n"
        "logger = logging.getLogger('distributed'); logger.setLevel(5)\n"
        "with contextlib.suppress(ValueError): cluster.Cluster('', [])\n"
        "print(logger.level, logger.handlers, logger.propagate)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "5 [] True\n"


@pytest.mark.parametrize("scheduler", [8786, ""])
def test_a_scheduler_of_the_wrong_kind_is_bad_input(scheduler):
    with pytest.raises(InputError, match="an address or a Dask Client"):
        simulator.compare(CASE, ["ranking"], scheduler=scheduler)
