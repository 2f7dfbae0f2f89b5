"""The linear programs, and the policies that follow their flows."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matchsim.builtin.policies.guided import flow_lp
from scipy.optimize import linprog
from support import MODELS, dense, margin, random_instance, seeds, written_out

import simulator
from simulator import Arrivals, InputError, Instance, Matcher

GUIDED = ["independent", "two-choice", "poisson-ocs", "regularized-greedy"]


def best_flow_value(instance, constraints):
    """By SciPy, on unit copies. `constraints(rates)` gives the limits on a set of types."""
    copies = written_out(instance)
    types, vertices = np.nonzero(dense(copies))
    rates = instance.arrivals.rates
    rows = [(types == i, rate) for i, rate in enumerate(rates)]
    for u in range(len(copies.offline)):
        own = np.flatnonzero(vertices == u)
        for size in range(1, len(own) + 1):
            for edges in map(list, combinations(own, size)):
                row = np.isin(np.arange(len(types)), edges)
                rows += [(row, limit) for limit in constraints(rates[types[edges]])]
    return -linprog(-copies.weights[vertices], *zip(*rows, strict=True)).fun


def value(instance, flow):
    return instance.weights[instance.indices] @ flow


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds, st.sampled_from(MODELS), st.sampled_from(["natural", "jaillet_lu"]))
def test_cutting_planes_agree_with_all_subsets_written_out(seed, model, name):
    instance = random_instance(seed, model, size=6)
    constraints = {
        "natural": lambda rates: [1 - math.exp(-rates.sum())],
        "jaillet_lu": lambda rates: [1, (1 - math.log(2) + rates.sum()) / 2],
    }[name]
    flow = flow_lp.solve(instance, getattr(flow_lp, name))
    assert value(instance, flow) == pytest.approx(best_flow_value(instance, constraints), rel=1e-5)
    x = np.zeros(dense(instance).shape)
    x[dense(instance)] = flow
    assert (x.sum(axis=1) <= instance.arrivals.rates + 1e-12).all()
    for size in range(1, len(x) + 1):
        for some in map(list, combinations(range(len(x)), size)):
            limit = min(constraints(instance.arrivals.rates[some]))
            assert (x[some].sum(axis=0) / instance.capacities <= limit + 2e-6).all()


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_brubachs_program_limits_each_edge_and_each_pair(seed):
    base = random_instance(seed, size=6)
    instance = Instance.from_sparse(dense(base), weights=base.weights, capacities=base.capacities)
    best = best_flow_value(instance, lambda r: [1 - math.exp(-len(r)) if len(r) < 3 else 1])
    flow = flow_lp.solve(instance, flow_lp.brubach, corner=True)
    assert value(instance, flow) == pytest.approx(best, rel=1e-5)


def test_the_natural_lp_with_many_rare_types():
    """The types' rates bind nowhere, so each vertex gets the chance that any of its types comes."""
    matrix = np.random.default_rng(0).random((1500, 20)) < 0.2
    instance = Instance.from_sparse(matrix, arrivals=100)
    best = -np.expm1(-instance.arrivals.rates @ matrix).sum()
    assert flow_lp.solve(instance, flow_lp.natural).sum() == pytest.approx(best, rel=1e-4)


def test_a_program_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(flow_lp, "MOST_EDGES", 3)
    with pytest.raises(InputError, match="up to 3 edges, not 4"):
        Matcher(Instance.from_sparse(np.ones((2, 2))), "independent:guide=natural-lp")


@pytest.mark.parametrize(
    ("guide", "heavy"), [("natural-lp", 1 - 1 / math.e), ("jaillet-lu", 1 - math.log(2) / 2)]
)
def test_the_policies_follow_the_guide(guide, heavy):
    """The optimum would always take the heavy vertex. The programs hold some of the flow back."""
    instance = Instance.from_sparse([[1, 1]], weights=[1, 2], arrivals=1)
    fractions = Matcher(instance, f"independent:guide={guide}").offer(0)
    assert fractions == pytest.approx([1 - heavy, heavy], abs=1e-6)
    specs = [f"{name}:guide={guide}" for name in ("two-choice", "poisson-ocs")]
    for result in simulator.compare(instance, specs, trials=20_000, jobs=1):
        assert result.ratio == pytest.approx((1 + heavy) / 2, abs=margin(result))
        assert result.guarantee is None


def test_two_choice_tells_the_copies_of_a_vertex_apart_under_a_guide():
    instance = random_instance(5, capacities=(2, 3))
    one, other = (
        simulator.compare(i, ["two-choice:guide=natural-lp"], trials=20_000, jobs=1).policies[0]
        for i in (instance, written_out(instance))
    )
    assert one.ratio == pytest.approx(other.ratio, abs=math.hypot(margin(one), margin(other)))


@pytest.mark.parametrize("name", GUIDED)
def test_the_default_guide_stays_out_of_the_canonical_spec(name):
    specs = [f"{name}:samples=10,guide={guide}" for guide in ("optimum", "jaillet-lu")]
    results = simulator.compare(Instance.from_sparse([[1, 1]]), specs, trials=2, jobs=1)
    assert [result.canonical for result in results] == [
        f"{name}:samples=10",
        f"{name}:guide=jaillet-lu,samples=10",
    ]


@pytest.mark.slow
def test_top_half_draws_from_the_heaviest_half_of_the_free_flow():
    """With rate 4, the natural LP sends the share q = (1 - e⁻⁴) / 4 of the type to each vertex."""
    instance = Instance.from_sparse([[1, 1, 1]], weights=[1, 3, 2], arrivals=Arrivals.poisson([4]))
    matcher, q = Matcher(instance, "top-half:guide=natural-lp"), -math.expm1(-4) / 4
    pairs = []
    for trial in range(3000):
        matcher.reset(trial)
        pairs.append((matcher.offer(0, time=0.1), matcher.offer(0, time=0.2)))
    firsts = [first for first, _ in pairs]
    assert np.bincount(firsts) / 3000 == pytest.approx([1 - 4 * q, 2 * q, 2 * q], abs=0.035)
    seconds = [second for _, second in pairs]
    assert seconds.count(0) / 3000 == pytest.approx(4 * q * 2 * q, abs=0.035)
    assert seconds.count(None) / 3000 == pytest.approx(1 - 4 * q, abs=0.01)
