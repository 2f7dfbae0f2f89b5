import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, dense, random_instance, seeds

import simulator
from simulator import (
    Arrivals,
    InputError,
    Instance,
    Replay,
    SubsetEstimator,
)

ESTIMATORS = [
    "independent:samples=200000",
    "fully-correlated:samples=2",
    "even-mix:samples=2",
    "windowed:samples=2",
    "windowed-mix:samples=2",
]


class EveryOther(SubsetEstimator):
    def subset(self, past):
        return np.arange(past.step) % 2 == 0


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(seeds, st.sampled_from([(1,), (1, 1, 2), (0, 1, 2, 3)]))
def test_estimators_are_unbiased(model, seed, weights):
    specs = ESTIMATORS + [(EveryOther, ":samples=2")] * (model != "poisson")
    for result in simulator.compare(
        random_instance(seed, model, weights), specs, trials=20_000, jobs=1
    ):
        for v in result.vertices:
            spread = np.sqrt(max(v.mass_squared - v.mass**2, 0)) + np.sqrt(
                v.in_optimum * max(1 - v.in_optimum, 0)
            )
            assert v.mass == pytest.approx(
                v.in_optimum, abs=4 * spread / np.sqrt(20_000) + 0.001
            ), result.spec


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=2)
@given(seed=seeds)
def test_estimators_are_unbiased_on_values_that_often_tie(model, seed):
    plain, rng = random_instance(seed, model, (1, 2), size=5), np.random.default_rng(seed)
    ratings = dense(plain) * rng.integers(1, 4, dense(plain).shape)
    ratings[:2, 0] = 1, 3  # so that they are no vertex weights
    same = {"weights": plain.weights, "capacities": plain.capacities, "arrivals": plain.arrivals}
    instance = Instance.from_sparse(ratings, values=True, **same)
    specs = ["independent:samples=50000", "even-mix:samples=1", "windowed-mix:samples=1"]
    for result in simulator.compare(instance, specs, trials=5000, jobs=1):
        for v in result.vertices:
            spread = np.sqrt(max(v.mass_squared - v.mass**2, 0)) + 0.5
            assert v.mass == pytest.approx(v.in_optimum, abs=4 * spread / np.sqrt(5000)), (
                result.spec
            )


def test_a_subset_without_a_window_refuses_poisson_arrivals():
    with pytest.raises(InputError, match="no window"):
        simulator.compare(random_instance(0, "poisson"), [EveryOther])


@pytest.mark.slow
def test_rare_types_are_unbiased_where_they_alone_reach_a_vertex():
    instance = Instance.from_sparse([[1, 1, 0], [0, 1, 1]], arrivals=Arrivals.iid([0.002, 0.6], 3))
    results = simulator.compare(instance, ["independent:samples=1000"], trials=400_000, jobs=1)
    vertex = results.policies[0].vertices[0]
    assert vertex.mass == pytest.approx(vertex.in_optimum, rel=0.08)


def test_a_type_that_the_law_rules_out_is_still_served():
    instance = Instance.from_sparse(
        np.eye(2), arrivals=Arrivals.iid([1, 0], 2), replay=Replay([1, 0, 0, 0])
    )
    results = simulator.compare(instance, ["independent", "even-mix"], trials=3)
    assert [policy.vertices[1].mass for policy in results] == [1, 1]


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_the_second_moment_caps_hold(seed):
    for spec, model, linear, quadratic in (
        ("even-mix", "non-iid", 1, 0.5),
        ("windowed-mix", "iid", 1.05771, 0.231),
    ):
        instance = random_instance(seed, model, (1, 1, 2), capacities=(1,), size=6)
        for v in simulator.compare(instance, [spec], trials=2000, jobs=1)[spec].vertices:
            assert v.mass_squared <= (linear + 1 / 64) * v.mass + quadratic * v.mass**2 + 0.03


def test_the_windowed_mix_has_the_papers_weights():
    """One vertex, and arrivals present or not: given r types, the share is known exactly."""
    n, p, beta, present = 5, 0.3, 0.79, [0, 0, 0, 1, 1]

    def share(window):
        kept = sum(present[-window:])
        return sum(
            np.prod([p if k else 1 - p for k in fresh]) / (kept + sum(fresh))
            for fresh in itertools.product([0, 1], repeat=n - window)
        )

    instance = Instance.from_sparse([[1]], arrivals=Arrivals.iid([p], n))
    mix = beta / n * sum(map(share, range(1, n))) + (1 - (n - 1) * beta / n) * share(n)
    for spec, expected in (
        ("windowed-mix:", mix),
        ("windowed:window=3,", share(3)),
        ("even-mix:", (share(1) + share(n)) / 2),
    ):
        matcher = simulator.Matcher(instance, spec + "samples=200000")
        assert [matcher.offer(0 if there else None) for there in present][-1] == pytest.approx(
            [expected], abs=0.002
        )


@pytest.mark.slow
def test_the_hub_of_the_worst_case():
    settings = {"n": 200, "mu": 0.99}
    results = simulator.compare(
        "independent-worst-case",
        ["independent", "independent+ocs"],
        settings=settings,
        trials=30_000,
    )
    fractional, rounded = (p.vertices[0].matched / p.vertices[0].in_optimum for p in results)
    assert fractional == pytest.approx(0.722, abs=0.01)
    assert rounded >= 0.666


@pytest.mark.parametrize(
    ("method", "value"),
    [("window", np.nan), ("window", -3), ("window", None), ("subset", None), ("subset", [0])],
)
def test_a_senseless_subset_is_a_fault(method, value):
    broken = type("Broken", (SubsetEstimator,), {method: lambda self, past: value})
    error = simulator.compare(random_instance(0), [broken], trials=2, jobs=1)["Broken"].error
    assert f"{method}() must return" in error
