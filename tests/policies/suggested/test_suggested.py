"""The policies that suggest neighbors from a flow on the expected graph."""

import math
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matchsim.builtin.policies.suggested import brubach
from matchsim.builtin.policies.suggested import lists as suggested
from matchsim.builtin.policies.suggested.brubach import Brubach
from matchsim.builtin.policies.suggested.expected_graph import ExpectedGraph
from matchsim.builtin.policies.suggested.haeupler import Haeupler
from matchsim.builtin.policies.suggested.lists import BahmaniKapralov, JailletLu, TwoSuggested
from support import dense, margin, random_instance, seeds

import simulator
from simulator import Arrivals, InputError, Instance, Matcher


def with_whole_rates(seed, weights=(1,), size=6):
    base = random_instance(seed, weights=weights, size=size)
    rates = np.random.default_rng(seed).integers(4, size=len(base.types))
    rates[0] += 1
    return Instance.from_sparse(
        dense(base),
        weights=base.weights,
        capacities=base.capacities,
        arrivals=Arrivals.poisson(rates),
    )


def suggestions(policy, instance):
    """Each suggestion as (type copy, offline copy, place), once it is seen to be an edge."""
    graph = ExpectedGraph(instance)
    (left, right), places, _ = policy().suggest(instance, graph)
    types = np.repeat(np.arange(len(graph.rates)), graph.rates)
    assert dense(instance)[types[left], right >> 32].all()
    assert (right % 2**32 < instance.capacities[right >> 32]).all()
    assert len(set(zip(left, places, strict=True))) == len(left)
    return list(zip(left, right, places, strict=True))


def largest_flow(instance, per_type, per_edge, per_vertex):
    """Between the written-out copies, by NetworkX."""
    rates = np.rint(instance.arrivals.rates).astype(int)
    copies = dense(instance).repeat(rates, axis=0).repeat(instance.capacities, axis=1)
    network = nx.DiGraph()
    network.add_nodes_from("st")
    for i, u in np.argwhere(copies):
        network.add_edge("s", i, capacity=per_type)
        network.add_edge(i, -1 - u, capacity=per_edge)
        network.add_edge(-1 - u, "t", capacity=per_vertex)
    return nx.maximum_flow_value(network, "s", "t")


def most_often(items):
    return max(Counter(items).values(), default=0)


@pytest.mark.parametrize(
    ("left", "right", "colors"),
    [
        ([0, 1, 1], [0, 0, 1], [0, 1, 0]),  # an odd path gets more blue
        ([0, 1, 1, 2], [0, 0, 1, 1], [0, 0, 1, 0]),  # between types: blue, blue
        ([0, 0, 1, 1], [0, 1, 1, 2], [0, 1, 0, 1]),  # between offline vertices
        ([0, 1, 1, 0], [0, 0, 1, 1], [0, 1, 0, 1]),  # a cycle
    ],
)
def test_the_colors_of_two_suggested(left, right, colors):
    assert suggested.colors(left, right).tolist() == colors


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from([(TwoSuggested, 2, 1), (BahmaniKapralov, 2, 1), (JailletLu, 3, 2)]))
def test_suggested_flows_are_maximum_among_unit_copies(seed, case):
    (policy, per_copy, per_pair), instance = case, with_whole_rates(seed)
    units = suggestions(policy, instance)
    assert len(units) == largest_flow(instance, per_copy, per_pair, per_copy)
    assert most_often(unit[0] for unit in units) <= per_copy
    assert most_often(unit[1] for unit in units) <= per_copy
    assert most_often(unit[:2] for unit in units) <= per_pair


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds)
def test_bahmani_kapralov_reaches_as_many_copies_as_any_flow(seed):
    instance = with_whole_rates(seed)
    units = suggestions(BahmaniKapralov, instance)
    assert len({unit[0] for unit in units}) == largest_flow(instance, 1, 1, 2)
    assert len({unit[1] for unit in units}) == largest_flow(instance, 2, 1, 1)


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds)
def test_haeupler_starts_from_two_matchings_of_which_one_is_maximum(seed):
    instance = with_whole_rates(seed)
    units = suggestions(Haeupler, instance)
    two = [unit[:2] for unit in units if unit[2] < 2]
    assert most_often(two) <= 1
    assert most_often(unit[1] for unit in two) <= 2
    assert len({unit[1] for unit in units if unit[2] == 0}) == largest_flow(instance, 1, 1, 1)


def test_haeupler_takes_the_first_free_of_its_list():
    matcher = Matcher(Instance.from_sparse([[1, 1]], arrivals=1), Haeupler)
    assert {matcher.offer(0), matcher.offer(0)} == {0, 1}
    assert matcher.offer(0) is None


