"""What holds of every policy."""

import json
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, POLICIES, dense, margin, random_instance, seeds, written_out

import simulator
from simulator import InputError, Instance
from simulator.model.instance import is_shuffled

# These price or plan a capacity as a whole, so they tell it from separate copies.
AS_ONE_BUDGET = ("pace", "msvv", "dual-descent", "bid-price", "re-solve")


def cheap(spec):
    """What is tested here holds for any number of samples, so those that resample take few."""
    resamples = spec in ("fully-correlated", "even-mix", "windowed", "windowed-mix")
    return spec + ":samples=8" * resamples


def has_whole_rates(instance):
    rates = instance.arrivals.rates[np.diff(instance.indptr) > 0]
    return np.allclose(rates, rates.round(), rtol=0, atol=1e-6)


def in_order(instance):
    return not (instance.arrivals.is_poisson or is_shuffled(instance))


# The policies that do not run on every instance with weights, and where they do.
REFUSALS = {
    **dict.fromkeys(["most-stock", "stock-prices"], lambda _: False),
    **dict.fromkeys(["online-optimal", "ocrs", "lp-rounding"], in_order),
    **dict.fromkeys(["two-suggested", "jaillet-lu", "bahmani-kapralov"], has_whole_rates),
    **dict.fromkeys(["haeupler", "brubach"], has_whole_rates),
    "regularized-greedy": lambda instance: not instance.is_weighted,
}


def accepted(instance, specs):
    """Those of the specs that must run on the instance. The others must refuse it."""
    fine = [s for s in specs if REFUSALS.get(re.split("[:+]", s)[0], lambda _: True)(instance)]
    for spec in set(specs) - set(fine):
        with pytest.raises(InputError, match="cannot run"):
            simulator.Matcher(instance, spec)
    return fine


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [*POLICIES, "ranking+ocs", "independent+ocs", "balance+swor", "two-choice+sample+greedy"],
)
def test_passes_check_policy(spec):
    simulator.check_policy(cheap(spec))


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from(MODELS),
    st.sampled_from([(1,), (0, 1, 1, 2.5)]),
    st.sampled_from(["", "+ocs", "+swor", "+sample+greedy"]),
)
def test_every_decision_is_feasible(tmp_path_factory, seed, model, weights, stages):
    """Checked from the trace, apart from the engine's own checks."""
    instance, log = random_instance(seed, model, weights), tmp_path_factory.mktemp("log") / "log"
    specs = accepted(instance, [cheap(policy) + stages for policy in POLICIES])
    results = simulator.compare(instance, specs, trials=5, jobs=1, log=log, trace=5)
    loads = {spec: np.zeros((5, len(instance.offline))) for spec in specs}
    for event in map(json.loads, log.read_text().splitlines()):
        if event["event"] == "decision":
            given = event.get("fractions") or ({event["choice"]: 1} if event.get("choice") else {})
            assert sum(given.values()) <= 1 + 1e-9
            for name, x in given.items():
                assert x > 0
                assert dense(instance)[int(event["type"]), int(name)]
                loads[event["policy"]][event["trial"], int(name)] += x
    for result in results:
        load = loads[result.spec]
        assert result.error is None
        assert not result.integral or (load <= instance.capacities).all()
        assert result.value == pytest.approx(
            np.minimum(load, instance.capacities).mean(axis=0) @ instance.weights
        )
        assert result.value <= results.optimum.mean + 1e-9


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds, st.sampled_from(MODELS), st.sampled_from([(1,), (1, 1, 2.5)]))
def test_capacity_k_agrees_with_k_copies(seed, model, weights):
    instance = random_instance(seed, model, weights, capacities=(1, 2, 3), size=5)
    copies = written_out(instance)
    quick = [
        policy
        for policy in POLICIES
        if "mix" not in policy and "windowed" not in policy and "fully" not in policy
        if policy not in AS_ONE_BUDGET
    ]
    stages = [
        "independent+ocs",
        "independent+swor",
        "independent+sample",
        "balance+ocs",
        "two-choice+greedy",
        "even-mix:samples=4+ocs",
    ]
    specs = accepted(
        copies, [spec.replace("lookahead", "lookahead:futures=4") for spec in quick + stages]
    )
    first, second = (simulator.compare(i, specs, trials=5000, jobs=1) for i in (instance, copies))
    assert first.optimum.mean == pytest.approx(second.optimum.mean)
    for a, b in zip(first, second, strict=True):
        slack = 0.003 if a.spec == "mean-field" else 2e-4  # its prices are approximate either way
        assert a.ratio == pytest.approx(b.ratio, abs=np.hypot(margin(a), margin(b)) + slack), a.spec


def test_huge_capacities_cost_no_memory():
    def peak(capacity):
        instance = Instance.from_sparse([[1, 1], [0, 1]], capacities=capacity, arrivals=6)
        specs = ["ranking", "balance+ocs", "independent+swor", "two-choice"]
        simulator.compare(instance, specs, trials=20, jobs=1)  # which loads the kernels
        tracemalloc.start()  # it sees the arrays of NumPy and of Numba
        try:
            results = simulator.compare(instance, specs, trials=20, jobs=1)
            assert [policy.ratio for policy in results] == [1] * 4
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10**9) < peak(10**4) + 2**20


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(MODELS[:2]), st.sampled_from([(1,), (0, 1, 2, 7)]))
def test_no_integral_policy_beats_online_optimal(seed, model, weights):
    instance = random_instance(seed, model, weights, capacities=(1, 1, 2), size=5)
    rivals = accepted(
        instance,
        [
            "ranking",
            "greedy",
            "min-degree",
            "independent+swor+greedy",
            "regularized-greedy",
            "rebalance",
            "lookahead:futures=8",
        ],
    )
    results = simulator.compare(instance, ["online-optimal", *rivals], trials=3000, jobs=1)
    for rival in rivals:
        pair = results.pair("online-optimal", rival)
        assert pair.difference >= -margin(pair), rival


@pytest.mark.parametrize(
    ("spec", "scenario", "settings", "words"),
    [
        ("two-suggested", "erdos-renyi", {"arrivals": 150}, "whole-number rates"),
        ("jaillet-lu", "display-ads", {}, "whole-number rates"),
        ("regularized-greedy", "display-ads", {}, "equal weights"),
        ("online-optimal", "erdos-renyi", {}, "too large"),
        ("online-optimal", "erdos-renyi", {"n": 5, "model": "poisson"}, "Poisson"),
        ("online-optimal", "erdos-renyi", {"n": 5, "model": "random-order"}, "random order"),
    ],
)
def test_refusals_give_the_reason(spec, scenario, settings, words):
    with pytest.raises(InputError, match=words):
        simulator.compare(scenario, [spec], settings=settings)
