"""Helpers for compiled policies. The built-in policies are written with these.

Most are compiled, to be called from a rule or from a `kernel` of your own:

    class FirstFree(RulePolicy):
        @staticmethod
        def decide(turn, state):
            for edge in kit.edges(turn.graph, turn.type):
                offer = kit.offer(turn, edge)
                if offer.is_free:
                    return offer.vertex
            return -1
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numba import int64, uint64
from scipy import sparse

from ..arrays import Array
from ..compiling.kernels import kernel, prebound
from ..model.instance import Instance, matrix, trial_length
from ..model.objective import (
    Graph,
    edge_gains,
    edge_to,
    edge_uses,
    edges,
    fetch_ahead,
    fits,
    gain,
    neighbor,
    use,
    worth,
)
from ..model.sampling import draw_labels, labelled
from ..model.streams import streams, uniform, uniforms
from ..model.trials import Sequences
from ..models.returning.offers import Offers, fleet_of, offers_of
from ..models.returning.trials import DrawnTrips
from ..optimum.highs import LinearProgram
from ..optimum.lp import FluidLP, Plan
from ..protocol.batch import Changes
from ..protocol.turns import Change, Offer, Turn, offer

__all__ = [
    "Change",
    "Changes",
    "Graph",
    "LinearProgram",
    "Offer",
    "Offers",
    "Plan",
    "Turn",
    "coin",
    "copies",
    "draw_types",
    "edge_to",
    "edges",
    "expected_demand",
    "fetch_ahead",
    "fits",
    "fluid_lp",
    "gain",
    "gains",
    "inlined",
    "matrix",
    "neighbor",
    "offer",
    "padded",
    "past_offers",
    "per_copy",
    "pick",
    "prebound",
    "running_odds",
    "scratch",
    "trial_length",
    "type_mix",
    "use",
    "worth",
]

_VECTOR = 16

inlined = partial(kernel, forceinline=True, _nrt=False)
"""Like `kernel`, for a small helper that makes no array. It is compiled into its callers."""


def gains(instance: Instance) -> Array:
    """For each edge of `instance.indices`, what a match along it earns while there is room."""
    return edge_gains(instance.graph)


def type_mix(instance: Instance) -> Any:
    """A SciPy CSR matrix of types × blocks. Times a row of `remaining`, it gives counts by type."""
    law = instance.arrivals
    shape = (len(law.counts), len(instance.types))
    return sparse.csr_array((law.probabilities, law.types, law.indptr), shape).T.tocsr()


def fluid_lp(instance: Instance) -> FluidLP:
    """The LP that may split arrivals, with the `Plan` for the expected counts as its `usual`.

    `solve(counts, left, basis=None)` gives the plan for other counts of the types and what the
    vertices have left. It starts from an earlier plan's basis, and no other solve affects it.
    """
    graph = instance.graph
    earnings = matrix(instance, edge_gains(graph))
    return FluidLP(earnings, edge_uses(graph), instance.arrivals.rates, graph.sizes)


def expected_demand(instance: Instance) -> Array:
    """What each copy of a vertex would get if every arrival were spread over its neighbors."""
    graph = matrix(instance)
    reach = graph @ instance.capacities.astype(float)
    return graph.T @ (instance.arrivals.rates / np.maximum(reach, 1))


def draw_types(instance: Instance, count: int, seed: int = 0) -> Array:
    """`count` sampled sequences of types, a row each, for a policy to tune itself on.

    They come from a stream of their own, never the trials'. -1 is an arrival with no edge, or
    padding after a shorter sequence.
    """
    law = instance.arrivals
    types, times, order = (streams(seed, f"sequences/{k}", range(count)) for k in range(3))
    start, drawn = draw_labels(labelled(law, law.types), types, times)
    lengths = np.diff(start)
    sequences = np.full((count, lengths.max(initial=0)), -1, np.int32)
    sequences[np.arange(sequences.shape[1]) < lengths[:, None]] = drawn
    if law.order == "random":
        return np.take_along_axis(sequences, uniforms(order, int(law.total)).argsort(), axis=1)
    return sequences


def past_offers(instance: Instance, count: int) -> Offers:
    """With returns: days for a policy to tune itself on, with what each arrival could earn where.

    They are the past days. If there are none, `count` are drawn from the forecast, never as trials.
    """
    assert instance.returns is not None
    if not (past := instance.returns.past):
        days = DrawnTrips(instance, -1).whole(range(count), ordered=True)
    else:
        parts = [(day.types, day.times / instance.returns.horizon, day.jobs) for day in past]
        types, times, jobs = map(np.concatenate, zip(*parts, strict=True))
        start = np.cumsum([0, *(len(day.types) for day in past)])
        days = Sequences(start, types, times=times, jobs=jobs)
    return offers_of(fleet_of(instance), days)


def scratch(instance: Instance, rows: int) -> Array:
    """Rows that can each hold a number for every neighbor of an arrival, and `padded`'s extra."""
    return np.zeros((rows, np.diff(instance.indptr).max() + 1 + _VECTOR))


def copies(instance: Instance) -> Array:
    """The capacities, for `per_copy`. It is empty if all are 1, which spares the divisions."""
    return instance.capacities if instance.capacities.max() > 1 else instance.capacities[:0]


@inlined
def per_copy(amount: float, capacities: Array, u: int) -> float:
    """An amount at the vertex u, for each of its copies. `capacities` comes from `copies`."""
    return amount / capacities[u] if len(capacities) else float(amount)


@inlined
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors. A loop that long has no remainder to mispredict."""
    return uint64((count + _VECTOR - 1) // _VECTOR * _VECTOR)


@inlined
def running_odds(
    graph: Graph, type_: int, odds: Array, start: int, room: Array, capacities: Array, into: Array
) -> tuple[int, float]:
    """Write the running sums of `odds[start:]`, one for each neighbor, `into` a row of `scratch`.

    Each counts by the share of its vertex that is free, given one row of `batch.room`; under
    budgets, wholly or not at all. Returns their number and total, for `pick`.
    """
    count, total = 0, 0.0
    for edge in edges(graph, type_):
        u = neighbor(graph, edge)
        if graph.budgeted:
            free = 1.0 if fits(graph, edge, room[u]) else 0.0
        else:
            free = per_copy(room[u], capacities, u)
        total += odds[uint64(start + count)] * free
        into[uint64(count)] = total
        count += 1
    return count, total


@inlined
def pick(running: Array, count: int, point: float) -> int:
    """How many of the running sums `running[:count]`, a row of `scratch`, are at most `point`."""
    below = 0
    for k in range(padded(count)):
        below += (running[k] <= point) & (int64(k) < count)
    return below


@inlined
def coin(rng: Array, row: int, log_chance: float) -> bool:
    """True with the chance e^log_chance, which two bounds mostly spare computing."""
    r, d = uniform(rng, row), log_chance
    return r < 1 + d * (1 + d * (0.5 + d / 6)) or (
        r * (1 - d * (1 - d / 2)) < 1 and r < math.exp(d)
    )
