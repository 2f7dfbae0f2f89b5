import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import numbers

pytest.importorskip("distributed")
DASK = str(Path(sys.executable).with_name("dask"))
PLUGIN = """import os, signal
from simulator import Policy, hookimpl

class Mine(Policy):
    started = 0

    def start(self):
        Mine.started += 1
        if Mine.started == 3 and os.path.exists(trigger := os.environ.get("KILL_IF", "")):
            os.remove(trigger)
            os.kill(os.getpid(), signal.SIGKILL)

    def choose(self, arrival):
        share = self.statistics.in_optimum(3000)
        return min(arrival.free, key=lambda u: share[u] + self.rng.random(), default=None)

@hookimpl
def matchsim_policies():
    return {"mine": Mine}
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A scheduler and two workers on loopback. The second dies in a trial if `kill` exists."""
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
        for trigger in ("", tmp_path / "kill"):
            with monkeypatch.context() as patch:
                patch.setenv("KILL_IF", str(trigger))
                processes.append(
                    subprocess.Popen(
                        [DASK, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet
                    )
                )
        while not (tmp_path / "file.json").exists() or not (tmp_path / "file.json").stat().st_size:
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads((tmp_path / "file.json").read_text())["address"]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[2]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_numbers_even_if_a_worker_is_killed(
    matchsim, write, cluster, tmp_path
):
    address, doomed = cluster
    options = ["-p", "mine", "-p", "independent+ocs", "--trials", 300, "--format", "json"]
    compare = ["compare", "erdos-renyi", "-s", "n=400", *options, "--plugin"]
    local = numbers(matchsim(*compare, write("a.py", PLUGIN)).out)
    assert numbers(matchsim(*compare, tmp_path / "a.py", "--scheduler", address).out) == local

    write("kill", "")
    assert (
        numbers(matchsim(*compare, write("b.py", PLUGIN + "\n"), "--scheduler", address).out)
        == local
    )
    assert doomed.wait(10) == -9

    sweep = ["sweep", "erdos-renyi", "--vary", "n=5,400", *options, "--plugin", tmp_path / "a.py"]
    swept = json.loads(matchsim(*sweep, "--out", tmp_path / "out", "--scheduler", address).out)
    assert [row["ratio"] for row in swept[2:]] == [policy["ratio"] for policy in local["policies"]]


def test_an_unreachable_scheduler_is_bad_input(matchsim, monkeypatch):
    monkeypatch.setattr("simulator.workers.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound, so that it is no one else's, but not listening
        ours.bind(("127.0.0.1", 0))
        done = matchsim("compare", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.status, "cannot reach a Dask scheduler" in done.err) == (2, True)
