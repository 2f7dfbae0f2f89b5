"""Each policy against its rule, written out plainly, or against a known value."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matchsim.builtin.policies.planning.lookahead import Lookahead
from scipy.optimize import brentq
from support import MODELS, best_value, dense, margin, random_instance, seeds

import simulator
from simulator import Arrivals, InputError, Instance, Matcher, Statistics


@pytest.mark.parametrize(("n", "matched"), [(3, 13 / 6), (4, 67 / 24), (5, 137 / 40)])
def test_ranking_on_the_upper_triangle(n, matched):
    (result,) = simulator.compare(
        "upper-triangular", ["ranking"], settings={"n": n}, trials=100_000, jobs=1
    )
    assert result.ratio == pytest.approx(matched / n, abs=margin(result))


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "published"), [(2, 0.934), (3, 0.903), (5, 0.875)])
def test_ranking_on_random_graphs(degree, published):
    runs = (
        simulator.compare(
            "erdos-renyi",
            ["ranking"],
            settings={"degree": degree, "seed": s},
            trials=100,
            seed=s,
            jobs=1,
        )
        for s in range(50)
    )
    assert np.mean([run["ranking"].ratio for run in runs]) == pytest.approx(published, abs=0.006)


def test_min_degree_prefers_the_vertex_least_seen():
    matcher = Matcher(Instance.from_sparse([[1, 1, 0, 0], [0, 1, 1, 1]], arrivals=5), "min-degree")
    assert [matcher.offer(type_) for type_ in (0, 1, 1, 0, 0)] == [0, 2, 3, 1, None]


def poured(instance, load, neighbors):
    size, weight = instance.capacities[neighbors], instance.weights[neighbors]
    y = load[neighbors] / size

    def by_weight(level):
        with np.errstate(divide="ignore", invalid="ignore"):
            return size * np.fmax(np.where(weight > 0, 1 + np.log(1 - level / weight), 0) - y, 0)

    if by_weight(0).sum() > 1:
        return by_weight(
            brentq(lambda level: by_weight(level).sum() - 1, 0, weight.max(), xtol=1e-14)
        )
    floor = y + by_weight(0) / size
    level = brentq(
        lambda level: size @ (np.maximum(level, floor) - y) - 1 - 1e-12, 0, y.max() + 2, xtol=1e-14
    )
    return size * (np.maximum(level, floor) - y)


@pytest.mark.slow
@settings(max_examples=80)
@given(seeds, st.sampled_from([(1,), (0, 1, 1, 3, 50)]), st.sampled_from([4, 40]))
def test_balance_agrees_with_a_root_finder(seed, weights, size):
    instance = random_instance(seed, weights=weights, size=size)
    matcher = Matcher(instance, "balance")
    for type_ in np.random.default_rng(seed).integers(len(instance.types), size=3 * size):
        neighbors = instance.neighbors(type_)
        expected = poured(instance, matcher.load, neighbors) if len(neighbors) else []
        assert matcher.offer(type_) == pytest.approx(expected, abs=1e-7)


def flow_matrix(instance):
    x = np.zeros(dense(instance).shape)
    x[dense(instance)] = Statistics(instance).flow()
    return x


@settings(max_examples=20)
@given(seeds)
def test_regularized_greedy_minimizes_its_formula(seed):
    instance = random_instance(seed, weights=(1,), capacities=(1,), size=9)
    x, rates, n = flow_matrix(instance), instance.arrivals.rates, instance.arrivals.total
    theta, matcher = 0.4253, Matcher(instance, "regularized-greedy")
    k = 1 - math.log(1 - theta)
    for step, type_ in enumerate(np.random.default_rng(seed).integers(len(rates), size=int(n))):
        s, free = 1 - step / n, matcher.load == 0
        a = 1 - (math.exp(-k * s) / theta - k * math.exp(-s / theta)) / (1 / theta - k)
        b = (math.exp(-k * s) - math.exp(-s / theta)) / (1 / theta - k)
        m = x @ free
        costs = {
            u: a * x[:, u].sum()
            + b
            * rates
            @ (np.minimum(m / rates / theta, 1) - np.minimum((m - x[:, u]) / rates / theta, 1))
            for u in instance.neighbors(type_)
            if free[u]
        }
        assert costs.get(matcher.offer(type_), 0) == pytest.approx(
            min(costs.values(), default=0), abs=1e-9
        )


def test_poisson_ocs_draws_by_its_formula():
    instance = Instance.from_sparse([[1, 1], [0, 1]], arrivals=Arrivals.poisson([0.3, 1.5]))
    x, matcher, choices = flow_matrix(instance), Matcher(instance, "poisson-ocs"), []
    for trial in range(4000):
        matcher.reset(trial)
        choices.append(matcher.offer(0, time=0.9))
    odds = x[0] * np.exp(0.9 * x.sum(axis=0))
    assert np.mean(choices) == pytest.approx(odds[1] / odds.sum(), abs=0.025)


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


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_online_optimal_agrees_with_plain_recursion(seed):
    instance = random_instance(seed, "non-iid")
    law = instance.arrivals
    blocks = np.repeat([0, 1], law.counts.astype(int))

    @cache
    def value(step, room):
        if step == len(blocks):
            return 0
        wait = total = value(step + 1, room)
        for entry in range(*law.indptr[blocks[step] :][:2]):
            free = [u for u in instance.neighbors(law.types[entry]) if room[u]]
            takes = [
                instance.weights[u] + value(step + 1, (*room[:u], room[u] - 1, *room[u + 1 :]))
                for u in free
            ]
            total += law.probabilities[entry] * (max([wait, *takes]) - wait)
        return total

    results = simulator.compare(instance, ["online-optimal"], trials=100_000, jobs=1)
    assert results.policies[0].value == pytest.approx(
        value(0, tuple(instance.capacities)), abs=1.2 * margin(results.optimum)
    )


def test_online_optimal_takes_twenty_vertices():
    results = simulator.compare(
        "upper-triangular", ["online-optimal"], settings={"n": 20}, trials=2, jobs=1
    )
    assert results.policies[0].ratio == 1


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from(MODELS), st.sampled_from([(1,), (0, 1, 1, 2, 3.5, 6)]))
def test_the_costs_of_lookahead_agree_with_brute_force(seed, model, weights):
    audit_lookahead(random_instance(seed, model, weights, size=7))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [[1], [1, 2, 3.5]])
def test_the_costs_of_lookahead_with_more_types_than_a_word_has_bits(weights):
    rng = np.random.default_rng(0)
    matrix, chosen = rng.random((150, 40)) < 0.06, rng.choice(weights, 40)
    audit_lookahead(Instance.from_sparse(matrix, weights=chosen, arrivals=45))


def audit_lookahead(instance):
    class Audited(Lookahead):
        def choose(self, batch):
            choices = super().choose(batch)
            for b in np.flatnonzero(batch.types >= 0):
                room, futures = (
                    batch.room[b],
                    [future[future >= 0] for future in self.sampled.coming[b]],
                )
                longest = max(map(len, futures))
                assert instance.arrivals.is_poisson or longest <= batch.remaining[b].sum()
                free = [u for u in instance.neighbors(batch.types[b]) if room[u]]
                for k, u in enumerate(free if len(free) > 1 else []):
                    less = room - (np.arange(len(room)) == u)
                    cost = sum(
                        best_value(instance, f, room) - best_value(instance, f, less)
                        for f in futures
                    )
                    assert self.gains[b, k] == pytest.approx(
                        3 * instance.weights[u] - cost, abs=1e-9
                    )
            return choices

    assert (
        simulator.compare(instance, [(Audited, ":futures=3")], trials=3, jobs=1).policies[0].error
        is None
    )


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 1])
def test_rebalance_and_lookahead_beat_the_field_on_display_ads(drift):
    ours, rivals = ["rebalance", "lookahead"], ["greedy", "independent+swor"]
    results = simulator.compare("display-ads", ours + rivals, settings={"drift": drift}, trials=500)
    assert all(
        results.pair(a, b).difference > margin(results.pair(a, b)) for a in ours for b in rivals
    )


def test_rebalance_takes_a_zero_weight_last():
    matcher = Matcher(
        Instance.from_sparse([[1, 1, 1]], weights=[0, 1e-200, 1], arrivals=5000), "rebalance"
    )
    assert [matcher.offer(0) for _ in range(4)][2:] == [0, None]


@pytest.mark.slow
def test_the_published_ratios_on_caltech36(data):
    published = {
        "ranking": 0.859,
        "min-degree": 0.879,
        "balance+ocs": 0.871,
        "two-suggested": 0.766,
        "jaillet-lu": 0.795,
    }
    floors = {
        "two-choice": 0.783,
        "independent+swor": 0.927,
        "poisson-ocs": 0.926,
        "rebalance": 0.965,
    }
    results = simulator.compare(data / "socfb-Caltech36.txt", [*published, *floors], trials=1000)
    assert {spec: results[spec].ratio for spec in published} == pytest.approx(published, abs=0.003)
    assert [spec for spec, floor in floors.items() if results[spec].ratio < floor] == []


@pytest.mark.slow
@pytest.mark.parametrize("offline", [2**16 - 1, 2**16 + 9])
def test_ranking_takes_each_neighbor_once_among_many_vertices(offline):
    edges = ([0] * 40, np.arange(offline - 40, offline))
    matcher = Matcher(Instance(1, offline, edges, arrivals=41), "ranking")
    *taken, last = (matcher.offer(0) for _ in range(41))
    assert (sorted(taken), last) == (edges[1].tolist(), None)
    assert taken != sorted(taken)
