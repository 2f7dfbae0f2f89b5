"""The optimum of each trial's own arrivals."""

from typing import NamedTuple

import numpy as np
from numba import uint32

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel
from ..model.instance import Instance
from ..model.streams import streams
from ..model.trials import Trials
from .benchmark import METHODS, Benchmark, Exactness
from .interface import Answer, Draws, chunks


class Merged(NamedTuple):
    """The edges of a `Reduction`, for kernels."""

    first: Array
    pool: Array
    gain: Array
    use: Array
    weight: Array


class Hindsight:
    """The best that could be done with each trial's arrivals, or the benchmark's bound on that."""

    needs_only_graph = True
    """Whether the days of a backtest can share one benchmark, and so its solver."""

    def __init__(self, benchmark: Benchmark, trials: Trials, seed: int) -> None:
        self.benchmark, self._trials, self._seed = benchmark, trials, seed

    @staticmethod
    def exactness(instance: Instance) -> Exactness:
        """Whether the benchmark of this instance is its optimum, or a bound on that."""
        return METHODS[instance.objective].exactness

    @staticmethod
    def cost(instance: Instance) -> float:
        """The rough cost of solving one trial, in visits to an arrival or an edge."""
        edges, present = len(instance.indices), instance.arrivals.rates.clip(max=1)
        reached = min(edges, np.diff(instance.indptr) @ present + len(instance.offline))
        solving = METHODS[instance.objective].cost(edges, reached, present.sum())
        return instance.arrivals.total + solving

    def outcome(self, numbers: range) -> tuple[Array, Array, Array]:
        """By trial: how much of each offline vertex is used, what is earned there, and in all.

        Twins share evenly. The second is empty if only weights count, as a ledger's is.
        """
        reduction = self.benchmark.reduction
        valued = self.benchmark.instance.objective != "weights"
        merged = Merged(*(getattr(reduction, name) for name in Merged._fields))
        used = np.zeros((len(numbers), reduction.pools + 1))
        earned = np.zeros((len(numbers), used.shape[1] * valued))
        values = np.zeros(len(numbers))
        for part in chunks(len(numbers), self._trials.length):
            values[part] = _add_up(self._solved(numbers[part]), merged, used[part], earned[part])
        return self._shared_out(used), self._shared_out(earned) if valued else earned, values

    def flow(self, number: int) -> Array:
        """One trial's optimum: how many arrivals go along each edge of the instance.

        Twins share evenly, so the amounts need not be whole.
        """
        instance, reduction = self.benchmark.instance, self.benchmark.reduction
        trial = range(number, number + 1)
        answer, types = self._solved(trial), self._trials.whole(trial, ordered=False).types
        arrived = np.bincount(types[types >= 0], minlength=len(instance.types))
        of_its_kind = arrived / np.bincount(reduction.kind_of, arrived)[reduction.kind_of].clip(
            min=1
        )
        keys = np.repeat(np.arange(reduction.kinds), np.diff(reduction.first)) * reduction.pools
        found = answer.kind.astype(np.int64) * reduction.pools + answer.pool
        merged = np.bincount(
            np.searchsorted(keys + reduction.pool, found), answer.amount, len(keys)
        )
        type_ = instance.edge_types
        own = reduction.first[reduction.kind_of[type_]] + reduction.edge_rank
        return merged[own] * of_its_kind[type_] * reduction.edge_share

    def _solved(self, numbers: range) -> Answer:
        start, types, *_ = self._trials.whole(numbers, ordered=False)
        draws = Draws(start, self.benchmark.reduction.kinds_of(types))
        return self.benchmark.solver.solve(draws, streams(self._seed, "optimum", numbers))

    def _shared_out(self, by_pool: Array) -> Array:
        by_vertex = np.take(by_pool, self.benchmark.reduction.pool_of, axis=1)
        by_vertex *= self.benchmark.reduction.share
        return by_vertex


@kernel
def _add_up(answer: Answer, merged: Merged, used: Array, earned: Array) -> Array:
    """Each trial's value. What each pool uses and earns in it is added to `used` and `earned`."""
    values = np.zeros(len(used))
    for trial in range(len(used)):
        for k in range(answer.start[trial], answer.start[trial + 1]):
            kind, pool, amount = answer.kind[k], uint32(answer.pool[k]), answer.amount[k]
            if earned.size:
                edge = find(merged.pool, merged.first[kind], merged.first[kind + 1], answer.pool[k])
                earned[trial, pool] += amount * merged.gain[edge]
                amount *= merged.use[edge]
            used[trial, pool] += amount
        value = 0.0
        for p in range(len(merged.weight)):
            value += earned[trial, p] if earned.size else merged.weight[p] * used[trial, p]
        values[trial] = value
    return values
