"""Random graphs with n types, and as many offline vertices unless `offline` says otherwise.

`degree` is the mean number of neighbors of a type. `values` draws a value for each edge, and
changes neither the graph, nor the weights, nor the arrivals.
"""

import inspect
import math
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from numpy.random import Generator

from simulator import Array, InputError, Instance

from ..laws import Count
from .common import Degree, Model, Seed, Weights, check_size, draw_arrivals, draw_weights, subsets

Edges = tuple[Array, ...]  # their types, their offline vertices, and perhaps their values
Exponent = Annotated[float, Meta(ge=0, le=10)]


def _instance(
    draw: Callable[..., Edges],
    n: Count = 100,
    weights: Weights = "unit",
    capacity: Count = 1,
    arrivals: Count | None = None,
    model: Model = "iid",
    seed: Seed = 0,
    offline: Count | None = None,
    values: Weights | None = None,
    **own: Any,
) -> Instance:
    """Draw the edges between n types and m offline vertices, and then all else."""
    m, degree, rng = offline or n, own["degree"], np.random.default_rng(seed)
    check_size(max(n, m), 0)
    if degree > m:
        raise InputError(f"degree={degree:g} is more than {'offline' if offline else 'n'}={m}")
    check_size(0, n * degree)
    rows, columns, *drawn = draw(n, m, rng, **own)
    for_arrivals, for_values = rng.spawn(2)
    drawn += [draw_weights(values, len(rows), for_values)] if values else []
    law = draw_arrivals(model, n, arrivals, for_arrivals)
    sizes: dict[str, Any] = {"weights": draw_weights(weights, m, rng), "capacities": capacity}
    return Instance(n, m, (rows, columns), values=next(iter(drawn), None), arrivals=law, **sizes)


def _family(draw: Callable[..., Edges], has_values: bool = False) -> Callable[..., Instance]:
    """A generator with the parameters of `draw` from `degree` on, and those of `_instance`."""
    _, n, *shared, values, _ = inspect.signature(_instance).parameters.values()
    _, _, _, *own = inspect.signature(draw).parameters.values()
    signature = inspect.Signature([n, *own, *shared, *([] if has_values else [values])])

    def generate(*arguments: Any, **settings: Any) -> Instance:
        given = signature.bind(*arguments, **settings)
        given.apply_defaults()
        return _instance(draw, **given.arguments)

    vars(generate)["__signature__"] = signature
    generate.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    return update_wrapper(generate, draw, ("__doc__", "__name__", "__qualname__"))


@_family
def erdos_renyi(n: int, m: int, rng: Generator, degree: Degree = 3.0) -> Edges:
    """Each edge is present with probability degree / offline."""
    cells = _distinct(n * m, rng.binomial(n * m, degree / m), rng)
    return np.divmod(cells, m)


@_family
def left_regular(n: int, m: int, rng: Generator, degree: Count = 3) -> Edges:
    """Each type sees `degree` distinct offline vertices, drawn uniformly."""
    return np.repeat(np.arange(n), degree), subsets(n, degree, m, rng).ravel()


@_family
def preferential_attachment(n: int, m: int, rng: Generator, degree: Degree = 3.0) -> Edges:
    """Types pick neighbors in turn, each in proportion to 1 + its degree so far.

    A type picks Binomial(offline, degree / offline) distinct neighbors.
    """
    counts = rng.binomial(m, degree / m, n)
    urn = list(range(m))  # each vertex once, and once more for each of its edges
    for count in counts.tolist():
        chosen: dict[int, None] = {}
        while len(chosen) < count:
            draws = rng.integers(len(urn), size=count - len(chosen))
            chosen |= dict.fromkeys(urn[k] for k in draws.tolist())
        urn += chosen
    return np.repeat(np.arange(n), counts), np.array(urn[m:], np.int64)


@_family
def zipf(n: int, m: int, rng: Generator, degree: Degree = 3.0, exponent: Exponent = 0.5) -> Edges:
    """Expected degrees on both sides fall as rank^-exponent.

    The edge between ranks i and j is present with probability min(1, c (ij)^-exponent), where c
    makes the mean degree `degree` but for that cap. Offline labels are shuffled.
    """
    of_row, of_column = (np.arange(1, side + 1) ** -float(exponent) for side in (n, m))
    for size in (of_row, of_column):
        size *= np.sqrt(degree * n) / size.sum()
    # Within a block of ranks [2^a, 2^(a+1)) × [2^b, 2^(b+1)), draw at the top rate, and thin.
    rows, columns = [], []
    for top, bottom in _bands(n):
        for left, right in _bands(m):
            cells, rate = (bottom - top) * (right - left), min(1.0, of_row[top] * of_column[left])
            i, j = np.divmod(_distinct(cells, rng.binomial(cells, rate), rng), right - left)
            kept = rng.random(len(i)) * rate < of_row[top + i] * of_column[left + j]
            rows.append(top + i[kept])
            columns.append(left + j[kept])
    return np.concatenate(rows), rng.permutation(m)[np.concatenate(columns)]


@partial(_family, has_values=True)
def geometric(n: int, m: int, rng: Generator, degree: Degree = 3.0) -> Edges:
    """Riders (the types) and drivers in a square, where a nearer driver is worth more.

    The points are uniform. The n × degree nearest pairs are the edges, and a pair at distance d has
    the value 1 - d / (the distance of the farthest pair).
    """
    from scipy.spatial import KDTree

    riders, drivers = KDTree(rng.random((n, 2))), KDTree(rng.random((m, 2)))
    count, radius = round(n * degree), math.sqrt(degree / m / math.pi)
    while riders.count_neighbors(drivers, radius) < count:
        radius *= 1.1
    pairs = riders.sparse_distance_matrix(drivers, radius, output_type="ndarray")
    pairs = pairs[np.argsort(pairs["v"], kind="stable")[:count]]
    apart = _corners(riders.data)[:, None] - _corners(drivers.data)
    values = (1 - pairs["v"] / np.linalg.norm(apart, axis=2).max()).clip(min=0)
    return pairs["i"], pairs["j"], values


def _distinct(among: int, count: int, rng: Generator) -> Array:
    return rng.choice(among, count, replace=False, shuffle=False)


def _bands(size: int) -> list[tuple[int, int]]:
    """The ranges of ranks, from 0, that double in length."""
    return [(2**k - 1, min(2 ** (k + 1) - 1, size)) for k in range(size.bit_length())]


def _corners(points: Array) -> Array:
    """The corners of the points' convex hull, where the farthest from any other point lies."""
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points).vertices] if len(points) > 3 else points
