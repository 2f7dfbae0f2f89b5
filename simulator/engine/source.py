"""The source of arrivals: at each step, one for each trial of a batch."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy
from numba import int64, uint32, uint64

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import leaf, prebound
from ..model.arrivals import block_starts
from ..model.instance import Instance, trial_length
from ..model.sampling import Law, draw, gap
from ..model.streams import nth, streams
from .feed import Arriving, Feed, Schedule, enter_arrivals


class Chance(NamedTuple):
    """What a batch's arrivals are drawn from, apart from the law."""

    first: Array  # of each of the true law's blocks
    type_streams: Array
    time_streams: Array
    order: Array  # under a random order, each row's online vertices, shuffled as far as the step


class Source:
    """Fills a feed with the trials' own arrivals: drawn from the law of types, or replayed."""

    def __init__(self, instance: Instance, law: Law, seed: int, feed: Feed) -> None:
        self.feed, self._replay = feed, instance.replay
        self.steps = trial_length(instance)
        shuffled = np.arange(law.total if feed.schedule.shuffled else 0, dtype="i4")
        chance = Chance(
            block_starts(instance.arrivals),
            streams(seed, "arrivals", feed.trials),
            streams(seed, "arrival times", feed.trials),
            np.tile(shuffled, (feed.size, 1)),
        )
        self.nbytes = chance.order.nbytes
        if self._replay is None:
            told = (feed.now, feed.schedule, instance.indptr)
            self._emit = prebound(_emit, law, chance, *told, like=(0,))

    def advance(self) -> bool:
        """Move to the next step, unless every trial is over."""
        feed, replay, step = self.feed, self._replay, self.feed.step + 1
        if replay is None:
            feed.step = step
            return self._emit(step)
        if step == len(replay.types):
            return False
        vertex = None if replay.vertices is None else replay.vertices.item(step)
        time = None if replay.times is None else replay.times.item(step)
        feed.put(replay.types.item(step), vertex, time)
        return True

    def process(
        self, env: simpy.Environment, consumer: Callable[[Any], None], horizon: float = 1.0
    ) -> Generator[simpy.Event, None, None]:
        """The SimPy process. A batch runs on a step clock, and one trial at its true times."""
        times, elapsed = self.feed.now.times, 0.0
        while self.advance():
            delay = 1.0
            if len(times) == 1:
                delay, elapsed = (times.item() - elapsed) * horizon, times.item()
            arrival = env.timeout(delay)
            arrival.callbacks.append(consumer)
            yield arrival


@leaf
def _emit(
    law: Law, chance: Chance, now: Arriving, schedule: Schedule, indptr: Array, step: int
) -> bool:
    """Draw each row's arrival of this step. False if no row has one."""
    rows, blocks, anyone = uint64(len(now.types)), len(chance.first) - 1, False
    if law.rate:
        for row in range(rows):
            time = min(now.times[row] + gap(chance.time_streams[row], step, law.rate), 1.0)
            type_ = draw(law.sampler, uint32(0), nth(chance.type_streams[row], step))
            now.times[row], now.vertices[row], now.active[row] = time, step, time < 1
            now.types[row] = type_ if time < 1 else -1
            anyone |= time < 1
    elif step < law.total:
        vertex, block, anyone = step, find(chance.first, int64(0), blocks, step), True
        for row in range(rows):
            if chance.order.size:  # one more swap of a Fisher-Yates shuffle
                other = step + int(nth(chance.time_streams[row], step) * (law.total - step))
                vertex, chance.order[row, other] = chance.order[row, other], chance.order[row, step]
                block = find(chance.first, int64(0), blocks, vertex)
            now.times[row], now.vertices[row] = step / law.total, vertex
            now.types[row] = draw(law.sampler, uint32(block), nth(chance.type_streams[row], vertex))
    if anyone:
        enter_arrivals(now, schedule, indptr)
    return anyone
