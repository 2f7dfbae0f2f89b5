"""Runs plain Python policies on the batch protocol."""

import operator
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from ..arrays import Array
from ..kernels import kernel
from ..model.arrivals import ROUNDING
from ..model.instance import Instance
from ..optimum.statistics import Statistics
from .batch import Batch, BatchFractionalPolicy, BatchPolicy
from .policy import Arrival, TrialPolicy


class BadDecision(Exception):
    """A decision that breaks the rules: `args` are what is wrong and the row, if that is known."""


class _Adapter:
    """Holds one policy object for each row."""

    def __init__(self, kind: type[TrialPolicy], parameters: dict[str, Any]) -> None:
        self.kind, self.parameters = kind, parameters

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        """Python integers are made once: making them is most of the cost of a list of neighbors."""
        self.numbers = np.arange(len(instance.offline)).astype(object)
        self.neighbors: dict[int, list[int]] = {-1: []}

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
        step, graph = batch.step, (batch.instance.indptr, batch.instance.indices)
        free_flat, free_offsets = _free_lists(batch.types, batch.offsets, *graph, free)
        frees, free_ends = self.numbers[free_flat].tolist(), free_offsets.tolist()
        ends, lists = batch.offsets.tolist(), self.neighbors
        columns = (batch.active, batch.types, batch.times, batch.vertices, batch.distributions)
        rows = zip(self.policies, *(column.tolist() for column in columns), strict=True)
        for row, (policy, active, type_, time, vertex, block) in enumerate(rows):
            start, end = ends[row], ends[row + 1]
            if start == end and not (active and self.observes):
                continue
            if type_ not in lists:
                lists[type_] = self.numbers[batch.instance.neighbors(type_)].tolist()
            arrival = Arrival(
                step,
                time,
                vertex,
                None if type_ < 0 else type_,
                lists[type_].copy(),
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
def _free_lists(
    types: Array, offsets: Array, indptr: Array, indices: Array, free: Array
) -> tuple[Array, Array]:
    """All rows' free neighbors in one array, and its offsets."""
    frees, ends, end = np.empty(len(free), np.int64), np.zeros(len(offsets), np.int64), 0
    for row in range(len(types)):
        for k in range(offsets[row], offsets[row + 1]):
            frees[end] = indices[indptr[types[row]] + k - offsets[row]]
            end += free[k]
        ends[row + 1] = end
    return frees[:end], ends
