import json
import os
import signal
import sys
import time

import numpy as np
import pytest
import simpy
from support import MODELS, ROOT, numbers, random_instance

import simulator
from simulator import Arrivals, BatchPolicy, InputError, Instance, Policy, Replay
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
def test_statistics_do_not_depend_on_jobs():
    runs = [
        simulator.compare("erdos-renyi", ["independent"], settings={"n": 1500}, trials=4, jobs=j)
        for j in (1, 2)
    ]
    assert numbers(runs[0]) == numbers(runs[1])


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


def test_spellings_of_one_policy_agree_and_seeds_differ():
    specs = ["windowed-mix:samples=2", "windowed-mix:samples=2e+0,beta=.79"]
    first, second = (simulator.compare(policies=specs, trials=20, seed=seed) for seed in (0, 1))
    assert first.pair(*specs).ci95 == (0, 0)
    assert first[specs[0]].ratio != second[specs[0]].ratio


def test_an_optimum_of_zero_has_no_ratio():
    for instance in (Instance(1, 1, ([], [])), Instance.from_sparse([[1]], weights=[0])):
        results = simulator.compare(instance, MIXED, trials=5)
        assert [(p.ratio, p.error) for p in results] == [(None, None)] * len(MIXED)
        assert "NaN" not in results.to_json()
        assert "no ratio" in repr(results)


def test_one_trial_has_no_interval():
    assert simulator.compare(policies=["ranking"], trials=1)["ranking"].ci95 is None


def test_policies_get_read_only_arrays_and_no_replay():
    class Inspector(BatchPolicy):
        def choose(self, batch):
            owners = (batch, batch.instance, batch.instance.arrivals)
            arrays = {k: v for o in owners for k, v in vars(o).items() if isinstance(v, np.ndarray)}
            assert [name for name, array in arrays.items() if array.flags.writeable] == ["rng"]
            assert batch.instance.replay is None
            return np.full(batch.size, -1)

    instance = Instance.from_sparse(np.eye(2), replay=Replay([0, 1, 1]))
    results = simulator.compare(instance, [Inspector, "ranking"], trials=3)
    assert (results[Inspector].error, results[Inspector].ratio) == (None, 0)
    assert (results["ranking"].value, results["ranking"].guarantee) == (2, None)


def test_value_over_time_and_the_law_of_y():
    instance = Instance.from_sparse(
        [[1, 1], [1, 0]], weights=[2, 2], arrivals=Arrivals.fixed([0, 1], 2)
    )
    result = simulator.compare(instance, ["balance"], trials=3)["balance"]
    assert result.value_over_time == [2.0] * 25 + [3.0] * 25
    assert np.flatnonzero(result.mass_histogram.shares).tolist() == [9, 29]  # y is 0.5 and 1.5
    assert (result.worst_vertex.name, result.worst_vertex.ratio) == ("1", 0.5)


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


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("spec", MIXED)
def test_a_matcher_decides_as_the_engine_does(spec, model, tmp_path):
    instance = random_instance(6, model, size=6)
    results = simulator.compare(instance, [spec], trials=4, jobs=1, log=tmp_path / "log", trace=4)
    events = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    matcher, fed, played = simulator.Matcher(instance, spec), [], []
    for trial in range(4):
        own = [event for event in events if event.get("trial") == trial]
        matcher.reset(trial)
        for event in own:
            matcher.offer(event["type"], time=event["time"], vertex=event["online_vertex"])
        fed.append(matcher.value)
        matcher.reset(trial)
        env, clock = simpy.Environment(initial_time=5), []
        env.process(
            matcher.play(env, lambda *_, env=env, clock=clock: clock.append(env.now), horizon=10)
        )
        env.run()
        played.append(matcher.value)
        assert clock == pytest.approx([5 + 10 * event["time"] for event in own])
    assert fed == played
    assert np.mean(fed) == pytest.approx(results[spec].value)


def test_a_matcher_refuses_what_it_cannot_place():
    with pytest.raises(InputError, match="need `time`"):
        simulator.Matcher(random_instance(1, "poisson"), "ranking").offer(0)
    with pytest.raises(InputError, match="needs `vertex`"):
        simulator.Matcher(random_instance(1, "random"), "ranking").offer(0)
    with pytest.raises(InputError, match="unknown type"):
        simulator.Matcher("display-ads", "heaviest", plugins=ROOT / "examples/heaviest.py").offer(
            "nope"
        )
