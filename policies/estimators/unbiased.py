"""The unbiased estimators of Tang, Wu and Wu (STOC 2022).

Each gives u the chance that the optimum matches it to this arrival, given the types of some of
the arrivals so far. They ignore what has been matched. Their guarantees hold for each vertex.
"""

import math
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from simulator import (
    Array,
    Batch,
    BatchFractionalPolicy,
    Guarantee,
    InputError,
    Instance,
    Past,
    Statistics,
    SubsetEstimator,
)

from ..guided.guides import NEARLY_EXACT, Guided, Samples
from . import second_moment

SAMPLES, BETA = 64, 0.79


def _proven(linear: float, quadratic: float, samples: int, *, iid: bool) -> Guarantee:
    """What follows if the exact estimator keeps E[y²] within linear μ + quadratic μ².

    Each fraction is the mean of fresh samples in [0, 1]. That leaves it unbiased, and adds at most
    μ / samples to E[y²].
    """
    ratio, rounded = second_moment.ratios(linear + 1 / samples, quadratic)
    return Guarantee(ratio, stages={"ocs": rounded}, per_vertex=True, fixed_count=True, iid=iid)


class Independent(Guided, BatchFractionalPolicy):
    """Condition on this arrival's type alone, so that one table serves the whole run.

    The guarantees assume an exact table of the optimum. None is shown with fewer than 1,000
    samples, or with another guide.

    With `+sample`, a vertex is matched once any arrival picks it. The picks are independent, and
    their mean number μ is its chance in the optimum, so its own is at least 1 - e^-μ ≥ (1 - 1/e) μ.
    Under i.i.d. arrivals, the first pick is also worth as much on average as the optimum's match.
    """

    objectives = ("weights", "values", "budgets")
    reads_load = False

    def guarantee(self, instance: Instance) -> Guarantee | None:
        if self.guide != "optimum" or self.samples < NEARLY_EXACT:
            return None
        naive = {"sample": 1 - 1 / math.e}
        if instance.objective == "values":
            return Guarantee(None, stages=naive, iid=True, objectives=("values",))
        return Guarantee(0.718, stages={"ocs": 0.666} | naive, per_vertex=True, fixed_count=True)

    def allocate(self, batch: Batch) -> Array:
        return self.fractions(batch)


class FullyCorrelated(SubsetEstimator):
    """Condition on all the arrivals so far."""

    def window(self, past: Past) -> float:
        return math.inf


class EvenMix(SubsetEstimator):
    """The mean of the independent and the fully correlated estimator."""

    def __init__(self, samples: Samples = SAMPLES) -> None:
        super().__init__(samples)
        self.guarantee = _proven(1, 0.5, samples, iid=False)

    def window(self, past: Past) -> Array:
        return np.where(past.uniform() < 0.5, 0, math.inf)


class Windowed(SubsetEstimator):
    """Condition on the last `window` arrivals, by default half of all.

    Under Poisson arrivals, `window` is a duration.
    """

    def __init__(
        self, window: Annotated[float, Meta(ge=0)] | None = None, samples: Samples = SAMPLES
    ) -> None:
        super().__init__(samples)
        self.length = window

    @classmethod
    def defaults(cls, instance: Instance) -> dict[str, Any]:
        law = instance.arrivals
        return {"window": 0.5 if law.is_poisson else math.ceil(law.total / 2)}

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        super().prepare(instance, statistics)
        if self.length is None or not (
            instance.arrivals.is_poisson or (self.length >= 1 and self.length == int(self.length))
        ):
            raise InputError(
                f"window counts arrivals: a whole number of 1 or more, not {self.length}"
            )

    def window(self, past: Past) -> float:
        return self.length or 0.0


class WindowedMix(SubsetEstimator):
    """Mix the windows: each shorter one has weight beta / n, and the whole past the rest."""

    def __init__(
        self, beta: Annotated[float, Meta(ge=0, le=1)] = BETA, samples: Samples = SAMPLES
    ) -> None:
        super().__init__(samples)
        self.beta = beta
        if beta == BETA:
            self.guarantee = _proven(1.05771, 0.231, samples, iid=True)

    def window(self, past: Past) -> Array | float:
        if not self.beta:
            return math.inf
        share = past.uniform() / self.beta  # a window longer than the past is the whole past
        return share if past.is_poisson else np.floor(share * past.horizon) + 1
