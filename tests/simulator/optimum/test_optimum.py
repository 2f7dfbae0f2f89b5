import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from support import (
    MODELS,
    best_value,
    dense,
    hindsight,
    random_instance,
    seeds,
    seen_arrivals,
    written_out,
)

from simulator import Arrivals, Instance, Statistics
from simulator.model.streams import streams
from simulator.optimum.bits import nth_bit, portable_nth_bit
from simulator.optimum.interface import Draws
from simulator.optimum.reduction import reduce
from simulator.optimum.weighted import bulk_solver, unit_solver


def loads(instance, types, trials=1):
    return hindsight(instance, np.array(types, np.int32)).outcome(range(trials))[0]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    seeds,
    st.sampled_from([(1,), (0, 1, 1, 2), tuple(np.geomspace(1e-3, 10, 40))]),
    st.sampled_from([(1,), (1, 2, 3), (1, 40)]),
    st.integers(2, 25),
)
def test_equals_scipy_on_weighted_graphs_with_capacities(seed, weights, capacities, size):
    instance = random_instance(seed, weights=weights, capacities=capacities, size=size)
    rng = np.random.default_rng(seed)
    types = rng.integers(len(instance.types), size=rng.integers(1, instance.capacities.sum() + 5))
    found = loads(instance, types, 3)
    assert (found <= instance.capacities + 1e-9).all()
    assert found @ instance.weights == pytest.approx([best_value(instance, types)] * 3)


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds, st.sampled_from([1.5, 3, 8]), st.booleans())
def test_equals_scipy_on_graphs_of_many_words(seed, degree, weighted):
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((2500, 2500), density=degree / 2500, rng=rng).tolil()
    matrix[:3, ::2] = 1  # rows long enough for a free neighbor to be guessed
    types = np.append(rng.integers(2500, size=2300), rng.integers(3, size=200))
    heavy = rng.random(2500) < 0.5
    instance = Instance.from_sparse(matrix, weights=1.0 + heavy * weighted)
    realized = matrix.tocsr()[types]
    sizes = [(maximum_bipartite_matching(m) >= 0).sum() for m in (realized, realized[:, heavy])]
    assert loads(instance, types)[0] @ instance.weights == pytest.approx(
        sizes[0] + weighted * sizes[1]
    )


def test_equals_networkx():
    graph = nx.bipartite.random_graph(30, 25, 0.1, seed=1)
    for node in range(30, 55):
        graph.nodes[node]["weight"] = node % 7 + 0.5
    nx.set_edge_attributes(
        graph, {edge: graph.nodes[max(edge)]["weight"] for edge in graph.edges}, "weight"
    )
    expected = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    instance = Instance.from_networkx(graph)
    assert loads(instance, range(30))[0] @ instance.weights == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
