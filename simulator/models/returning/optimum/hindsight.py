"""Each trial's optimum, or the bound on it, where units come back."""

import numpy as np
from scipy import sparse

from ....arrays import Array
from ....errors import WorkerError
from ....model.instance import Instance
from ....optimum.benchmark import Exactness
from ....optimum.highs import LinearProgram, Method
from ....optimum.hindsight import Hindsight
from ....optimum.interface import chunks
from ..offers import Offers, fleet_of, offers_of
from .flow import best_of_days, best_offers
from .timelines import END, Timelines, timelines

MANY_OFFERS = 700  # from here on interior points beat the simplex method, soon tenfold


class ReturningHindsight(Hindsight):
    """Ties fall as the solver finds them, so only the total is sure to be the same elsewhere."""

    needs_only_graph = False  # each day has its own shifts and length

    @staticmethod
    def exactness(instance: Instance) -> Exactness:
        return "exact" if instance._is_flow else "lp-bound"

    @staticmethod
    def cost(instance: Instance) -> float:
        offers = np.diff(instance.indptr) @ instance.arrivals.rates
        searches = min(instance.capacities.sum(dtype=np.int64), instance.arrivals.total, 300)
        return float(2 * offers * searches if instance._is_flow else 400_000 + 20_000 * offers)

    def outcome(self, numbers: range) -> tuple[Array, Array, Array]:
        units = self.benchmark.instance.capacities
        used, earned = np.zeros((2, len(numbers), len(units)))
        for part in chunks(len(numbers), self._trials.length):
            offers, days = self.offers(numbers[part]), range(len(numbers[part]))
            if self.benchmark.is_exact:
                taken = best_of_days(offers, units)
            else:
                taken = np.concatenate([bound(timelines(offers, day, units)) for day in days])
            day = np.repeat(days, np.diff(offers.first[offers.start]))
            np.add.at(used[part], (day, offers.pools), taken)
            np.add.at(earned[part], (day, offers.pools), taken * offers.gains)
        return used, earned, earned.sum(axis=1)

    def offers(self, numbers: range) -> Offers:
        return offers_of(fleet_of(self.benchmark.instance), self._trials.whole(numbers, True))

    def solve(self, lines: Timelines) -> Array:
        """How much of each offer the benchmark takes."""
        return best_offers(lines) if self.benchmark.is_exact else bound(lines)


def bound(lines: Timelines) -> Array:
    """The LP that may split an arrival among its offers, each with its own return.

    Its columns are the offers, and the units that wait at each node. At a node no more units leave
    than start there or come, and an arrival is taken at most once.
    """
    first, gains, takes, brings, later, supply = lines
    if not len(gains):
        return np.zeros(0)
    leaves, reaches = np.append(takes, np.arange(len(later))), np.append(brings, later)
    arrival = len(later) + np.repeat(np.arange(len(first) - 1), np.diff(first))
    lasting, columns = np.flatnonzero(reaches != END), np.arange(len(leaves))
    entries = np.repeat([1.0, -1.0, 1.0], [len(leaves), len(lasting), len(gains)])
    places = (
        np.concatenate([leaves, reaches[lasting], arrival]),
        np.concatenate([columns, lasting, columns[: len(gains)]]),
    )
    upper = np.append(supply, np.ones(len(first) - 1))
    matrix = sparse.csc_array((entries, places), (len(upper), len(leaves)))
    # HiGHS overlooks gains that are small beside 1, so the smallest of them is made large enough.
    unit = max(gains.min(), gains.max() * 1e-6)
    costs = np.append(gains / unit, np.zeros(len(later)))
    methods: list[Method] = ["ipm", "simplex"] if len(gains) > MANY_OFFERS else ["simplex"]
    for method in methods:
        found = LinearProgram(costs, matrix, upper, dual_feasibility_tolerance=1e-9).solve(method)
        if found is not None and found.is_optimal:
            return found.x[: len(gains)].clip(0, 1)
    raise WorkerError("HiGHS could not solve the LP bound of a trial")
