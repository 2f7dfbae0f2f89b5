"""Greedy with a reserve: a match is made only if it gains more than a level."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Array, Instance, RulePolicy, Statistics, kernel, kit

MOST_SAMPLES = 1000
MOST_WORK = 2e6  # edges that are scanned to try one level
GRID = 16  # levels that are tried at once
ZOOMS = 4


class Threshold(RulePolicy):
    """Take the free neighbor with the largest gain, but only if that is above `level`.

    Ties go to the lowest index. By default the level is the one that earns most on up to 1,000
    sampled sequences of arrivals, which are never those of the trials. There is no guarantee.
    """

    objectives = ("weights", "values")
    features, follows_room = (), False

    def __init__(self, level: Annotated[float, Meta(ge=0)] | None = None) -> None:
        self.level = level

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.floor = _tuned_level(instance) if self.level is None else float(self.level)

    @staticmethod
    def score(offer: kit.Offer, state: None) -> float:
        return offer.gain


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


@kernel
def _earnings(graph: kit.Graph, sequences: Array, level: float) -> float:
    """What the rule would earn in all on these sequences of types, at this level."""
    total = 0.0
    for types in sequences:
        room = graph.sizes.copy()
        for type_ in types:
            best, chosen = level, -1
            for edge in kit.edges(graph, type_):
                gain = kit.gain(graph, edge, room[kit.neighbor(graph, edge)])
                if gain > best:
                    best, chosen = gain, graph.indices[edge]
            if chosen >= 0:
                total += best
                room[chosen] -= 1
    return total
