"""From a cap on the second moment of a vertex's load to a competitive ratio.

This is Lemma 3.1 of Tang, Wu and Wu (STOC 2022), for any cap. A vertex whose load y has the mean
μ ≤ 1 keeps E[min(y, 1)] of it. After OCS it is matched with a chance of at least E[p(y)].
"""

import math
from functools import cache

import numpy as np

CUBIC = (4 - 2 * math.sqrt(3)) / 3
GRID = 200
GRID_ERROR = 1e-5  # more than the grid's minimum lies above the true one


@cache
def ratios(linear: float, quadratic: float) -> tuple[float, float]:
    """The ratios, without and with OCS, that E[y²] ≤ linear μ + quadratic μ² proves.

    Each is the least E[f(y)] / μ over all means and laws of y, rounded down to four decimals.
    A worst law reaches the cap and takes two values, so its mean and its lower value fix it.
    """
    mean = np.linspace(1e-6, 1, GRID)[:, None]
    low = mean * np.linspace(0, 1, GRID, endpoint=False)
    variance = linear * mean + (quadratic - 1) * mean**2
    high = mean + variance / (mean - low)
    y = np.stack([low, high])
    chances = np.stack([high - mean, mean - low]) / (high - low)
    fractional, rounded = (
        math.floor((((chances * gain).sum(axis=0) / mean).min() - GRID_ERROR) * 1e4) / 1e4
        for gain in (np.minimum(y, 1), -np.expm1(-y - y**2 / 2 - CUBIC * y**3))
    )
    return fractional, rounded
