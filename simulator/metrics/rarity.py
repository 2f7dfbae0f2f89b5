"""What a run of some length has probably not seen enough of, going by the law of the arrivals."""

import numpy as np

from ..arrays import Array
from ..model.arrivals import ROUNDING, entry_rates
from ..model.instance import Instance
from ..model.objective import edge_gains

RARE = 30  # of an event that is expected fewer times than this, the spread is not to be trusted


def _rates(instance: Instance) -> Array:
    """How many arrivals of each type a trial can expect, of those that a run could miss.

    It misses nothing of a replay, nor any online vertex whose type is sure.
    """
    law = instance.arrivals
    is_open = (law.is_poisson | (law.probabilities < 1 - ROUNDING)) & (instance.replay is None)
    return np.bincount(law.types, entry_rates(law) * is_open, law.type_count)


def unseen_value(instance: Instance, trials: int) -> float:
    """The most that a trial can expect from the most valuable types, if together they are rare."""
    worth, linked = np.zeros(len(instance.types)), np.diff(instance.indptr) > 0
    starts = instance.indptr[:-1][linked]
    worth[linked] = np.maximum.reduceat(edge_gains(instance.graph), starts)
    levels, level = np.unique(worth, return_inverse=True)
    rates = np.bincount(level, _rates(instance))
    rare = np.cumsum(rates[::-1])[::-1] * trials < RARE
    return float(levels[rare] @ rates[rare])


def seldom_reached(instance: Instance, trials: int) -> Array:
    """For each vertex, whether arrivals that earn something can reach it, but rarely do."""
    each_edge = _rates(instance)[instance.edge_types]
    each_edge *= edge_gains(instance.graph) > 0
    reach = np.bincount(instance.indices, each_edge, len(instance.offline))
    return (reach > 0) & (reach * trials < RARE)
