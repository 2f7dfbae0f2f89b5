"""No run is lost to a signal, and none hangs, whatever program it is part of."""

import json
import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from numba.core.compiler_lock import global_compiler_lock
from support import CASES, COMMAND, numbers, run

import simulator
from simulator import Policy
from simulator.workers import local
from simulator.workers.local import Processes

CASE = CASES / "iid-weighted.toml"


class First(Policy):
    def choose(self, arrival):
        return next(iter(arrival.free), None)


def result_of(workers, function, item):
    workers.submit("key", function, item)
    for _ in range(120):
        if ended := workers.wait(1):
            return ended[0][1]
    pytest.fail("the worker hangs")


@pytest.mark.slow
def test_sigterm_for_the_whole_process_group_keeps_the_finished_trials(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)  # it forks beside BLAS's threads
    log = tmp_path / "log"
    command = [COMMAND, "compare", "-p", "ranking", "--trials", "100000000", "--jobs", "2"]
    command += ["--out", tmp_path / "out", "--log", log, "--trace", "1", "--format", "json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
    while process.poll() is None and not (log.exists() and log.stat().st_size):
        time.sleep(0.05)
    process.terminate()  # as `timeout` does: the process, and then its group
    os.killpg(process.pid, signal.SIGTERM)
    printed = json.loads(process.communicate(timeout=120)[0])
    stored = simulator.Results.load(tmp_path / "out")
    assert (process.returncode, stored.stopped, printed["stopped"]) == (143, *["terminated"] * 2)
    whole = simulator.compare(policies=["ranking"], trials=stored.trials, jobs=1)
    assert stored["ranking"].ratio == whole["ranking"].ratio


TERMINATING = """import os, signal
from simulator import Policy, hookimpl

class Mine(Policy):
    def start(self):
        countdown = int(os.environ["COUNTDOWN"]) - 1
        os.environ["COUNTDOWN"] = str(countdown)
        if countdown == 0:
            assert callable(signal.getsignal(signal.SIGTERM))
            signal.raise_signal(signal.SIGTERM)

    def choose(self, arrival):
        return next(iter(arrival.free), None)

@hookimpl
def matchsim_policies():
    return {"mine": Mine}
"""


def test_sigterm_in_python_raises_with_the_results(write, monkeypatch):
    monkeypatch.setenv("COUNTDOWN", "40")
    with pytest.raises(simulator.Interrupted) as stop:
        simulator.compare(CASE, ["mine"], plugins=[write("mine.py", TERMINATING)], jobs=1)
    assert stop.value.results.stopped == "terminated"
    assert 0 < stop.value.results.trials < 40
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_hosts_own_sigterm_handler_stays_in_charge(write, monkeypatch):
    monkeypatch.setenv("COUNTDOWN", "4")
    plugins, heard = [write("mine.py", TERMINATING)], []
    previous = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        results = simulator.compare(CASE, ["mine"], plugins=plugins, trials=9, jobs=1)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert (results.trials, heard) == (9, [signal.SIGTERM])


def test_a_terminated_sweep_resumes(matchsim, write, tmp_path, monkeypatch):
    sweep = ["sweep", "erdos-renyi", "--vary", "n=3,4,5", "-p", "mine", "--trials", 20]
    sweep += ["--plugin", write("mine.py", TERMINATING), "--jobs", 1, "--format", "json"]
    monkeypatch.setenv("COUNTDOWN", "30")
    stopped = matchsim(*sweep, "--out", tmp_path / "out")
    assert (stopped.status, "same command resumes" in stopped.err) == (143, True)
    assert [row["trials"] == 20 for row in json.loads(stopped.out)] == [True, False]
    resumed = matchsim(*sweep, "--out", tmp_path / "out")
    assert (resumed.status, "point 1 " in resumed.err) == (0, False)
    assert [row["trials"] for row in json.loads(resumed.out)] == [20, 20, 20]


@pytest.mark.slow
def test_a_worker_starts_while_another_thread_holds_numbas_lock():
    def take_the_lock(item):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            return item + 1

    held, done = threading.Event(), threading.Event()

    def hold():
        with global_compiler_lock:
            held.set()
            done.wait()

    compiling = threading.Thread(target=hold)
    compiling.start()
    held.wait()
    try:
        with Processes(1, []) as workers:
            workers.share(take_the_lock)
            assert result_of(workers, operator.call, 2) == 3
    finally:
        done.set()
        compiling.join()


def test_compare_runs_in_a_worker_of_a_pool():
    def in_a_daemon():
        ours.send(numbers(simulator.compare(CASE, [First], trials=30, jobs=2)))

    alone = numbers(simulator.compare(CASE, [First], trials=30, jobs=1))
    theirs, ours = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=in_a_daemon, daemon=True)
    process.start()
    ours.close()
    assert theirs.recv() == alone
    process.join()


