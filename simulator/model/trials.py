"""The arrivals of each trial, with their order and times.

Policies meet them step by step, and a solver reads them whole. Both come from here, so that the two
can never disagree.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel, leaf, prebound
from .arrivals import Arrivals, block_starts, vertex_due
from .instance import Instance, is_shuffled
from .sampling import Law, draw, draw_labels, gap, labelled
from .sockets import model_of
from .streams import nth, streams


class Current(NamedTuple):
    """One arrival for each of some trials. A trial that is over is not `active`."""

    active: Array
    types: Array  # -1 for an arrival with no edge
    vertices: Array  # which of the true law's online vertices it is
    times: Array  # the elapsed share of the horizon
    jobs: Array  # a row of what else it brings, as the model says

    @classmethod
    def before_the_first(cls, rows: int, job_columns: int = 0) -> "Current":
        no_types, jobs = np.full(rows, -1, np.int32), np.zeros((rows, job_columns))
        return cls(np.ones(rows, bool), no_types, np.zeros(rows, np.int64), np.zeros(rows), jobs)


class Sequences(NamedTuple):
    """Whole trials: the k-th has the arrivals `start[k]:start[k + 1]`, each as in `Current`."""

    start: Array
    types: Array
    vertices: Array = np.empty(0, np.int64)
    times: Array = np.empty(0)
    jobs: Array = np.empty((0, 3))

    @classmethod
    def evenly_spaced(cls, types: Array, horizon: float) -> "Sequences":
        """A trial for each row of `types`. Its k-th arrival is vertex k, at time k / horizon."""
        rows, steps = types.shape
        vertices = np.tile(np.arange(steps), rows)
        flat = np.array(types, np.int32).ravel()
        return cls(np.arange(rows + 1) * steps, flat, vertices, np.minimum(vertices / horizon, 1.0))


class Trials(Protocol):
    """The arrivals of the trials 0, 1, 2 and so on."""

    length: float
    """How many arrivals a trial has, on average."""

    def reading(self, numbers: range) -> tuple[Any, tuple[Any, ...]]:
        """The kernel of `stepper`, and its arguments before `now` and the step."""

    def stepper(self, numbers: range, now: Current) -> Callable[[int], bool]:
        """A function that puts each step's arrivals in `now`, in turn. False when all are over."""
        read, source = self.reading(numbers)
        return prebound(read, *source, now, like=(0,))

    def whole(self, numbers: range, ordered: bool) -> Sequences:
        """All their arrivals. Unless `ordered`, only the types, which may be in any order."""

    def lengths(self, numbers: range) -> Array:
        """How many arrivals each has."""
        return np.diff(self.whole(numbers, ordered=False).start)


def trials_of(instance: Instance, seed: int) -> Trials:
    """The instance's trials, as its model draws them."""
    return model_of(instance).trials(instance, seed)


def replayed(instance: Instance) -> Sequences:
    """The instance's replay as one trial, with a time and an online vertex for each arrival."""
    law, replay = instance.arrivals, instance.replay
    assert replay is not None
    played = Sequences.evenly_spaced(replay.types[None, :], law.total)
    if replay.times is not None:
        played = played._replace(times=np.minimum(replay.times, 1.0))
    if replay.vertices is not None:
        return played._replace(vertices=replay.vertices.copy())
    if replay.times is None or not follows_time(law, is_shuffled(instance)):
        return played
    due = list(map(vertex_due(law), played.times.tolist()))
    return played._replace(vertices=np.array(due))


def follows_time(law: Arrivals, shuffled: bool) -> bool:
    """Whether a true time says which of the law's online vertices is due."""
    return law.clock != "none" and not law.is_poisson and not shuffled


class GivenTrials(Trials):
    """Trials that play these sequences in turn, and then again from the first."""

    def __init__(self, sequences: Sequences) -> None:
        self._sequences, self._count = sequences, len(sequences.start) - 1
        self.length = len(sequences.types) / self._count

    def reading(self, numbers: range) -> tuple[Any, tuple[Any, ...]]:
        return _read_step, (self._sequences, np.array(numbers) % self._count)

    def whole(self, numbers: range, ordered: bool) -> Sequences:
        start, *columns = self._sequences
        spans = [slice(*start[number % self._count :][:2]) for number in numbers]
        ends = np.cumsum([0, *(span.stop - span.start for span in spans)])
        wanted = columns if ordered else columns[:1]
        return Sequences(ends, *(np.concatenate([own[span] for span in spans]) for own in wanted))


