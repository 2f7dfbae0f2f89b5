"""What a run chooses by itself, and the notes that say when its figures are in doubt."""

import itertools

import numpy as np
import pytest
from support import CASES, numbers

import simulator
from simulator import Arrivals, Instance, Policy, Statistics
from simulator.experiments import comparison, defaults, pilot
from simulator.plugins.registry import Registry


def rare_types(count, exponent=0.0):
    """Each type sees 6 of 50 vertices, and only 50 arrive."""
    rng = np.random.default_rng(0)
    columns = rng.random((count, 50)).argsort(axis=1)[:, :6]
    rates = np.arange(1, count + 1) ** -exponent
    edges = np.repeat(np.arange(count), 6), columns.ravel()
    return Instance(count, 50, edges, arrivals=Arrivals.iid(rates / rates.sum(), 50))


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [0.0, 1.0])
def test_rare_types_get_enough_samples_by_default(exponent):
    instance = rare_types(20_000, exponent)
    specs = ["independent", "independent:samples=160000"]
    results = simulator.compare(instance, specs, trials=300, jobs=1)
    assert abs(results.pairs[0].difference) < 0.01
    assert (results["independent"].guarantee, results.notes) == (0.718, [])


def test_thin_statistics_get_a_note_and_no_guarantee():
    class Reader(Policy):
        guarantee = 0.1

        def choose(self, arrival):
            self.statistics.in_optimum(1000)

    specs = ["independent:samples=1000", "two-choice:samples=1000+greedy", Reader, "ranking"]
    results = simulator.compare(rare_types(3000), specs, trials=20, jobs=1)
    assert [policy.guarantee is None for policy in results] == [True, True, True, False]
    (note,) = results.notes
    assert f"The statistics of {', '.join(specs[:2])}, Reader are thin" in note
    advised = int(note.split("samples=")[-1].split()[0])
    better = simulator.compare(rare_types(3000), [f"independent:samples={advised}"], trials=20)
    assert (better.notes, better.policies[0].guarantee) == ([], 0.718)


def test_common_types_keep_the_usual_samples():
    assert Statistics.default_samples(simulator.load_scenario("erdos-renyi", {"n": 2000})) == 10_000


def test_a_ratio_below_its_guarantee_gets_a_note():
    class Boastful(Policy):
        guarantee = 0.9

        def choose(self, arrival):
            return arrival.free[0] if arrival.free else None

    results = simulator.compare("three-quarters", [Boastful, "ranking"], trials=200, jobs=1)
    (note,) = results.notes
    assert "interval of Boastful lies below its guarantee of 0.900" in note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "objective"),
    [("display-ads", "weights"), ("geometric", "values"), ("search-ads", "budgets")],
)
def test_the_default_run_is_led_by_its_leader(scenario, objective):
    results = simulator.compare(scenario, trials=10, jobs=1)
    assert [policy.error for policy in results] == [None] * len(defaults.BY_OBJECTIVE[objective])
    best = max(policy.ratio for policy in results)
    assert results[defaults.LEADERS[objective]].ratio == best > results["greedy"].ratio


def test_a_small_file_needs_no_pilot():
    instance = simulator.load_scenario(CASES / "wait-for-it.toml")
    assert not pilot.is_needed(defaults.Sizing(instance, Registry()))


@pytest.mark.slow
def test_a_pilot_sizes_the_run_and_changes_no_number(monkeypatch):
    """On this clock, every look takes six seconds."""
    ticks = itertools.count(step=6)
    for module in (pilot, comparison):
        monkeypatch.setattr(module, "clock", lambda: next(ticks))
    instance = simulator.load_scenario("display-ads", {"capacity": 30})
    results = simulator.compare(instance, jobs=1)
    assert (results.requested_trials, results.stopped) == (results.trials, None)
    assert results.trials < 1000
    assert f"the run got {results.trials} trials" in results.notes[1]
    assert "too slow for this scenario: windowed-mix, windowed-mix+ocs" in results.notes[0]
    specs = [policy.spec for policy in results]
    assert {"greedy", "rebalance"} <= set(specs)
    assert numbers(simulator.compare(instance, specs, trials=results.trials)) == numbers(results)
