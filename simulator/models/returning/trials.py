"""Trials in which each arrival brings a job: its value, its duration and its destination."""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...model.instance import Instance, is_shuffled
from ...model.returns import period_of, type_jobs
from ...model.streams import streams, uniforms
from ...model.trials import DrawnTrials, GivenTrials, Sequences, Trials


class DrawnTrips(Trials):
    """Trials with returns. Each arrival is a past trip of its period, or has its type's job."""

    def __init__(self, instance: Instance, seed: int) -> None:
        assert instance.returns is not None
        self._returns, self._seed, self._law = instance.returns, seed, instance.arrivals
        self._typed = DrawnTrials(instance.arrivals, is_shuffled(instance), seed)
        self.length = self._law.total

    def reading(self, numbers: range) -> tuple[Any, tuple[Any, ...]]:
        return GivenTrials(self.whole(numbers, True)).reading(range(len(numbers)))

    def whole(self, numbers: range, ordered: bool) -> Sequences:
        if not self._returns.past:
            drawn = self._typed.whole(numbers, ordered=True)
            return drawn._replace(jobs=type_jobs(self._returns)[drawn.types])
        types, times, jobs = self._pooled
        starts = np.searchsorted(
            period_of(self._returns, times), np.arange(self._returns.periods + 1)
        )
        period = np.repeat(np.arange(self._returns.periods), self._law.counts.astype(np.int64))
        luck = uniforms(streams(self._seed, "arrivals", numbers), len(period))
        picks = np.sort(starts[period] + (luck * np.diff(starts)[period]).astype(np.int64))
        drawn = Sequences.evenly_spaced(types[picks], self.length)
        return drawn._replace(
            times=times[picks.ravel()] / self._returns.horizon, jobs=jobs[picks.ravel()]
        )

    def lengths(self, numbers: range) -> Array:
        return self._typed.lengths(numbers)

    @cached_property
    def _pooled(self) -> list[Array]:
        """The types, times and jobs of all past days, in order of time."""
        parts = [(day.types, day.times, day.jobs) for day in self._returns.past]
        columns = list(map(np.concatenate, zip(*parts, strict=True)))
        return [column[np.argsort(columns[1], kind="stable")] for column in columns]
