"""Intervals for each offline vertex's ratio, and the vertex with the lowest upper bound.

A vertex's ratio is its mean share under a policy over its mean share in the optimum. The least of
many noisy ratios reads too low, and a cutoff on the evidence would hide rare vertices. So each
vertex gets bounds that hold for all vertices at once (Bonferroni's), and the one whose upper bound
is lowest is named. Those bounds are then a fair interval for the named vertex.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from . import intervals

Bounds = Callable[[float], tuple[Array, Array]]
"""From a level, such as 0.95, to the lower and the upper bound of each vertex's ratio."""


class Shares(NamedTuple):
    """What each vertex got in some trials, on a scale from 0 to 1.

    `grain` is the most that one match adds to a share. It is 0 if the shares cannot vary.
    """

    mean: Array
    variance: Array
    grain: Array
    trials: int

    def reach(self, level: float) -> tuple[Array, Array]:
        """How far the true mean may lie below and above `mean`.

        This is Wilson's interval with a correction for continuity. Its variance is the binomial
        one, scaled down to the variance that was seen. A few imagined matches join the trials, so
        that the interval keeps a width where nothing has varied yet.
        """
        p, n, z = self.mean, self.trials, ndtri((1 + level) / 2)
        seen = intervals.quantile(max(n - 1, 1), level) ** 2 * self.variance * n / max(n - 1, 1)
        k = (seen + z**4 / 2 * self.grain / n) / (n * p * (1 - p) + z**2 / 2)
        low, high = (p - self.grain / (2 * n)).clip(0, 1), (p + self.grain / (2 * n)).clip(0, 1)
        low = (low + k / 2 - np.sqrt(k * low * (1 - low) + k**2 / 4)) / (1 + k)
        high = (high + k / 2 + np.sqrt(k * high * (1 - high) + k**2 / 4)) / (1 + k)
        return (p - np.maximum(low, 1e-6 * p)).clip(min=0), (high - p).clip(min=0)


def over_trials(top: Shares, bottom: Shares, first: tuple[Array, Array]) -> Bounds:
    """Bounds on `top / bottom` from the interval of each, by Donner and Zou's method (MOVER-R).

    `first` has the shares of both in the first trials, which show how the two vary together.
    """
    x, y, correlation = top.mean, bottom.mean, _least_correlation(top, bottom, *first)

    def bounds(level: float) -> tuple[Array, Array]:
        (x_down, x_up), (y_down, y_up) = top.reach(level), bottom.reach(level)

        def roots(a: Array, b: Array) -> tuple[Array, Array]:
            """Each r at which x - r y is as large as its error, if x errs by a and y by b."""
            middle, outer = x * y - correlation * a * b, x**2 - a**2
            larger = middle + np.sqrt((middle**2 - outer * (y**2 - b**2)).clip(min=0))
            return outer / larger.clip(min=1e-300), larger / (y**2 - b**2)

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return roots(x_down, y_up)[0], roots(x_up, y_down)[1]

    return bounds


def _least_correlation(top: Shares, bottom: Shares, ours: Array, best: Array) -> Array:
    """A cautious estimate of the correlation between each vertex's two shares.

    It is two rough standard errors below that of the first trials, but not below what shares from
    0 to 1 with these means and variances can have.
    """
    x, y = top.mean, bottom.mean
    spread = np.sqrt(top.variance * bottom.variance).clip(min=1e-300)
    possible = -np.minimum(np.minimum(x * y, (1 - x) * (1 - y)) / spread, 1)
    if len(ours) < 2 or top.trials != bottom.trials:  # the second, if a run stopped early
        return possible
    ours, best = ours - ours.mean(axis=0), best - best.mean(axis=0)
    products = [np.einsum("tu,tu->u", a, b) for a, b in ((ours, best), (ours, ours), (best, best))]
    seen = products[0] / np.sqrt(products[1] * products[2]).clip(min=1e-12)
    events = 2 * len(ours) * np.min([x, y, 1 - x, 1 - y], axis=0)
    return np.maximum(seen - 2 / np.sqrt(events + 1), possible)


def over_days(top: Array, bottom: Array, grain: Array) -> Bounds:
    """Bounds on `top / bottom`, from each vertex's shares on each day of a backtest.

    They are paired day by day, and allow for days in a row being alike. As over trials, a few
    imagined matches keep them from having no width.
    """
    days, usual = len(top), bottom.mean(axis=0).clip(min=1e-300)
    ratio = top.mean(axis=0) / usual

    def bounds(level: float) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            unseen = ndtri((1 + level) / 2) ** 2 * grain / (days * usual) * np.maximum(ratio, 1)
            errors = (top - ratio * bottom) / usual
            down, up = np.hypot(intervals.reach(errors, level, in_a_row=True), unseen)
            return (ratio - down).clip(min=0), ratio + up

    return bounds


def lowest(bounds: Bounds, candidates: Array) -> tuple[int, tuple[float, float]]:
    """Among the vertices in a mask, the one with the lowest upper bound, and its interval."""
    low, high = bounds(1 - 0.05 / candidates.sum())
    u = int(np.flatnonzero(candidates)[high[candidates].argmin()])
    return u, (intervals.tidy(low[u]), intervals.tidy(high[u]))
