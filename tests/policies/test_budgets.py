"""Bids and budgets: exact cases, what holds on any instance, and each policy's rule."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog
from support import (
    CASES,
    FAULTS,
    MODELS,
    dense,
    hindsight,
    margin,
    random_instance,
    seeds,
    seen_arrivals,
)

import simulator
from simulator import Arrivals, InputError, Instance, Replay, kit

RULES = ["truncated", "refused"]
SPECS = ["greedy", "msvv", "bid-price", "dual-descent", "re-solve", "random"]
ESTIMATORS = ["independent:samples=50" + stage for stage in ("", "+ocs", "+sample+greedy")]
# By enumeration: the LP bound, and the mean values of greedy and msvv.
EXACT = {"refused": (2.354654, 1.620056, 1.582556), "truncated": (2.402696, 1.938869, 2.129931)}


def budgeted(seed, model="iid", rule="truncated", size=4, **changes):
    """Bids and budgets in tenths, which floats do not add up exactly."""
    plain, rng = random_instance(seed, model, size=size), np.random.default_rng(seed)
    options = {
        "weights": plain.weights,
        "budgets": rng.integers(0, 16, len(plain.offline)) / 10,
        "arrivals": plain.arrivals,
        "last_bid": rule,
    }
    bids = dense(plain) * rng.integers(1, 9, dense(plain).shape) / 10
    return Instance.from_sparse(bids, values=True, **options | changes)


def scipy_bound(instance, types):
    """The LP with a variable for each arrival and vertex."""
    bids, budgets = kit.matrix(instance, instance.values).toarray()[types], instance.budgets
    bids = (
        np.minimum(bids, budgets) if instance.last_bid == "truncated" else bids * (bids <= budgets)
    )
    arrivals, vertices = bids.shape
    once = np.kron(np.eye(arrivals), np.ones(vertices))
    spent = np.tile(np.eye(vertices), arrivals) * bids.ravel()
    limits = np.append(np.ones(arrivals), budgets)
    return -linprog(-(bids * instance.weights).ravel(), np.vstack([once, spent]), limits).fun


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_exact_values(rule):
    bound, *values = EXACT[rule]
    results = simulator.compare(
        CASES / f"bids-{rule}.toml", ["greedy", "msvv"], trials=40_000, jobs=1
    )
    assert results.optimum.kind == "lp-bound"
    assert results.optimum.mean == pytest.approx(bound, abs=margin(results.optimum))
    for result, value in zip(results, values, strict=True):
        assert result.ratio == pytest.approx(value / bound, abs=margin(result))


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.sampled_from(RULES), st.sampled_from([1e-7, 1, 1e9]))
def test_the_bound_is_scipys(seed, rule, scale):
    instance = budgeted(seed, rule=rule, size=6)
    types = np.random.default_rng(seed).integers(len(instance.types), size=9)
    scaled = Instance.from_sparse(
        kit.matrix(instance, instance.values * scale),
        values=True,
        weights=instance.weights,
        budgets=instance.budgets * scale,
        last_bid=rule,
    )
    used, earned, values = hindsight(scaled, types).outcome(range(1))
    assert values[0] / scale == pytest.approx(scipy_bound(instance, types), abs=1e-9)
    assert earned[0] == pytest.approx(used[0] * instance.weights)
    assert (used[0] <= scaled.budgets * (1 + 1e-9)).all()


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.sampled_from(MODELS), st.sampled_from(RULES))
def test_no_budget_is_overspent_and_no_policy_beats_the_bound(tmp_path_factory, seed, model, rule):
    """The trace is replayed in exact fractions, apart from the engine's own arithmetic."""
    instance, log = budgeted(seed, model, rule, size=6), tmp_path_factory.mktemp("log") / "log"
    results = simulator.compare(instance, SPECS + ESTIMATORS, trials=4, jobs=1, log=log, trace=4)
    bids = kit.matrix(instance, instance.values).toarray()
    spent = {r.spec: np.full((4, len(instance.offline)), Fraction(0)) for r in results}
    for event in map(json.loads, log.read_text().splitlines()):
        if event["event"] == "decision":
            given = event.get("fractions") or ({event["choice"]: 1} if event.get("choice") else {})
            for name, x in given.items():
                own, u = spent[event["policy"]][event["trial"]], int(name)
                bid, budget = (
                    Fraction(str(v)) for v in (bids[int(event["type"]), u], instance.budgets[u])
                )
                if "choice" in event:
                    assert own[u] < budget
                    assert rule == "truncated" or own[u] + bid <= budget
                own[u] = min(own[u] + Fraction(x) * min(bid, budget), budget)
    for result in results:
        earned = spent[result.spec].astype(float).mean(axis=0) * instance.weights
        assert [vertex.value for vertex in result.vertices] == pytest.approx(earned)
        assert result.value == pytest.approx(earned.sum())
    assert all(row["value"] <= row["optimum"] + 1e-9 for row in results.rows("trials"))


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.sampled_from(MODELS), st.sampled_from(RULES))
def test_bids_of_1_give_the_results_of_capacities(seed, model, rule):
    plain = random_instance(seed, model)
    same = {"weights": plain.weights, "arrivals": plain.arrivals}
    funded = Instance.from_sparse(dense(plain), budgets=plain.capacities, last_bid=rule, **same)
    first, second = (simulator.compare(i, SPECS[:5], trials=20, jobs=1) for i in (plain, funded))
    assert second.optimum.mean == pytest.approx(first.optimum.mean)
    for a, b in zip(first, second, strict=True):
        assert [v.matched for v in b.vertices] == pytest.approx([v.matched for v in a.vertices])
        assert b.value == pytest.approx(a.value)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("bid", "budget", "fitting"),
    [
        (0.1, 0.3, 3),
        (0.01, 30.0, 3000),
        (2 / 3, 2, 3),
        (1 / 3, 1, 3),
        (1e-7, 7e-7, 7),
        (1.1e9, 3.3e9, 3),
        (math.pi, 3000 * math.pi, 3000),
        (0.07 * 100, 0.28 * 100, 4),
    ],
)
def test_money_does_not_drift(rule, bid, budget, fitting):
    instance = Instance(
        1, 1, ([0], [0]), values=[bid], budgets=budget, last_bid=rule, arrivals=4000
    )
    matcher = simulator.Matcher(instance, "greedy")
    assert [matcher.offer(0) for _ in range(fitting + 1)] == [0] * fitting + [None]
    assert (matcher.left[0], matcher.value) == (0, pytest.approx(budget, rel=1e-12))


