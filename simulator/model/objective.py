"""The objective: what a match earns, what it uses up, and who is still free.

| Objective | A match of type i to u earns      | and uses                |
| weights   | u's weight                        | one unit of capacity    |
| values    | u's weight × the edge's value     | one unit of capacity    |
| budgets   | u's weight × what u pays of a bid | that much of its budget |

All that keeps a score asks the functions here. `left` is always what is left of the vertex's
capacity or budget. They are kernels, so compiled policies can call them too.
"""

from typing import Literal, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array, frozen
from ..compiling.bisection import find
from ..compiling.kernels import leaf
from ..compiling.prefetching import prefetch
from .arrivals import ROUNDING

Objective = Literal["weights", "values", "budgets"]
LastBid = Literal["truncated", "refused"]
OBJECTIVES: dict[Objective, str] = {
    "weights": "weights on vertices",
    "values": "values on edges",
    "budgets": "bids and budgets",
}
FEATURES = {"returns": "units that come back"}
"""What an instance may have beside its objective, and what that is called in a message."""
ROWS_AHEAD, CACHED_ITEMS = 3, 2**21
MONEY_DIGITS = 14  # of a budget that are kept exact; a float holds 15, so one can absorb rounding
ON_GRAIN = 0.04  # in grains: an amount this near to a whole number of them is that number
# Two amounts of money count as equal if they differ by less than both of these shares.
CRUMB_OF_BUDGET, CRUMB_OF_BID = 1e-11, 1e-4


class Graph(NamedTuple):
    """An instance's graph and objective, as one argument for kernels. The arrays are read-only.

    Type i's edges are `indptr[i]:indptr[i + 1]`, and `indices` has each edge's offline vertex.
    """

    indptr: Array
    indices: Array
    weights: Array
    values: Array
    """Each edge's value or bid. It is empty if a vertex's weight is all that a match earns."""
    sizes: Array
    """Each offline vertex's capacity or budget."""
    grains: Array
    """Under budgets, how many of a vertex's smallest units of money make 1."""
    budgeted: bool
    refuses: bool
    """Whether a bid above what is left is refused, rather than truncated."""


def capacity_graph(
    indptr: Array, indices: Array, weights: Array, values: Array | None, capacities: Array
) -> Graph:
    """Values that depend on the vertex alone become part of its weight."""
    nothing = frozen([])
    if values is not None:
        own = np.full(len(weights), np.nan)
        own[indices] = values
        if (own[indices] == values).all():
            folded = weights * own
            # A vertex with no edge must not make equal weights look unequal.
            weights, values = frozen(np.nan_to_num(folded, nan=np.nanmax(folded))), None
    sizes = frozen(capacities, np.float64)
    values = nothing if values is None else values
    return Graph(indptr, indices, weights, values, sizes, nothing, budgeted=False, refuses=False)


def budget_graph(
    indptr: Array, indices: Array, weights: Array, bids: Array, budgets: Array, last_bid: LastBid
) -> Graph:
    """A bid that can be paid never pays more than the whole budget, so it is clipped to that."""
    whole = budgets[indices]
    is_paid = (bids <= whole * (1 + CRUMB_OF_BUDGET)) | (last_bid == "truncated")
    bids = frozen(np.where(is_paid, np.minimum(bids, whole), bids))
    digits = np.ceil(np.log10(np.maximum(budgets, 1e-200)))
    grains = frozen(10.0 ** (MONEY_DIGITS - digits))
    return Graph(indptr, indices, weights, bids, budgets, grains, True, last_bid == "refused")


def objective_of(graph: Graph) -> Objective:
    if graph.budgeted:
        return "budgets"
    return "values" if len(graph.values) else "weights"


def edge_uses(graph: Graph) -> Array:
    """`use` for every edge."""
    return graph.values if graph.budgeted else np.ones(len(graph.indices))


def edge_gains(graph: Graph) -> Array:
    """`gain` for every edge, while its vertex is untouched."""
    gains = graph.weights[graph.indices]
    if len(graph.values):
        gains *= graph.values
    if graph.refuses:
        gains[graph.values > graph.sizes[graph.indices]] = 0
    return gains


def least_left(graph: Graph) -> Array:
    """Under budgets: with less than this left, none of a vertex's bids can be paid any more."""
    least = np.full(len(graph.grains), np.inf if graph.refuses else np.finfo(float).tiny)
    if graph.refuses:
        np.minimum.at(least, graph.indices, np.where(graph.values, graph.values, np.inf))
        least -= np.minimum(CRUMB_OF_BUDGET * graph.sizes, CRUMB_OF_BID * least)
    return least


def vertex_earnings(graph: Graph, filled: Array) -> Array:
    """What vertices earn by being filled so far, where only their weights count."""
    return graph.weights * filled


