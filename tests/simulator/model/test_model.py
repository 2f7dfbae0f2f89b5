import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from support import dense, random_instance, seeds, seen_arrivals

from simulator import Arrivals, InputError, Instance, Replay


@given(seeds, st.integers(1, 300), st.integers(1, 300), st.integers(0, 2000))
def test_each_type_has_its_distinct_neighbors_in_order(seed, types, offline, edges):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(types, size=edges), rng.integers(offline, size=edges)
    instance = Instance(types, offline, (rows, columns))
    found = [(i, u) for i in range(types) for u in instance.neighbors(i)]
    assert found == sorted(set(zip(rows, columns, strict=True)))


def test_a_stored_zero_is_no_edge():
    matrix = sparse.csr_array(([1.0, 0.0], ([0, 0], [0, 1])), (1, 2))
    assert Instance.from_sparse(matrix).neighbors(0).tolist() == [0]


def test_labels_say_what_goes_where():
    frame = pd.DataFrame([[1, 1], [0, 1]], index=["a", "b"], columns=["x", "y"])
    sizes = {"weights": pd.Series({"y": 5, "x": 2}), "capacities": {"y": 1, "x": 3}}
    instance = Instance.from_sparse(frame, **sizes)
    assert (instance.types, instance.offline) == (("a", "b"), ("x", "y"))
    assert (instance.weights.tolist(), instance.capacities.tolist()) == ([2, 5], [3, 1])
    assert Instance.from_sparse(frame, weights=pd.Series([5, 2])).weights.tolist() == [5, 2]


def test_networkx_round_trip_keeps_the_sides_apart():
    instance = random_instance(1)
    graph = instance.to_networkx()
    again = Instance.from_networkx(graph, arrivals=instance.arrivals)
    assert Instance.from_networkx(graph).arrivals.rates == pytest.approx(instance.arrivals.rates)
    assert nx.is_bipartite(graph)
    assert again.digest() == instance.digest()
    assert (dense(again) == dense(instance)).all()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Instance.from_sparse([[1]], weights=[-1]), "weight must be a number from 0"),
        (lambda: Instance.from_sparse([[1]], weights=[np.nan]), "not nan"),
        (lambda: Instance.from_sparse([[1]], weights=[1, 2]), "2 weights for 1 offline"),
        (lambda: Instance.from_sparse([[1]], capacities=[1.5]), "whole number"),
        (lambda: Instance.from_sparse([[1]], capacities=[1e12]), "limit on capacity"),
        (lambda: Instance.from_sparse([[1]], arrivals=10**13), "limit on arrivals"),
        (lambda: Instance.from_sparse([[1]], offline=["a", "b"]), "2 names"),
        (lambda: Instance.from_sparse([[1]], replay=Replay([1])), "replay's types"),
        (lambda: Instance.from_sparse([[1, np.nan]]), "NaN in row 0, column 1"),
        (lambda: Instance.from_sparse([[1]], weights={"x": 1}), "none for '0'"),
        (lambda: Instance.from_sparse([[1, 1]], weights=pd.Series({7: 5, 0: 2})), "to_numpy"),
        (
            lambda: Instance.from_sparse(pd.DataFrame({"x": [1], "y": [0]}), offline=["y", "x"]),
            "another order",
        ),
        (lambda: Arrivals.iid(pd.Series(["b", "a", "b"]).value_counts(True), 2), "to_numpy"),
        (lambda: Arrivals([1], pd.DataFrame({"b": [1], "a": [0]})), "to_numpy"),
        (lambda: Arrivals.fixed([0.5], 2), "indices, not 0.5"),
        (lambda: Replay(["a"]), "types must be numbers"),
        (lambda: Replay([2**32]), "must be indices"),
        (lambda: Instance(1, [1, 0], ([0], [0]), weights=pd.Series([5, 2])), "another order"),
        (lambda: Instance(10**13, 1, ([], [])), "limit on vertices"),
        (lambda: Instance(1, ["a", "a"], ([0], [0])), "'a' is named twice"),
        (lambda: Instance(1, 1, ([0], [1])), "offline index"),
        (lambda: Instance.from_networkx(nx.path_graph(3)), "bipartite=1"),
        (lambda: Instance.from_networkx(nx.path_graph(3), [0, 1]), "not bipartite"),
        (lambda: Arrivals.iid([0.7, 0.7], 2), "sum to 1.4"),
        (lambda: Arrivals.iid([-0.1], 2), "0 or more"),
        (lambda: Arrivals.poisson([np.inf]), "limit on arrivals"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_equal_blocks_are_iid():
    assert Arrivals([1, 0, 2], [[0.5, 0.2], [1, 0], [0.5, 0.2]]).is_iid
    assert not Arrivals([1, 2], [[0.5, 0.2], [0.2, 0.5]]).is_iid
    assert not Arrivals.poisson([1]).is_iid


@pytest.mark.slow
def test_types_follow_their_block_in_a_uniform_order():
    mixes = np.array([[0.05, 0.5, 0.15], [0.6, 0.001, 0.399]])
    instance = Instance.from_sparse(np.eye(3), arrivals=Arrivals([1, 2], mixes, "random"))
    trials, _ = seen_arrivals(instance, 6000)
    _, orders = np.unique(
        [[a.vertex for a in trial] for trial in trials], axis=0, return_counts=True
    )
    assert len(orders) == 6
    assert stats.chisquare(orders).pvalue > 1e-3
    for block, chances in enumerate([[*mixes[0], 0.3], mixes[1]]):
        types = [
            3 if a.type is None else a.type for t in trials for a in t if a.distribution == block
        ]
        assert stats.chisquare(np.bincount(types), np.multiply(chances, len(types))).pvalue > 1e-3
    assert [(a.step, a.time) for a in trials[0]] == [(0, 0), (1, 1 / 3), (2, 2 / 3)]


@pytest.mark.slow
def test_poisson_arrivals_have_poisson_counts_and_uniform_times():
    trials, _ = seen_arrivals(
        Instance.from_sparse(np.eye(2), arrivals=Arrivals.poisson([2, 0.5])), 5000
    )
    counts = np.bincount(np.minimum([len(trial) for trial in trials], 6))
    expected = np.append(stats.poisson.pmf(range(6), 2.5), stats.poisson.sf(5, 2.5))
    assert stats.chisquare(counts, expected * 5000).pvalue > 1e-3
    assert stats.kstest([a.time for trial in trials for a in trial], "uniform").pvalue > 1e-3
    assert all(a.type is not None for trial in trials for a in trial), "padding is never an arrival"
