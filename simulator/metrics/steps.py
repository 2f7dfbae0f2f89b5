"""For a sweep over fleets or rosters: what each earns, and what it adds to the one before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results import rows
from ..results.findings import PolicyResult
from ..results.records import Results
from ..results.rows import Row
from . import intervals
from .intervals import Measured

_NOTHING = Measured(None, None)


class Sample(NamedTuple):
    """A policy's mean value at one point, and the independent parts that it is the mean of.

    The parts are a backtest's days, with their dates as `names`, or else groups of trials. `counts`
    has two rows for days: how many were served, and how many came.
    """

    value: float
    names: Sequence[object]
    values: Array
    counts: Array | None

    @classmethod
    def of(cls, results: Results, policy: PolicyResult) -> "Sample | None":
        if policy.value is None or policy.error:
            return None
        if days := [day for day in results.days if policy.spec in day.served]:
            values = np.array([day.values[policy.spec] for day in days])
            counts = [(day.served[policy.spec] * day.arrivals, day.arrivals) for day in days]
            return cls(policy.value, [day.date for day in days], values, np.transpose(counts))
        names = [(policy.trials, k) for k in range(len(policy.group_means))]
        return cls(policy.value, names, np.array(policy.group_means), None)


def columns(sample: Sample | None, before: Sample | None) -> Row:
    """The interval of the value, and the steps in value and in the share served.

    A step is paired over the days or the groups of trials that both points have.
    """
    value = step = served = _NOTHING
    if sample and len(sample.values):
        value = _about(sample.value, intervals.mean(sample.values, sample.counts is not None))
    if sample and before and (shared := [name for name in sample.names if name in before.names]):
        ours, theirs = ([own.names.index(name) for name in shared] for own in (sample, before))
        step = intervals.mean(
            sample.values[ours] - before.values[theirs], sample.counts is not None
        )
        if sample.counts is None or before.counts is None:
            step = _about(sample.value - before.value, step)
        elif np.array_equal(came := sample.counts[1, ours], before.counts[1, theirs]):
            more, less = sample.counts[0, ours], before.counts[0, theirs]
            served = intervals.ratio(more, came, less=less, in_a_row=True)
    ends = value.interval and (max(value.interval[0], 0.0), value.interval[1])
    row = rows.ends(ends, "value_") | {"step": step.value}
    row |= rows.ends(step.interval, "step_") | {"served_step": served.value}
    return row | rows.ends(served.interval, "served_step_")


def _about(center: float, measured: Measured) -> Measured:
    """The interval moved to the mean of all trials, from which that of uneven groups differs."""
    mean, ends = measured
    if mean is None or ends is None:
        return Measured(intervals.tidy(center), None)
    low, high = (intervals.tidy(end + center - mean) for end in ends)
    return Measured(intervals.tidy(center), (low, high))
