"""Confidence intervals over paired trials, or over the days of a backtest.

Trials are independent. Days that come `in_a_row` are not, since busy days come in runs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array
from ..results.findings import ROUNDING, Gain, Interval

GROUPS = 20


class Measured(NamedTuple):
    value: float | None
    interval: tuple[float, float] | None


def tidy(number: float) -> float:
    """Drop the last digits, where sums of equal things taken in different orders disagree."""
    return float(f"{number:.12g}")


def mean(values: Array, in_a_row: bool = False) -> Measured:
    """A mean, with its 95% interval."""
    if not len(values):
        return Measured(None, None)
    scale = float(np.abs(values).max()) or 1.0
    errors = _less(values, values.mean()) / scale
    return _around(float(values.mean()), errors, 0.95, in_a_row, scale)


def ratio(
    top: Array,
    bottom: Array,
    level: float = 0.95,
    less: Array | None = None,
    in_a_row: bool = False,
) -> Measured:
    """E[top - less] / E[bottom], with the delta method's interval.

    The ratio r errs by the mean of (top - r * bottom) / E[bottom], to first order. What the two
    share in a trial cancels there, which is what pairing gains.
    """
    if not len(top) or not bottom.any():
        return Measured(None, None)
    if less is not None:
        top = _less(top, less)
    estimate = float(top.mean() / bottom.mean())
    return _around(estimate, _less(top, estimate * bottom) / bottom.mean(), level, in_a_row)


def share(top: Array, bottom: Array, in_a_row: bool = False) -> Measured:
    """A `ratio` that cannot pass 1, with its interval cut to that range."""
    value, ends = ratio(top, bottom, in_a_row=in_a_row)
    return Measured(value, as_shares(ends))


def as_shares(ends: Interval | None) -> Interval | None:
    """The part of an interval that lies between 0 and 1."""
    return ends and (max(ends[0], 0.0), min(ends[1], 1.0))


def gain(values: Array, baseline: Array, in_a_row: bool = False) -> Gain | None:
    """A policy's mean value less the baseline's, paired over the trials that both finished."""
    trials = min(len(values), len(baseline))
    more, ends = mean(_less(values[:trials], baseline[:trials]), in_a_row)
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
    return quantile(groups - 1, 0.95) * math.sqrt(variance / groups)


def quantile(freedom: int, level: float) -> float:
    """How many standard errors an interval of this level reaches to each side, by Student's t."""
    return float(stdtrit(freedom, (1 + level) / 2))


def reach(errors: Array, level: float, in_a_row: bool) -> tuple[Array, Array]:
    """How far the interval of a mean reaches down and up. `errors` has two rows or more, of mean 0.

    For days in a row it is the wider of Student's and the cosine interval (Lazarus, Lewis, Stock
    and Watson, 2018). That one measures the noise by the slowest waves in the series alone.

    Where a few busy days carry the mean, and come in runs, a log has probably missed such a run. So
    the interval then reaches further on the side of its long tail. The constants were chosen by
    simulation, and hardly change it on independent days.
    """
    n = len(errors)
    half = quantile(n - 1, level) * errors.std(axis=0, ddof=1) / math.sqrt(n)
    if not in_a_row:
        return half, half
    count = max(2, round(0.4 * n ** (2 / 3)))
    waves = np.cos(np.pi * np.outer(np.arange(1, count + 1), np.arange(n) + 0.5) / n)
    strengths = 2 / n * (waves @ errors) ** 2
    half = np.maximum(half, quantile(count, level) * np.sqrt(strengths.mean(axis=0) / n))
    z = errors / errors.std(axis=0).clip(min=1e-150)
    skew, runs = (z**3).mean(axis=0), np.clip((z[1:] * z[:-1]).sum(axis=0) / n, 0, 0.3)
    more = 4 * runs * np.maximum(np.abs(skew) - 0.6, 0) * half
    return half + more * (skew < 0), half + more * (skew > 0)


def negated(measured: Measured) -> Measured:
    value, ends = measured
    return Measured(None if value is None else 0.0 - value, ends and (0.0 - ends[1], 0.0 - ends[0]))


def _less(values: Array, others: Array) -> Array:
    """The differences, with 0 where two sums differ only by their rounding."""
    return np.where(np.abs(values - others) > ROUNDING * np.abs(values), values - others, 0.0)


def _around(
    estimate: float, errors: Array, level: float, in_a_row: bool, scale: float = 1.0
) -> Measured:
    """The estimate and its interval. Days that were all alike do not show how others may differ."""
    if len(errors) < 2 or (in_a_row and not errors.any()):
        return Measured(tidy(estimate), None)
    down, up = (scale * float(part) for part in reach(errors, level, in_a_row))
    return Measured(tidy(estimate), (tidy(estimate - down), tidy(estimate + up)))