PARALLEL = """import os, numba, numpy as np
from simulator import BatchPolicy, hookimpl

@numba.njit(parallel=True)
def total(n):
    found = 0
    for k in numba.prange(n):
        found += k
    return found

print("imported")

class Mine(BatchPolicy):
    def prepare(self, instance, statistics):
        total(9)

    def start(self, batch):
        print("started", total(9))
        os.write(1, b"as a C library prints")

    def choose(self, batch):
        return np.full(batch.size, -1)

@hookimpl
def matchsim_policies():
    return {"mine": Mine}
"""


@pytest.mark.slow
def test_a_policy_with_threads_of_its_own_gets_new_interpreters_that_print_aside(write):
    options = ["--plugin", write("mine.py", PARALLEL), "--format", "json", "--jobs", 2]
    done = run("compare", CASE, "-p", "mine", "--trials", 1, *options, timeout=200)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["trials"] == 1
    assert done.stderr.count("imported") > 1
    assert "started 36" in done.stderr


def test_a_policy_that_cannot_be_sent_runs_here(monkeypatch):
    class Locked(First):
        lock = threading.Lock()

    monkeypatch.setattr(local, "FORK", False)
    with pytest.warns(UserWarning, match="cannot be sent"):
        results = simulator.compare(CASE, [Locked], trials=30, jobs=2)
    assert numbers(results) == numbers(simulator.compare(CASE, [Locked], trials=30, jobs=1))


@pytest.mark.skipif(sys.platform != "linux", reason="the patches reach only a forked worker")
def test_workers_end_by_windows_rules(monkeypatch):
    """There a process's parent never changes, and there is no SIGKILL."""
    monkeypatch.setattr(local, "fork_is_safe", lambda: True)
    monkeypatch.setattr(os, "getppid", lambda: 1234)
    monkeypatch.delattr(signal, "SIGKILL")
    with Processes(2, []) as workers:
        workers.share(time.sleep)
        for key in (0, 1):
            workers.submit(key, operator.call, 600)
        orphan, other = workers._workers
        orphan.pipe.close()  # as the parent's death does
        orphan.process.join(60)
        assert (orphan.process.exitcode, other.process.exitcode) == (1, None)
    assert other.process.exitcode == -signal.SIGTERM


@pytest.mark.slow
def test_a_policy_may_use_polars_after_its_host_did(write):
    script = """
import polars as pl, simulator
from simulator.workers import local
local.SPAWN_SECONDS = local.FORK_SECONDS = 0
frame = pl.DataFrame({"a": range(9999)})
count = lambda: frame.group_by(pl.col("a") % 3).len().height
count()
class Counting(simulator.Policy):
    def choose(self, arrival):
        return arrival.free[0] if count() and arrival.free else None
results = simulator.compare("three-quarters", [Counting], trials=4, jobs=2, time_limit=30)
assert (results.stopped, results["Counting"].trials) == (None, 4)
"""
    subprocess.run([sys.executable, write("host.py", script)], check=True)
