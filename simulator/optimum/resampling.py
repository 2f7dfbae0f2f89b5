"""Kernels that sample realized graphs, solve them, and see where a kind of arrival goes."""

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array
from ..kernels import kernel, leaf
from ..model.sampling import Sampler, poisson_count, tally_draws
from ..streams import STRIDE, scramble
from .bits import either
from .reduction import Graph
from .solver import Work, solve


@leaf
def find(values: Array, low: int, high: int, value: int) -> int:
    """The last place in the rising `values[low:high]` that holds at most `value`; else `low`."""
    size = high - low
    while size > 1:
        half = size >> 1
        low = either(values[uint64(low + half)] <= value, low + half, low)
        size -= half
    return low


@leaf
def _split(rng: Array, row: int) -> np.uint64:
    """A new stream, taken from `rng[row]`."""
    rng[row] += STRIDE
    return scramble(rng[row])


@kernel
def pool_sums(
    graph: Graph,
    work: Work,
    cells: Sampler,
    sizes: Array,
    rate: float,
    cell_kind: Array,
    cell_row: Array,
    first: Array,
    pool: Array,
    rng: Array,
) -> tuple[Array, Array]:
    """Over one sample per stream: how often each cell arrived, and what it gave to each pool.

    A cell is a kind of arrival from one distribution. The label past the last cell has no edge.
    """
    seen, sums = np.zeros(len(cell_kind), np.int64), np.zeros(cell_row[-1])
    drawn = np.zeros(len(cell_kind) + 1, np.int64)
    counts = np.zeros(len(first), np.int64)
    head, following = np.empty(len(first), np.int64), np.empty(len(cell_kind), np.int64)
    for sample in range(len(rng)):
        if rate:
            sizes[0] = poisson_count(_split(rng, sample), rate)
        drawn[:], counts[:], head[:] = 0, 0, -1
        tally_draws(cells, sizes, _split(rng, sample), drawn)
        for cell in range(len(cell_kind)):
            kind = cell_kind[cell]
            seen[cell] += drawn[cell]
            counts[kind] += drawn[cell]
            following[cell] = head[kind]
            head[kind] = cell if drawn[cell] else head[kind]
        work.rng[0] = _split(rng, sample)
        solve(graph, work, counts, int64(0), len(graph.tie_end), int64(-1))
        for right in range(len(work.room)):
            for s in range(work.slot[right], work.slot[right] + work.used[right]):
                left = int64(work.owner[s])
                kind, to = (right, left) if graph.weighted else (left, right)
                rank = find(pool, first[kind], first[kind + 1], to) - first[kind]
                cell = head[kind]
                while cell >= 0:
                    sums[cell_row[cell] + rank] += work.amount[s] * drawn[cell] / counts[kind]
                    cell = following[cell]
    return seen, sums


@kernel
def conditional_rows(
    graph: Graph,
    work: Work,
    kinds: Sampler,
    sizes: Array,
    rates: Array,
    first: Array,
    pool: Array,
    span: Array,
    history: Array,
    blocks: Array,
    keep: Array,
    rng: Array,
) -> tuple[Array, Array]:
    """For each trial's newest arrival, its mean share of each of its pools, and where that starts.

    `history[trial]` and `blocks[trial]` are the kinds and distributions so far, the newest last.
    Sample s keeps the newest and those that `keep[trial, s]` marks, and draws the others afresh:
    the rest of each block, or a Poisson number with the mean `rates[trial, s]`.
    """
    trials, samples, earlier = keep.shape
    no_edge = len(first) - 1
    starts = np.zeros(trials + 1, np.int64)
    for trial in range(trials):
        kind = history[trial, earlier]
        starts[trial + 1] = starts[trial] + (first[kind + 1] - first[kind] if kind < no_edge else 0)
    rows = np.zeros(starts[trials])
    counts, fresh = np.empty(len(first), np.int64), sizes.copy()
    for trial in range(trials):
        kind = int64(history[trial, earlier])
        for sample in range(samples if kind < no_edge else 0):
            counts[:] = 0
            for block in range(len(sizes)):
                fresh[block] = sizes[block]
            counts[kind] += 1
            kept = 0  # of the block at hand, which changes seldom
            for step in range(earlier):
                counts[uint32(history[trial, step])] += keep[trial, sample, step]
                kept += keep[trial, sample, step]
                if blocks[trial, step] != blocks[trial, step + 1]:
                    fresh[blocks[trial, step]] -= kept
                    kept = 0
            fresh[blocks[trial, earlier]] -= kept + 1
            if rates.size:
                fresh[0] = poisson_count(_split(rng, trial), rates[trial, sample])
            tally_draws(kinds, fresh, _split(rng, trial), counts)
            work.rng[0] = _split(rng, trial)
            solve(graph, work, counts, span[kind, 0], span[kind, 1], kind)
            _add_row(
                graph, work, first, pool, kind, 1 / (counts[kind] * samples), rows, starts[trial]
            )
    return rows, starts


@leaf
def _add_row(
    graph: Graph,
    work: Work,
    first: Array,
    pool: Array,
    kind: int,
    unit: float,
    rows: Array,
    at: int,
) -> None:
    at -= first[kind]
    if graph.weighted:
        for s in range(work.slot[kind], work.slot[kind] + work.used[kind]):
            k = find(pool, first[kind], first[kind + 1], int64(work.owner[s]))
            rows[at + k] += work.amount[s] * unit
        return
    last = uint64(len(work.owner) - 1)
    for k in range(first[kind], first[kind + 1]):
        right = uint32(pool[k])
        slot, used = uint64(work.slot[right]), uint64(work.used[right])
        for s in range(slot, slot + max(used, uint64(1))):  # so that the loop's end is predicted
            if (work.owner[min(s, last)] == kind) & (used > 0):
                rows[at + k] += work.amount[s] * unit


@kernel
def spread(
    rows: Array,
    starts: Array,
    types: Array,
    offsets: Array,
    indptr: Array,
    rank: Array,
    share: Array,
) -> Array:
    """Turn rows over pools into fractions over neighbors. A start of -1 leaves a row at 0."""
    fractions = np.zeros(offsets[-1])
    for trial in range(len(types)):
        if types[trial] >= 0 and starts[trial] >= 0:
            edge, at = uint64(indptr[types[trial]]), uint64(offsets[trial])
            for k in range(uint64(offsets[trial + 1] - offsets[trial])):
                fractions[at + k] = rows[uint64(starts[trial] + rank[edge + k])] * share[edge + k]
    return fractions
