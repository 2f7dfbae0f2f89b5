"""The time lines of one trial's pools, on which both the flow and the LP are built.

A pool has a node for each run of returns and then departures, since within one the order does not
matter. Idle units pass from each node to the pool's next.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiling.kernels import kernel
from ..offers import Offers

END = -1  # in place of a node: the unit is not needed again


class Timelines(NamedTuple):
    """Arrival k has the offers `first[k]:first[k + 1]`.

    Offer c earns `gains[c]`, takes a unit from the node `takes[c]` and brings it to `brings[c]`.
    Node v is followed by `later[v]`, and `supply[v]` units start there.
    """

    first: Array
    gains: Array
    takes: Array
    brings: Array
    later: Array
    supply: Array


@kernel
def timelines(offers: Offers, day: int, units: Array) -> Timelines:
    """One day's time lines. `units` says how many each pool starts with."""
    low, high = offers.start[day], offers.start[day + 1]
    first = offers.first[low : high + 1] - offers.first[low]
    own = slice(offers.first[low], offers.first[high])
    pools, count, times = offers.pools[own], high - low, offers.times[low:high]
    # The arrivals whose units are back just before arrival k: waiting[k], behind[that], and so on.
    waiting, behind = np.full(count + 1, -1), np.empty(count, np.int64)
    for k in range(count):
        step = max(np.searchsorted(times, offers.dues[low + k]), k + 1)
        behind[k], waiting[step] = waiting[step], k
    takes, brings = np.empty(len(pools), np.int32), np.full(len(pools), END, np.int32)
    later, nodes = np.full(len(units) + len(pools), END, np.int32), len(units)
    node, has_departure = np.arange(len(units)), np.zeros(len(units), np.bool_)
    for k in range(count):
        back = waiting[k]
        while back >= 0:
            for c in range(first[back], first[back + 1]):
                end = offers.destinations[low + back]
                u = end if end >= 0 else pools[c]
                if has_departure[u]:
                    later[node[u]], has_departure[u] = nodes, False
                    node[u], nodes = nodes, nodes + 1
                brings[c] = node[u]
            back = behind[back]
        for c in range(first[k], first[k + 1]):
            takes[c], has_departure[pools[c]] = node[pools[c]], True
    supply = np.zeros(nodes, np.int64)
    for u in range(len(units)):
        supply[u] = min(units[u], count)
    return Timelines(first, offers.gains[own], takes, brings, later[:nodes], supply)


def after_decisions(lines: Timelines, taken: Array, step: int) -> Timelines:
    """What is left from this step on, if the earlier arrivals took the offers `taken`."""
    supply = np.append(lines.supply, 0)
    np.subtract.at(supply, lines.takes[taken], 1)
    np.add.at(supply, lines.brings[taken], 1)
    for node in np.flatnonzero(lines.later != END)[::-1].tolist():
        lack = min(supply[lines.later[node]], 0)  # those units came along the time line
        supply[node] += lack
        supply[lines.later[node]] -= lack
    rest = slice(lines.first[step], None)
    offers = (lines.gains[rest], lines.takes[rest], lines.brings[rest])
    return Timelines(lines.first[step:] - lines.first[step], *offers, lines.later, supply[:-1])
