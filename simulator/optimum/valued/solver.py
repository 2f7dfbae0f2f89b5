"""The solver for values on edges: from draws to networks, and from their flows to an answer."""

from typing import NamedTuple

import numpy as np
from numba import uint32

from ...arrays import Array
from ...compiling.kernels import leaf
from ..answers import empty_answer, filled
from ..interface import Answer, Draws, Solver
from ..reduction import Reduction
from .auction import Auction, empty_auction
from .network import Flow, Network, across, empty_flow, empty_network
from .paths import Search, empty_search
from .realized import KindEdges, Names, add_edges, add_kinds, add_pools, empty_names, merge_twins
from .scaling import maximize


class Supply(NamedTuple):
    """The arrivals of some graphs, counted by kind.

    In graph s, the kinds `kind[start[s]:start[s + 1]]` arrived, `counts` times each.
    """

    start: Array
    kind: Array
    counts: Array
    rng: Array
    target: Array  # the one kind whose entries are wanted, or -1 for all


class ValuedScratch(NamedTuple):
    """The memory of one call, with room for its largest graph."""

    names: Names
    net: Network
    flow: Flow
    search: Search
    auction: Auction


class ValuedSolver(Solver):
    """A maximum-value matching, with fair ties. A solve's cost follows its arrivals' edges."""

    def __init__(self, reduction: Reduction) -> None:
        self._pools, self._labels = reduction.pools, reduction.kinds + 1
        kind = np.repeat(np.arange(reduction.kinds), np.diff(reduction.first))
        order = np.lexsort((-reduction.gain, kind))
        order = order[reduction.gain[order] > 0]
        kind, gain = kind[order], reduction.gain[order]
        fresh = (np.diff(kind, prepend=-1) != 0) | (np.diff(gain, prepend=0) != 0)
        run = np.cumsum(fresh) - 1
        self._rows = KindEdges(
            first=np.searchsorted(kind, np.arange(self._labels + 1)).astype(np.uint32),
            pool=reduction.pool[order].astype(np.uint32),
            gain=gain,
            tie=np.flatnonzero(fresh)[run].astype(np.uint32),
            salt=np.random.default_rng(0).integers(2**64, size=len(run), dtype=np.uint64)[run],
            size=reduction.size.astype(np.int64),
        )
        self._degree = np.diff(self._rows.first).astype(np.int64)

    def solve(self, draws: Draws, rng: Array, targets: Array | None = None) -> Answer:
        supply = self._supply(draws, rng, targets)
        work = self._work(supply)
        answer = empty_answer(len(rng), len(work.net.gain) + len(supply.kind))
        done = 0
        while (done := _solve_from(done, self._rows, supply, work, answer)) < len(rng):
            answer = Answer(answer.start, *(np.append(part, part) for part in answer[1:]))
        return filled(answer)

    def _supply(self, draws: Draws, rng: Array, targets: Array | None) -> Supply:
        """Count each graph's kinds. Sorting them takes away the order of arrival."""
        base = np.arange(len(rng) + 1) * self._labels
        keys = np.repeat(base[:-1], np.diff(draws.start)) + draws.kind
        keys, count = np.unique(keys[self._degree[draws.kind] > 0], return_counts=True)
        target = np.full(len(rng), -1) if targets is None else np.array(targets, np.int64)
        return Supply(np.searchsorted(keys, base), keys % self._labels, count, rng.copy(), target)

    def _work(self, supply: Supply) -> ValuedScratch:
        before = np.append(0, np.cumsum(self._degree[supply.kind]))
        edges = int(np.diff(before[supply.start]).max(initial=0))
        nodes = int(np.diff(supply.start).max(initial=0)) + min(edges, self._pools)
        return ValuedScratch(
            empty_names(self._pools, nodes),
            empty_network(nodes, edges),
            empty_flow(nodes, edges),
            empty_search(nodes),
            empty_auction(nodes),
        )


@leaf
def _solve_from(
    begin: int, rows: KindEdges, supply: Supply, work: ValuedScratch, answer: Answer
) -> int:
    """Solve the graphs from `begin` on, while the answer surely has room. Returns the next one."""
    names, net, flow = work.names, work.net, work.flow
    for graph in range(begin, len(supply.rng)):
        entries = answer.start[graph]
        if len(answer.kind) - entries < len(net.gain):
            return graph
        low, high, rng = supply.start[graph], supply.start[graph + 1], supply.rng[graph:]
        if low < high:
            left = add_kinds(supply.kind[low:high], supply.counts[low:high], names, net, rng)
            right = add_pools(rows, names, net, left, rng)
            merge_twins(names, net, right)
            add_edges(rows, names, net, right, rng)
            maximize(net, flow, work.search, work.auction, (left, right))
            for node in range(left.high):
                if supply.target[graph] < 0 or supply.target[graph] == names.label[node]:
                    entries = _report(rows, work, uint32(node), answer, entries)
                for k in range(flow.holding[node]):
                    flow.amount[flow.held[net.first[node] + k]] = 0
                flow.holding[node] = 0
            for node in range(right.low, right.high):
                names.node_of[names.label[node]], flow.holding[node] = 0, 0
        answer.start[graph + 1] = entries
    return len(supply.rng)


@leaf
def _report(rows: KindEdges, work: ValuedScratch, node: int, answer: Answer, entries: int) -> int:
    """Add a kind's flow to the answer. Pools that share a node share its flow by their sizes."""
    names, net, flow = work.names, work.net, work.flow
    for k in range(flow.holding[node]):
        edge = flow.held[net.first[node] + k]
        shared = twin = across(net, edge, node)
        while twin:
            pool = names.label[twin]
            answer.kind[entries], answer.pool[entries] = names.label[node], pool
            answer.amount[entries] = flow.amount[edge] * (rows.size[pool] / net.size[shared])
            entries += 1
            twin = names.twin[twin]
    return entries