def test_when_a_budget_runs_out():
    """Refused, the first has 0.1 left that it can never spend. The second is never reached."""
    for rule, value, moment in (("refused", 0.6, 0.1), ("truncated", 0.7, 0.2)):
        instance = Instance(
            1, 2, ([0], [0]), values=[0.3], budgets=[0.7, 5], last_bid=rule, arrivals=10
        )
        first, second = simulator.compare(instance, ["greedy"], trials=3)["greedy"].vertices
        assert (first.value, first.budget, first.ran_out) == (value, 0.7, 1)
        assert (first.ran_out_at, first.matched) == pytest.approx((moment, value / 0.7))
        assert (second.value, second.ran_out, second.ran_out_at) == (0, 0, None)


def test_no_plan_depends_on_the_solves_before_it():
    """Equal bids make the LP degenerate, so a remembered basis would show."""
    rng = np.random.default_rng(0)
    instance = Instance.from_sparse(rng.random((30, 20)) < 0.3, budgets=4.0, arrivals=80)
    lp, counts = kit.fluid_lp(instance), rng.poisson(80 / 30, (25, 30)).astype(float)
    forward = [lp.solve(own, instance.budgets).flow for own in counts]
    backward = [lp.solve(own, instance.budgets).flow for own in counts[::-1]]
    assert np.array_equal(forward, backward[::-1])


@pytest.mark.slow
def test_a_large_lp_from_cold_is_scipys():
    instance = simulator.load_scenario("search-ads", {"advertisers": 60, "keywords": 1500})
    usual, edges = kit.fluid_lp(instance).usual, np.arange(len(instance.indices))
    types = np.repeat(np.arange(1500), np.diff(instance.indptr))
    once = sparse.csr_array((np.ones(len(edges)), (types, edges)))
    spent = sparse.csr_array((instance.graph.values, (instance.indices, edges)))
    limits = np.append(instance.arrivals.rates, instance.budgets)
    best = -linprog(-instance.graph.values, sparse.vstack([once, spent]), limits).fun
    assert len(edges) > 5000
    assert usual.flow @ instance.graph.values == pytest.approx(best)


def test_estimators_are_unbiased_on_the_bound():
    instance = simulator.load_scenario(CASES / "bids-truncated.toml")
    specs = ["independent", "even-mix:samples=2"]
    for result in simulator.compare(instance, specs, trials=3000, jobs=1):
        for v in result.vertices:
            assert v.mass == pytest.approx(v.in_optimum, abs=0.03), result.spec


@settings(max_examples=10)
@given(seeds, st.sampled_from(RULES))
def test_dual_descent_moves_every_price_at_every_arrival(seed, rule):
    instance = budgeted(seed, rule=rule, size=6, arrivals=30, weights=1, budgets=2.5)
    bids, left = kit.matrix(instance, instance.values).toarray(), instance.budgets.copy()
    prices, step = np.zeros(len(left)), 3 / instance.values.mean() / math.sqrt(30)
    matcher = simulator.Matcher(instance, "dual-descent")
    for arrival in seen_arrivals(instance, 1)[0][0]:
        own = bids[arrival.type]
        paid = np.minimum(own, left) * ((own <= left) | (rule == "truncated"))
        net, used = paid * (1 - prices), np.zeros(len(left))
        if (u := matcher.offer(arrival.type)) is None:
            assert net.max() < 1e-9
        else:
            assert net[u] == pytest.approx(net.max(), abs=1e-8)
            used[u], left[u] = own[u], round(left[u] - paid[u], 9)
        prices = np.maximum(prices + step * (used - instance.budgets / 30), 0)


