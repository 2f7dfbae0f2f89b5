"""Subset-resampling estimators (Tang, Wu and Wu, STOC 2022): a subclass says what is kept."""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from ..model.instance import Instance, trial_length
from ..model.objective import OBJECTIVES
from ..optimum.benchmark import Benchmark
from ..statistics.queries import Statistics, resampler_of
from ..statistics.resampling import Known
from .batch import Batch, BatchFractionalPolicy


class Past:
    """What the choice of a subset may depend on. Types are not in it: they would bias it."""

    def __init__(self, batch: Batch, samples: int) -> None:
        self._batch, self._samples = batch, samples
        self.step = batch.step
        """The number of earlier arrivals."""
        self.horizon = batch.instance.arrivals.total
        """The expected number of all arrivals."""
        self.is_poisson = batch.instance.arrivals.is_poisson
        self.time = batch.times[:, None]
        """Trials × 1: the elapsed share of the horizon."""

    def uniform(self) -> Array:
        """Trials × samples: fresh numbers in [0, 1)."""
        return self._batch.uniform(self._samples)

    def coins(self) -> Array:
        """Trials × samples × earlier arrivals: fresh numbers in [0, 1)."""
        shape = (self._batch.size, self._samples, self.step)
        return self._batch.uniform(self._samples * self.step).reshape(shape)


class SubsetEstimator(BatchFractionalPolicy):
    """Gives u the chance that the optimum matches it to this arrival, given a subset's types.

    Each sample keeps this arrival and a subset of the earlier ones, draws all other types afresh,
    and solves. Whatever the subsets, E[y_u] = Pr[u in OPT]. Define `window` or `subset`.
    """

    objectives = tuple(OBJECTIVES)
    reads_load = False

    def __init__(self, samples: Annotated[int, Meta(ge=1)] = 64) -> None:
        self.samples = samples

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        return 64 * trial_length(instance) * max(plain, 4 * Benchmark(instance).solve_cost())

    def window(self, past: Past) -> ArrayLike:
        """How many of the latest arrivals to keep, this one included; may be infinite.

        Under Poisson arrivals, how long a stretch of time. It is broadcast to trials × samples.
        """
        raise NotImplementedError(f"{type(self).__name__} must define window() or subset()")

    def subset(self, past: Past) -> ArrayLike:
        """Which earlier arrivals to keep, oldest first, broadcast to trials × samples × arrivals.

        It is not used under Poisson arrivals, where only a window says what is to be redrawn.
        """
        return np.arange(past.step, 0, -1, dtype=float) < self._length(past)[..., None]

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        check_limit("samples", self.samples)
        check_limit("table cells", self.samples * instance.arrivals.total, "samples × arrivals")
        if instance.arrivals.is_poisson and type(self).window is SubsetEstimator.window:
            raise InputError("it defines no window(), which Poisson arrivals need")

    def start(self, batch: Batch) -> None:
        self._kinds = np.empty((batch.size, 0), np.int32)
        self._blocks = np.empty((batch.size, 0), np.int32)
        self._times = np.empty((batch.size, 0))

    def allocate(self, batch: Batch) -> Array:
        resampler, past = resampler_of(batch.statistics), Past(batch, self.samples)
        earlier_times = self._times
        self._kinds = np.column_stack([self._kinds, resampler.kinds(batch.types)])
        self._blocks = np.column_stack([self._blocks, batch.distributions])
        self._keep = np.empty((batch.size, self.samples, past.step), bool)
        rates = np.empty((batch.size, self.samples if past.is_poisson else 0))
        if past.is_poisson:
            self._times = np.column_stack([earlier_times, batch.times])
            length = np.minimum(self._length(past), past.time)
            self._keep[...] = (past.time - earlier_times)[:, None, :] <= length[..., None]
            rates[...] = past.horizon * (1 - length)
        else:
            kept = np.asarray(given := self.subset(past))
            if kept.size and kept.dtype != bool:
                raise ValueError(
                    f"subset() must return True or False for each arrival: {given!r:.60}"
                )
            self._keep[...] = kept
        rows = resampler.rows(Known(self._kinds, self._blocks, self._keep, rates), batch.rng)
        return resampler.spread(rows, batch.types, batch.offsets)

    def _length(self, past: Past) -> Array:
        length = np.asarray(given := self.window(past), dtype=float)
        if not (length >= 0).all():
            raise ValueError(f"window() must return lengths of 0 or more: {given!r:.60}")
        return length
