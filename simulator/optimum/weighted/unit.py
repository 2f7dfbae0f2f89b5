"""A largest matching between arrivals and single copies of offline vertices, with fair ties.

Arrivals are added in rising degree. Each takes a free neighbor, or else searches breadth first for
an augmenting path. What a failed search reached can never lead to a free copy, and stays closed.
Every choice among equals is drawn at random, so no index or arrival position has a say.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ...arrays import Array
from ...compiling.kernels import leaf
from ..bits import ONE, below, count_bits, flip_bit, has_bit, lowest_bit, nth_bit
from ..interface import Answer, Draws
from .adjacency import LONG_ROW, Adjacency

EXHAUSTED, CLOSED = 1, 2  # a kind with no free neighbor; one with no augmenting path either
ROOT: Any = np.uint32(2**32 - 1)  # the parent of the copies that a search reaches first


class UnitGraph(NamedTuple):
    """Kinds on the left and copies on the right. The label past the last kind has no edge."""

    edges: Adjacency
    level: Array  # each kind's degree, as a rank among the degrees; the label's is the highest
    component: Array
    pool: Array  # of each copy
    copies: Array  # a bitset of them all


class UnitScratch(NamedTuple):
    """The solver's memory. Between solves, all copies are free and unseen, and all states are 0."""

    rng: Array
    searches: Array  # how many there have been, in one cell
    order: Array  # the arrivals' kinds, in the order in which they are added
    level_start: Array  # where the arrivals of each level stand in `order`
    level_end: Array
    owner: Array  # the kind that has a copy
    free: Array  # a bitset of copies
    unseen: Array  # a bitset of the copies that are neither closed nor reached by this search
    state: Array  # of each kind
    visited: Array  # the last search that went through a kind
    queue: Array  # the copies that a search has reached
    parent: Array  # for each of those, the copy whose owner reached it, or ROOT
    hopeful: Array  # those just reached whose owners may have a free neighbor
    new_word: Array  # the words in which a kind sees unseen copies
    new_bits: Array
    running: Array  # how many free neighbors stand before each word of a row


def workspace(graph: UnitGraph, arrivals: int) -> UnitScratch:
    labels, copies, levels = len(graph.level), len(graph.pool), int(graph.level[-1]) + 1
    words = len(graph.copies) + 1
    return UnitScratch(
        rng=np.zeros(1, np.uint64),
        searches=np.zeros(1, np.uint32),
        order=np.empty(arrivals, np.uint32),
        level_start=np.empty(levels, np.uint32),
        level_end=np.empty(levels, np.uint32),
        owner=np.empty(copies, np.uint32),
        free=graph.copies.copy(),
        unseen=graph.copies.copy(),
        state=np.zeros(labels, np.uint8),
        visited=np.zeros(labels, np.uint32),
        queue=np.empty(copies, np.uint32),
        parent=np.empty(copies, np.uint32),
        hopeful=np.empty(copies + 1, np.uint32),
        new_word=np.empty(words, np.uint32),
        new_bits=np.empty(words, np.uint64),
        running=np.empty(words, np.uint32),
    )


@leaf
def solve_all(
    graph: UnitGraph, work: UnitScratch, draws: Draws, rng: Array, targets: Array, answer: Answer
) -> None:
    """Solve each graph, or with a target other than -1, as much of it as can affect that kind."""
    for s in range(len(rng)):
        target, work.rng[0] = int64(targets[s]), rng[s]
        count = arrange(graph, work, draws.kind[draws.start[s] : draws.start[s + 1]], target)
        _add_arrivals(graph, work, count, target)
        answer.start[s + 1] = _report(graph, work, target, answer, answer.start[s])
        for kind in work.order[:count]:
            work.state[kind] = 0
        for word in range(len(work.free)):
            work.free[word] = work.unseen[word] = graph.copies[word]


@leaf
def _add_arrivals(graph: UnitGraph, work: UnitScratch, count: int, target: int) -> None:
    """Match the arrivals in `order`, and stop early if the target is closed.

    No later path can pass through a closed kind. To notice that soon, search from the target
    without moving it, and again whenever the free copy that it could reach has been taken.
    """
    turn, reachable, probing = uint64(0), -1, target >= 0
    while turn < uint64(count):
        kind = uint32(target) if probing else work.order[turn]
        turn += uint64(not probing)
        if work.state[kind] == CLOSED:
            continue
        last, free = ROOT, -1 if work.state[kind] else _free_neighbor(graph, work, kind)
        if free < 0:
            last, free = _search(graph, work, kind)
            if target >= 0 and work.state[target] == CLOSED:
                return
        if probing:
            reachable, probing = free, False
        elif free >= 0:
            copy = uint32(free)
            flip_bit(work.free, copy)
            while last != ROOT:
                work.owner[copy], copy, last = work.owner[last], last, work.parent[last]
            work.owner[copy] = kind
            probing = free == reachable