def test_is_of_the_arrivals_that_policies_see(model):
    instance = random_instance(5, model, size=6)
    trials, results = seen_arrivals(instance, 60)
    values = [
        best_value(instance, [a.type for a in trial if a.type is not None]) for trial in trials
    ]
    assert results.optimum.mean == pytest.approx(np.mean(values))


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["equal", "rising", "falling", "random"])
@pytest.mark.parametrize("width", [1, 20])
def test_long_paths_and_deep_layers(width, weights):
    size, rng = 100_000, np.random.default_rng(0)
    own = np.arange(size)
    rows = np.repeat(own[:-width], 2)
    edges = (
        np.append(own, rows),
        np.append(own, (rows // width + 1) * width + rng.integers(width, size=len(rows))),
    )
    values = {"equal": None, "rising": own + 1, "falling": size - own, "random": rng.random(size)}
    assert loads(Instance(size, size, edges, weights=values[weights]), own).sum() == pytest.approx(
        size
    )


def test_weights_are_only_compared():
    instance = Instance.from_sparse([[1, 1, 1]], weights=[1e-300, 1e90, np.nextafter(1e-300, 1)])
    assert loads(instance, [0, 0], 20).tolist() == [[0, 1, 1]] * 20


@pytest.mark.parametrize("other_weight", [1, 2])
def test_vertices_alike_in_the_realized_graph_are_treated_alike(other_weight):
    # Types 1 and 2 never arrive, but they make the first three vertices differ in the instance.
    matrix = [[1, 1, 1, 0], [1, 0, 0, 1], [0, 1, 0, 0]]
    instance = Instance.from_sparse(
        matrix, weights=[1, 1, 1, other_weight], capacities=[3, 1, 2, 1]
    )
    shares = loads(instance, [0, 0, 0, 0], 20_000).mean(axis=0) / instance.capacities
    assert shares[:3] == pytest.approx([4 / 6] * 3, abs=0.012)


@settings(max_examples=12)
@given(seeds, st.sampled_from([(1,), (1, 2)]))
def test_no_index_has_a_say_in_ties(seed, weights):
    rng = np.random.default_rng(seed)
    matrix, weight = rng.random((6, 7)) < 0.4, rng.choice(weights, 7)
    types, rows, columns = rng.integers(6, size=7), rng.permutation(6), rng.permutation(7)

    def flow(matrix, weight, types):
        instance = Instance.from_sparse(matrix, weights=weight, arrivals=Arrivals.fixed(types, 6))
        values = Statistics(instance).flow(20_000)
        return sparse.csr_array((values, instance.indices, instance.indptr), (6, 7)).toarray()

    shuffled = flow(matrix[rows][:, columns], weight[columns], np.argsort(rows)[types[::-1]])
    assert shuffled == pytest.approx(flow(matrix, weight, types)[rows][:, columns], abs=0.025)


@settings(max_examples=30)
@given(seeds)
def test_capacity_is_the_same_problem_as_copies(seed):
    instance = random_instance(seed, size=6)
    shares = np.repeat(Statistics(instance).in_optimum(500), instance.capacities)
    assert Statistics(written_out(instance)).in_optimum(500) == pytest.approx(shares)


def build(way, reduction, patch):
    """A solver that takes this way even on a small graph."""
    patch.setattr(unit_solver, "LARGE", 3 if way == "forced first" else 10**9)
    patch.setattr(bulk_solver, "CUT_OUT_COST", 0 if way == "cut out" else 10**9)
    solver = unit_solver.UnitSolver if way in ("unit", "forced first") else bulk_solver.BulkSolver
    return solver(reduction)


def mean_flow(answer, reduction):
    flow = np.zeros((reduction.kinds + 1, reduction.pools + 1))
    np.add.at(flow, (answer.kind, answer.pool), answer.amount)
    return flow / (len(answer.start) - 1)


def repeated(kinds, graphs):
    draws = Draws(np.arange(graphs + 1) * len(kinds), np.tile(kinds, graphs))
    return draws, streams(0, "ties", range(graphs))


WAYS = [("unit", (1,)), ("forced first", (1,))] + [
    (way, weights) for way in ("bulk", "cut out") for weights in ((1,), (0, 1, 2, 2))
]


@pytest.mark.parametrize(("way", "weights"), WAYS)
@settings(max_examples=15)
@given(seeds)
def test_each_way_equals_scipy_whatever_else_is_in_the_call(way, weights, seed):
    rng, instance = np.random.default_rng(seed), random_instance(seed, weights=weights, size=70)
    kept = dense(instance) & (rng.random(dense(instance).shape) < 0.08)
    kept[0, 0] = True
    instance = Instance.from_sparse(kept, weights=instance.weights, capacities=instance.capacities)
    reduction, ties = reduce(instance), streams(0, "ties", range(5))
    start = np.append(0, np.cumsum(rng.permutation([0, 2, 20, 70, 150])))
    types = rng.integers(len(instance.types), size=start[-1])
    with pytest.MonkeyPatch.context() as patch:
        solver = build(way, reduction, patch)
        answer = solver.solve(Draws(start, reduction.kind_of[types]), ties)
        for s, own in enumerate(np.split(types, start[1:-1])):
            kinds = reduction.kind_of[own]
            alone = solver.solve(Draws(np.array([0, len(own)]), kinds), ties[s : s + 1])
            entries = np.column_stack(answer[1:])[answer.start[s] : answer.start[s + 1]]
            assert entries.tolist() == np.column_stack(alone[1:]).tolist()
            flow = mean_flow(alone, reduction)
            assert (flow.sum(axis=0)[:-1] <= reduction.size).all()
            assert (flow.sum(axis=1) <= np.bincount(kinds, minlength=len(flow))).all()
            assert not flow[reduction.kind_of][:, reduction.pool_of][~kept].any()
            assert flow.sum(axis=0)[:-1] @ reduction.weight == best_value(instance, own)


@pytest.mark.parametrize(("way", "weights"), WAYS)
def test_each_way_has_fair_ties_and_a_target_does_not_change_them(way, weights, monkeypatch):
    rng, graphs = np.random.default_rng(3), 1500 if way == "forced first" else 10_000
    matrix, weight = rng.random((8, 9)) < 0.3, rng.choice(weights, 9)
    capacity, types = rng.integers(1, 3, 9), np.append(rng.integers(8, size=9), 0)
    matrix[0, :3] = True

    def flow(rows, columns, aimed):
        options = {"weights": weight[columns], "capacities": capacity[columns]}
        reduction = reduce(Instance.from_sparse(matrix[rows][:, columns], **options))
        kind_of = reduction.kind_of[np.argsort(rows)]
        targets = np.full(graphs, kind_of[0]) if aimed else None
        answer = build(way, reduction, monkeypatch).solve(
            *repeated(kind_of[types], graphs), targets
        )
        return mean_flow(answer, reduction)[kind_of][:, reduction.pool_of[np.argsort(columns)]]

    plain, margin = flow(np.arange(8), np.arange(9), False), 4 / np.sqrt(graphs)
    assert ((plain > 0.1) & (plain < 0.9)).any()
    assert flow(rng.permutation(8), rng.permutation(9), False) == pytest.approx(plain, abs=margin)
    assert flow(np.arange(8), np.arange(9), True)[0] == pytest.approx(plain[0], abs=margin)


@given(st.integers(1, 2**64 - 1))
def test_each_set_bit_is_found(word):
    places = [place for place in range(64) if word >> place & 1]
    for find in (nth_bit, portable_nth_bit):
        assert [find(np.uint64(word), k) for k in range(len(places))] == places
