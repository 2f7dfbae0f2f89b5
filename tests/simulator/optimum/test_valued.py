"""The optimum for values on edges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support import seeds

from simulator import Instance
from simulator.model.streams import streams
from simulator.optimum.interface import Draws
from simulator.optimum.reduction import reduce
from simulator.optimum.valued import ValuedSolver

LAWS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "ratings": lambda rng, shape: rng.integers(1, 4, shape) * 0.1,
    "ties off any grid": lambda rng, shape: np.sqrt(rng.integers(1, 4, shape)),
    "products": lambda rng, shape: np.outer(rng.random(shape[0]), rng.random(shape[1])),
    "sums": lambda rng, shape: rng.random((shape[0], 1)) + rng.random(shape[1]),
    "heavy tails": lambda rng, shape: np.exp(9 * rng.normal(size=shape)),
    "tiny": lambda rng, shape: rng.random(shape) * 1e-300,
    "all scales": lambda rng, shape: 10 ** rng.uniform(-300, 90, shape),
}


def flows(values, capacities, types, graphs):
    """Graphs × types × vertices: the optima of these arrivals, each with its own stream."""
    reduction = reduce(Instance.from_sparse(values, values=True, capacities=capacities))
    kinds = reduction.kind_of[types]
    draws = Draws(np.arange(graphs + 1) * len(types), np.tile(kinds, graphs))
    answer = ValuedSolver(reduction).solve(draws, streams(0, "ties", range(graphs)))
    merged = np.zeros((graphs, reduction.kinds + 1, reduction.pools + 1))
    graph = np.repeat(np.arange(graphs), np.diff(answer.start))
    np.add.at(merged, (graph, answer.kind, answer.pool), answer.amount)
    arrived = np.bincount(types, minlength=len(values))
    part = arrived / np.bincount(reduction.kind_of, arrived)[reduction.kind_of].clip(min=1)
    return merged[:, reduction.kind_of][:, :, reduction.pool_of] * np.outer(part, reduction.share)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    seeds,
    st.sampled_from(sorted(LAWS)),
    st.sampled_from([(1,), (1, 2, 3), (1, 30)]),
    st.sampled_from([3, 10, 30, 90]),  # the larger sizes outlast the paths, and reach the auction
)
def test_equals_scipy(seed, law, sizes, size):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, size + 1), rng.integers(2, max(size // max(sizes), 4) + 1)
    values = LAWS[law](rng, shape)
    values[1:] *= rng.random(values[1:].shape) < rng.uniform(0.1, 1.3)
    capacities = rng.choice(sizes, shape[1])
    types = rng.integers(shape[0], size=rng.integers(1, 2 * capacities.sum()))
    found = flows(values, capacities, types, 2)
    assert (found.sum(axis=1) <= capacities + 1e-9).all()
    assert (found.sum(axis=2) <= np.bincount(types, minlength=shape[0]) + 1e-9).all()
    assert not found[:, values == 0].any()
    gains = np.repeat(values[types], capacities, axis=1)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert (found * values).sum(axis=(1, 2)) == pytest.approx([best] * 2, rel=1e-11, abs=0)


@pytest.mark.parametrize("law", sorted(LAWS))
@pytest.mark.parametrize(
    ("types", "offline", "capacity"), [(250, 250, 1), (900, 6, 100), (8, 400, 1), (30, 30, 15)]
)
def test_equals_scipy_where_paths_are_slow(law, types, offline, capacity):
    rng = np.random.default_rng(0)
    values = LAWS[law](rng, (types, offline)) * (rng.random((types, offline)) < 0.6)
    arrivals = rng.integers(types, size=offline * capacity + 5)
    found = flows(values, [capacity] * offline, arrivals, 1)[0]
    assert found.sum(axis=0).max() <= capacity + 1e-9
    gains = np.repeat(values[arrivals], capacity, axis=1)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert (found * values).sum() == pytest.approx(best, rel=1e-11, abs=0)


def test_the_best_matching_need_not_be_a_largest():
    assert flows(np.array([[5.0, 1], [1, 0]]), [1, 1], [0, 1], 1).tolist() == [[[1, 0], [0, 0]]]


def test_a_huge_value_that_does_not_arrive_hides_no_small_one():
    values = np.array([[1e90, 1e80], [2e-300, 3e-300]])
    assert flows(values, [1, 1], [1], 20)[:, 1].tolist() == [[0, 1]] * 20


@pytest.mark.parametrize(("whole", "parts"), [(0.3, (0.1, 0.2)), (2 / 3, (1 / 3, 1 / 3))])
def test_sums_that_differ_only_by_rounding_tie(whole, parts):
    def mean(whole, parts):
        return flows(np.array([[whole, parts[0]], [parts[1], 0]]), [1, 1], [0, 1], 400).mean(axis=0)

    exact = mean(round(30 * whole), [round(30 * part) for part in parts])
    assert 0 < exact[0, 0] < 1
    assert mean(whole, parts).tolist() == exact.tolist()


def test_vertices_alike_in_the_realized_graph_are_treated_alike():
    # Types 1 and 2 never arrive, but they make the first three vertices differ in the instance.
    values = np.array([[2.0, 2, 2, 1], [1, 0, 0, 3], [0, 4, 0, 0]])
    loads = flows(values, [3, 1, 2, 1], [0, 0, 0, 0], 5).sum(axis=1)
    assert loads == pytest.approx(np.tile([2, 4 / 6, 8 / 6, 0], (5, 1)))


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_no_index_has_a_say_in_ties(seed):
    rng = np.random.default_rng(seed)
    values, capacities = rng.choice([0, 0, 0.1, 0.2, 0.3], (6, 7)), rng.integers(1, 3, 7)
    types, rows, columns = rng.integers(6, size=9), rng.permutation(6), rng.permutation(7)
    moved = flows(values[rows][:, columns], capacities[columns], np.argsort(rows)[types], 10_000)
    expected = flows(values, capacities, types[::-1], 10_000).mean(axis=0)[rows][:, columns]
    assert moved.mean(axis=0) == pytest.approx(expected, abs=0.05)


def test_the_auction_treats_symmetric_vertices_alike():
    size = 40  # every type and every vertex is like every other, but none is a twin
    row = np.sqrt(np.random.default_rng(0).choice([0, 1, 2, 2], size))
    values = np.array([np.roll(row, shift) for shift in range(size)])
    loads = flows(values, [30] * size, np.repeat(np.arange(size), 29), 400).sum(axis=1)
    errors = (loads.mean(axis=0) - 29) / (loads.std(axis=0).mean() / 20)
    assert np.abs(errors).max() < 4.5


def test_a_graph_has_the_same_answer_alone_in_company_and_with_a_target():
    rng = np.random.default_rng(0)
    reduction = reduce(Instance.from_sparse(rng.integers(3, size=(12, 9)), values=True))
    solver, ties = ValuedSolver(reduction), streams(0, "ties", range(30))
    start = np.append(0, np.cumsum(rng.integers(15, size=30)))
    draws = Draws(start, rng.integers(reduction.kinds + 1, size=start[-1], dtype=np.int32))
    targets = rng.integers(reduction.kinds, size=30, dtype=np.int32)

    def entries(answer, graph):
        return np.column_stack(answer[1:])[answer.start[graph] : answer.start[graph + 1]].tolist()

    whole, aimed = solver.solve(draws, ties), solver.solve(draws, ties, targets)
    for s in range(30):
        kinds = draws.kind[start[s] : start[s + 1]][::-1].copy()
        alone = solver.solve(Draws(np.array([0, len(kinds)]), kinds), ties[s : s + 1])
        assert entries(alone, 0) == entries(whole, s)
        assert entries(aimed, s) == [e for e in entries(whole, s) if e[0] == targets[s]]