@settings(max_examples=30)
@given(seeds)
def test_brubach_lists_three_neighbors_at_most(seed):
    units = suggestions(Brubach, with_whole_rates(seed, weights=(0, 1, 2, 3.5)))
    assert most_often(unit[0] for unit in units) <= 3
    assert most_often(unit[1] for unit in units) <= 3


def test_brubach_serves_the_heavy_vertices():
    """The LP gives them 1 - 1/e and 1/e: two thirds and one, with a tenth of a third to round."""
    instance = Instance.from_sparse([[1, 1, 1]], weights=[1, 9, 5], arrivals=1)
    (result,) = simulator.compare(instance, [Brubach], trials=20_000, jobs=1)
    assert result.value == pytest.approx(0.75 * 9 + 0.25 * 5, abs=9 * margin(result))


@pytest.mark.slow
def test_dependent_rounding_keeps_means_and_degrees():
    rng = np.random.default_rng(0)
    graph = ExpectedGraph(Instance.from_sparse(rng.random((4, 5)) < 0.7))
    flow = 2 * rng.random(len(graph.pairs))
    draws = np.array([brubach.rounded(graph, flow, rng) for _ in range(1000)])
    assert draws.mean(axis=0) == pytest.approx(flow, abs=4.5 * 0.5 / math.sqrt(1000))
    assert (np.abs(draws - flow) < 1).all()
    assert all((np.abs(graph.through(draw - flow)) < 1).all() for draw in draws)


@settings(max_examples=100)
@given(seeds)
def test_breaking_cycles_keeps_each_copys_flow(seed):
    rng = np.random.default_rng(seed)
    before = sum(np.eye(4, dtype=int)[rng.permutation(4)] for _ in range(3)).clip(max=2)
    thirds = {i: +Counter(dict(enumerate(row))) for i, row in enumerate(before)}
    brubach.break_cycles(thirds)
    after = np.array([[thirds[i][u] for u in range(4)] for i in range(4)])
    assert all((after.sum(axis) == before.sum(axis)).all() for axis in (0, 1))
    assert after.max() <= 2
    for rows in combinations(range(4), 2):
        for columns in combinations(range(4), 2):
            cycle = after[np.ix_(rows, columns)]
            assert cycle.min() == 0 or cycle.sum() == 6


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        (BahmaniKapralov, {"weights": [1, 2]}, "equal weights; brubach"),
        (Haeupler, {"weights": [1, 2]}, "equal weights; brubach"),
        (BahmaniKapralov, {"arrivals": 3}, "1.5 times; two-choice"),
        (Haeupler, {"arrivals": 3}, "1.5 times; two-choice"),
        (Brubach, {"arrivals": 3}, "1.5 times; two-choice"),
    ],
)
def test_a_refusal_names_a_policy_that_can_run(policy, options, words):
    with pytest.raises(InputError, match=words):
        Matcher(Instance.from_sparse([[1, 1], [0, 1]], **options), policy)


@pytest.mark.slow
def test_the_published_ratios_on_caltech36(data):
    published = {BahmaniKapralov: 0.772, Haeupler: 0.829, Brubach: 0.795}
    results = simulator.compare(data / "socfb-Caltech36.txt", list(published), trials=200, jobs=1)
    assert [r.ratio for r in results] == pytest.approx(list(published.values()), abs=0.012)


def test_brubachs_odds_between_two_full_neighbors():
    thirds = {0: Counter({0: 1, 1: 2}), 1: Counter({0: 2, 2: 1}), 2: Counter({1: 1})}
    odds = brubach.tilted(thirds)
    assert (odds[0, 0], odds[0, 1]) == pytest.approx((0.2744, 0.7256))


def test_brubach_opens_a_short_cycle(monkeypatch):
    monkeypatch.setattr(brubach, "rounded", lambda *_: np.ones(4, np.int64))
    assert len(suggestions(Brubach, Instance.from_sparse([[1, 1], [1, 1]]))) == 2


def test_haeupler_first_tries_the_draw_in_fewer_matchings():
    pairs = []
    for seed in range(20):
        edges = np.random.default_rng(seed).random((12, 20)) < 0.4
        units = suggestions(Haeupler, Instance.from_sparse(edges))
        used = Counter(right for _, right, place in units if place < 2)
        at = {(left, place): used[right] for left, right, place in units}
        pairs += [(at[left, 2], at[left, 3]) for left, place in at if place == 3]
    assert all(a <= b for a, b in pairs)
    assert any(a < b for a, b in pairs)
