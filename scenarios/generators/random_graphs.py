"""Random graphs with n types and n offline vertices."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Array, InputError, Instance

from ..laws import Count, Model, law
from .common import Degree, Seed, Weights, check_size, draw_weights, subsets


def erdos_renyi(
    n: Count = 100,
    degree: Degree = 3.0,
    weights: Weights = "unit",
    capacity: Count = 1,
    arrivals: Count | None = None,
    model: Model = "iid",
    seed: Seed = 0,
) -> Instance:
    """Each edge is present with probability degree / n."""
    rng = _begin(n, degree, seed)
    cells = _distinct(n * n, rng.binomial(n * n, degree / n), rng)
    return _instance(n, np.divmod(cells, n), rng, weights, capacity, arrivals, model)


def left_regular(
    n: Count = 100,
    degree: Count = 3,
    weights: Weights = "unit",
    capacity: Count = 1,
    arrivals: Count | None = None,
    model: Model = "iid",
    seed: Seed = 0,
) -> Instance:
    """Each type sees `degree` distinct offline vertices, drawn uniformly."""
    rng = _begin(n, degree, seed)
    edges = np.repeat(np.arange(n), degree), subsets(n, degree, n, rng).ravel()
    return _instance(n, edges, rng, weights, capacity, arrivals, model)


def preferential_attachment(
    n: Count = 100,
    degree: Degree = 3.0,
    weights: Weights = "unit",
    capacity: Count = 1,
    arrivals: Count | None = None,
    model: Model = "iid",
    seed: Seed = 0,
) -> Instance:
    """Types pick neighbors in turn, each in proportion to 1 + its degree so far.

    A type picks Binomial(n, degree / n) distinct neighbors.
    """
    rng = _begin(n, degree, seed)
    counts = rng.binomial(n, degree / n, n)
    urn = list(range(n))  # each vertex once, and once more for each of its edges
    for count in counts.tolist():
        chosen: dict[int, None] = {}
        while len(chosen) < count:
            draws = rng.integers(len(urn), size=count - len(chosen))
            chosen |= dict.fromkeys(urn[k] for k in draws.tolist())
        urn += chosen
    edges = np.repeat(np.arange(n), counts), np.array(urn[n:], np.int64)
    return _instance(n, edges, rng, weights, capacity, arrivals, model)


def zipf(
    n: Count = 100,
    degree: Degree = 3.0,
    exponent: Annotated[float, Meta(ge=0, le=10)] = 0.5,
    weights: Weights = "unit",
    capacity: Count = 1,
    arrivals: Count | None = None,
    model: Model = "iid",
    seed: Seed = 0,
) -> Instance:
    """Expected degrees on both sides fall as rank^-exponent.

    The edge between ranks i and j is present with probability min(1, c (ij)^-exponent), where c
    makes the mean degree `degree` but for that cap. Offline labels are shuffled.
    """
    rng = _begin(n, degree, seed)
    size = np.arange(1, n + 1) ** -float(exponent)
    size *= np.sqrt(degree * n) / size.sum()
    # Within a block of ranks [2^a, 2^(a+1)) × [2^b, 2^(b+1)), draw at the top rate, and thin.
    bands = [(2**k - 1, min(2 ** (k + 1) - 1, n)) for k in range(n.bit_length())]
    rows, columns = [], []
    for top, bottom in bands:
        for left, right in bands:
            cells, rate = (bottom - top) * (right - left), min(1.0, size[top] * size[left])
            i, j = np.divmod(_distinct(cells, rng.binomial(cells, rate), rng), right - left)
            kept = rng.random(len(i)) * rate < size[top + i] * size[left + j]
            rows.append(top + i[kept])
            columns.append(left + j[kept])
    edges = np.concatenate(rows), rng.permutation(n)[np.concatenate(columns)]
    return _instance(n, edges, rng, weights, capacity, arrivals, model)


def _begin(n: int, degree: float, seed: int) -> np.random.Generator:
    check_size(n, 0)
    if degree > n:
        raise InputError(f"degree={degree:g} is more than n={n}")
    check_size(n, n * degree)
    return np.random.default_rng(seed)


def _distinct(among: int, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(among, count, replace=False, shuffle=False)


def _instance(
    n: int,
    edges: tuple[Array, Array],
    rng: np.random.Generator,
    weights: Weights,
    capacity: int,
    arrivals: int | None,
    model: Model,
) -> Instance:
    coming = law(model, np.ones(n), arrivals)
    return Instance(
        n, n, edges, weights=draw_weights(weights, n, rng), capacities=capacity, arrivals=coming
    )
