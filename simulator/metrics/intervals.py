"""Confidence intervals over paired trials."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array
from ..results.findings import ROUNDING, Gain

GROUPS = 20


class Measured(NamedTuple):
    value: float | None
    interval: tuple[float, float] | None


def tidy(number: float) -> float:
    """Drop the last digits, where sums of equal things taken in different orders disagree."""
    return float(f"{number:.12g}")


def mean(values: Array) -> Measured:
    """A mean, with Student's 95% interval."""
    if not len(values):
        return Measured(None, None)
    scale = float(np.abs(values).max()) or 1.0
    return _around(float(values.mean()), _less(values, values.mean()) / scale, 0.95, scale)


def ratio(top: Array, bottom: Array, level: float = 0.95, less: Array | None = None) -> Measured:
    """E[top - less] / E[bottom], with the delta method's interval.

    The ratio r errs by the mean of (top - r * bottom) / E[bottom], to first order. What the two
    share in a trial cancels there, which is what pairing gains.
    """
    if not len(top) or not bottom.any():
        return Measured(None, None)
    if less is not None:
        top = _less(top, less)
    estimate = float(top.mean() / bottom.mean())
    return _around(estimate, _less(top, estimate * bottom) / bottom.mean(), level)


def gain(values: Array, baseline: Array) -> Gain | None:
    """A policy's mean value less the baseline's, paired over the trials that both finished."""
    trials = min(len(values), len(baseline))
    more, ends = mean(_less(values[:trials], baseline[:trials]))
    if more is None:
        return None
    base = float(baseline[:trials].mean())
    return Gain(more, ends, tidy(more / base) if base else None)


def group_means(values: Array) -> list[float]:
    """The mean of each of up to `GROUPS` groups, into which the trials are dealt in turn."""
    group = np.arange(len(values)) % GROUPS
    return [tidy(mean) for mean in np.bincount(group, values) / np.bincount(group)]


def shared_margin(errors: Array) -> float:
    """Half the 95% interval for the noise that several estimates have in common.

    `errors` has a row for each estimate, and a column for each group of the trials that they share.
    The variance of their common part is the mean covariance between two different rows.
    """
    rows, groups = errors.shape
    covariances = errors.sum(axis=0).var(ddof=1) - errors.var(axis=1, ddof=1).sum()
    variance = max(covariances / rows / (rows - 1), 0)
    return float(stdtrit(groups - 1, 0.975) * math.sqrt(variance / groups))


def negated(measured: Measured) -> Measured:
    value, ends = measured
    return Measured(None if value is None else 0.0 - value, ends and (0.0 - ends[1], 0.0 - ends[0]))


def _less(values: Array, others: Array) -> Array:
    """The differences, with 0 where two sums differ only by their rounding."""
    return np.where(np.abs(values - others) > ROUNDING * np.abs(values), values - others, 0.0)


def _around(estimate: float, errors: Array, level: float, scale: float = 1.0) -> Measured:
    if len(errors) < 2:
        return Measured(tidy(estimate), None)
    quantile = stdtrit(len(errors) - 1, (1 + level) / 2)
    half = scale * quantile * errors.std(ddof=1) / math.sqrt(len(errors))
    return Measured(tidy(estimate), (tidy(estimate - half), tidy(estimate + half)))
