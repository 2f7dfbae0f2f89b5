"""The unbiased estimators of Tang, Wu and Wu (STOC 2022).

Each gives u the chance that the optimum matches it to this arrival, given the types of some of
the arrivals so far. They ignore what has been matched. Their guarantees hold for each vertex, and
assume exact statistics; none is shown with fewer samples than the default.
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

from .pooled import Pooled

Samples = Annotated[int, Meta(ge=1)]
SAMPLES, BETA = 64, 0.79


class Independent(Pooled, BatchFractionalPolicy):
    """Condition on this arrival's type alone: a table, from one pool of solves."""

    reads_load = False
    proven = Guarantee(0.718, stages={"ocs": 0.666}, per_vertex=True, fixed_count=True)

    def allocate(self, batch: Batch) -> Array:
        return batch.statistics.batch_fractions(batch, self.samples)


class FullyCorrelated(SubsetEstimator):
    """Condition on all the arrivals so far."""

    def window(self, past: Past) -> float:
        return math.inf


class EvenMix(SubsetEstimator):
    """The mean of the independent and the fully correlated estimator."""

    def __init__(self, samples: Samples = SAMPLES) -> None:
        super().__init__(samples)
        if samples >= SAMPLES:
            self.guarantee = Guarantee(
                0.646, stages={"ocs": 0.634}, per_vertex=True, fixed_count=True
            )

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
        if beta == BETA and samples >= SAMPLES:
            self.guarantee = Guarantee(0.731, stages={"ocs": 0.704}, per_vertex=True, iid=True)

    def window(self, past: Past) -> Array | float:
        if not self.beta:
            return math.inf
        share = past.uniform() / self.beta  # a window longer than the past is the whole past
        return share if past.is_poisson else np.floor(share * past.horizon) + 1
