"""Policies beside their rules in plain NumPy, decision by decision, so that no slip goes unseen."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.stats import beta
from support import dense, margin, random_instance, seeds

import simulator
from simulator import Arrivals, Instance, Matcher, kit


def generic(seed, count=24, **sizes):
    """Amounts with no ties, so that each LP has one solution; and a day of types."""
    rng = np.random.default_rng(seed)
    amounts = (rng.random((6, 4)) < 0.7) * rng.uniform(0.2, 1, (6, 4))
    amounts[0], amounts[1, 0] = rng.uniform(0.2, 1, 4), 0.1
    mix = rng.dirichlet(np.full(6, 3))
    sizes = sizes or {"budgets": rng.uniform(1, 4, 4), "weights": rng.uniform(1, 2, 4)}
    law = Arrivals.iid(mix, count)
    return Instance.from_sparse(amounts, values=True, arrivals=law, **sizes), rng.choice(
        6, count, p=mix
    )


def amounts_of(instance):
    return kit.matrix(instance, instance.values).toarray()


def best_of(scores, allowed):
    return int(np.where(allowed, scores, -np.inf).argmax()) if allowed.any() else None


@pytest.mark.parametrize(
    ("spec", "discount"), [("greedy", lambda y: 1), ("msvv", lambda y: 1 - np.exp(y - 1))]
)
@settings(max_examples=10)
@given(seeds)
def test_the_largest_discounted_payment_wins(spec, discount, seed):
    instance, day = generic(seed)
    bids, matcher = amounts_of(instance), Matcher(instance, spec)
    for type_ in day:
        paid = np.minimum(bids[type_], matcher.left)
        scores = instance.weights * paid * discount(matcher.load / instance.budgets)
        assert matcher.offer(type_) == best_of(scores, paid > 0)


def planned(gains, uses, counts, left):
    """SciPy's flows, as types × vertices, and its price for each vertex."""
    types, vertices = gains.shape
    once = np.kron(np.eye(types), np.ones(vertices))
    spent = np.tile(np.eye(vertices), types) * uses.ravel()
    bounds = [(0, None if gain else 0) for gain in gains.ravel()]
    found = linprog(
        -gains.ravel(), np.vstack([once, spent]), np.append(counts, left), bounds=bounds
    )
    return found.x.reshape(gains.shape), -found.ineqlin.marginals[types:]


@settings(max_examples=10)
@given(seeds)
def test_bid_price_takes_the_largest_gain_net_of_scipys_prices(seed):
    instance, day = generic(seed, capacities=[2, 3, 4, 5])
    gains, matcher = amounts_of(instance), Matcher(instance, "bid-price")
    _, prices = planned(gains, gains > 0, instance.arrivals.rates, instance.capacities)
    for type_ in day:
        net = gains[type_] * (1 + 1e-9) - prices
        expected = best_of(net, (net > 0) & (gains[type_] > 0) & (matcher.left > 0))
        assert matcher.offer(type_) == expected


def binomial_sf(least, mean, variance):
    """The chance of at least so many, for a binomial whose number of draws need not be whole."""
    chance = 1 - variance / mean if mean else 0
    draws = mean / chance if mean else 0
    return beta.cdf(chance, least, draws - least + 1) if draws - least + 1 > 1e-9 else 0


@pytest.mark.slow
@pytest.mark.parametrize("every", [1, 4])
@settings(max_examples=10)
@given(seeds)
def test_re_solve_follows_scipys_plans(every, seed):
    """The day stops early, while the expected counts still leave the LP a single solution."""
    instance, day = generic(seed, 23, capacities=[2, 3, 4, 5])
    gains, matcher = amounts_of(instance), Matcher(instance, f"re-solve:times={24 // every}")
    for step, type_ in enumerate(day[:18]):
        left = matcher.left
        if step % every == 0:
            counts = instance.arrivals.probabilities * (23 - step - (step > 0))
            spread = counts * (1 - instance.arrivals.probabilities)
            counts[type_] += step > 0
            units, prices = planned(gains, gains > 0, counts, left)
            floors = np.zeros_like(gains)
            for u in np.flatnonzero(left):
                order = np.argsort(-gains[:, u])
                flow = units[order, u].round(6)
                mean, variance = flow.cumsum(), (flow * (spread / counts)[order]).cumsum()
                filled = np.diff(
                    list(map(binomial_sf, [left[u]] * len(mean), mean, variance)), prepend=0
                )
                floors[order[1:], u] = (gains[order, u] * filled).cumsum()[:-1]
        net = (gains[type_] - np.maximum(prices, floors[type_])).round(9)
        allowed = np.flatnonzero((gains[type_] > 0) & (net >= 0) & (left > 0))
        ranks = [(max(units[type_, u].round(6), 0), net[u], gains[type_, u], u) for u in allowed]
        u = max(ranks)[-1] if ranks else None
        assert matcher.offer(type_) == u
        if u is not None:
            units[type_, u] -= 1


def test_re_solve_waits_for_half_a_chance_of_fifty_times_as_much():
    law = Arrivals([1, 1], [[1, 0], [0, 0.5]])
    for prize, decision in ((50, None), (1.5, 0)):
        instance = Instance(2, 1, ([0, 1], [0, 0]), values=[1, prize], arrivals=law)
        assert Matcher(instance, "re-solve").offer(0) == decision


