"""The fluid LP of a matching problem, on HiGHS with warm starts."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from .highs import LinearProgram, Method

_OPTIONS: dict[str, Any] = {
    "presolve": "off",  # it can take minutes on many types with one edge each
    # Devex pricing: the default computes a weight for every row at each warm start.
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,  # HiGHS drops a bid that is so much below its vertex's largest
}
MANY_EDGES = 5000  # from cold, interior points then beat the simplex method: sixfold at 40,000
GAP = 1e-8  # the share by which a plan may fall short of the bound that its own prices prove


class Plan(NamedTuple):
    """An optimal solution. `basis` is where a later solve may start."""

    flow: Array
    """For each edge, how many arrivals go along it."""
    prices: Array
    """For each offline vertex, what one more unit of capacity or money would add."""
    basis: Any


class FluidLP:
    """Maximize Σ gain × flow, with no type sending more than arrives and no vertex overused.

    `gains` is a sparse matrix of types × offline vertices, and `uses` has a number for each of its
    entries. `usual` is the plan for `counts` and `sizes`.

    A solve depends on its arguments alone, and never on those before it. Each plan is checked
    against the bound that its prices prove. If no attempt passes, `InputError` is raised.
    """

    def __init__(self, gains: Any, uses: Array, counts: Array, sizes: Array) -> None:
        self._given = (gains, uses, counts, sizes)
        self._lock = threading.Lock()
        types, offline = gains.shape
        self._edges = np.flatnonzero(gains.data > 0)
        self._type = np.repeat(np.arange(types), np.diff(gains.indptr))[self._edges]
        self._vertex, self._gain = gains.indices[self._edges], gains.data[self._edges]
        # The tolerances are absolute, so each vertex is measured in units of its largest use.
        self._scale = np.zeros(offline)
        np.maximum.at(self._scale, self._vertex, uses[self._edges])
        self._scale[self._scale == 0] = 1
        self._use = _coarse(uses[self._edges] / self._scale[self._vertex])
        count = len(self._edges)
        entries = np.column_stack([np.ones(count), self._use]).ravel()
        places = np.column_stack([self._type, types + self._vertex]).ravel()
        shape = (types + offline, count)
        matrix = sparse.csc_array((entries, places, np.arange(count + 1) * 2), shape)
        self._program = LinearProgram(np.zeros(count), matrix, np.zeros(shape[0]), **_OPTIONS)
        self.usual = self._solve(counts, sizes, None)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return FluidLP, self._given

    def solve(self, counts: Array, sizes: Array, basis: Any = None) -> Plan:
        """The plan for these counts and sizes, found from a plan's `basis`, or else the usual."""
        return self._solve(counts, sizes, self.usual.basis if basis is None else basis)

    def _solve(self, counts: Array, sizes: Array, basis: Any) -> Plan:
        flow = np.zeros(len(self._given[1]))
        if not len(self._edges):
            return Plan(flow, np.zeros(len(sizes)), None)
        # No vertex can take more than all the arrivals, which keeps huge budgets in scale.
        room = np.minimum(_coarse(sizes / self._scale), 2 * counts.sum() + 1)
        for gains, unit, start, method in self._attempts(counts, room, basis):
            with self._lock:
                self._program.restart(_coarse(gains / unit), np.concatenate([counts, room]), start)
                found = self._program.solve(method)
            if found is None or not found.is_optimal:
                continue
            sent, prices = np.maximum(found.x, 0.0), found.duals[len(counts) :] * unit
            if self._is_proven(sent, prices, counts, room):
                flow[self._edges] = sent
                return Plan(flow, prices / self._scale, found.basis)
        raise InputError(
            f"HiGHS could not solve an LP whose gains run from {self._gain.min():.3g} to "
            f"{self._gain.max():.3g}; leave out the edges at one end of that range"
        )

    def _attempts(
        self, counts: Array, room: Array, basis: Any
    ) -> Iterator[tuple[Array, float, Any, Method]]:
        """The ways to try in turn: the gains, their unit, the basis to start from, and the method.

        HiGHS may give up on a warm start. It also overlooks gains far below their unit, which
        matters when the largest gains cannot be had. So later attempts start from cold, leave out
        the edges that can carry nothing, and take a unit below what the mean arrival earns.
        """
        cold: Method = "ipm" if len(self._edges) > MANY_EDGES else "simplex"
        yield self._gain, self._gain.max(), basis, cold if basis is None else "simplex"
        most_sent = np.minimum(counts[self._type], room[self._vertex] / self._use)
        one_edge = (self._gain * most_sent).max()  # the optimum is at least this
        unit = one_edge / max(counts.sum(), 1) or 1.0
        for method in (cold, "ipm" if cold == "simplex" else "simplex"):
            yield np.where(most_sent > 0, self._gain, 0.0), unit, None, method

    def _is_proven(self, sent: Array, prices: Array, counts: Array, room: Array) -> bool:
        """Whether a flow is optimal, by weak duality.

        For any prices p ≥ 0, no flow earns more than Σ_u p_u room_u + Σ_i count_i surplus_i, where
        a type's surplus is its largest gain - p × use at a vertex with room, or 0.
        """
        net = (self._gain - prices[self._vertex] * self._use) * (room[self._vertex] > 0)
        surplus = np.zeros(len(counts))
        np.maximum.at(surplus, self._type, net)
        bound = prices @ room + surplus @ counts
        return bool(abs(bound - self._gain @ sent) <= GAP * bound)


def _coarse(numbers: Array) -> Array:
    """To 13 digits. Money in another unit then poses the very same LP, whose ties fall alike."""
    fractions, powers = np.frexp(numbers)
    return np.ldexp(np.rint(fractions * 2.0**43), powers - 43)
