"""Linear programs for the flow x_iu: how many arrivals of type i should go to the vertex u.

Each maximizes the flow's value, and sends at most a type's expected count λ_i. They differ in the
limit on what one copy of a vertex gets from a set of types, a concave function of the set's total
rate. That is a constraint for every vertex and set, so only the broken ones are added, in rounds.

Where many flows are optimal, a guide takes a central one, which treats equal edges alike. It draws
no samples.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simulator import Array, InputError, Instance, kit

Limit = Callable[[Array], Array]

MOST_EDGES, MOST_ROUNDS = 1_000_000, 200
FEW_EDGES = 2000
FINE, COARSE = 1e-6, 1e-4  # by how much of a copy a limit may be passed, with few edges and many
NOISE = 1e-6  # a smaller share of a type is what an interior point leaves on an unused edge


def natural(rate: Array) -> Array:
    """Huang and Shu (2021): the chance that any of these types comes, under Poisson arrivals."""
    return -np.expm1(-rate)


def jaillet_lu(rate: Array) -> Array:
    """Jaillet and Lu (2014): Σ_i max(2 x_iu - λ_i, 0) is at most 1 - ln 2."""
    return np.minimum((rate + 1 - math.log(2)) / 2, 1)


def brubach(rate: Array) -> Array:
    """Brubach and others (2016): the natural limit on one type of unit rate and on two, else 1."""
    return np.interp(rate, [0, 1, 2, 3], [0, 1 - math.exp(-1), 1 - math.exp(-2), 1])


def solve(instance: Instance, limit: Limit, *, corner: bool = False) -> Array:
    """The best flow under this limit, with a number for each edge.

    Of all the best flows it is a central one, which treats equal edges alike. With `corner` it is
    one that uses few edges; that takes many more rounds unless the rates are whole numbers.
    Raises `InputError` if the program is too large.
    """
    if len(instance.indices) > MOST_EDGES:
        raise InputError(
            f"its linear program takes up to {MOST_EDGES:,} edges, not {len(instance.indices):,}; "
            "two-choice with its default guide takes any number"
        )
    rates, gains = instance.arrivals.rates, kit.gains(instance)
    types = instance.edge_types
    used = np.flatnonzero((rates[types] > 0) & (gains > 0))
    flow = np.zeros(len(types))
    if len(used):
        vertex = instance.indices[used]
        edges = _Edges(types[used], vertex, rates[types[used]], instance.capacities[vertex])
        flow[used] = _cutting_planes(edges, gains[used] / gains[used].max(), limit, corner)
    flow[flow < NOISE * rates[types]] = 0
    sent = np.bincount(types, flow, len(rates))
    return flow * np.divide(rates, sent, out=np.ones(len(rates)), where=sent > rates)[types]


class _Edges(NamedTuple):
    """The program's variables: each edge's two ends, its type's rate and its vertex's capacity."""

    type: Array
    vertex: Array
    rate: Array
    capacity: Array


def _cutting_planes(edges: _Edges, gains: Array, limit: Limit, corner: bool) -> Array:
    of_type, first_of_type = _groups(edges.type)
    of_vertex, first_of_vertex = _groups(edges.vertex)
    of_all_types = edges.capacity[first_of_vertex] * limit(of_vertex @ edges.rate)
    central: dict[str, Any] = {"run_crossover": "off", "presolve": "off"}
    program = kit.LinearProgram(
        gains,
        sparse.vstack([of_type, of_vertex]),
        np.append(edges.rate[first_of_type], of_all_types),
        most=edges.capacity * limit(edges.rate),
        **({} if corner else central),
    )
    for _ in range(MOST_ROUNDS):
        if (found := program.solve("simplex" if corner else "ipm")) is None:
            break
        sets, limits = _broken(edges, found.x, limit, FINE if len(gains) <= FEW_EDGES else COARSE)
        if not len(limits):
            return found.x
        program.add_rows(sets, limits)
    raise InputError("its linear program was not solved; two-choice's default guide needs none")


def _groups(labels: Array) -> tuple[Any, Array]:
    """A row of ones for the edges of each label, and the first edge of each row."""
    _, first, row = np.unique(labels, return_index=True, return_inverse=True)
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row))))), first


def _broken(edges: _Edges, flow: Array, limit: Limit, tolerance: float) -> tuple[Any, Array]:
    """For each vertex that breaks a limit, the set of edges that breaks one most, and that limit.

    The limit is concave, so this set is made of the edges that carry most of their type's rate.
    """
    order = np.lexsort((-flow / edges.rate, edges.vertex))
    vertex, capacity = edges.vertex[order], edges.capacity[order]
    first = np.searchsorted(vertex, vertex)

    def so_far(amounts: Array) -> Array:
        sums = np.append(0, np.cumsum(amounts[order], dtype=np.longdouble))
        return (sums[1:] - sums[first]).astype(float)

    allowed = capacity * limit(so_far(edges.rate))
    excess = (so_far(flow) - allowed) / capacity
    last = np.lexsort((-excess, vertex))[np.unique(first)]
    last = last[excess[last] > tolerance]
    sizes = last + 1 - first[last]
    indptr = np.append(0, np.cumsum(sizes))
    members = order[np.repeat(first[last] - indptr[:-1], sizes) + np.arange(indptr[-1])]
    sets = sparse.csr_array((np.ones(len(members)), members, indptr), (len(last), len(flow)))
    return sets, allowed[last]