@settings(max_examples=25)
@given(seeds)
def test_rebalance_sweeps_before_every_arrival(seed):
    weights = np.random.default_rng(seed).uniform(1, 1.5, 9)
    instance = random_instance(seed, "non-iid", weights, size=12)
    law, edges, kappa = instance.arrivals, dense(instance), 8
    mixes = np.zeros((2, len(edges)))
    mixes[np.repeat([0, 1], np.diff(law.indptr)), law.types] = law.probabilities
    worth = kappa * np.log(instance.weights / instance.weights.max())

    def sweep(scores, demand, room):
        pull = edges * room * np.exp(scores)
        load = demand @ (pull / pull.sum(axis=1, keepdims=True).clip(1e-300)) / room.clip(1)
        return scores + (worth - kappa * load - scores) / (1 + kappa * load)

    scores, matcher = worth, Matcher(instance, "rebalance")
    for _ in range(50):
        scores = sweep(scores, law.rates, instance.capacities)
    blocks = np.repeat([0, 1], law.counts.astype(int))
    for step, type_ in enumerate(
        np.random.default_rng(seed).integers(len(edges), size=len(blocks))
    ):
        scores = sweep(scores, mixes[blocks[step + 1 :]].sum(axis=0), matcher.left)
        free, u = edges[type_] & (matcher.left > 0), matcher.offer(type_)
        assert (u is None) == (not free.any())
        assert u is None or scores[u] == pytest.approx(scores[free].max(), abs=1e-9)


def test_mean_field_follows_what_has_been_matched():
    """The late type will take a or b, so the middle one may have b only while a is free."""
    values = [[5, 0], [0, 1], [3, 3]]
    law = Arrivals([1, 1, 1], [[0.5, 0, 0], [0, 1, 0], [0, 0, 1]])
    matcher = Matcher(Instance.from_sparse(values, values=True, arrivals=law), "mean-field")
    for first, expected in ((0, [0, None, 1]), (None, [None, 1, 0])):
        matcher.reset()
        assert [matcher.offer(type_) for type_ in (first, 1, 2)] == expected


def test_weighted_ranking_scores_by_its_formula():
    """The lighter vertex wins if 1 - e^(r - 1) > 1.5 (1 - e^(s - 1)), for uniform r and s."""

    def wins(s):
        needed = 1.5 * (1 - math.exp(s - 1))
        return max(1 + math.log(1 - needed), 0) if needed < 1 else 0

    instance = Instance.from_sparse([[1, 1]], weights=[1, 1.5])
    (result,) = simulator.compare(instance, ["ranking"], trials=100_000, jobs=1)
    assert result.ratio == pytest.approx(1 - quad(wins, 0, 1)[0] / 3, abs=margin(result))


def first_choices(instance, spec, types, trials=1500):
    """How often each sequence of decisions is made on these types."""
    matcher, seen = Matcher(instance, spec), Counter()
    for trial in range(trials):
        matcher.reset(trial)
        seen[tuple(matcher.offer(type_) for type_ in types)] += 1 / trials
    return seen


def test_random_counts_each_free_copy():
    seen = first_choices(Instance.from_sparse([[1, 1]], capacities=[1, 3]), "random", [0, 0])
    assert seen == pytest.approx({(0, 1): 1 / 4, (1, 0): 1 / 4, (1, 1): 1 / 2}, abs=0.04)


def test_two_choice_tries_the_opposite_point_and_no_other():
    """Each of four vertices has a quarter, so a second arrival at the same one goes two further."""
    instance = Instance.from_sparse([[1, 1, 1, 1]], arrivals=2)
    seen = first_choices(instance, "two-choice", [0, 0])
    expected = {(u, v): (1 + (abs(u - v) == 2)) / 16 for u in range(4) for v in range(4) if u != v}
    assert seen == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("spec", ["two-suggested", "bahmani-kapralov"])
def test_each_turn_has_one_suggestion_even_if_another_is_free(spec):
    """The flow is a cycle, so each type's first suggestion is the other's second."""
    matcher = Matcher(Instance.from_sparse([[1, 1], [1, 1]]), spec)
    assert [matcher.offer(type_) is None for type_ in (0, 0, 0)] == [False, False, True]
    matcher = Matcher(Instance.from_sparse([[1], [1]]), spec)
    assert sorted(matcher.offer(type_) is None for type_ in (0, 1)) == [False, True]


@pytest.mark.parametrize("spec", ["jaillet-lu"])
def test_the_first_try_goes_by_the_flow_in_thirds(spec):
    seen = first_choices(Instance.from_sparse([[1, 1]]), spec, [0])
    assert sorted(seen.values()) == pytest.approx([1 / 3, 2 / 3], abs=0.04)


@pytest.mark.parametrize("seed", range(30))
def test_re_solve_is_optimal_on_a_known_sequence(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 5, (5, 3)) * rng.choice([1, 1.52], (5, 3)) + np.eye(5, 3)
    order = np.eye(5)[rng.integers(0, 5, 7)]
    instance = Instance.from_sparse(
        values, values=True, capacities=1 + seed % 2, arrivals=Arrivals([1] * 7, order)
    )
    (result,) = simulator.compare(instance, ["re-solve"], trials=1, jobs=1)
    assert result.ratio == pytest.approx(1)
