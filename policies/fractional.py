"""The stage from an integral policy to a fractional one."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, Stage, kernel

from .neighbors import arrivals


class Fractional(Stage):
    """The mean decision of `copies` independent runs, each with its own matching."""

    takes, yields = "integral", "fractional"
    reads_load = False

    def __init__(self, copies: Annotated[int, Meta(ge=1)] = 32) -> None:
        self.runs = copies

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return _mean(*arrivals(batch), batch.offsets, decisions, self.runs)


@kernel
def _mean(
    types: Array, indptr: Array, indices: Array, offsets: Array, choices: Array, runs: int
) -> Array:
    x = np.zeros(offsets[-1])
    for b in range(len(types)):
        neighbors = indices[indptr[types[b]] : indptr[types[b] + 1]]
        for u in choices[b * runs : (b + 1) * runs]:
            if u >= 0:
                x[offsets[b] + np.searchsorted(neighbors, u)] += 1
    for k in range(len(x)):
        x[k] /= runs
    return x
