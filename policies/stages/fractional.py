"""The stage from an integral policy to a fractional one."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, Instance, Stage, kernel, kit


class Fractional(Stage):
    """The mean decision of `copies` independent runs, each with its own matching."""

    objectives = ("weights", "values", "budgets")
    takes, yields = "integral", "fractional"
    reads_load = False

    def __init__(self, copies: Annotated[int, Meta(ge=1)] = 32) -> None:
        self.runs = copies

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        return cls().runs * plain

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return _mean(batch.graph, batch.types, batch.offsets, decisions, self.runs)


@kernel
def _mean(graph: kit.Graph, types: Array, offsets: Array, choices: Array, runs: int) -> Array:
    x = np.zeros(offsets[-1])
    for row in range(len(types)):
        for u in choices[row * runs : (row + 1) * runs]:
            if u >= 0:
                x[offsets[row] + kit.edge_to(graph, types[row], u) - graph.indptr[types[row]]] += 1
    for k in range(len(x)):
        x[k] /= runs
    return x
