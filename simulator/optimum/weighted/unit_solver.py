"""The solver for equal weights and small capacities."""

import numpy as np

from ...arrays import Array
from ..answers import empty_answer, filled
from ..interface import Answer, Draws, Solver
from ..reduction import Reduction
from .adjacency import adjacency, bitset, components, merged_matrix
from .forced import match_forced_first
from .unit import UnitGraph, solve_all, workspace

# A graph of so many arrivals, with no more than this mean degree, starts with its forced edges.
LARGE, SPARSE = 5000, 32


class UnitSolver(Solver):
    """A largest matching, with fair ties. A solve's cost does not grow with the number of kinds."""

    def __init__(self, reduction: Reduction) -> None:
        merged = merged_matrix(reduction)
        pool = np.repeat(np.arange(reduction.pools), reduction.size.astype(np.int64))
        written_out = merged[:, pool]
        self._degree = np.append(np.diff(written_out.indptr), 0)
        degrees, level = np.unique(self._degree[:-1], return_inverse=True)
        self._graph = UnitGraph(
            edges=adjacency(written_out),
            level=np.append(level, len(degrees)).astype(np.uint32),
            component=np.append(components(merged)[0], -1).astype(np.int32),
            pool=pool.astype(np.int32),
            copies=bitset(np.ones(len(pool), bool)),
        )

    def solve(self, draws: Draws, rng: Array, targets: Array | None = None) -> Answer:
        targets = np.full(len(rng), -1) if targets is None else targets.astype(np.int64)
        if (draws.start[1:] - draws.start[:-1]).max(initial=0) < LARGE:
            return self._solve(draws, rng, targets, forced_first=False)
        answers = []
        for s, kinds in enumerate(np.split(draws.kind, draws.start[1:-1])):
            degrees = self._degree[kinds]
            arrivals = int(np.count_nonzero(degrees))
            forced_first = arrivals >= LARGE and int(degrees.sum()) <= SPARSE * arrivals
            one = Draws(np.array([0, len(kinds)]), kinds)
            answers.append(self._solve(one, rng[s : s + 1], targets[s : s + 1], forced_first))
        starts, *entries = zip(*answers, strict=True)
        return Answer(
            np.cumsum([0] + [start[1] for start in starts]), *map(np.concatenate, entries)
        )

    def _solve(self, draws: Draws, rng: Array, targets: Array, forced_first: bool) -> Answer:
        graph = self._graph
        work = workspace(graph, len(draws.kind))
        answer = empty_answer(len(rng), min(len(draws.kind), len(rng) * len(graph.pool)))
        if forced_first:
            work.rng[:] = rng
            rest = match_forced_first(graph, work, draws.kind, int(targets[0]))
            draws, rng = Draws(np.array([0, len(rest)]), rest), work.rng.copy()
        solve_all(graph, work, draws, rng, targets, answer)
        return filled(answer)
