"""The source of arrivals: at each step, one for each trial of a batch."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy
from numba import int64, uint32, uint64

from ..arrays import Array
from ..kernels import bind, kernel, leaf
from ..model.instance import Instance, trial_length
from ..model.sampling import Sampler, draw, gap, sampler
from ..optimum.resampling import find
from ..streams import nth, streams

FIELDS = ("active", "types", "offsets", "times", "vertices", "distributions", "remaining")


class Feed:
    """The current step's arrivals, as `Batch` describes them. It holds nothing of the future."""

    def __init__(self, instance: Instance, trials: range, runs: int = 1) -> None:
        self.instance, self.trials, self.runs = instance, trials, runs
        self.size = size = len(trials) * runs
        self.step = -1
        self.active = np.ones(size, bool)
        self.types = np.full(size, -1, np.int32)
        self.offsets = np.zeros(size + 1, np.int64)
        self.times = np.zeros(size)
        self.vertices = np.zeros(size, np.int64)
        self.distributions = np.zeros(size, np.int32)
        self.remaining = np.tile(instance.arrivals.counts, (size, 1))
        self._first = np.append(0, np.cumsum(instance.arrivals.counts)).astype(np.int64)

    def put(self, type_: int, vertex: int | None = None, time: float | None = None) -> None:
        """Show every trial one given arrival. Past the law's end, its last vertex stands in."""
        law = self.instance.arrivals
        self.step += 1
        if vertex is None:
            vertex = self.step if law.is_poisson else min(self.step, int(law.total) - 1)
        time = min(self.step / law.total if time is None else time, 1.0)
        block = 0 if law.is_poisson else int(self._first.searchsorted(vertex, "right")) - 1
        if law.is_poisson:
            self.remaining[:, 0] = law.total * (1 - time)
        elif law.order == "random":
            self.remaining[:, block] = max(self.remaining[0, block] - 1, 0)
        else:
            self.remaining[:, self.distributions[0] : block] = 0
            self.remaining[:, block] = self._first[block + 1] - vertex - 1
        indptr = self.instance.indptr
        degree = indptr[type_ + 1] - indptr[type_] if type_ >= 0 else 0
        np.multiply(np.arange(self.size + 1), degree, out=self.offsets)
        for field, value in ((self.types, type_), (self.times, time), (self.vertices, vertex)):
            field.fill(value)
        self.distributions.fill(block)


class Echo(Feed):
    """Another feed with each row repeated, for independent runs on the same arrivals."""

    def __init__(self, original: Feed, runs: int) -> None:
        super().__init__(original.instance, original.trials, original.runs * runs)
        self._original = original

    def consume(self) -> None:
        self.step = self._original.step
        _repeat(*(getattr(feed, name) for feed in (self._original, self) for name in FIELDS))


class Source:
    """Fills a feed with the trials' own arrivals: drawn from the law, or replayed."""

    def __init__(self, instance: Instance, table: Sampler, seed: int, feed: Feed) -> None:
        self.feed, self._replay = feed, instance.replay
        self.steps = trial_length(instance)
        law = instance.arrivals
        type_streams = streams(seed, "arrivals", feed.trials)
        time_streams = streams(seed, "arrival times", feed.trials)
        self._order = np.empty((feed.size, int(law.total) if law.order == "random" else 0), "i4")
        self._order[:] = np.arange(self._order.shape[1])
        self._emit = bind(
            _emit,
            *(*table, feed._first, law.total, law.is_poisson),
            *(type_streams, time_streams, self._order, instance.indptr),
            *(getattr(feed, name) for name in FIELDS),
            like=(0,),
        )

    def advance(self) -> bool:
        """Move to the next step, unless every trial is over."""
        feed, replay, step = self.feed, self._replay, self.feed.step + 1
        if replay is not None:
            if step == len(replay.types):
                return False
            vertex = None if replay.vertices is None else int(replay.vertices[step])
            time = None if replay.times is None else float(replay.times[step])
            feed.put(int(replay.types[step]), vertex, time)
            return True
        feed.step = step
        return self._emit(step)

    def process(
        self, env: simpy.Environment, consumer: Callable[[Any], None], horizon: float = 1.0
    ) -> Generator[simpy.Event, None, None]:
        """The SimPy process. A batch runs on a step clock, and one trial at its true times."""
        feed, elapsed = self.feed, 0.0
        while self.advance():
            delay = 1.0
            if feed.size == 1:
                delay, elapsed = (feed.times.item() - elapsed) * horizon, feed.times.item()
            arrival = env.timeout(delay)
            arrival.callbacks.append(consumer)
            yield arrival


def type_sampler(instance: Instance) -> Sampler:
    return sampler(instance.arrivals, instance.arrivals.types)


@leaf
def _emit(
    columns: Array,
    threshold: Array,
    labels: Array,
    first: Array,
    total: float,
    poisson: bool,
    type_streams: Array,
    time_streams: Array,
    order: Array,
    indptr: Array,
    active: Array,
    types: Array,
    offsets: Array,
    times: Array,
    vertices: Array,
    blocks: Array,
    remaining: Array,
    step: int,
) -> bool:
    if not poisson and step >= total:
        return False
    table, block = Sampler(columns, threshold, labels), find(first, int64(0), len(first) - 1, step)
    rows, anyone = uint64(len(types)), not poisson
    for row in range(rows):
        vertices[row], blocks[row] = step, block
    for row in range(rows if order.size else uint64(0)):  # one more swap of a Fisher-Yates shuffle
        other = step + int(nth(time_streams[row], step) * (total - step))
        vertices[row], order[row, other] = order[row, other], order[row, step]
        blocks[row] = find(first, int64(0), len(first) - 1, vertices[row])
    for row in range(rows):
        types[row] = draw(table, uint32(blocks[row]), nth(type_streams[row], vertices[row]))
    for row in range(rows):
        if poisson:
            times[row] = min(times[row] + gap(time_streams[row], step, total), 1.0)
            active[row] = times[row] < 1
            remaining[row, 0] = total * (1 - times[row])
            types[row] = types[row] if active[row] else -1
            anyone |= active[row]
        else:
            times[row] = step / total
            remaining[row, uint32(blocks[row])] -= 1
    end = 0
    for row in range(rows):
        type_ = uint64(max(types[row], 0))
        end += (indptr[type_ + uint64(1)] - indptr[type_]) * (types[row] >= 0)
        offsets[row + uint64(1)] = end
    return anyone


@kernel
def _repeat(
    active: Array,
    types: Array,
    offsets: Array,
    times: Array,
    vertices: Array,
    blocks: Array,
    remaining: Array,
    to_active: Array,
    to_types: Array,
    to_offsets: Array,
    to_times: Array,
    to_vertices: Array,
    to_blocks: Array,
    to_remaining: Array,
) -> None:
    runs = len(to_types) // len(types)
    for row in range(len(types)):
        for to in range(row * runs, (row + 1) * runs):
            for block in range(
                min(to_blocks[to], blocks[row]), max(to_blocks[to], blocks[row]) + 1
            ):
                to_remaining[to, block] = remaining[row, block]
            to_active[to], to_types[to], to_times[to] = active[row], types[row], times[row]
            to_vertices[to], to_blocks[to] = vertices[row], blocks[row]
            to_offsets[to + 1] = to_offsets[to] + offsets[row + 1] - offsets[row]
