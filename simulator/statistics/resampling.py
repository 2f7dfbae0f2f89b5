"""Sampling realized graphs around some known arrivals, to see where the newest of them goes."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from ..arrays import Array, read_only
from ..compiling.bisection import find
from ..compiling.kernels import kernel, leaf
from ..model.sampling import Law, draw_into, labelled, poisson_count
from ..model.streams import STRIDE, scramble
from ..optimum.benchmark import Benchmark
from ..optimum.interface import Answer, Draws, chunks


class Known(NamedTuple):
    """What the samples of each trial keep.

    `kinds[trial]` and `blocks[trial]` describe its arrivals so far, the newest last. Sample s keeps
    the newest and those that `keep[trial, s]` marks, and draws the others afresh: the rest of each
    block, or a Poisson number with the mean `rates[trial, s]`.
    """

    kinds: Array
    blocks: Array
    keep: Array
    rates: Array


class PoolShares(NamedTuple):
    """A number for each of a kind's pools: row r is `values[start[r]:]`, or none if that is -1."""

    values: Array
    start: Array


class Resampler:
    """Serves the subset-resampling estimators, and the statistics of rare types."""

    def __init__(self, benchmark: Benchmark) -> None:
        self._instance, self._benchmark = benchmark.instance, benchmark
        self._reduction, law = benchmark.reduction, benchmark.instance.arrivals
        self.kinds = self._reduction.kinds_of
        self._law = labelled(law, self._reduction.kind_of[law.types], self._reduction.kinds)

    def rows(self, known: Known, rng: Array) -> PoolShares:
        """For each trial's newest arrival, its mean share of each of its pools."""
        reduction, samples = self._reduction, known.keep.shape[1]
        newest = known.kinds[:, -1]
        linked = np.flatnonzero(newest < reduction.kinds)
        degrees = np.zeros(len(newest) + 1, np.int64)
        degrees[linked + 1] = reduction.first[newest[linked] + 1] - reduction.first[newest[linked]]
        rows = PoolShares(np.zeros(degrees.sum()), degrees.cumsum())
        length = max(self._instance.arrivals.total, known.keep.shape[2])
        for part in chunks(len(linked) * samples, length):
            trial, sample = np.divmod(np.arange(part.start, part.stop), samples)
            trial = linked[trial]
            draws, ties, alike = _draw_around(
                self._law, known, (trial, sample), rng, reduction.kinds
            )
            answer = self._benchmark.solver.solve(draws, ties, newest[trial])
            into = PoolShares(rows.values, rows.start[trial])
            _add_shares(answer, reduction.first, reduction.pool, 1 / (alike * samples), into)
        return rows

    def spread(self, rows: PoolShares, types: Array, offsets: Array) -> Array:
        """Turn rows over pools into fractions over the types' neighbors, laid out by `offsets`."""
        way = (self._reduction.edge_rank, self._reduction.edge_share)
        return _spread(rows, read_only(types), read_only(offsets), self._instance.indptr, *way)


@leaf
def _split(rng: Array, row: int) -> np.uint64:
    """A new stream, taken from `rng[row]`."""
    rng[row] += STRIDE
    return scramble(rng[row])


@kernel
def _draw_around(
    law: Law, known: Known, pairs: tuple[Array, Array], rng: Array, no_edge: int
) -> tuple[Draws, Array, Array]:
    """A graph for each pair of trial and sample, its stream, and its arrivals like the newest."""
    trials, samples = pairs
    earlier, graphs = known.keep.shape[2], len(trials)
    seeds, ties = np.empty(graphs, np.uint64), np.empty(graphs, np.uint64)
    drawn, most = np.empty(graphs, np.int64), 0
    for s in range(graphs):  # each trial's stream is used in the order of its samples
        clock = _split(rng, trials[s])
        seeds[s], ties[s] = _split(rng, trials[s]), _split(rng, trials[s])
        drawn[s] = (
            poisson_count(clock, known.rates[trials[s], samples[s]]) if law.rate else law.total
        )
        most += drawn[s] + earlier + 1
    start, alike = np.zeros(graphs + 1, np.int64), np.empty(graphs, np.int64)
    kinds, fresh = np.empty(most, np.int32), np.empty(len(law.counts), np.int64)
    for s in range(graphs):
        trial, sample, end = trials[s], samples[s], start[s]
        for block in range(len(fresh)):
            fresh[block] = law.counts[block]
        counted, keep = end, known.keep[trial, sample]
        past, blocks = known.kinds[trial], known.blocks[trial]
        for step in range(earlier):
            kinds[uint64(end)] = past[step]  # written always, and then kept or not
            end += keep[step]
            if blocks[step] != blocks[step + 1]:
                fresh[blocks[step]] -= end - counted
                counted = end
        newest = kinds[end] = past[earlier]
        end += 1
        fresh[blocks[earlier]] -= end - counted
        if law.rate:
            fresh[0] = drawn[s]
        stop = draw_into(law.sampler, fresh, seeds[s], kinds, end)
        end, count = start[s], 0
        for k in range(uint64(end), uint64(stop)):  # leave out the arrivals with no edge
            kind = kinds[uint64(end)] = kinds[k]
            end += kind != no_edge
            count += kind == newest
        start[s + 1], alike[s] = end, count
    return Draws(start, kinds[: start[graphs]]), ties, alike


@kernel
def _add_shares(answer: Answer, first: Array, pool: Array, units: Array, into: PoolShares) -> None:
    """Add what each graph's answer gives to each pool, times that graph's unit, to its row."""
    for s in range(len(units)):
        for k in range(answer.start[s], answer.start[s + 1]):
            kind = answer.kind[k]
            rank = find(pool, first[kind], first[kind + 1], answer.pool[k]) - first[kind]
            into.values[into.start[s] + rank] += answer.amount[k] * units[s]


@kernel
def _spread(
    rows: PoolShares, types: Array, offsets: Array, indptr: Array, rank: Array, share: Array
) -> Array:
    """An edge's fraction is its pool's share, times its vertex's part of that pool."""
    fractions = np.zeros(offsets[-1])
    for row in range(len(types)):
        if types[row] >= 0 and rows.start[row] >= 0:
            edge, at = uint64(indptr[types[row]]), uint64(offsets[row])
            for k in range(uint64(offsets[row + 1] - offsets[row])):
                own = rows.values[uint64(rows.start[row] + rank[edge + k])]
                fractions[at + k] = own * share[edge + k]
    return fractions
