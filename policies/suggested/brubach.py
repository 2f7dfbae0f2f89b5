"""Random lists from a linear program that is rounded to thirds."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from simulator import Array, Instance

from ..guided import flow_lp
from .expected_graph import ExpectedGraph, Units, ranks
from .lists import AT_RANDOM, Suggested, Suggestions

Thirds = dict[int, Counter[int]]  # for each type copy, its units of flow to each offline copy
WHOLE = 1e-6  # a number this near to a whole one is taken for it

# The paper's odds for a type copy's neighbors. Each neighbor is given by the thirds that it gets in
# all, and those that it gets from this type copy. In other cases the odds are the flow itself.
ODDS: dict[tuple[tuple[int, int], ...], tuple[float, ...]] = {
    ((1, 1), (3, 2)): (0.1, 0.9),
    ((2, 1), (3, 2)): (0.15, 0.85),
    ((2, 2), (3, 1)): (0.6, 0.4),
    ((1, 1), (2, 2)): (0.25, 0.75),
    ((2, 1), (2, 2)): (0.3, 0.7),
    ((1, 1), (3, 1), (3, 1)): (0.1, 0.45, 0.45),
    ((2, 1), (3, 1), (3, 1)): (0.2, 0.4, 0.4),
    ((1, 1), (2, 1), (3, 1)): (0.15, 0.2, 0.65),
    ((1, 1), (1, 1), (3, 1)): (0.1, 0.1, 0.8),
    ((2, 1), (2, 1), (3, 1)): (0.25, 0.25, 0.5),
}
# With two full neighbors, the odds of the first depend on how many type copies share it.
BOTH_FULL = ((3, 1), (3, 2))
ODDS_IF_SHARED_BY = {2: 0.2744, 3: 0.15877}


class Brubach(Suggested):
    """Try up to three neighbors in a random order, from a linear program rounded to thirds.

    Brubach, Sankararaman, Srinivasan and Xu (2016), for vertex weights. The flow is rounded at
    random, once for a run. Short cycles are taken out of it, and the odds are then tilted toward
    the neighbors that it fills most.
    """

    rule = AT_RANDOM

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        flow = flow_lp.solve(instance, flow_lp.brubach, corner=True)
        units = graph.dealt(rounded(graph, 3 * flow, np.random.default_rng(0)))
        thirds: Thirds = defaultdict(Counter)
        for left, right in zip(units.left.tolist(), units.right.tolist(), strict=True):
            thirds[left][right] += 1
        break_cycles(thirds)
        odds = tilted(thirds)
        units = Units(*np.array(list(odds), np.int64).reshape(-1, 2).T)
        return Suggestions(units, ranks(units.left), np.array(list(odds.values())))


def rounded(graph: ExpectedGraph, flow: Array, rng: np.random.Generator) -> Array:
    """Dependent rounding (Gandhi, Khuller, Parthasarathy and Srinivasan 2006).

    Each edge keeps its mean, and each edge's and each node's flow goes to a whole number beside it.
    A step moves the edges of a cycle or a longest path up and down in turn, until one is whole.
    """
    flow = flow.copy()
    loose: dict[int, dict[int, int]] = defaultdict(dict)  # node: edge that is not whole: other end
    types, vertices = graph.edge_type.tolist(), (len(graph.rates) + graph.edge_vertex).tolist()
    for edge in np.flatnonzero(np.abs(flow - np.rint(flow)) > WHOLE).tolist():
        loose[types[edge]][edge], loose[vertices[edge]][edge] = vertices[edge], types[edge]
    for node in list(loose):
        while loose[node]:
            edges, end = _walk(loose, node)
            if end is not None:  # a dead end, from which the path is as long as can be
                edges, _ = _walk(loose, end)
            signs = np.resize([1, -1], len(edges))
            to_next = (-signs * flow[edges]) % 1
            forward, backward = to_next.min(), (1 - to_next).min()
            goes_forward = rng.random() * (forward + backward) < backward
            flow[edges] += signs * (forward if goes_forward else -backward)
            for edge in edges:
                if abs(flow[edge] - round(flow[edge])) <= WHOLE:
                    del loose[types[edge]][edge], loose[vertices[edge]][edge]
    return np.rint(flow).astype(np.int64)


def _walk(loose: dict[int, dict[int, int]], node: int) -> tuple[list[int], int | None]:
    """The edges from `node` to a dead end, and that end; or those of a cycle, and None."""
    edges: list[int] = []
    reached = {}
    while node not in reached:
        reached[node] = len(edges)
        onward = next((edge for edge in loose[node] if edge not in edges[-1:]), None)
        if onward is None:
            return edges, node
        edges.append(onward)
        node = loose[node][onward]
    return edges[reached[node] :], None


def break_cycles(thirds: Thirds) -> None:
    """Open each 4-cycle with four or five thirds on it. Every copy keeps its total flow."""
    sharing = defaultdict(list)
    for own in thirds.values():
        for pair in combinations(sorted(own), 2):
            sharing[pair].append(own)
    cycles = [(*both, *pair) for pair, owns in sharing.items() for both in combinations(owns, 2)]

    def on(one: Counter[int], other: Counter[int], u: int, v: int) -> tuple[int, ...]:
        return one[u], one[v], other[u], other[v]

    for one, other, u, v in sorted(cycles, key=lambda cycle: -sum(on(*cycle))):  # five before four
        flows = on(one, other, u, v)
        if min(flows) > 0 and sum(flows) < 6:
            up, down = (u, v) if one[u] == other[v] == 1 else (v, u)
            one.update({up: 1, down: -1})
            other.update({up: -1, down: 1})
    for left, own in thirds.items():
        thirds[left] = +own  # without the edges that fell to 0


def tilted(thirds: Thirds) -> dict[tuple[int, int], float]:
    """The odds of each pair of a type copy and an offline copy."""
    load = Counter(right for own in thirds.values() for right in own.elements())
    sharers = Counter(right for own in thirds.values() for right in own)
    odds = {}
    for left, own in thirds.items():
        neighbors = sorted((load[right], count, right) for right, count in own.items())
        case = tuple(neighbor[:2] for neighbor in neighbors)
        chosen = ODDS.get(case, tuple(count / 3 for _, count in case))
        if case == BOTH_FULL:
            first = ODDS_IF_SHARED_BY[sharers[neighbors[0][2]]]
            chosen = (first, 1 - first)
        for (*_, right), chance in zip(neighbors, chosen, strict=True):
            odds[left, right] = chance
    return odds
