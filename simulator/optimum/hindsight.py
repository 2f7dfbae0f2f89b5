"""The optimum of each trial's own arrivals."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import uint32

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel
from ..model.instance import Instance
from ..model.sampling import Law, draw_labels, labelled
from ..model.streams import streams
from .interface import Answer, Draws, chunks
from .solving import Solving


class Merged(NamedTuple):
    """The edges of a `Reduction`, for kernels."""

    first: Array
    pool: Array
    gain: Array
    use: Array
    weight: Array


class Optimum:
    """The best that could be done with each trial's arrivals; under budgets, a bound on that."""

    def __init__(self, instance: Instance, solving: Solving | None = None) -> None:
        self.instance, self.solving = instance, solving or Solving(instance)

    def __reduce__(self) -> tuple[type, tuple[Instance, Solving]]:
        return Optimum, (self.instance, self.solving)

    def outcome(
        self, seed: int, trials: range, replayed: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """By trial: how much of each offline vertex is used, what is earned there, and in all.

        Twins share evenly. The second is empty if only weights count, as a ledger's is.
        `replayed` stands in for the instance's own replay or law.
        """
        reduction, valued = self.solving.reduction, self.instance.objective != "weights"
        merged = Merged(*(getattr(reduction, name) for name in Merged._fields))
        used = np.zeros((len(trials), reduction.pools + 1))
        earned = np.zeros((len(trials), used.shape[1] * valued))
        values = np.zeros(len(trials))
        for part in chunks(len(trials), self._length(replayed)):
            draws = self._draws(seed, trials[part], replayed)
            answer = self.solving.solver.solve(draws, streams(seed, "optimum", trials[part]))
            values[part] = _add_up(answer, merged, used[part], earned[part])
        return self._shared_out(used), self._shared_out(earned) if valued else earned, values

    def loads(self, seed: int, trials: range, replayed: Array | None = None) -> Array:
        """The first part of `outcome`."""
        return self.outcome(seed, trials, replayed)[0]

    def matching(self, seed: int, trial: int) -> tuple[Array, Array, Array]:
        """One trial's optimum: types, offline vertices, and how many arrivals go from each to each.

        Twins share evenly, so the amounts need not be whole.
        """
        instance, reduction, trials = self.instance, self.solving.reduction, range(trial, trial + 1)
        answer = self.solving.solver.solve(
            self._draws(seed, trials, None), streams(seed, "optimum", trials)
        )
        law = instance.arrivals
        types = self._labels(labelled(law, law.types), seed, trials)[1]
        types = types if instance.replay is None else instance.replay.types
        arrived = np.bincount(types[types >= 0], minlength=len(instance.types))
        part = arrived / np.bincount(reduction.kind_of, arrived)[reduction.kind_of].clip(min=1)
        edge_type = np.repeat(np.arange(len(instance.types)), np.diff(instance.indptr))
        merged = np.zeros(len(reduction.pool))
        keys = np.repeat(np.arange(reduction.kinds), np.diff(reduction.first)) * reduction.pools
        found = answer.kind.astype(np.int64) * reduction.pools + answer.pool
        np.add.at(merged, np.searchsorted(keys + reduction.pool, found), answer.amount)
        own = reduction.first[reduction.kind_of[edge_type]] + reduction.edge_rank
        amounts = merged[own] * part[edge_type] * reduction.edge_share
        used = amounts > 0
        return edge_type[used], instance.indices[used], amounts[used]

    def _shared_out(self, by_pool: Array) -> Array:
        by_vertex = np.take(by_pool, self.solving.reduction.pool_of, axis=1)
        by_vertex *= self.solving.reduction.share
        return by_vertex

    @cached_property
    def _kinds(self) -> Law:
        law, reduction = self.instance.arrivals, self.solving.reduction
        return labelled(law, reduction.kind_of[law.types], reduction.kinds)

    def _length(self, replayed: Array | None) -> float:
        types = self._sequence(replayed)
        return self.instance.arrivals.total if types is None else len(types)

    def _sequence(self, replayed: Array | None) -> Array | None:
        replay = self.instance.replay
        return replay.types if replayed is None and replay is not None else replayed

    def _draws(self, seed: int, trials: range, replayed: Array | None) -> Draws:
        types = self._sequence(replayed)
        if types is None:
            return Draws(*self._labels(self._kinds, seed, trials))
        kinds = self.solving.reduction.kind_of[types[types >= 0]]
        return Draws(np.arange(len(trials) + 1) * len(kinds), np.tile(kinds, len(trials)))

    @staticmethod
    def _labels(law: Law, seed: int, trials: range) -> tuple[Array, Array]:
        rngs = (streams(seed, purpose, trials) for purpose in ("arrivals", "arrival times"))
        return draw_labels(law, *rngs)


@kernel
def _add_up(answer: Answer, merged: Merged, used: Array, earned: Array) -> Array:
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
