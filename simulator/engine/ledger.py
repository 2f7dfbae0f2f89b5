"""Ledgers: they check each decision, and keep the score."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array, read_only
from ..kernels import bind, kernel, leaf
from ..model.arrivals import ROUNDING
from ..model.instance import Instance
from ..optimum.bits import either
from ..optimum.resampling import find
from ..protocol.adapter import BadDecision
from .source import Feed

SLICES = 50  # of the horizon, for the value over time
SMALL_BYTES = 2**22
INDEX = np.dtype(np.int32)


def edge_bits(instance: Instance) -> Array:
    """Types × offline vertices, a bit for each edge, if that is small. Else rows are searched."""
    shape = (len(instance.types), len(instance.offline) // 8 + 1)
    if shape[0] * shape[1] > SMALL_BYTES:
        return np.zeros((0, 0), np.uint8)
    bits, u = np.zeros(shape, np.uint8), instance.indices
    rows = np.repeat(np.arange(shape[0]), np.diff(instance.indptr))
    np.add.at(bits, (rows, u // 8), (1 << u % 8).astype(np.uint8))
    return bits


class Ledger:
    """One matching, integral or fractional, for each row of a feed."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.instance = feed, feed.instance
        self.gains = np.zeros((0, feed.size))
        """Slices of the horizon × rows: the value gained. Empty unless the score is kept."""
        self.views: dict[str, Array] = {}
        """What this ledger adds to a `Batch`."""

    def keep_score(self) -> None:
        self.gains = np.zeros((SLICES, self.feed.size))

    def enter(self, decisions: Any, final: bool) -> Array:
        """Check the decisions, and return them read-only. Only `final` ones take effect."""
        raise NotImplementedError

    def loads(self) -> Array:
        """Rows × offline vertices: what each received, as narrow integers or as floats."""
        raise NotImplementedError

    def _array(self, decisions: Any, length: int, kinds: str, what: str) -> Array:
        array = decisions if type(decisions) is np.ndarray else np.asarray(decisions)
        if array.dtype.kind not in kinds:
            raise BadDecision(f"returned {decisions!r:.80}, not an array of {what}", None)
        if array.shape != (length,):
            problem = f"shape {array.shape} where {length} {what} were due"
            raise BadDecision(f"returned the wrong length: {problem}", None)
        return array

    def _named(self, u: int) -> str:
        offline = self.instance.offline
        return f"{u} ({offline[u]!r})" if 0 <= u < len(offline) else str(u)


class IntegralLedger(Ledger):
    def __init__(self, feed: Feed, edges: Array) -> None:
        super().__init__(feed)
        self.edges = edges
        capacities = self.instance.capacities
        narrow = capacities.astype(np.int8 if capacities.max() == 1 else np.int32)
        self.room = np.tile(narrow, (feed.size, 1))  # so that more of it stays in the cache
        self.last, self.proposed = np.full((2, feed.size), -1, np.int32)
        self.views = {"room": read_only(self.room), "last": read_only(self.last)}

    @cached_property
    def _enter(self) -> Callable[[Array, Array, bool], int]:
        feed, instance = self.feed, self.instance
        graph = (instance.indptr, instance.indices, self.edges, instance.weights)
        fixed = (feed.types, feed.times, *graph, self.room, self.gains)
        return bind(_enter_choices, *fixed, like=(self.views["last"], self.last, True))

    def enter(self, decisions: Any, final: bool) -> Array:
        given = self._array(decisions, self.feed.size, "iu", "vertex indices")
        choices = given
        if given.dtype != INDEX or not given.flags.c_contiguous:
            # Out of range stays out of range.
            choices = np.where((given < -1) | (given > 2**31 - 1), 2**31 - 1, given.astype(INDEX))
        entered = self.last if final else self.proposed
        row = self._enter(choices, entered, final)
        if row >= 0:
            u, type_ = int(given[row]), self.feed.types[row]
            full = type_ >= 0 and u in self.instance.neighbors(type_)
            problem = "already full" if full else "not a neighbor"
            raise BadDecision(f"chose vertex {self._named(u)}, which is {problem}", row)
        return self.views["last"] if final else read_only(entered)

    def loads(self) -> Array:
        return self.instance.capacities.astype(self.room.dtype) - self.room


