"""The solver for any weights and capacities: how it numbers a graph, and its calls of `solve`."""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32
from scipy import sparse

from ...arrays import Array
from ...compiling.kernels import leaf
from ..answers import empty_answer, filled
from ..interface import Answer, Draws, Solver
from ..reduction import Reduction
from .adjacency import LONG_ROW, adjacency, bitset, components, merged_matrix
from .bulk import BulkGraph, BulkScratch, Span, solve, workspace

GUESS_COST = 6  # in steps of counting. A row guesses only if a fourth of its first guesses succeed
CUT_OUT_COST = 20  # cutting out an edge costs as much as passing over so many vertices or words


class Labels(NamedTuple):
    """The way between the reduction's numbers and the solver's."""

    own_kind: Array
    kind: Array
    pool: Array


class Jobs(NamedTuple):
    """The graphs to be solved.

    For each graph: its arrivals, stream, target or -1, and the four ends of its `Span`.
    """

    draws: Draws
    rng: Array
    target: Array
    span: Array


class BulkSolver(Solver):
    """A maximum-weight matching, with fair ties.

    A solve passes over all the kinds. If few of them arrive, each realized graph is cut out first.
    """

    def __init__(self, reduction: Reduction) -> None:
        merged = merged_matrix(reduction)
        capacity, weight = reduction.size.astype(np.int64), reduction.weight
        weighted = bool(weight.min() != weight.max())
        kind_part, pool_part = components(merged)
        degree = merged.astype(np.int64) @ capacity
        # The right side's order changes no probability. Popular vertices side by side share words.
        if weighted:
            kinds = np.lexsort((-np.diff(merged.indptr), kind_part))
            pools = np.lexsort((-weight, pool_part))
            part, key = pool_part[pools], weight[pools]
        else:
            kinds = np.lexsort((degree, kind_part))
            pools = np.lexsort((-np.bincount(merged.indices), capacity > 1, pool_part))
            part, key = kind_part[kinds], degree[kinds]
        self._matrix = merged[kinds][:, pools]
        self._graph = _graph(self._matrix, weighted, capacity[pools], part, key)
        self._names = Labels(
            np.append(np.argsort(kinds), len(kinds)).astype(np.uint32),
            kinds.astype(np.int32),
            pools.astype(np.int32),
        )
        self._spans = _spans(
            _ends(kind_part[kinds], kind_part), _ends(pool_part[pools], kind_part), weighted
        )
        self._whole = _spans([0, len(kinds)], [0, len(pools)], weighted)
        realized_edges = np.diff(merged.indptr) @ reduction.expected.clip(max=1)
        passed = len(kinds) + len(pools) + weighted * len(self._graph.edges.word)
        self._cuts_out = CUT_OUT_COST * (realized_edges + 10) < passed

    def solve(self, draws: Draws, rng: Array, targets: Array | None = None) -> Answer:
        graph, names = self._graph, self._names
        if self._cuts_out:
            graph, names, jobs = self._cut_out(draws, rng, targets)
        elif targets is None:
            jobs = Jobs(draws, rng, np.full(len(rng), -1), np.tile(self._whole, (len(rng), 1)))
        else:
            jobs = Jobs(draws, rng, targets.astype(np.int64), self._spans[targets])
        answer = empty_answer(len(rng), min(len(draws.kind), len(rng) * len(graph.edges.neighbor)))
        _solve_all(graph, workspace(graph), names, jobs, answer)
        return filled(answer)

    def _cut_out(
        self, draws: Draws, rng: Array, targets: Array | None
    ) -> tuple[BulkGraph, Labels, Jobs]:
        """One graph that holds all the realized graphs side by side, and the jobs to solve them."""
        whole, names, graphs = self._graph, self._names, np.arange(len(rng))
        linked = draws.kind < len(names.kind)
        start = np.append(0, np.cumsum(linked))[draws.start]
        labels, owners = draws.kind[linked], np.repeat(graphs, np.diff(start))
        if targets is not None:
            labels, owners = np.append(labels, targets), np.append(owners, graphs)
        kinds = _renumbered(names.own_kind[labels], owners, len(names.kind))
        rows = self._matrix[kinds.original]
        pools = _renumbered(
            rows.indices, np.repeat(kinds.owner, np.diff(rows.indptr)), len(names.pool)
        )
        shape = (len(kinds.original), len(pools.original))
        matrix = sparse.csr_array((rows.data, pools.number, rows.indptr), shape)
        left, capacity = pools if whole.weighted else kinds, whole.capacity[pools.original]
        graph = _graph(matrix, whole.weighted, capacity, left.owner, whole.key[left.original])
        graph.guesses[:] = 0  # they depend on how a graph falls into words, and so on the others
        return (
            graph,
            Labels(
                np.arange(shape[0], dtype=np.uint32),
                names.kind[kinds.original],
                names.pool[pools.original],
            ),
            Jobs(
                Draws(start, kinds.number[: start[-1]]),
                rng,
                np.full(len(rng), -1) if targets is None else kinds.number[start[-1] :].astype(int),
                _spans(_ends(kinds.owner, graphs), _ends(pools.owner, graphs), whole.weighted),
            ),
        )


