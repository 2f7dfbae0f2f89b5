"""A maximum-weight matching of one realized graph, with fair ties, which moves units in bulk.

The matchable sets of either side form a matroid, so left vertices are added greedily in the order
that `BulkGraph` has them. Each takes a free neighbor, or else searches breadth first for an
augmenting path. What a failed search reached can never lead to a free vertex, and stays closed.

Every choice among equals is drawn at random, so no index, arrival position or earlier solve has a
say in the result. Weights are only ever compared.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ...arrays import Array
from ...compiling.kernels import leaf
from ...model.streams import uniform
from ..bits import ONE, below, count_bits, lowest_bit, nth_bit
from .adjacency import Adjacency

PIECES = 16  # a left vertex's units are added one by one, or in this many bundles if there are more
EXHAUSTED, CLOSED = 1, 2  # a left vertex with no free neighbor; one with no augmenting path either


class BulkGraph(NamedTuple):
    """The solver's input. It adds *left* vertices in order, and matches them to *right* ones.

    Unweighted, the left side is the kinds in rising degree. Weighted, it is the pools from heavy to
    light. Components are contiguous on both sides.
    """

    weighted: bool
    edges: Adjacency
    capacity: Array  # of each pool
    tie_end: Array  # where the run of left vertices that tie with this one ends
    key: Array  # what the left vertices are ordered by: the copies that they see, or their weight
    right_degree: Array
    multiple: Array  # a bitset of the pools that have more than one copy; empty if weighted
    most_room: Array  # a left vertex's largest neighbor; 1 if weighted, as kinds are drawn evenly
    guesses: Array  # how often a left vertex guesses for a free neighbor before it counts them


class Span(NamedTuple):
    """The vertices to solve: a run of each side, which no edge leaves."""

    left_low: int
    left_high: int
    right_low: int
    right_high: int


class BulkScratch(NamedTuple):
    """The solver's memory. After a solve, right vertex r holds `amount[s]` units of the left vertex
    `owner[s]`, for s in `range(slot[r], slot[r] + used[r])`."""

    rng: Array
    counts: Array  # how many of each kind arrived
    slot: Array
    used: Array
    owner: Array
    amount: Array
    room: Array
    free: Array  # a bitset of the right vertices that have room
    unseen: Array  # a bitset of those that are neither closed nor reached by this search
    state: Array
    piece: Array
    queue: Array
    hopeful: Array  # the left vertices just reached that may have a free neighbor
    visit: Array  # for each left vertex: the search that reached it, from whom, by which slot ...
    undo_word: Array
    undo_bits: Array


SEARCH, PARENT, RIGHT, SLOT, WAYS = range(5)  # the columns of `visit`


def workspace(graph: BulkGraph) -> BulkScratch:
    lefts, rights, words = len(graph.tie_end), len(graph.right_degree), len(graph.multiple)
    widest_tie = int((graph.tie_end - np.arange(lefts)).max(initial=0))
    return BulkScratch(
        rng=np.zeros(1, np.uint64),
        counts=np.zeros((rights if graph.weighted else lefts) + 1, np.int64),
        slot=np.zeros(rights, np.uint32),
        used=np.zeros(rights, np.uint32),
        owner=np.zeros(len(graph.edges.neighbor), np.uint32),
        amount=np.zeros(len(graph.edges.neighbor), np.int32),
        room=np.zeros(rights, np.int64),
        free=np.zeros(words, np.uint64),
        unseen=np.zeros(words, np.uint64),
        state=np.zeros(lefts, np.uint8),
        piece=np.zeros(widest_tie * PIECES, np.int64),
        queue=np.zeros(lefts + 1, np.uint32),
        hopeful=np.zeros(lefts + 1, np.uint32),
        visit=np.zeros((lefts, 5), np.int32),
        undo_word=np.zeros(rights + 1, np.uint32),
        undo_bits=np.zeros(rights + 1, np.uint64),
    )


@leaf
def solve(graph: BulkGraph, work: BulkScratch, span: Span, target: int) -> None:
    """Match the vertices of a span.

    With a `target` kind rather than -1, stop once that kind's part can no longer change.
    """
    supply = graph.capacity if graph.weighted else work.counts
    spare = _reset(graph, work, work.counts if graph.weighted else graph.capacity, span)
    low, high, searches = span.left_low, span.left_high, int64(0)
    if target >= 0 and not graph.weighted:
        high = _last_that_may_search(graph, work.counts, low, high, target)
    while low < high and spare:
        pieces = _shuffled_pieces(work, supply, low, graph.tie_end[low])
        low = graph.tie_end[low]
        for p in range(pieces):
            left, need = uint32(work.piece[p]), work.piece[p] >> 32
            while need and spare and work.state[left] != CLOSED:
                end = int64(left)
                right = _free_neighbor(graph, work, left) if work.state[left] != EXHAUSTED else -1
                if right < 0:
                    searches += 1
                    end, right = _search(graph, work, left, searches)
                if right >= 0:
                    moved = _augment(work, int64(left), end, right, need)
                    need -= moved
                    spare -= moved
                elif target >= 0 and _settled(graph, work, target):
                    return


@leaf
def _reset(graph: BulkGraph, work: BulkScratch, room: Array, span: Span) -> int:
    """Empty the matching within the span. Gives the total room of its right side."""
    spare = slots = 0
    for word in range(span.right_low >> 6, (span.right_high + 63) >> 6):
        bits = uint64(0)
        low, high = max(word * 64, span.right_low), min(word * 64 + 64, span.right_high)
        for r in range(uint64(low), uint64(high)):
            work.room[r], work.used[r], work.slot[r] = room[r], 0, slots
            slots += min(room[r], graph.right_degree[r])
            spare += room[r]
            bits |= uint64(room[r] > 0) << (uint64(r) & uint64(63))
        work.free[word] = work.unseen[word] = bits
    for left in range(uint64(span.left_low), uint64(span.left_high)):
        work.state[left] = 0
        work.visit[left, SEARCH] = 0
    return spare


@leaf
def _shuffled_pieces(work: BulkScratch, supply: Array, low: int, high: int) -> int:
    """A piece has its size in the high bits, and its left vertex in the low."""
    piece, count = work.piece, uint64(0)
    for left in range(uint64(low), uint64(high)):
        units = min(supply[left], 2**31 - 1)  # no more than that can arrive
        pieces = min(units, PIECES)
        for rest in range(units, units + pieces):
            piece[count] = rest // pieces << 32 | int64(left)
            count += uint64(1)
    for k in range(uint64(1), count):
        other = below(work.rng, k + ONE)
        piece[k], piece[other] = piece[other], piece[k]
    return int64(count)


@leaf
def _free_neighbor(graph: BulkGraph, work: BulkScratch, left: int) -> int:
    """A uniform free copy among the neighbors; or -1, after which `left` is exhausted."""
    edges = graph.edges
    for _ in range(graph.guesses[left]):
        degree = uint64(edges.first[left + 1] - edges.first[left])
        right = edges.neighbor[edges.first[left] + below(work.rng, degree)]
        if int64(below(work.rng, uint64(graph.most_room[left]))) < work.room[right]:
            return int64(right)
    start, stop = edges.first_word[left], edges.first_word[left + 1]
    total = 0
    for k in range(start, stop):
        total += _free_copies(graph, work, k)
    if not total:
        work.state[left] = EXHAUSTED
        return -1
    rank = int64(below(work.rng, uint64(total)))
    for k in range(start, stop):
        copies = _free_copies(graph, work, k)
        if rank < copies:
            base, bits = (
                int64(graph.edges.word[k]) * 64,
                graph.edges.bits[k] & work.free[graph.edges.word[k]],
            )
            if copies == count_bits(bits):
                return base + nth_bit(bits, rank)
            while rank >= work.room[base + lowest_bit(bits)]:
                rank -= work.room[base + lowest_bit(bits)]
                bits &= bits - ONE
            return base + lowest_bit(bits)
        rank -= copies
    return -1


@leaf
def _free_copies(graph: BulkGraph, work: BulkScratch, k: int) -> int:
    word = graph.edges.word[k]
    bits = graph.edges.bits[k] & work.free[word]
    copies = count_bits(bits)
    bits &= graph.multiple[word]
    while bits:
        copies += work.room[uint64(int64(word) * 64 + lowest_bit(bits))] - 1
        bits &= bits - ONE
    return copies


@leaf
def _search(graph: BulkGraph, work: BulkScratch, root: int, search: int) -> tuple[int, int]:
    """The last left vertex of a shortest augmenting path, and its free neighbor; or (-1, -1)."""
    queue, visit = work.queue, work.visit
    queue[0], visit[root, SEARCH] = root, search
    head, level_end, tail, undo = 0, 1, 1, 0
    while head < tail:
        if head == level_end:
            level_end = tail
        pick = uint64(head) + below(work.rng, uint64(level_end - head))
        left = queue[pick]
        queue[pick], queue[uint64(head)] = queue[uint64(head)], left
        head += 1
        hopes = 0
        for k in range(graph.edges.first_word[left], graph.edges.first_word[left + 1]):
            word = graph.edges.word[k]
            bits = graph.edges.bits[k] & work.unseen[word]
            if not bits:
                continue
            work.unseen[word] ^= bits
            work.undo_word[uint64(undo)], work.undo_bits[uint64(undo)] = word, bits
            undo += 1
            while bits:
                right = uint64(int64(word) * 64 + lowest_bit(bits))
                bits &= bits - ONE
                for s in range(work.slot[right], work.slot[right] + work.used[right]):
                    child = work.owner[s]
                    if visit[child, SEARCH] != search:
                        visit[child, SEARCH], visit[child, PARENT] = search, left
                        visit[child, RIGHT], visit[child, SLOT] = right, s
                        visit[child, WAYS] = work.amount[s]
                        queue[uint64(tail)] = work.hopeful[uint64(hopes)] = child
                        tail += 1
                        hopes += work.state[child] == 0
                    elif visit[child, PARENT] == left and child != root:
                        visit[child, WAYS] += work.amount[s]
                        if uniform(work.rng, 0) * visit[child, WAYS] < work.amount[s]:
                            visit[child, RIGHT], visit[child, SLOT] = right, s
        while hopes:
            pick = below(work.rng, uint64(hopes))
            child = work.hopeful[pick]
            hopes -= 1
            work.hopeful[pick] = work.hopeful[uint64(hopes)]
            free = _free_neighbor(graph, work, child)
            if free >= 0:
                for k in range(uint64(undo)):
                    work.unseen[work.undo_word[k]] |= work.undo_bits[k]
                return int64(child), free
    for k in range(uint64(tail)):
        work.state[queue[k]] = CLOSED
    return -1, -1


@leaf
def _augment(work: BulkScratch, root: int, end: int, right: int, need: int) -> int:
    """Move as many units as fit along the path from `root` to `end`, and on to `right`."""
    moved, left = min(need, work.room[right]), end
    while left != root:
        moved = min(moved, work.amount[work.visit[left, SLOT]])
        left = work.visit[left, PARENT]
    work.room[right] -= moved
    work.free[right >> 6] ^= uint64(work.room[right] == 0) << uint64(right & 63)
    left = end
    while True:
        s, stop = int64(work.slot[right]), int64(work.slot[right] + work.used[right])
        while s < stop and work.owner[s] != left:
            s += 1
        if s == stop:
            work.owner[s], work.amount[s] = left, 0
            work.used[right] += 1
        work.amount[s] += moved
        if left == root:
            return moved
        right, s = work.visit[left, RIGHT], work.visit[left, SLOT]
        work.amount[s] -= moved
        if not work.amount[s]:
            work.used[right] -= 1
            last = work.slot[right] + work.used[right]
            work.owner[s], work.amount[s] = work.owner[last], work.amount[last]
        left = work.visit[left, PARENT]


@leaf
def _last_that_may_search(graph: BulkGraph, counts: Array, low: int, high: int, target: int) -> int:
    """Where the kinds end that can move the target.

    A later kind that sees as many copies as there are arrivals up to it always finds a free one.
    """
    arrivals = 0
    for kind in range(uint64(low), uint64(high)):
        arrivals += counts[kind]
    for kind in range(high - 1, graph.tie_end[target] - 1, -1):
        if graph.key[kind] < arrivals:
            return int64(graph.tie_end[kind])
        arrivals -= counts[kind]
    return int64(graph.tie_end[target])


@leaf
def _settled(graph: BulkGraph, work: BulkScratch, kind: int) -> bool:
    """Whether no later path can pass through this kind, as none can enter a closed set."""
    if graph.weighted:
        return not (work.unseen[kind >> 6] >> uint64(kind & 63)) & ONE
    return work.state[kind] == CLOSED
