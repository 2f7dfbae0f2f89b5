"""Runs plain Python policies on the batch protocol."""

import operator
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from ..arrays import Array
from ..kernels import kernel
from ..model.arrivals import ROUNDING
from .batch import Batch, BatchFractionalPolicy, BatchPolicy
from .policy import Arrival, TrialPolicy


class BadDecision(Exception):
    """A decision that breaks the rules: `args` are what is wrong and the row, if that is known."""


class _Adapter:
    """Holds one policy object for each row."""

    def __init__(self, kind: type[TrialPolicy], parameters: dict[str, Any]) -> None:
        self.kind, self.parameters = kind, parameters

    def start(self, batch: Batch) -> None:
        self.policies: list[Any] = []
        for stream in batch.rng.tolist():
            policy = self.kind.__new__(self.kind)
            policy.instance, policy.statistics = batch.instance, batch.statistics
            policy._stream = stream
            policy.__init__(**self.parameters)  # type: ignore[misc]
            policy.start()
            self.policies.append(policy)
        self.observes = self.kind.observe is not TrialPolicy.observe

    def _arrivals(self, batch: Batch, free: Array) -> Iterator[tuple[int, Any, Arrival]]:
        """Show each row its arrival, and yield those that need a decision."""
        instance, step = batch.instance, batch.step
        flat, free_flat, free_offsets = _lists(
            batch.types, batch.offsets, instance.indptr, instance.indices, free
        )
        ends, free_ends = batch.offsets.tolist(), free_offsets.tolist()
        neighbors, frees = flat.tolist(), free_flat.tolist()
        columns = (batch.active, batch.types, batch.times, batch.vertices, batch.distributions)
        rows = zip(self.policies, *(column.tolist() for column in columns), strict=True)
        for row, (policy, active, type_, time, vertex, block) in enumerate(rows):
            start, end = ends[row], ends[row + 1]
            if start == end and not (active and self.observes):
                continue
            arrival = Arrival(
                step,
                time,
                vertex,
                None if type_ < 0 else type_,
                neighbors[start:end],
                frees[free_ends[row] : free_ends[row + 1]],
                block,
            )
            if self.observes:
                policy.observe(arrival)
            if start < end:
                yield row, policy, arrival


class IntegralAdapter(_Adapter, BatchPolicy):
    def choose(self, batch: Batch) -> Array:
        instance, choices = batch.instance, [-1] * batch.size
        free = _has_room(batch.types, batch.offsets, instance.indptr, instance.indices, batch.room)
        for row, policy, arrival in self._arrivals(batch, free):
            choice = policy.choose(arrival)
            if choice is None:
                continue
            if isinstance(choice, bool) or not isinstance(choice, int | np.integer):
                raise BadDecision(f"returned {choice!r}, not a vertex's index or None", row)
            if not 0 <= choice < len(instance.offline):
                raise BadDecision(f"chose {choice}, which is not a neighbor, nor any vertex", row)
            choices[row] = operator.index(choice)
        return np.array(choices, np.int32)


class FractionalAdapter(_Adapter, BatchFractionalPolicy):
    def allocate(self, batch: Batch) -> Array:
        instance, ends = batch.instance, batch.offsets.tolist()
        graph = (instance.indptr, instance.indices)
        free = _below_capacity(batch.types, batch.offsets, *graph, batch.load, instance.capacities)
        fractions = np.empty(ends[-1])
        for row, policy, arrival in self._arrivals(batch, free):
            given, start, end = policy.allocate(arrival), ends[row], ends[row + 1]
            try:
                if type(given) is not list and isinstance(given, Mapping | Set | str):
                    raise TypeError
                if len(given) != end - start:
                    problem = f"{len(given)} fractions for {end - start} neighbors"
                    raise BadDecision(f"returned the wrong length: {problem}", row)
                fractions[start:end] = given
            except (TypeError, ValueError, OverflowError):
                problem = f"returned {given!r:.80}, not a sequence with a number for each neighbor"
                raise BadDecision(problem, row) from None
        return fractions


@kernel
def _has_room(types: Array, offsets: Array, indptr: Array, indices: Array, room: Array) -> Array:
    free = np.empty(offsets[-1], np.bool_)
    for row in range(len(types)):
        for k in range(offsets[row + 1] - offsets[row]):
            free[offsets[row] + k] = room[row, indices[indptr[types[row]] + k]] > 0
    return free


@kernel
def _below_capacity(
    types: Array, offsets: Array, indptr: Array, indices: Array, load: Array, capacities: Array
) -> Array:
    free = np.empty(offsets[-1], np.bool_)
    for row in range(len(types)):
        for k in range(offsets[row + 1] - offsets[row]):
            u = indices[indptr[types[row]] + k]
            free[offsets[row] + k] = load[row, u] < capacities[u] - ROUNDING
    return free


@kernel
def _lists(
    types: Array, offsets: Array, indptr: Array, indices: Array, free: Array
) -> tuple[Array, Array, Array]:
    """All rows' neighbors in one array; the free ones in another; and that one's offsets."""
    neighbors, frees = np.empty(len(free), np.int32), np.empty(len(free), np.int32)
    ends, end = np.zeros(len(offsets), np.int64), 0
    for row in range(len(types)):
        for k in range(offsets[row], offsets[row + 1]):
            neighbors[k] = frees[end] = indices[indptr[types[row]] + k - offsets[row]]
            end += free[k]
        ends[row + 1] = end
    return neighbors, frees[:end], ends