class _Renumbered(NamedTuple):
    number: Array  # the new number of each label that was given
    original: Array  # the label of each new number
    owner: Array  # and its graph


def _renumbered(labels: Array, owners: Array, bound: int) -> _Renumbered:
    """Number the distinct pairs of graph and label, in order. The labels are below `bound`."""
    keys = owners * bound + labels
    if keys.max(initial=0) < 4 * len(keys):  # counting, not sorting, halves the cost of a solve
        present = np.bincount(keys) > 0
        pairs, number = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    else:
        pairs, number = np.unique(keys, return_inverse=True)
    owner, original = np.divmod(pairs, bound)
    return _Renumbered(number.astype(np.int32), original, owner)


def _ends(parts: Array, wanted: Array) -> list[Array]:
    """Where the `wanted` parts start and end among the rising `parts`."""
    return [np.searchsorted(parts, wanted, side) for side in ("left", "right")]


def _spans(kinds: list[Any], pools: list[Any], weighted: bool) -> Array:
    return np.column_stack(pools + kinds if weighted else kinds + pools)


def _graph(matrix: Any, weighted: bool, capacity: Array, part: Array, key: Array) -> BulkGraph:
    """From kinds × pools. `part` and `key` are of the left vertices."""
    left = matrix.T.tocsr() if weighted else matrix
    lefts, rights = left.shape
    ends = np.append(np.flatnonzero((np.diff(part) != 0) | (np.diff(key) != 0)) + 1, lefts)
    edges, room = adjacency(left), np.ones(rights, np.int64) if weighted else capacity
    most_room = np.maximum.reduceat(room[left.indices], left.indptr[:-1])
    # Counting a row's free copies takes a step for each word, and for each pool of several copies.
    words = np.diff(edges.first_word)
    steps = np.where(words > LONG_ROW, words, 0) + left @ (room > 1).astype(np.int64)
    guesses = steps // GUESS_COST * (4 * (left @ room) >= most_room * np.diff(left.indptr))
    return BulkGraph(
        weighted=weighted,
        edges=edges,
        capacity=capacity,
        tie_end=np.repeat(ends, np.diff(ends, prepend=0)).astype(np.int32),
        key=key.astype(np.float64),
        right_degree=np.bincount(left.indices, minlength=rights).astype(np.int64),
        multiple=bitset(room > 1),
        most_room=most_room,
        guesses=guesses.astype(np.uint32),
    )


@leaf
def _solve_all(
    graph: BulkGraph, work: BulkScratch, names: Labels, jobs: Jobs, answer: Answer
) -> None:
    """Solve each job's graph, and list its matches in `answer`: all, or those of its target."""
    for s in range(len(jobs.rng)):
        arrived = jobs.draws.kind[jobs.draws.start[s] : jobs.draws.start[s + 1]]
        for label in arrived:
            work.counts[names.own_kind[uint32(label)]] += 1
        span = Span(jobs.span[s, 0], jobs.span[s, 1], jobs.span[s, 2], jobs.span[s, 3])
        target = int64(names.own_kind[jobs.target[s]]) if jobs.target[s] >= 0 else -1
        work.rng[0] = jobs.rng[s]
        solve(graph, work, span, target)
        entries, low, high = answer.start[s], span.right_low, span.right_high
        among_neighbors = target >= 0 and not graph.weighted
        if among_neighbors:
            low, high = int64(graph.edges.first[target]), int64(graph.edges.first[target + 1])
        elif target >= 0:
            low, high = target, target + 1
        for k in range(low, high):
            right = graph.edges.neighbor[k] if among_neighbors else uint32(k)
            for slot in range(work.slot[right], work.slot[right] + work.used[right]):
                left = work.owner[slot]
                kind, pool = (right, left) if graph.weighted else (left, right)
                if target < 0 or kind == target:
                    answer.kind[entries], answer.pool[entries] = names.kind[kind], names.pool[pool]
                    answer.amount[entries] = work.amount[slot]
                    entries += 1
        answer.start[s + 1] = entries
        if len(arrived) < len(work.counts):
            for label in arrived:
                work.counts[names.own_kind[uint32(label)]] = 0
        else:
            for own in range(len(work.counts)):
                work.counts[own] = 0
