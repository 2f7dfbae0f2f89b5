"""The solver for budgets. The exact optimum is NP-hard, so it gives the LP's, which bounds that."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from .interface import Answer, Draws, Solver
from .lp import FluidLP
from .reduction import Reduction

REMEMBERED = 2**22  # flows; a replay, or a tiny instance, poses the same LP again and again


class BoundSolver(Solver):
    """Solves the LP of each graph, starting from the plan for the expected counts.

    So ties are not drawn at random, but they are a fixed function of the counts that arrived, which
    is all that unbiased estimators need. A bid above the whole budget is clipped to it, or dropped
    if bids are refused.
    """

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        shape = (reduction.kinds, reduction.pools)
        gains = sparse.csr_array((reduction.gain, reduction.pool, reduction.first), shape)
        self._lp = FluidLP(gains, reduction.use, reduction.expected, reduction.size)
        self._kind = np.repeat(np.arange(reduction.kinds, dtype=np.int32), np.diff(reduction.first))
        self._solved: dict[bytes, tuple[Array, Array]] = {}

    def solve(self, draws: Draws, rng: Array, targets: Array | None = None) -> Answer:
        found = []
        for s in range(len(rng)):
            arrived = draws.kind[draws.start[s] : draws.start[s + 1]]
            edges, flow = self._flow(np.bincount(arrived, minlength=self._reduction.kinds + 1)[:-1])
            wanted = slice(None) if targets is None else self._kind[edges] == targets[s]
            found.append((edges[wanted], flow[wanted]))
        edges, flow = map(np.concatenate, zip(*found, strict=True))
        start = np.cumsum([0, *(len(own) for own, _ in found)])
        return Answer(start, self._kind[edges], self._reduction.pool[edges], flow)

    def _flow(self, counts: Array) -> tuple[Array, Array]:
        """The edges in use, and their flows."""
        if (known := self._solved.get(counts.tobytes())) is not None:
            return known
        flow = self._lp.solve(counts.astype(float), self._reduction.size).flow
        # HiGHS may pass a count by its tolerance, and no fractions may sum to more than 1.
        sent = np.bincount(self._kind, flow, len(counts))
        flow *= np.minimum(counts / sent.clip(min=1e-300), 1)[self._kind]
        edges = np.flatnonzero(flow)
        if len(self._solved) * (len(edges) + len(counts) + 100) < REMEMBERED:
            self._solved[counts.tobytes()] = edges, flow[edges]
        return edges, flow[edges]