@leaf
def arrange(graph: UnitGraph, work: UnitScratch, kinds: Array, target: int) -> int:
    """Put the arrivals in `order` by rising degree, with random ties. Returns how many there are.

    Those with no edge are left out, and so are those outside the component of a `target`.
    """
    order, start, end = work.order, work.level_start, work.level_end
    last, component = uint32(len(end) - 1), graph.component[target]
    for level in range(len(end)):
        end[level] = 0
    for label in kinds:
        wanted = target < 0 or graph.component[uint32(label)] == component
        end[graph.level[uint32(label)] if wanted else last] += 1
    count = 0
    for level in range(len(end)):
        start[level], end[level], count = count, count, count + end[level]
    for label in kinds:
        wanted = target < 0 or graph.component[uint32(label)] == component
        own = graph.level[uint32(label)] if wanted else last
        place = end[own]
        end[own] += 1
        other = uint32(start[own] + below(work.rng, uint64(end[own] - start[own])))
        order[place] = order[other]
        order[other] = label
    return int64(start[last])


@leaf
def _free_neighbor(graph: UnitGraph, work: UnitScratch, kind: int) -> int:
    """A uniform free copy among a kind's neighbors; or -1, after which the kind is exhausted."""
    edges = graph.edges
    start, stop = uint64(edges.first_word[kind]), uint64(edges.first_word[kind + 1])
    if stop - start > LONG_ROW:
        degree = uint64(edges.first[kind + 1] - edges.first[kind])
        for _ in range(int64(stop - start) // 8):
            copy = edges.neighbor[edges.first[kind] + below(work.rng, degree)]
            if has_bit(work.free, copy):
                return int64(copy)
    total = 0
    for k in range(start, stop):
        work.running[k - start] = total
        total += count_bits(edges.bits[k] & work.free[edges.word[k]])
    if not total:
        work.state[kind] = EXHAUSTED
        return -1
    rank, k = int64(below(work.rng, uint64(total))), start
    for later in range(ONE, stop - start):
        k += uint64(work.running[later] <= rank)
    word = edges.word[k]
    return int64(word) * 64 + nth_bit(
        edges.bits[k] & work.free[word], rank - work.running[k - start]
    )


@leaf
def _search(graph: UnitGraph, work: UnitScratch, root: int) -> tuple[int, int]:
    """A shortest augmenting path: the copy whose owner ends it, and that owner's free neighbor.

    If there is none, that neighbor is -1, and all that the search reached is closed.
    """
    work.searches[0] += 1
    queue, kind, entry = work.queue, root, ROOT
    head = level_end = tail = uint64(0)
    while True:
        if work.visited[kind] != work.searches[0]:
            work.visited[kind] = work.searches[0]
            tail, hopes = _expand(graph, work, kind, entry, tail)
            while hopes:
                pick = below(work.rng, hopes)
                last, hopes = work.hopeful[pick], hopes - ONE
                work.hopeful[pick] = work.hopeful[hopes]
                free = _free_neighbor(graph, work, work.owner[last])
                if free >= 0:
                    for k in range(tail):
                        flip_bit(work.unseen, queue[k])
                    return last, free
        if head == tail:
            break
        if head == level_end:
            level_end = tail
        pick = head + below(work.rng, level_end - head)
        entry = queue[pick]
        queue[pick], queue[head] = queue[head], entry
        kind, head = work.owner[entry], head + ONE
    work.state[root] = CLOSED
    for k in range(tail):
        work.state[work.owner[queue[k]]] = CLOSED
    return ROOT, -1


@leaf
def _expand(
    graph: UnitGraph, work: UnitScratch, kind: int, entry: int, tail: np.uint64
) -> tuple[np.uint64, np.uint64]:
    """Queue a kind's unseen neighbors. Returns the queue's new length, and how many are hopeful.

    Two flat loops in place of nested ones make solves with many searches 6 to 8% faster.
    """
    edges, found = graph.edges, 0
    at = hopes = uint64(0)
    for k in range(edges.first_word[kind], edges.first_word[kind + 1]):
        word = edges.word[k]
        bits = edges.bits[k] & work.unseen[word]
        work.unseen[word] ^= bits
        work.new_word[at], work.new_bits[at] = word, bits
        at += uint64(bits != 0)
        found += count_bits(bits)
    at = uint64(0)
    for _ in range(found):
        copy = uint32(int64(work.new_word[at]) * 64 + lowest_bit(work.new_bits[at]))
        work.new_bits[at] &= work.new_bits[at] - ONE
        at += uint64(work.new_bits[at] == 0)
        work.queue[tail], work.hopeful[hopes], work.parent[copy] = copy, copy, entry
        tail += ONE
        hopes += uint64(not work.state[work.owner[copy]])
    return tail, hopes


@leaf
def _report(graph: UnitGraph, work: UnitScratch, target: int, answer: Answer, entries: int) -> int:
    """Add the copies that are taken to the answer, or only the target's. Returns its new length."""
    edges = graph.edges
    start, stop = 0, len(work.free)
    if target >= 0:
        start, stop = edges.first_word[target], edges.first_word[target + 1]
    for k in range(start, stop):
        word = int64(edges.word[k]) if target >= 0 else k
        bits = (edges.bits[k] if target >= 0 else graph.copies[k]) & ~work.free[word]
        while bits:
            copy = uint32(word * 64 + lowest_bit(bits))
            bits &= bits - ONE
            if target < 0 or work.owner[copy] == target:
                at = uint64(entries)
                answer.kind[at], answer.pool[at] = work.owner[copy], graph.pool[copy]
                answer.amount[at] = 1.0
                entries += 1
    return entries