class FractionalLedger(Ledger):
    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.load = np.zeros((0, 0))

    def kept_load(self) -> Array:
        """The loads, which are only added up once someone has asked for them."""
        if not self.load.size:
            self.load = np.zeros((self.feed.size, len(self.instance.offline)))
        return read_only(self.load)

    def keep_score(self) -> None:
        super().keep_score()
        self.kept_load()

    @cached_property
    def _enter(self) -> Callable[[Array], int]:
        feed, instance = self.feed, self.instance
        graph = (instance.indptr, instance.indices, instance.weights, instance.capacities)
        fixed = (feed.offsets, feed.types, feed.times, *graph, self.load, self.gains)
        return bind(_enter_fractions, *fixed, like=(read_only(np.empty(0)),))

    def enter(self, decisions: Any, final: bool) -> Array:
        feed, instance = self.feed, self.instance
        given = self._array(decisions, feed.offsets.item(-1), "fiu", "fractions")
        fractions = read_only(np.ascontiguousarray(given, np.float64))
        row = self._enter(fractions)
        if row >= 0:
            x = fractions[feed.offsets[row] : feed.offsets[row + 1]]
            for k in np.flatnonzero(~(x >= 0))[:1]:
                vertex = self._named(int(instance.neighbors(feed.types[row])[k]))
                problem = f"negative fraction {x[k]:g}" if x[k] < 0 else "fraction NaN (nan)"
                raise BadDecision(f"gave vertex {vertex} the {problem}", row)
            raise BadDecision(f"gave fractions that sum to {x.sum():.12g}, above 1", row)
        return fractions

    def loads(self) -> Array:
        return self.load


@leaf
def _enter_choices(
    types: Array,
    times: Array,
    indptr: Array,
    indices: Array,
    edges: Array,
    weights: Array,
    room: Array,
    gains: Array,
    choices: Array,
    entered: Array,
    final: bool,
) -> int:
    """A row at fault, or -1."""
    rows, faults = uint64(len(types)), 0
    for row in range(rows):
        u = entered[row] = choices[row]
        faults += (u < -1) | (u >= len(weights)) | ((u >= 0) & (types[row] < 0))
    # Which rows are matched cannot be predicted, so the others go through the motions on vertex 0.
    for row in range(rows if not faults and edges.size else uint64(0)):
        u, type_ = uint32(max(choices[row], 0)), uint32(max(types[row], 0))
        faults += (choices[row] >= 0) & (edges[type_, u >> uint32(3)] >> (u & 7) & 1 == 0)
    for row in range(rows if faults or not edges.size else uint64(0)):
        if choices[row] != -1 and not _is_edge(indptr, indices, types[row], choices[row]):
            return int64(row)
    for row in range(rows):
        matched, u = int64(choices[row] >= 0), uint32(max(choices[row], 0))
        if room[row, u] < matched:
            return int64(row)
        room[row, u] -= matched * final
    for row in range(rows if final and gains.size else uint64(0)):
        u = uint32(max(choices[row], 0))
        gains[_slice(times[row]), row] += weights[u] * either(choices[row] >= 0, 1, 0)
    return -1


@leaf
def _is_edge(indptr: Array, indices: Array, type_: int, u: int) -> bool:
    if type_ < 0 or indptr[type_] == indptr[type_ + 1]:
        return False
    return indices[find(indices, indptr[type_], indptr[type_ + 1], u)] == u


@leaf
def _slice(time: float) -> int:
    return uint64(min(int(time * SLICES), SLICES - 1))


@leaf
def _enter_fractions(
    offsets: Array,
    types: Array,
    times: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    capacities: Array,
    load: Array,
    gains: Array,
    fractions: Array,
) -> int:
    """The first row at fault, or -1."""
    for row in range(len(types)):
        at, degree = uint64(offsets[row]), uint64(offsets[row + 1] - offsets[row])
        if not _is_feasible(fractions, at, degree):
            return row
        edge, gain = uint64(indptr[types[row]]), 0.0
        for k in range(degree if load.size else uint64(0)):
            x, u = fractions[at + k], uint32(indices[edge + k])
            if gains.size:
                gain += weights[u] * max(min(x, capacities[u] - load[row, u]), 0.0)
            load[row, u] += x
        if gains.size:
            gains[_slice(times[row]), row] += gain
    return -1


@partial(kernel, _nrt=False, fastmath={"reassoc"})  # to be summed in vector lanes
def _is_feasible(fractions: Array, at: int, degree: int) -> bool:
    total, negative = 0.0, 0
    for k in range(degree):
        total += fractions[at + k]
        negative += fractions[at + k] < 0
    return not negative and total <= 1 + ROUNDING
