"""However a run is cut into tasks, or cut short, its numbers stay the same."""

import json
import os
import signal
import sys
import time

import pytest
from support import MODELS, ROOT, numbers, random_instance

import simulator
from simulator import Policy
from simulator.scheduling import lanes
from simulator.workers import local
from simulator.workers.starting import start

MIXED = [
    "ranking",
    "two-choice+ocs",
    "independent+ocs+greedy",
    "balance",
    "windowed-mix:samples=4+swor",
    "rebalance",
    "lookahead:futures=3",
]


class Coin(Policy):
    def choose(self, arrival):
        return self.rng.choice(arrival.free) if arrival.free else None


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_number_depends_on_jobs_or_batches(model, monkeypatch):
    instance, policies = random_instance(3, model, size=8), [*MIXED, Coin]
    alone = numbers(simulator.compare(instance, policies, trials=200, jobs=1))
    monkeypatch.setattr(lanes, "MOST_ROWS", 7)
    assert numbers(simulator.compare(instance, policies, trials=200, jobs=3)) == alone


@pytest.mark.slow
def test_workers_that_are_not_forked_agree(monkeypatch):
    class Local(Coin):  # as if defined in a notebook
        pass

    def run(jobs):
        policies = [(Local, "+ocs"), "heaviest"]
        return simulator.compare(
            policies=policies, trials=20, jobs=jobs, plugins=[ROOT / "examples/heaviest.py"]
        )

    monkeypatch.setattr(local, "FORK", False)
    assert numbers(run(2)) == numbers(run(1))


def test_no_number_depends_on_the_other_policies():
    instance = random_instance(4, size=8)
    rivals = [
        "independent+ocs",
        "independent",
        "two-choice",
        "ranking+ocs",
        "windowed-mix:samples=4",
    ]
    together = numbers(simulator.compare(instance, [*MIXED, *rivals], trials=100, jobs=1))
    for policy in together["policies"]:
        assert numbers(simulator.compare(instance, [policy["spec"]], trials=100, jobs=1))[
            "policies"
        ] == [policy]


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_time_limit_keeps_a_prefix_of_the_trials(jobs):
    cut = simulator.compare(policies=["ranking"], trials=10**8, time_limit=0.6, jobs=jobs)
    assert cut.stopped == "time limit"
    assert 0 < cut.trials < 10**8
    whole = simulator.compare(policies=["ranking"], trials=cut.trials)
    assert (cut["ranking"].ci95, cut.optimum) == (whole["ranking"].ci95, whole.optimum)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_prints_and_saves_what_has_finished(matchsim, tmp_path, jobs):
    """In a fork, which is spared the imports. `test_workers.py` signals the real command."""
    log, printed = tmp_path / "log", tmp_path / "printed"

    def command():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        options = ["--out", tmp_path / "out", "--log", log, "--trace", 1, "--jobs", jobs]
        done = matchsim("compare", "-p", "ranking", "--trials", 10**8, *options)
        printed.write_text(done.out)
        sys.exit(done.status)

    process = start(command, (), fork=True)
    while process.is_alive() and not (log.exists() and log.stat().st_size):
        time.sleep(0.05)
    os.kill(process.pid, signal.SIGINT)
    process.join(120)
    stored, out = json.loads((tmp_path / "out/results.json").read_text()), printed.read_text()
    assert process.exitcode == 130
    assert stored["stopped"] == "interrupt"
    assert f"{stored['policies'][0]['ratio']:.4f}" in out