@pytest.mark.parametrize("spec", ["bid-price", "re-solve"])
@pytest.mark.parametrize("sizes", [{"capacities": 10}, {"budgets": [10, 1]}])
def test_a_plan_keeps_room_for_what_is_still_to_come(spec, sizes):
    """Early arrivals are worth more at the first vertex, but only it can serve the late ones."""
    law = Arrivals([10, 20], np.eye(2))
    values = [1, 0.1, 2] if "capacities" in sizes else [1, 0.05, 1]
    instance = Instance(2, 2, ([0, 0, 1], [0, 1, 0]), values=values, arrivals=law, **sizes)
    results = simulator.compare(instance, [spec, "greedy"], trials=2)
    assert results[spec].ratio == pytest.approx(1)
    assert results["greedy"].ratio < 0.96


def test_re_solve_serves_a_type_that_it_did_not_expect():
    options = {"arrivals": Arrivals.iid([1, 0], 2), "replay": Replay([1, 0, 1, 1])}
    instance = Instance.from_sparse([[1, 0], [2, 3]], values=True, budgets=9, **options)
    assert simulator.compare(instance, ["re-solve"], trials=1)["re-solve"].value == 10


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds, st.sampled_from(RULES), st.sampled_from([0.9, 2.0, 6.0]))
def test_the_guarantees_hold_in_every_trial(seed, rule, budget):
    instance = budgeted(seed, rule=rule, size=6, budgets=budget, arrivals=int(12 * budget))
    results = simulator.compare(instance, ["greedy", "msvv"], trials=10, jobs=1)
    share = instance.values[kit.gains(instance) > 0] / budget
    assert results["msvv"].guarantee == pytest.approx(
        (math.exp(-share.max()) - 1 / math.e) / (1 + share.max() / 2)
    )
    for row in results.rows("trials"):
        assert row["value"] >= results[row["policy"]].guarantee * row["optimum"] - 1e-9


def test_budgets_are_checked():
    with pytest.raises(InputError, match="capacities or budgets, never both"):
        Instance(1, 1, ([0], [0]), capacities=2, budgets=2)
    with pytest.raises(InputError, match="'0': budget must be a number from 0"):
        Instance(1, 1, ([0], [0]), budgets=-1)
    with pytest.raises(InputError, match="did you mean 'refused'"):
        Instance(1, 1, ([0], [0]), budgets=1, last_bid="refuse")


@pytest.mark.slow
def test_the_public_adwords_set(data):
    log = data / "adwords-queries.txt"
    given = {"log": log, "replay": log, "last_bid": "refused"}
    specs = ["greedy", "msvv", "re-solve"]
    results = simulator.compare(data / "adwords-bidders.csv", specs, settings=given, trials=1)
    assert results.optimum.mean == pytest.approx(17_843.83, abs=0.005)
    assert [results[spec].value for spec in specs[:2]] == [16_734.6, 17_671.4]
    assert results["re-solve"].ratio >= 0.997


def test_a_bid_that_is_an_ulp_too_high_still_fits():
    assert simulator.compare(FAULTS / "last-bid.toml", ["greedy"], trials=2)["greedy"].ratio == 1
    whole = Instance(1, 1, ([0], [0]), values=[0.07 * 100], budgets=7, last_bid="refused")
    assert simulator.compare(whole, ["greedy"], trials=2)["greedy"].value == 7


def test_a_bid_that_is_truly_too_high_is_refused():
    instance = Instance(1, 1, ([0], [0]), values=[0.250000001], budgets=1, last_bid="refused")
    matcher = simulator.Matcher(instance, "greedy")
    assert [matcher.offer(0) for _ in range(4)] == [0, 0, 0, None]


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.sampled_from(RULES), st.sampled_from([100, 0.07, math.pi, 1e-9 / 3, 7e11 / 9]))
def test_scaling_all_money_changes_no_ratio(seed, rule, scale):
    instance = budgeted(seed, rule=rule, size=6, arrivals=30)
    scaled = Instance.from_sparse(
        kit.matrix(instance, instance.values * scale),
        values=True,
        weights=instance.weights,
        budgets=instance.budgets * scale,
        last_bid=rule,
        arrivals=30,
    )
    specs = [*SPECS, "independent:samples=20+ocs"]
    first, second = (simulator.compare(i, specs, trials=5, jobs=1) for i in (instance, scaled))
    assert [policy.ratio for policy in second] == pytest.approx([p.ratio for p in first], abs=1e-9)
