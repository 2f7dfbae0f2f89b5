"""Cutting the trials into tasks. A batch's size follows its cost, and changes no number."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from .tasks import OPTIMUM, Report, Task

BATCH_SECONDS = 0.2
CALL_SECONDS = 150e-6  # a step should far outweigh its overhead, even if batches then last longer
MOST_ROWS = 8192
CACHE_BYTES, FEW_ROWS = 2**22, 256  # a batch should fit the cache, unless that leaves few rows
MEMORY_BYTES = 96 * 2**20


@dataclass(eq=False)
class Lane:
    """The optimum, or chains that share work and so run together."""

    names: list[str]
    built_in: bool
    issued: int
    size: int = 1
    spent: float = 0.0  # the seconds of the tasks that are done
    under_way: dict[int, int] = field(default_factory=dict)  # the size of each, by its first trial
    per_trial: float = 0.0

    @property
    def seconds(self) -> float:
        """The lane's time so far, with an estimate for the tasks under way."""
        return self.spent + sum(self.per_trial * size + 1e-3 for size in self.under_way.values())

    def take(self, total: int, most: int, seconds: float = math.inf) -> Task:
        """The lane's next trials: at most `most`, and no more than fit in `seconds`."""
        if not self.spent and seconds < math.inf:  # a pilot's guess may be far too low
            most = 1
        size = max(int(min(self.size, most, seconds / max(self.per_trial, 1e-9))), 1)
        trials = range(self.issued, min(total, self.issued + size))
        self.issued, self.under_way[trials.start] = trials.stop, len(trials)
        return Task(tuple(self.names), trials)

    def finish(self, trials: range, report: Report) -> None:
        """Charge the lane what a task really took."""
        self.under_way.pop(trials.start, None)
        self.spent += report.seconds
        self.learn(len(trials), report)

    def learn(self, trials: int, report: Report) -> None:
        """Size the next batch by what the last one cost."""
        seconds = max(report.seconds, 1e-6)
        self.per_trial = seconds / trials
        wanted = max(BATCH_SECONDS, report.calls * CALL_SECONDS)
        if trials == 1:  # its time is mostly overhead, so more trials will cost less than it says
            wanted *= 4
        row_bytes = max(report.nbytes / trials, 1)
        fits = min(max(CACHE_BYTES / row_bytes, FEW_ROWS), MEMORY_BYTES / row_bytes, MOST_ROWS)
        self.size = max(1, int(min(trials * wanted / seconds, max(trials * 64, self.size), fits)))


class Lanes:
    """Hands out tasks, so that all lanes get equal time and the optimum keeps ahead of them.

    In a backtest they go `by_day` instead, and keep in step, since only the same days compare.
    """

    def __init__(self, solved: int, lanes: list[Lane], total: int, by_day: bool) -> None:
        self._by_day = by_day
        self.optimum, self.lanes, self.total = Lane([OPTIMUM], True, solved), lanes, total
        self.again: list[Task] = []
        self._new = total - min((lane.issued for lane in lanes), default=0)

    def of(self, task: Task) -> Lane | None:
        lanes = (self.optimum, *self.lanes)
        return next((lane for lane in lanes if set(lane.names) & set(task.names)), None)

    def next(
        self, slots: int, time_left: float, among: Iterable[Lane] | None = None
    ) -> Task | None:
        """The next task, small enough for `slots` workers to share its lane.

        A task that the time limit cuts short is lost, so it gets a third of its lane's share of the
        time that is left.
        """
        most = 1 if self._by_day else math.ceil(self._new / max(slots, 1))
        if self.again and among is None:
            return self.again.pop(0)
        if any(lane.names and lane.issued > self.optimum.issued for lane in self.lanes):
            return self.optimum.take(self.total, most, time_left / 3)
        lanes = self.lanes if among is None else among
        waiting = [lane for lane in lanes if lane.names and lane.issued < self.total]
        waiting.sort(key=lambda lane: lane.issued if self._by_day else lane.seconds)
        if not waiting:
            return None
        return waiting[0].take(
            self.total, most, time_left / 3 * min(max(slots, 1) / len(waiting), 1)
        )

    def drop(self, name: str) -> None:
        for lane in self.lanes:
            lane.names = [other for other in lane.names if other != name]
