"""The hindsight optimum against SciPy's solvers, and on graphs that defeat naive searches."""

from functools import partial

import numpy as np
from common import adjacency, geometric_mean, heading, options, row, scipy_optima, side_by_side
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from simulator import Arrivals, Instance
from simulator.model.trials import trials_of
from simulator.optimum.benchmark import Benchmark
from simulator.optimum.hindsight import Hindsight


def ours(instance: Instance, trials: int) -> partial:
    return partial(Hindsight(Benchmark(instance), trials_of(instance, 0), 0).outcome, range(trials))


def scipy_weighted(instance: Instance, trials: int) -> None:
    """Each arrival also gets a private dummy, so that a full matching exists."""
    matrix, rng = adjacency(instance), np.random.default_rng(0)
    matrix.data = 2 - instance.weights[matrix.indices]
    count = matrix.shape[0]
    dummies = 2 * sparse.eye_array(count, format="csr")
    for _ in range(trials):
        rows = matrix[rng.integers(count, size=count)]
        min_weight_full_bipartite_matching(sparse.hstack([rows, dummies], format="csr"))


def layered(size: int, width: int, weighted: bool) -> Instance:
    """Types see a vertex of their own layer and some of the next. Width 1 is a path."""
    rng, own = np.random.default_rng(0), np.arange(size)
    rows = np.repeat(own[:-width], 3)
    columns = (rows // width + 1) * width + rng.integers(width, size=len(rows))
    edges = np.append(own, rows), np.append(own, columns)
    weights = rng.random(size) if weighted else None
    return Instance(size, size, edges, weights=weights, arrivals=Arrivals.fixed(own, size))


def main() -> None:
    given = options(__doc__, 200)
    few = max(1, given.trials // 20)
    heading(
        "graph", "ours, µs", "SciPy, µs", "speed-up", "weighted: ours, µs", "SciPy, µs", "speed-up"
    )
    ratios = []
    for name, plain in given.graphs.items():
        weights = np.random.default_rng(0).random(len(plain.offline))
        weighted = Instance.from_sparse(adjacency(plain), weights=weights)
        a, b = np.divide(
            side_by_side(ours(plain, given.trials), scipy_optima(plain, given.trials)),
            given.trials / 1e6,
        )
        c, d = np.divide(
            side_by_side(ours(weighted, few), partial(scipy_weighted, weighted, few)), few / 1e6
        )
        ratios.append((b / a, d / c))
        row(name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.1f}", f"{c:.0f}", f"{d:.0f}", f"{d / c:.1f}")
    means = [f"{geometric_mean(column):.1f}" for column in zip(*ratios, strict=True)]
    row("geometric mean", "", "", means[0], "", "", means[1])

    heading("graph", "10,000 a side, ms", "100,000 a side, ms", "growth")
    for name, width in (("path", 1), ("layers of 10", 10), ("layers of 100", 100)):
        for weighted in (False, True):
            small, large = side_by_side(
                *(ours(layered(n, width, weighted), 1) for n in (10**4, 10**5)), rounds=3
            )
            row(
                name + ", weighted" * weighted,
                f"{small * 1e3:.1f}",
                f"{large * 1e3:.1f}",
                f"{large / small:.0f}",
            )


if __name__ == "__main__":
    main()
