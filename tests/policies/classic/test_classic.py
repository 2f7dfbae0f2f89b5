"""Each policy against its rule, written out plainly, or against a known value."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import margin, random_instance, seeds

import simulator
from simulator import Instance, Matcher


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


@pytest.mark.slow
@pytest.mark.parametrize("offline", [2**16 - 1, 2**16 + 9])
def test_ranking_takes_each_neighbor_once_among_many_vertices(offline):
    edges = ([0] * 40, np.arange(offline - 40, offline))
    matcher = Matcher(Instance(1, offline, edges, arrivals=41), "ranking")
    *taken, last = (matcher.offer(0) for _ in range(41))
    assert (sorted(taken), last) == (edges[1].tolist(), None)
    assert taken != sorted(taken)
