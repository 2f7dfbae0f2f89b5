"""One trial as `compare` plays it: its arrivals, its optimum, and the account of each policy.

At any step, a policy's *prospect* is what it has earned, plus the most that could still be earned
with hindsight. It starts at the optimum, never rises, and ends at the policy's value. A step's
*loss* is how far it falls there. So the losses add up to the gap, whichever optimum is shown.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.loop import Loop
from ..engine.setup import Setup
from ..model import objective
from ..model.instance import matrix
from ..optimum.lp import FluidLP
from ..plugins.spec import Chain

SHORT = 40  # arrivals of a trial that is shown whole
SHOWN = 12  # steps that are shown of a longer one
STRETCHES = 10
LARGEST_LP = 100_000  # vertices, and edges of the types that arrive; past it, no losses are shown
MOST_WORK = 4_000_000  # that size × arrivals; past it, losses are worked out only for what is shown
NOISE = 1e-9  # a share of the optimum that is only rounding

Split = dict[int, float]  # how much of one arrival goes to each offline vertex


class Step(NamedTuple):
    """What a policy faced at one arrival. `loss` is None if the trial is too large to tell."""

    free: dict[int, float]  # each free neighbor, and what a match to it would earn
    loss: float | None = None
    better: Split | None = None  # if there was a loss: a decision that would have lost less, if any


@dataclass
class Account:
    """What one policy did. `steps` has the steps to show, and `prospects` goes by step too."""

    chain: Chain
    decisions: list[Split] = field(default_factory=list)
    totals: list[float] = field(default_factory=lambda: [0.0])
    """What it had earned before each step, and at the end."""
    by_vertex: Array = field(default_factory=lambda: np.zeros(0))
    prospects: dict[int, float] = field(default_factory=dict)
    steps: dict[int, Step] = field(default_factory=dict)
    lefts: dict[int, Array] = field(default_factory=dict)
    """What the offline vertices had left before each of `steps`."""
    plan: Any = None
    """What the trial keeps from working out the prospects so far."""


class Trial:
    """The arrivals and the optimum of a trial. `types` has -1 for an arrival with no edge."""

    def __init__(self, setup: Setup, number: int, losses: bool = True) -> None:
        self._setup, self.instance = setup, setup.instance
        self.seed, self.number = setup.seed, number
        self.benchmark = setup.hindsight.benchmark
        self.types = setup.trials.whole(range(number, number + 1), ordered=True).types
        self._solve(losses)

    def _solve(self, losses: bool) -> None:
        """Find the optimum, and get ready to work out `losses` if the trial is not too large."""
        instance, graph = self.instance, self._setup.rules.graph
        self._edge_types = instance.edge_types
        self._gains = objective.edge_gains(graph)
        edges = np.flatnonzero(self._counts(0)[self._edge_types])
        size = len(edges) + len(instance.types) + len(instance.offline)
        self.has_losses = losses and size <= LARGEST_LP
        self.has_all_losses = self.has_losses and size * len(self.types) <= MOST_WORK
        # An LP, since a fractional policy leaves room that the optimum's own solvers do not take.
        self._lp = self._lp_on(edges) if self.has_losses else None

        self._matched, self._amounts = self._best_matching()
        earnings = self._gains[self._matched] * self._amounts
        self.by_vertex = np.bincount(graph.indices[self._matched], earnings, len(instance.offline))
        self.optimum = float(earnings.sum())

    def stretches(self) -> list[range]:
        """The trial's steps, in about equal parts."""
        ends = np.unique(
            np.linspace(0, len(self.types), STRETCHES + 1).round().astype(int)
        ).tolist()
        return list(map(range, ends, ends[1:]))

    def tidy(self, amount: float) -> float:
        """An amount of value, or 0 if it is only rounding."""
        return amount if abs(amount) > NOISE * self.optimum else 0.0

    def accounts(self, chains: Sequence[Chain], wanted: range | None = None) -> list[Account]:
        """Play the policies. Unless steps are `wanted`, a long trial keeps its costliest or first.

        Raises `InputError` if a policy refuses the instance, and `PolicyFault` if one fails.
        """
        for chain in chains:
            self._setup.prepare(chain)
        return [self._advised(self._account(chain, wanted)) for chain in chains]

    def optimal_splits(self, like: Sequence[Split]) -> list[Split]:
        """What the optimum does with each arrival.

        It says only how many arrivals of a type go where. They are dealt out to agree with the
        decisions `like` wherever they can.
        """
        quotas: dict[int, Split] = defaultdict(dict)
        for edge, amount in zip(self._matched, self._amounts.tolist(), strict=True):
            quotas[self._edge_types.item(edge)][self.instance.indices.item(edge)] = amount
        types, splits = self.types.tolist(), []
        for type_, made in zip(types, like, strict=True):
            whole = [u for u, x in made.items() if x == 1 and quotas[type_].get(u, 0) >= 1]
            splits.append(_take_one(quotas[type_], whole))
        return [
            split or _take_one(quotas[type_], list(quotas[type_]))
            for type_, split in zip(types, splits, strict=True)
        ]

    def _account(self, chain: Chain, wanted: range | None) -> Account:
        count = len(self.types)
        if wanted is not None or count <= SHORT:
            return self._play(chain, range(count) if wanted is None else wanted)
        if not self.has_all_losses:
            return self._play(chain, range(SHOWN))
        account = self._play(chain, range(count))
        ranked = sorted(account.steps, key=lambda step: -round(account.steps[step].loss or 0, 9))
        shown = [step for step in ranked[:SHOWN] if account.steps[step].loss] or range(SHOWN)
        account.steps = {step: account.steps[step] for step in sorted(shown)}
        return account

    def _play(self, chain: Chain, detailed: range) -> Account:
        loop = Loop(self._setup, [chain], range(self.number, self.number + 1))
        account, node = Account(chain), loop.ends[chain.canonical]
        cuts = {*detailed, detailed.stop, *(stretch.start for stretch in self.stretches())}

        def revealed() -> None:
            if (step := loop.feed.step) not in cuts:
                return
            left = node.ledger.left()[0]
            if self.has_losses:
                account.prospects[step] = account.totals[-1] + self._to_come(account, step, left)
            if step in detailed:
                account.steps[step] = Step(self._free(step, left, chain.integral))
                account.lefts[step] = left

        def settled() -> None:
            account.decisions.append(node.shares(0))
            account.totals.append(node.ledger.values().item())

        loop.run(settled, revealed)
        score, graph = node.ledger.totals(), self.instance.graph
        filled = np.minimum(score.loads[0], graph.sizes)
        earned = score.earned
        account.by_vertex = earned[0] if earned.size else objective.vertex_earnings(graph, filled)
        if self.has_losses:
            account.prospects[len(self.types)] = account.totals[-1]
            for step, faced in account.steps.items():
                loss = self.tidy(account.prospects[step] - account.prospects[step + 1])
                account.steps[step] = faced._replace(loss=loss)
        return account

    def _to_come(self, account: Account, step: int, left: Array) -> float:
        """The most that hindsight could still earn from this step on, with what is `left`."""
        assert self._lp is not None
        basis = (account.plan or self._lp.usual).basis
        account.plan = self._lp.solve(self._counts(step), left, basis)
        return float(self._gains @ account.plan.flow)

    def _counts(self, step: int) -> Array:
        """How many of each type arrive from this step on."""
        return np.bincount(self.types[step:] + 1, minlength=len(self.instance.types) + 1)[1:]

    def _best_matching(self) -> tuple[Array, Array]:
        """The optimum's edges, and how many arrivals go along each."""
        flow = self._setup.hindsight.flow(self.number)
        edges = np.flatnonzero(flow)
        amounts = flow[edges]
        is_whole = np.allclose(amounts, amounts.round(), rtol=0)
        if is_whole:
            amounts = amounts.round()
        elif self.benchmark.is_exact and len(edges) <= LARGEST_LP:
            # It shares evenly among twins. Some whole matching on the same edges is as good.
            amounts = self._lp_on(edges).usual.flow[edges].round()
        return edges[amounts > 0], amounts[amounts > 0]

    def _free(self, step: int, left: Array, integral: bool) -> dict[int, float]:
        """Each neighbor that is free at a step, and what a match to it would earn."""
        graph, type_ = self.instance.graph, self.types[step]
        free: dict[int, float] = {}
        if type_ < 0:
            return free
        for edge in range(*graph.indptr[type_ : type_ + 2]):
            u = int(graph.indices[edge])
            if integral and objective.fits(graph, edge, left[u]):
                free[u] = objective.gain(graph, edge, left[u])
            elif not integral and objective.takes_more(graph, edge, graph.sizes[u] - left[u]):
                free[u] = objective.fraction_gain(graph, edge, 1.0, left[u])
        return free

    def _lp_on(self, edges: Array) -> FluidLP:
        """The LP of the whole trial, with only these edges."""
        graph, gains = self.instance.graph, np.zeros(len(self._gains))
        gains[edges] = self._gains[edges]
        uses = objective.edge_uses(graph)
        return FluidLP(matrix(self.instance, gains), uses, self._counts(0), graph.sizes)

    def _advised(self, account: Account) -> Account:
        """The account, with a better decision at each of its steps that has one."""
        for step, faced in account.steps.items():
            if self._lp and faced.loss and faced.free:
                account.steps[step] = faced._replace(better=self._better(self._lp, account, step))
        return account

    def _better(self, lp: FluidLP, account: Account, step: int) -> Split | None:
        """The decision with the best prospect, if that beats the policy's and is open to it."""
        type_, left, free = self.types[step], account.lefts[step], account.steps[step].free
        plan, graph = lp.solve(self._counts(step), left), self.instance.graph
        edges = {u: objective.edge_to(graph, type_, u) for u in free}
        quota = {u: float(plan.flow[edge]) for u, edge in edges.items()}
        planned = _take_one(quota, sorted(free, key=lambda u: -quota[u]))
        if self.benchmark.is_exact or not account.chain.integral:
            return planned

        def prospect(split: Split) -> float:
            """The LP may split a bid, which this policy cannot, so each whole match is tried."""
            after = left.copy()
            for u in split:
                after[u] = objective.left_after(graph, edges[u], left[u])
            later = lp.solve(self._counts(step + 1), after, plan.basis).flow
            return account.totals[step] + sum(free[u] for u in split) + float(self._gains @ later)

        best = max([*({u: 1.0} for u in free), {}], key=prospect)
        return best if self.tidy(prospect(best) - account.prospects[step + 1]) > 0 else None


def _take_one(quota: Split, vertices: Sequence[int]) -> Split:
    """Take up to one arrival out of the quota, from these vertices in turn."""
    taken, rest = {}, 1.0
    for u in vertices:
        if (amount := min(quota[u], rest)) > NOISE:
            taken[u] = amount
            quota[u] -= amount
            rest -= amount
    return taken
