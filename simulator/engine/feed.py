"""The current step's arrivals, and where they stand in the law that policies were told."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel, leaf, prebound
from ..model.arrivals import Arrivals, block_starts, vertex_due
from ..model.instance import Instance
from ..model.sockets import model_of
from ..model.trials import Current, follows_time


class Arriving(NamedTuple):
    """A row for each run, as `Batch` describes them."""

    active: Array
    types: Array
    vertices: Array
    times: Array
    offsets: Array
    distributions: Array
    remaining: Array


class Schedule(NamedTuple):
    """The law that policies were told. Block d has the online vertices `first[d]:first[d + 1]`."""

    first: Array
    total: float
    poisson: bool
    shuffled: bool
    pace: float  # how many of its vertices each true arrival stands for


class Feed:
    """What policies are shown of the current step. It holds nothing of the future.

    `instance` is as policies know it, and `truth` is the real law. The trials with these `numbers`
    have `runs` rows each. Their arrivals are put in `current`, and `reveal` then fills in `now`.
    """

    def __init__(self, instance: Instance, truth: Arrivals, numbers: range, runs: int = 1) -> None:
        self.instance, self.truth, self.numbers, self.runs = instance, truth, numbers, runs
        self.size = size = len(numbers) * runs
        self.step, self._vertex, self._time = -1, -1, 0.0
        self.current = Current.before_the_first(size, model_of(instance).job_columns)
        law = instance.arrivals
        self.now = Arriving(
            *self.current[:4],
            offsets=np.zeros(size + 1, np.int64),
            distributions=np.zeros(size, np.int32),
            remaining=np.tile(law.counts, (size, 1)),
        )
        shuffled, pace = law.order == "random", law.total / truth.total
        self.schedule = Schedule(block_starts(law), law.total, law.is_poisson, shuffled, pace)

    def reveal(self) -> None:
        """Move on to the arrivals in `current`."""
        self.step += 1
        self._reveal()

    def put(self, type_: int, vertex: int | None, time: float | None) -> tuple[int, float]:
        """Make one arrival from outside the current one of a single trial.

        Without a `vertex`, it is the one that is due at `time`, or else the next in turn. Gives the
        vertex and the time that it gets.
        """
        due = None if time is None else self._due
        if time is None:
            time = (self.step + 1) / self.truth.total
        if time > 1.0:
            time = 1.0
        if vertex is None:
            vertex = due(time) if due else self._vertex + 1
        if time < self._time:
            time = self._time
        types, vertices, times = self._cells
        types[0], vertices[0], times[0] = type_, vertex, time
        self._vertex, self._time = vertex, time
        return vertex, time

    @cached_property
    def _cells(self) -> list[Any]:
        """Writing through a memoryview takes a third of the time."""
        return [column.data for column in self.current[1:4]]

    @cached_property
    def _due(self) -> Callable[[float], int] | None:
        return vertex_due(self.truth) if follows_time(self.truth, self.schedule.shuffled) else None

    @cached_property
    def _reveal(self) -> Callable[[], None]:
        return prebound(place_in_forecast, *self.placing())

    def placing(self) -> tuple[Arriving, Schedule, Array]:
        """The arguments of `place_in_forecast`."""
        return self.now, self.schedule, self.instance.indptr


class Echo(Feed):
    """Another feed with each row repeated, for independent runs on the same arrivals."""

    def __init__(self, original: Feed, runs: int) -> None:
        super().__init__(original.instance, original.truth, original.numbers, original.runs * runs)
        self._original = original

    @cached_property
    def _reveal(self) -> Callable[[], None]:
        return prebound(_repeat, self._original.now, self.now)


@leaf
def place_in_forecast(now: Arriving, schedule: Schedule, indptr: Array) -> None:
    """Given each row's type, time and true online vertex, fill in the rest.

    An arrival stands for the told vertex that is as far along the horizon. Past the law's end, its
    last vertex stands in.
    """
    rows = uint64(len(now.types))
    if schedule.poisson:
        for row in range(rows):
            now.remaining[row, 0] = schedule.total * (1 - now.times[row])
    elif schedule.shuffled:
        for row in range(rows):
            vertex = _told(schedule, now.vertices[row])
            block = _block_of(schedule, vertex)
            now.vertices[row], now.distributions[row] = vertex, block
            now.remaining[row, block] = max(now.remaining[row, block] - schedule.pace, 0.0)
    else:  # all rows are at the same vertex
        vertex, block = _told(schedule, now.vertices[0]), uint32(now.distributions[0])
        if not schedule.first[block] <= vertex < schedule.first[block + 1]:
            block = uint32(_block_of(schedule, vertex))
            for passed in range(now.distributions[0], block):
                for row in range(rows):
                    now.remaining[row, passed] = 0.0
        to_come = schedule.first[block + 1] - vertex - 1
        for row in range(rows):
            now.vertices[row], now.distributions[row] = vertex, block
            now.remaining[row, uint32(block)] = to_come
    end = 0
    for row in range(rows):
        if now.types[row] >= 0:
            start = indptr[uint32(now.types[row])]
            end += indptr[uint32(now.types[row] + 1)] - start
        now.offsets[row + uint64(1)] = end


@leaf
def _told(schedule: Schedule, true_vertex: int) -> int:
    """The told vertex that a true one stands for."""
    return min(int((true_vertex + 0.5) * schedule.pace), int(schedule.total) - 1)


@leaf
def _block_of(schedule: Schedule, vertex: int) -> int:
    return find(schedule.first, int64(0), len(schedule.first) - 1, vertex)


@kernel
def _repeat(now: Arriving, echo: Arriving) -> None:
    """Copy each row to its runs. Of `remaining`, only the blocks that can have changed."""
    runs = len(echo.types) // len(now.types)
    for row in range(len(now.types)):
        block, degree = now.distributions[row], now.offsets[row + 1] - now.offsets[row]
        for to in range(row * runs, (row + 1) * runs):
            before = echo.distributions[to]
            for changed in range(min(before, block), max(before, block) + 1):
                echo.remaining[to, changed] = now.remaining[row, changed]
            echo.active[to], echo.types[to] = now.active[row], now.types[row]
            echo.times[to], echo.vertices[to] = now.times[row], now.vertices[row]
            echo.distributions[to], echo.offsets[to + 1] = block, echo.offsets[to] + degree
