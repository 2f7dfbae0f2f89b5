"""Runs plain Python policies on the batch protocol."""

import operator
from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array
from ..compiling.kernels import kernel, leaf
from ..model import objective
from ..model.instance import Instance
from ..model.objective import Graph
from ..statistics.queries import Statistics
from .batch import Batch, BatchFractionalPolicy, BatchPolicy, Decisions
from .policy import Arrival, TrialPolicy


class BadDecision(Exception):
    """A decision that breaks the rules: `args` are what is wrong and the row, if that is known."""


class _Standing:
    """Answers `Arrival.gain` and `Arrival.left` for one step. Gains are computed once asked for."""

    def __init__(self, batch: Batch, split: bool, places: dict[int, dict[int, int]]) -> None:
        self.split, self.state = split, batch.load if split else batch.room
        self._batch, self._step, self._places = batch, batch.step, places

    @cached_property
    def _rows(self) -> tuple[list[float], list[int], list[int]]:
        batch = self._batch
        if hasattr(batch, "gains"):  # the ledger has worked them out
            gains = batch.gains[: batch.offsets[-1]]
        else:
            gains = _gains(batch.graph, batch.types, batch.offsets, self.state, self.split)
        return gains.tolist(), batch.offsets.tolist(), batch.types.tolist()

    def gain(self, row: int, u: int) -> float:
        self._require_current()
        gains, offsets, types = self._rows
        if (places := self._places.get(types[row])) is None:
            neighbors = self._batch.instance.neighbors(types[row]).tolist()
            places = self._places[types[row]] = {v: k for k, v in enumerate(neighbors)}
        return gains[offsets[row] + places[u]] if u in places else 0.0

    def left(self, row: int, u: int) -> float:
        self._require_current()
        state = self.state.item(row, u)
        return max(self._batch.graph.sizes.item(u) - state, 0.0) if self.split else state

    def _require_current(self) -> None:
        if self._batch.step != self._step:
            raise RuntimeError("gain() and left() answer only for the arrival being decided")


class _Adapter:
    """Holds one policy object for each row."""

    yields: ClassVar[Decisions]

    def __init__(self, kind: type[TrialPolicy], parameters: dict[str, Any]) -> None:
        self.kind, self.parameters = kind, parameters

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        """Python integers are made once: making them is most of the cost of a list of neighbors."""
        self.numbers = np.arange(len(instance.offline)).astype(object)
        self.neighbors: dict[int, list[int]] = {-1: []}
        self.places: dict[int, dict[int, int]] = {-1: {}}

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

    @property
    def has_drawn(self) -> bool:
        """Whether any of the policies has asked for its random generator."""
        return any("rng" in vars(policy) for policy in self.policies)

    def _arrivals(self, batch: Batch) -> Iterator[tuple[int, Any, Arrival]]:
        """Show each row its arrival, and yield those that need a decision."""
        step, standing = batch.step, _Standing(batch, self.yields == "fractional", self.places)
        free_flat, free_offsets = _free_lists(
            batch.graph, batch.types, standing.state, standing.split
        )
        frees, free_ends = self.numbers[free_flat].tolist(), free_offsets.tolist()
        ends, lists, has_jobs = batch.offsets.tolist(), self.neighbors, hasattr(batch, "durations")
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
                standing,
                row,
            )
            if has_jobs:
                arrival.free = [u for u in arrival.free if standing.gain(row, u) > 0]
                arrival.duration, end_at = batch.durations.item(row), int(batch.destinations[row])
                arrival.destination = end_at if end_at >= 0 else None
            if self.observes:
                policy.observe(arrival)
            if start < end:
                yield row, policy, arrival


class IntegralAdapter(_Adapter, BatchPolicy):
    follows_room = True

    def choose(self, batch: Batch) -> Array:
        instance, choices = batch.instance, [-1] * batch.size
        for row, policy, arrival in self._arrivals(batch):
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
        ends = batch.offsets.tolist()
        fractions = np.empty(ends[-1])
        for row, policy, arrival in self._arrivals(batch):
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
def _free_lists(graph: Graph, types: Array, state: Array, split: bool) -> tuple[Array, Array]:
    """All rows' free neighbors in one array, and its offsets."""
    ends, most = np.zeros(len(types) + 1, np.int64), 0
    for type_ in types:
        if type_ >= 0:
            most += graph.indptr[type_ + 1] - graph.indptr[type_]
    frees, end = np.empty(most, np.int64), 0
    for row in range(len(types)):
        for edge in objective.edges(graph, types[row]):
            if _is_free(graph, edge, state[row, objective.neighbor(graph, edge)], split):
                frees[end] = graph.indices[edge]
                end += 1
        ends[row + 1] = end
    return frees[:end], ends


@leaf
def _is_free(graph: Graph, edge: int, state: float, split: bool) -> bool:
    """`state` is the vertex's room; or its load, if arrivals are `split` into fractions."""
    return objective.takes_more(graph, edge, state) if split else objective.fits(graph, edge, state)


@kernel
def _gains(graph: Graph, types: Array, offsets: Array, state: Array, split: bool) -> Array:
    """What each row's arrival would earn at each of its neighbors, laid out by `offsets`."""
    gains = np.zeros(offsets[-1])
    for row in range(len(types)):
        for k, edge in enumerate(objective.edges(graph, types[row])):
            u = objective.neighbor(graph, edge)
            if _is_free(graph, edge, state[row, u], split):
                left = graph.sizes[u] - state[row, u] if split else state[row, u]
                gains[offsets[row] + k] = objective.fraction_gain(graph, edge, 1.0, left)
    return gains
