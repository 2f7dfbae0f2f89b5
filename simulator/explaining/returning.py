"""One trial where units come back. A prospect then also counts the units that are on their way."""

import numpy as np

from ..arrays import Array
from ..engine.loop import Loop
from ..engine.setup import Setup
from ..optimum.returning.hindsight import ReturningHindsight
from ..optimum.returning.timelines import after_decisions, timelines
from ..plugins.spec import Chain
from .trial import LARGEST_LP, MOST_WORK, NOISE, Account, Split, Step, Trial


def trial_of(setup: Setup, number: int, losses: bool = True) -> Trial:
    return (ReturningTrial if setup.instance.returns else Trial)(setup, number, losses)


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

    def _play(self, chain: Chain, detailed: range) -> Account:
        loop, lines = Loop(self._setup, [chain], range(self.number, self.number + 1)), self._lines
        account, node = Account(chain), loop.ends[chain.canonical]
        cuts = {*detailed, detailed.stop, *(stretch.start for stretch in self.stretches())}
        taken: list[int] = []
        planned: dict[int, Split] = {}

        def revealed() -> None:
            step, left = loop.feed.step, node.ledger.left()[0]
            if step in cuts and self.has_losses:
                rest = after_decisions(lines, np.array(taken, np.int64), step)
                plan = self._hindsight.solve(rest)
                account.prospects[step] = account.totals[-1] + float(plan @ rest.gains)
                planned[step] = self._split(step, plan)
            if step in detailed:
                offers = range(*lines.first[step : step + 2])
                gains = {int(self._pools[c]): float(lines.gains[c]) for c in offers}
                account.steps[step] = Step({u: gain for u, gain in gains.items() if left[u]})

        def settled() -> None:
            account.decisions.append(node.shares(0))
            account.totals.append(node.ledger.values().item())
            offers = range(*lines.first[loop.feed.step :][:2])
            taken.extend(c for c in offers if self._pools[c] in account.decisions[-1])

        loop.run(settled, revealed)
        account.by_vertex = node.ledger.totals().earned[0]
        account.prospects[len(self.types)] = account.totals[-1]
        for step, faced in account.steps.items() if self.has_losses else ():
            loss = self.tidy(account.prospects[step] - account.prospects[step + 1])
            account.steps[step] = Step(faced.free, loss, planned[step] if loss else None)
        return account

    def _advised(self, account: Account) -> Account:
        return account
