"""Greedy with a reserve: a match is made only if it gains more than a level."""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numba import int64

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit

MOST_SAMPLES = 1000
MOST_WORK = 2e6  # edges that are scanned to try one level
GRID = 16  # levels that are tried at once
ZOOMS = 4


class Threshold(BatchPolicy):
    """Take the free neighbor with the largest gain, but only if that is above `level`.

    Ties go to the lowest index. By default the level is the one that earns most on up to 1,000
    sampled sequences of arrivals, which are never those of the trials. There is no guarantee.
    """

    objectives = ("weights", "values")

    def __init__(self, level: Annotated[float, Meta(ge=0)] | None = None) -> None:
        self.level = level

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.floor = _tuned_level(instance) if self.level is None else float(self.level)

    def choose(self, batch: Batch) -> Array:
        return _choose(batch.graph, batch.types, batch.room, self.floor)


def _tuned_level(instance: Instance) -> float:
    """Try a grid over the distinct gains, and then finer grids around the best so far."""
    law, gains = instance.arrivals, np.unique(kit.gains(instance))
    levels = np.append(0, (gains[:-1] + gains[1:]) / 2)
    work = law.rates @ np.diff(instance.indptr) + law.total + len(instance.offline)
    sequences = kit.draw_types(instance, int(np.clip(MOST_WORK / work, 1, MOST_SAMPLES)))
    earned: dict[int, float] = {}
    low, high = 0, len(levels) - 1
    for _ in range(ZOOMS):
        for k in np.linspace(low, high, GRID).round().astype(int).tolist():
            if k not in earned:
                earned[k] = _earnings(instance.graph, sequences, levels[k])
        best = max(sorted(earned), key=earned.__getitem__)
        low = max((k for k in earned if k < best), default=best)
        high = min((k for k in earned if k > best), default=best)
    return float(levels[best])


@kit.inlined
def _best_edge(graph: kit.Graph, type_: int, room: Array, level: float) -> int:
    """The edge with the largest gain above the level, or -1."""
    best = -1
    for edge in kit.edges(graph, type_):
        gain = kit.gain(graph, edge, room[kit.neighbor(graph, edge)])
        if gain > level:
            best, level = int64(edge), gain
    return best


@kernel
def _choose(graph: kit.Graph, types: Array, room: Array, level: float) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        edge = _best_edge(graph, types[row], room[row], level)
        if edge >= 0:
            choices[row] = kit.neighbor(graph, edge)
    return choices


@kernel
def _earnings(graph: kit.Graph, sequences: Array, level: float) -> float:
    total = 0.0
    for types in sequences:
        room = graph.sizes.copy()
        for type_ in types:
            edge = _best_edge(graph, type_, room, level)
            if edge >= 0:
                total += kit.worth(graph, edge)
                room[kit.neighbor(graph, edge)] -= 1
    return total
