"""Parameter types and draws that the generators share."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from simulator import Array, check_limit

Seed = Annotated[int, Meta(ge=0)]
Degree = Annotated[float, Meta(ge=0)]
Weights = Literal["unit", "uniform", "lognormal"]


def check_size(vertices: float, edges: float) -> None:
    check_limit("vertices", vertices)
    check_limit("edges", edges)


def draw_weights(kind: Weights, count: int, rng: np.random.Generator) -> Array:
    if kind == "unit":
        return np.ones(count)
    return 1 - rng.random(count) if kind == "uniform" else rng.lognormal(0, 1, count)


def subsets(rows: int, size: int, among: int, rng: np.random.Generator) -> Array:
    """Rows × size: in each row a uniform set of distinct numbers below `among`."""
    if size * size > among:
        return np.array([rng.choice(among, size, replace=False) for _ in range(rows)]).reshape(
            rows, size
        )
    chosen = rng.integers(among, size=(rows, size))
    pending = np.arange(rows)
    while len(pending := pending[(np.diff(np.sort(chosen[pending])) == 0).any(axis=1)]):
        chosen[pending] = rng.integers(among, size=(len(pending), size))
    return chosen


def edges_of(neighbors: list[Array]) -> tuple[Array, Array]:
    """The edges, given each type's neighbors."""
    return np.repeat(np.arange(len(neighbors)), [len(row) for row in neighbors]), np.concatenate(
        neighbors
    )
