"""Ledgers: they check each decision, and keep the score."""

from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array, read_only
from ..kernels import leaf
from ..model.arrivals import ROUNDING
from ..optimum.resampling import find
from ..protocol.adapter import BadDecision
from .source import Feed

SLICES = 50  # of the horizon, for the value over time


class Ledger:
    """One matching, integral or fractional, for each row of a feed."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.instance = feed, feed.instance
        self.gains = np.zeros((feed.size, SLICES))
        self.views: dict[str, Array] = {}
        """What this ledger adds to a `Batch`."""

    def enter(self, decisions: Any, final: bool) -> Array:
        """Check the decisions, and return them read-only. Only `final` ones take effect."""
        raise NotImplementedError

    def loads(self) -> Array:
        """Rows × offline vertices: what each received."""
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
    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.room = np.tile(self.instance.capacities, (feed.size, 1))
        self.last, self.proposed = np.full((2, feed.size), -1, np.int32)
        self.views = {"room": read_only(self.room), "last": read_only(self.last)}

    def enter(self, decisions: Any, final: bool) -> Array:
        feed, instance = self.feed, self.instance
        choices = self._array(decisions, feed.size, "iu", "vertex indices")
        entered = self.last if final else self.proposed
        row = _enter_choices(
            choices,
            entered,
            final,
            feed.types,
            feed.times,
            instance.indptr,
            instance.indices,
            instance.weights,
            self.room,
            self.gains,
        )
        if row >= 0:
            u, type_ = int(choices[row]), feed.types[row]
            full = type_ >= 0 and u in instance.neighbors(type_)
            problem = "already full" if full else "not a neighbor"
            raise BadDecision(f"chose vertex {self._named(u)}, which is {problem}", row)
        return self.views["last"] if final else read_only(entered)

    def loads(self) -> Array:
        return np.subtract(self.instance.capacities, self.room, dtype=np.float64)


class FractionalLedger(Ledger):
    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.load = np.zeros((feed.size, len(self.instance.offline)))
        self.views = {"load": read_only(self.load)}

    def enter(self, decisions: Any, final: bool) -> Array:
        feed, instance = self.feed, self.instance
        given = self._array(decisions, feed.offsets[-1], "fiu", "fractions")
        fractions = read_only(np.ascontiguousarray(given, np.float64))
        row = _enter_fractions(
            fractions,
            feed.offsets,
            feed.types,
            feed.times,
            instance.indptr,
            instance.indices,
            instance.weights,
            instance.capacities,
            self.load,
            self.gains,
        )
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
    choices: Array,
    entered: Array,
    final: bool,
    types: Array,
    times: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    room: Array,
    gains: Array,
) -> int:
    """The first row at fault, or -1."""
    for row in range(len(types)):
        u, type_ = int64(choices[row]), types[row]
        entered[row] = u
        if u == -1:
            continue
        if type_ < 0 or indptr[type_] == indptr[type_ + 1]:
            return row
        if indices[find(indices, indptr[type_], indptr[type_ + 1], u)] != u or not room[row, u]:
            return row
        if final:
            room[row, u] -= 1
            gains[row, min(int(times[row] * SLICES), SLICES - 1)] += weights[u]
    return -1


@leaf
def _enter_fractions(
    fractions: Array,
    offsets: Array,
    types: Array,
    times: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    capacities: Array,
    load: Array,
    gains: Array,
) -> int:
    """The first row at fault, or -1."""
    for row in range(len(types)):
        total = gain = lowest = 0.0
        at, edge = uint64(offsets[row]), uint64(indptr[types[row]])
        for k in range(uint64(offsets[row + 1] - offsets[row])):
            x, u = fractions[at + k], uint32(indices[edge + k])
            gain += weights[u] * max(min(x, capacities[u] - load[row, u]), 0.0)
            load[row, u] += x
            total += x
            lowest = min(lowest, x)
        if lowest < 0 or not total <= 1 + ROUNDING:
            return row
        gains[row, min(int(times[row] * SLICES), SLICES - 1)] += gain
    return -1