@leaf
def edges(graph: Graph, type_: int) -> range:
    """The edges of a type. The type -1, an arrival with no edge, has none."""
    start, stop = (graph.indptr[type_], graph.indptr[type_ + 1]) if type_ >= 0 else (0, 0)
    return range(uint64(start), uint64(stop))  # unsigned: no look-up tests for a negative index


@leaf
def neighbor(graph: Graph, edge: int) -> int:
    """The offline vertex of an edge."""
    return uint32(graph.indices[edge])


@leaf
def fetch_ahead(graph: Graph, types: Array, row: int, table: Array) -> None:
    """Call it first in a loop over rows that reads `table[row, u]` for each neighbor u.

    It starts to load what a later row will read, and changes no result. That saves Ranking a
    quarter of its time where the table is far larger than the cache. It skips a small table.
    """
    later = int64(row) + ROWS_AHEAD
    if table.size > CACHED_ITEMS and later < len(types):
        for edge in edges(graph, types[later]):
            prefetch(table, later * table.shape[1] + neighbor(graph, edge))


@leaf
def edge_to(graph: Graph, type_: int, u: int) -> int:
    """The edge from a type to the offline vertex u, or -1 if there is none."""
    if type_ < 0 or graph.indptr[type_] == graph.indptr[type_ + 1]:
        return -1
    edge = find(graph.indices, graph.indptr[type_], graph.indptr[type_ + 1], u)
    return edge if graph.indices[edge] == u else -1


@leaf
def worth(graph: Graph, edge: int) -> float:
    """What a match along an edge earns if its vertex has all the room that it needs."""
    weight = graph.weights[neighbor(graph, edge)]
    return weight * graph.values[edge] if len(graph.values) else weight


@leaf
def use(graph: Graph, edge: int) -> float:
    """What a match along an edge asks of its vertex: the bid under budgets, and otherwise 1."""
    return graph.values[edge] if graph.budgeted else 1.0


@leaf
def _crumb(graph: Graph, edge: int) -> float:
    """Under budgets: a difference of money so small that only rounding can have made it."""
    budget = graph.sizes[neighbor(graph, edge)]
    return min(CRUMB_OF_BUDGET * budget, CRUMB_OF_BID * graph.values[edge])


@leaf
def fits(graph: Graph, edge: int, left: float) -> bool:
    """Whether the edge's vertex is free for this match, given what it has `left`."""
    if graph.refuses and left < graph.values[edge]:
        return left >= graph.values[edge] - _crumb(graph, edge)
    return left > 0


@leaf
def gain(graph: Graph, edge: int, left: float) -> float:
    """What a match along an edge earns, given what its vertex has `left`; 0 if it does not fit."""
    return match_gain(graph, edge, neighbor(graph, edge), left) if fits(graph, edge, left) else 0.0


@leaf
def match_gain(graph: Graph, edge: int, u: int, left: float) -> float:
    """What a match to u earns, if it fits. The edge matters only where edges have values."""
    if not len(graph.values):
        return graph.weights[u]
    value = graph.values[edge]
    return graph.weights[u] * (min(value, left) if graph.budgeted else value)


@leaf
def fraction_gain(graph: Graph, edge: int, x: float, left: float) -> float:
    """What the fraction x of an arrival earns. It counts until the vertex is full."""
    if not graph.budgeted:
        return worth(graph, edge) * max(min(x, left), 0.0)
    paid = max(min(fraction_use(graph, edge, x), left), 0.0)
    return graph.weights[neighbor(graph, edge)] * paid


@leaf
def fraction_use(graph: Graph, edge: int, x: float) -> float:
    """What the fraction x of an arrival asks of its vertex. A bid that never fits asks nothing."""
    if graph.refuses and graph.values[edge] > graph.sizes[neighbor(graph, edge)]:
        return 0.0
    return x * use(graph, edge)


@leaf
def takes_more(graph: Graph, edge: int, load: float) -> bool:
    """Whether a fraction along the edge would still count, given its vertex's load."""
    size = graph.sizes[neighbor(graph, edge)]
    slack = ROUNDING * (size if graph.budgeted else 1.0)
    return load < size - slack and fits(graph, edge, size)


@leaf
def left_after(graph: Graph, edge: int, left: float) -> float:
    """What the edge's vertex has left after a match that fits.

    Decimal money is put back on its grain, which undoes the subtraction's error: 0.3 - 0.1 - 0.1 is
    the very float 0.1. Other money is left as it is, and a last crumb counts as spent.
    """
    if not graph.budgeted:
        return left - 1.0
    rest, per_unit = left - graph.values[edge], graph.grains[neighbor(graph, edge)]
    grains = np.rint(rest * per_unit)
    if abs(rest * per_unit - grains) < ON_GRAIN:
        rest = min(grains / per_unit, left)
    return rest if rest > _crumb(graph, edge) else 0.0
