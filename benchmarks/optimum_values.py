"""The optimum for values on edges, against SciPy and OR-Tools, on public and generated graphs.

All three solve the same arrivals, and their values are checked against each other. OR-Tools is no
dependency of the project: `pip install ortools`.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import GRAPHS, adjacency, data_folder, geometric_mean, heading, row
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from simulator import Instance, load_scenario
from simulator.model.streams import streams
from simulator.optimum.interface import Draws
from simulator.optimum.reduction import reduce
from simulator.optimum.valued import ValuedSolver

try:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
except ImportError:
    print("Skipped: OR-Tools is not installed.")
    sys.exit(0)

FILES = ["gmission-edges.txt", "adx-pub1-sample.txt", "adx-pub1-capacities.csv"]
ROUNDS = 3
Solve = Callable[[np.ndarray], list[float]]  # from trials × types to each trial's optimum


def gains(instance: Instance) -> sparse.csr_array:
    matrix = adjacency(instance)
    matrix.data = instance.values * instance.weights[instance.indices]
    return matrix


def ours(instance: Instance) -> Solve:
    reduction = reduce(instance)
    solver = ValuedSolver(reduction)
    kind = np.repeat(np.arange(reduction.kinds), np.diff(reduction.first))
    keys = kind * reduction.pools + reduction.pool

    def solve(types: np.ndarray) -> list[float]:
        draws = Draws(np.arange(len(types) + 1) * types.shape[1], reduction.kind_of[types.ravel()])
        answer = solver.solve(draws, streams(0, "optimum", range(len(types))))
        edge = np.searchsorted(keys, answer.kind.astype(np.int64) * reduction.pools + answer.pool)
        earned = reduction.gain[edge] * answer.amount
        return np.add.reduceat(earned, answer.start[:-1]).tolist()

    return solve


def scipy_value(matrix: sparse.csr_array, types: np.ndarray) -> float:
    """Each arrival also gets a private dummy, so that a full matching exists."""
    rows, top = matrix[types], matrix.data.max() + 1
    rows.data = top - rows.data
    costs = sparse.hstack([rows, top * sparse.eye_array(len(types))], format="csr")
    return top * len(types) - costs[min_weight_full_bipartite_matching(costs)].sum()


def ortools_value(matrix: sparse.csr_array, capacities: np.ndarray, types: np.ndarray) -> float:
    """Arrivals of one type are one supply. Costs have only six digits, which favors it."""
    present, counts = np.unique(types, return_counts=True)
    edges, scale = matrix[present].tocoo(), 1e6 / matrix.data.max()
    lefts, sink = len(present), sum(edges.shape)
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(
        np.append(edges.row, np.arange(sink)),
        np.append(lefts + edges.col, np.full(sink, sink)),
        np.concatenate([counts[edges.row], counts, capacities]),
        np.append(-np.rint(edges.data * scale), np.zeros(sink)).astype(np.int64),
    )
    flow.set_nodes_supplies(np.append(np.arange(lefts), sink), np.append(counts, -len(types)))
    flow.solve()
    return -flow.optimal_cost() / scale


def each(value: Callable[[np.ndarray], float], types: np.ndarray) -> list[float]:
    return [value(trial) for trial in types]


def race(instance: Instance, types: np.ndarray, with_scipy: bool) -> tuple[float, list[float]]:
    """The first trial's optimum, and the median CPU ms a solve of ours, OR-Tools and SciPy."""
    matrix = gains(instance)
    solvers = [ours(instance), partial(each, partial(ortools_value, matrix, instance.capacities))]
    if with_scipy:
        solvers.append(partial(each, partial(scipy_value, matrix)))
    expected, times = solvers[0](types), np.zeros((ROUNDS, len(solvers)))
    for turn, k in np.ndindex(times.shape):
        began = time.process_time()
        values = solvers[k](types)
        times[turn, k] = (time.process_time() - began) / len(types) * 1e3
        np.testing.assert_allclose(values, expected, rtol=1e-5)
    return expected[0], np.median(times, axis=0).tolist()


def public(data: Path, rng: np.random.Generator) -> Iterator[tuple[str, Instance]]:
    for name, file in GRAPHS.items():
        matrix = adjacency(load_scenario(data / file))
        matrix.data = rng.random(matrix.nnz)
        yield name, Instance.from_sparse(matrix, values=True)
    columns = {"type_column": 2, "offline_column": 1, "value_column": 3}
    yield "gMission", load_scenario(data / FILES[0], columns)


def generated(size: int, rng: np.random.Generator) -> Iterator[tuple[str, Instance]]:
    """Types of degree 10, with uniform values or with ratings from 1 to 5."""
    for offline, capacity in ((size, 1), (100, size // 110)):
        rows = np.repeat(np.arange(size), 10)
        matrix = sparse.csr_array(
            (np.ones(len(rows)), (rows, rng.integers(offline, size=len(rows))))
        )
        for law in ("uniform", "ratings"):
            matrix.data = (
                rng.random(matrix.nnz) if law == "uniform" else rng.integers(1, 6, matrix.nnz)
            )
            instance = Instance.from_sparse(
                matrix, values=True, capacities=[capacity] * matrix.shape[1]
            )
            yield f"{size:,} × {offline:,}, {law}", instance


def main() -> None:
    data, trials = data_folder(__doc__, [*GRAPHS.values(), *FILES], 10)
    rng = np.random.default_rng(0)

    def show(name: str, instance: Instance, types: np.ndarray, with_scipy: bool) -> float:
        value, times = race(instance, types, with_scipy)
        cells = [f"{ms:.1f}" for ms in times] + [""] * (not with_scipy)
        row(name, f"{value:,.1f}", *cells, f"{min(times[1:]) / times[0]:.1f}")
        return min(times[1:]) / times[0]

    def draw(instance: Instance, trials: int) -> np.ndarray:
        return rng.integers(len(instance.types), size=(trials, len(instance.types)))

    heading("input", "an optimum", "ours, ms", "OR-Tools, ms", "SciPy, ms", "speed-up")
    ratios = [show(name, graph, draw(graph, trials), True) for name, graph in public(data, rng)]
    row("geometric mean", "", "", "", "", f"{geometric_mean(ratios):.1f}")
    ads = load_scenario(data / FILES[1], {"format": "matrix", "offline": data / FILES[2]})
    show("adx-pub1", ads, np.arange(len(ads.types))[None], False)
    for name, instance in generated(10_000, rng):
        show(name, instance, draw(instance, 1), False)


if __name__ == "__main__":
    main()
