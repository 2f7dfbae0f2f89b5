"""The optimum of each trial's own arrivals."""

from functools import cached_property

import numpy as np
from numba import int64

from ..arrays import Array
from ..kernels import kernel
from ..model.instance import Instance
from ..model.sampling import Sampler, poisson_count, sampler, tally_draws
from ..streams import streams
from .reduction import Graph, Reduction, reduce
from .solver import Work, solve, workspace


class Optimum:
    """The solver's view of an instance, built once and shared by trials and statistics."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    def __reduce__(self) -> tuple[type, tuple[Instance]]:
        return Optimum, (self.instance,)  # quicker to rebuild than to send

    @cached_property
    def reduction(self) -> Reduction:
        return reduce(self.instance)

    @cached_property
    def kinds(self) -> Sampler:
        """Draws an arrival's kind."""
        law, reduction = self.instance.arrivals, self.reduction
        return sampler(law, reduction.kind_of[law.types], reduction.kinds)

    @property
    def sizes(self) -> Array:
        """The blocks' counts, for `tally_draws`."""
        return self.instance.arrivals.counts.astype(np.int64)

    @property
    def rate(self) -> float:
        """The Poisson rate, or 0 for a fixed number of arrivals."""
        return self.instance.arrivals.total if self.instance.arrivals.is_poisson else 0.0

    def loads(self, seed: int, trials: range, replayed: Array | None = None) -> Array:
        """How much of each offline vertex the optimum fills in each trial, shared among twins."""
        reduction = self.reduction
        counts = np.zeros(reduction.kinds + 1, np.int64)
        if replayed is not None:
            counts += np.bincount(reduction.kind_of[replayed[replayed >= 0]], None, len(counts))
        pool_size = np.append(reduction.graph.capacity, 1)[reduction.pool_of]
        return _loads(
            reduction.graph,
            workspace(reduction.graph),
            self.kinds,
            self.sizes if replayed is None else self.sizes[:0],
            self.rate if replayed is None else 0.0,
            counts,
            streams(seed, "arrivals", trials),
            streams(seed, "arrival times", trials),
            streams(seed, "optimum", trials),
            reduction.pool_of,
            self.instance.capacities / pool_size,
        )


@kernel
def _loads(
    graph: Graph,
    work: Work,
    kinds: Sampler,
    sizes: Array,
    rate: float,
    given: Array,
    type_streams: Array,
    time_streams: Array,
    tie_streams: Array,
    pool_of: Array,
    share: Array,
) -> Array:
    loads = np.empty((len(tie_streams), len(pool_of)))
    filled = np.zeros(len(graph.capacity) + 1, np.int64)
    for trial in range(len(tie_streams)):
        if rate:
            sizes[0] = poisson_count(time_streams[trial], rate)
        counts = given.copy()
        tally_draws(kinds, sizes, type_streams[trial], counts)
        work.rng[0] = tie_streams[trial]
        solve(graph, work, counts, int64(0), len(graph.tie_end), int64(-1))
        filled[:] = 0
        for right in range(len(work.room)):
            if graph.weighted:
                for s in range(work.slot[right], work.slot[right] + work.used[right]):
                    filled[work.owner[s]] += work.amount[s]
            else:
                filled[right] = graph.capacity[right] - work.room[right]
        for u in range(len(pool_of)):
            loads[trial, u] = filled[pool_of[u]] * share[u]
    return loads
