"""The constants and the worst-case curve of Tang, Wu and Wu (STOC 2022), computed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..arrays import Array

Gain = Callable[[Array], Array]


def capped(y: Array) -> Array:
    return np.minimum(y, 1)


def selected(y: Array) -> Array:
    """p(y): the least chance that OCS selects an element of mass y."""
    return -np.expm1(-y - y**2 / 2 - (4 - 2 * math.sqrt(3)) / 3 * y**3)


class Constant(NamedTuple):
    policy: str
    computed: float
    paper: float


class CurvePoint(NamedTuple):
    n: int
    mu: float
    fractional: float
    rounded: float


# E[y²] <= linear μ + quadratic μ², and the paper's ratios without and with OCS.
CAPS = {"even-mix": (1.0, 0.5, 0.646, 0.634), "windowed-mix": (1.05771, 0.231, 0.731, 0.704)}
PAPER_WORST_CASE = (0.718, 0.666)
FRACTIONAL_LIMIT = 1 - math.exp(-np.euler_gamma) / 2
LANDMARKS = [(200, 0.99), (1000, 0.5), (1000, 0.9), (1000, 0.999)]


def constants() -> list[Constant]:
    return [
        Constant(policy + stage, second_moment_ratio(gain, linear, quadratic), paper)
        for policy, (linear, quadratic, *papers) in CAPS.items()
        for stage, gain, paper in zip(("", "+ocs"), (capped, selected), papers, strict=True)
    ]


def second_moment_ratio(gain: Gain, linear: float, quadratic: float) -> float:
    """The least E[gain(y)] / μ, over μ <= 1 and the laws of y >= 0 with mean μ under the cap."""

    def least(mu: float, step: float) -> float:
        y = np.append(np.arange(0, 4, step), np.geomspace(4, 1000, 30))
        cap = linear * mu + quadratic * mu**2
        return linprog(gain(y), [y**2], [cap], [np.ones_like(y), y], [1, mu]).fun / mu

    worst = min(np.linspace(0.05, 1, 20), key=lambda mu: least(mu, 0.02))
    return float(least(worst, 0.001))


def worst_case(n: int, mu: float) -> CurvePoint:
    """The hub's ratios on `independent-worst-case`, from the law of y by convolution.

    Each term is split between its two nearest grid points, which keeps its mean. Mass that
    passes y = 5 stays put: both gains are 1 there, to within rounding.
    """
    cells, step = 5 * 1024, 1 / 1024
    p = -math.expm1(math.log1p(-mu) / n)
    law = np.zeros(cells + 1026)
    law[0] = 1
    for term in (1 - p) ** np.arange(n):
        shift, upper = divmod(term / step, 1)
        moved = p * law[:cells]
        law[:cells] -= moved
        law[int(shift) :][:cells] += (1 - upper) * moved
        law[int(shift) + 1 :][:cells] += upper * moved
    y = np.arange(len(law)) * step
    return CurvePoint(n, mu, float(law @ capped(y) / mu), float(law @ selected(y) / mu))


def curve(n: int = 1000) -> list[CurvePoint]:
    return [worst_case(n, mu) for mu in (*(k / 50 for k in range(1, 50)), 0.99, 0.999)]