class _Luck(NamedTuple):
    """What some trials' arrivals are drawn with, apart from the law."""

    first: Array  # the first online vertex of each block
    type_streams: Array
    time_streams: Array
    order: Array  # under a random order, each row's online vertices, shuffled as far as the step


class DrawnTrials(Trials):
    """Trials that are drawn from a law. Each depends on the seed and on its own number alone."""

    def __init__(self, law: Arrivals, shuffled: bool, seed: int) -> None:
        self._arrivals, self._shuffled, self._seed, self.length = law, shuffled, seed, law.total

    def reading(self, numbers: range) -> tuple[Any, tuple[Any, ...]]:
        return _draw_step, (self._law, self._luck(numbers))

    def whole(self, numbers: range, ordered: bool) -> Sequences:
        start, types = draw_labels(self._law, *self._streams(numbers))
        if not ordered:
            return Sequences(start, types)
        found = Sequences(start, types, np.empty(len(types), np.int64), np.empty(len(types)))
        _draw_in_order(
            self._law, self._luck(numbers), Current.before_the_first(len(numbers)), found
        )
        return found

    def lengths(self, numbers: range) -> Array:
        is_random = self._arrivals.is_poisson
        return super().lengths(numbers) if is_random else np.full(len(numbers), self.length)

    @cached_property
    def _law(self) -> Law:
        return labelled(self._arrivals, self._arrivals.types)

    def _streams(self, numbers: range) -> list[Array]:
        return [streams(self._seed, purpose, numbers) for purpose in ("arrivals", "arrival times")]

    def _luck(self, numbers: range) -> _Luck:
        vertices = np.arange(self._law.total if self._shuffled else 0, dtype=np.int32)
        types, times = self._streams(numbers)
        return _Luck(
            block_starts(self._arrivals), types, times, np.tile(vertices, (len(numbers), 1))
        )


@leaf
def _read_step(given: Sequences, which: Array, now: Current, step: int) -> bool:
    """Give each row the arrival of this step in its sequence, `which[row]`."""
    anyone = False
    for row in range(len(now.types)):
        k = given.start[which[row]] + step
        now.active[row], now.types[row] = k < given.start[which[row] + 1], -1
        if now.active[row]:
            now.types[row], now.vertices[row] = given.types[k], given.vertices[k]
            now.times[row], anyone = given.times[k], True
            for column in range(now.jobs.shape[1]):
                now.jobs[row, column] = given.jobs[k, column]
    return anyone


@leaf
def _draw_step(law: Law, luck: _Luck, now: Current, step: int) -> bool:
    """Draw each row's arrival of this step. Online vertex v takes its stream's v-th number."""
    rows, blocks, anyone = uint64(len(now.types)), len(luck.first) - 1, False
    if law.rate:
        for row in range(rows):
            time = min(now.times[row] + gap(luck.time_streams[row], step, law.rate), 1.0)
            type_ = draw(law.sampler, uint32(0), nth(luck.type_streams[row], step))
            now.times[row], now.vertices[row], now.active[row] = time, step, time < 1
            now.types[row] = type_ if time < 1 else -1
            anyone |= time < 1
    elif step < law.total:
        vertex, block, anyone = step, find(luck.first, int64(0), blocks, step), True
        for row in range(rows):
            if luck.order.size:  # one more swap of a Fisher-Yates shuffle
                other = step + int(nth(luck.time_streams[row], step) * (law.total - step))
                vertex, luck.order[row, other] = luck.order[row, other], luck.order[row, step]
                block = find(luck.first, int64(0), blocks, vertex)
            now.times[row], now.vertices[row] = step / law.total, vertex
            now.types[row] = draw(law.sampler, uint32(block), nth(luck.type_streams[row], vertex))
    return anyone


@kernel
def _draw_in_order(law: Law, luck: _Luck, now: Current, into: Sequences) -> None:
    """Write down what `_draw_step` gives, step by step."""
    step = int64(0)  # a plain 0 would compile the step a second time
    while _draw_step(law, luck, now, step):
        for row in range(len(now.types)):
            if now.active[row]:
                k = into.start[row] + step
                into.types[k], into.vertices[k] = now.types[row], now.vertices[row]
                into.times[k] = now.times[row]
        step += 1
