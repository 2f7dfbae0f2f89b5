"""One trial where units come back. A prospect then also counts the units that are on their way."""

import numpy as np

from ...arrays import Array
from ...explaining.trial import LARGEST_LP, MOST_WORK, NOISE, Account, Split, Trial
from .optimum.hindsight import ReturningHindsight
from .optimum.timelines import after_decisions, timelines


class ReturningTrial(Trial):
    def _solve(self, losses: bool) -> None:
        instance, trial = self.instance, range(self.number, self.number + 1)
        self._hindsight = ReturningHindsight(self.benchmark, self._setup.trials, self.seed)
        offers = self._hindsight.offers(trial)
        self._pools, self._lines = offers.pools, timelines(offers, 0, instance.capacities)
        self.has_losses = losses and len(offers.pools) <= LARGEST_LP
        self.has_all_losses = len(offers.pools) * len(self.types) <= MOST_WORK
        self._best = self._hindsight.solve(self._lines)
        self.by_vertex = np.bincount(offers.pools, self._best * offers.gains, len(instance.offline))
        self.optimum = float(self.by_vertex.sum())

    def optimal_splits(self, like: object) -> list[Split]:
        first = self._lines.first
        return [self._split(step, self._best[first[step] :]) for step in range(len(self.types))]

    def _split(self, step: int, amounts: Array) -> Split:
        """An arrival's part of a solution whose `amounts` start at its offers."""
        pools = self._pools[slice(*self._lines.first[step : step + 2])].tolist()
        return {u: float(x) for u, x in zip(pools, amounts, strict=False) if x > NOISE}

    def _to_come(self, account: Account, step: int, left: Array) -> float:
        account.plan = account.plan or ([], {})
        taken, planned = account.plan  # the offers taken so far, and the best split at each step
        for earlier in range(max(planned, default=0), step):
            offers = range(*self._lines.first[earlier : earlier + 2])
            taken += [c for c in offers if self._pools[c] in account.decisions[earlier]]
        rest = after_decisions(self._lines, np.array(taken, np.int64), step)
        plan = self._hindsight.solve(rest)
        planned[step] = self._split(step, plan)
        return float(plan @ rest.gains)

    def _free(self, step: int, left: Array, integral: bool) -> dict[int, float]:
        offers = [c for c in range(*self._lines.first[step : step + 2]) if left[self._pools[c]]]
        return {int(self._pools[c]): float(self._lines.gains[c]) for c in offers}

    def _advised(self, account: Account) -> Account:
        for step, faced in account.steps.items():
            if faced.loss:
                account.steps[step] = faced._replace(better=account.plan[1][step])
        return account
