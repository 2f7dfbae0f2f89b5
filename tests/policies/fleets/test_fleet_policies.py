"""The policies for units that come back, against enumerated cases."""

import itertools
import json
import math

import numpy as np
import pytest
from support import ROOT

import simulator
from simulator import Arrivals, InputError, Instance, Matcher, Policy, Returns, Trips

CASES = ROOT / "tests/data/returns"


EXACT = json.loads((CASES / "exact.json").read_text())


class Plain(Policy):
    def choose(self, arrival):
        return max(arrival.free, key=arrival.gain, default=None)


@pytest.mark.slow
@pytest.mark.parametrize("case", EXACT)
def test_the_enumerated_cases(case):
    exact, trials = EXACT[case], 600 if case == "shifts" else 20_000
    specs = ["greedy", "online-optimal", "stock-prices"]
    results = simulator.compare(CASES / f"{case}.toml", specs, trials=trials, per_trial=True)
    for found, name in (
        (results.optimum, "optimum"),
        *zip(results, ("greedy", "best online"), strict=False),
    ):
        values = np.array(found.trial_values)
        noise = 4 * values.std() / math.sqrt(trials) + 1e-9
        assert values.mean() > exact[name] - noise
        assert values.mean() < exact[name] + noise or (name, case) == ("optimum", "shifts")
    assert results.optimum.kind == ("lp-bound" if case == "shifts" else "exact")
    assert results["stock-prices"].value >= results["greedy"].value
    assert case != "where-it-ends" or results["stock-prices"].value == 7


@pytest.mark.slow
def test_greedy_on_every_sequence_of_the_shifts():
    """The exact mean, by enumeration."""
    matcher, total = Matcher(CASES / "shifts.toml", "greedy"), 0.0
    for types in itertools.product(range(3), repeat=8):
        matcher.reset()
        for type_ in types:
            matcher.offer(type_)
        total += matcher.value * math.prod([0.4, 0.35, 0.25][type_] for type_ in types)
    assert total == pytest.approx(EXACT["shifts"]["greedy"], abs=1e-6)


def test_a_unit_that_comes_back_draws_a_new_rank():
    """An arrival takes the best of 4 ranks. A new rank leads the 3 others with the chance 2/5."""
    instance = Instance.from_sparse([[1] * 4], arrivals=2, returns=Returns(after=1))
    vertices = simulator.compare(instance, ["ranking"], trials=1, jobs=1)["ranking"].vertices
    assert sum(vertex.mass for vertex in vertices) == 2
    returns = Returns(after=[1, 1], to=[None, None])
    law = Arrivals.fixed([0, 0], 2)
    matcher, again = (
        Matcher(Instance.from_sparse([[1] * 4] * 2, arrivals=law, returns=returns), "ranking"),
        0,
    )
    for trial in range(1500):
        matcher.reset(trial)
        again += matcher.offer(0) == matcher.offer(0)
    assert again / 1500 == pytest.approx(2 / 5, abs=0.045)


def one_worker():
    trips = Trips([0, 0, 0], [10, 20, 70], [30, 5, 50])
    returns = Returns(horizon=100, shifts=[(5, 90)])
    return Instance(1, ["ann"], ([0], [0]), returns=returns, replay=trips)


def test_others_refuse_and_plain_plugins_get_a_remark():
    with pytest.raises(InputError, match=r"not made for units that come back.*stock-prices"):
        simulator.compare(one_worker(), ["rebalance"], trials=1)
    with pytest.raises(InputError, match="only for units that come back"):
        simulator.compare("zipf", ["most-stock"], trials=1)
    results = simulator.compare(one_worker(), [Plain, "ranking"], trials=2)
    assert "may not allow for units that come back" in results.notes[0]
    assert [policy.guarantee for policy in results] == [None, None]
