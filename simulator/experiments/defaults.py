"""What `compare` runs when it is not told: as much as will finish in a few minutes.

These rules go by the instance's size, and never by a clock, so every machine runs the same. On a
user's own data, `pilot` then fits the run to the machine.
"""

from collections.abc import Sequence

import numpy as np

from ..model.instance import Instance, trial_length
from ..model.sockets import model_of
from ..optimum.benchmark import Benchmark
from ..plugins.parameters import signature
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike, looked_up
from ..statistics.sizing import default_samples

SCENARIO = "display-ads"
_PAPER = [
    name + stage
    for name in ("ranking", "two-choice", "independent", "windowed-mix")
    for stage in ("", "+ocs")
]
_PRICES = ["bid-price", "dual-descent", "re-solve"]
BY_OBJECTIVE = {
    "weights": [*_PAPER, "greedy", "rebalance"],
    "values": ["greedy", "threshold", "independent", "independent+ocs", *_PRICES, "mean-field"],
    "budgets": ["greedy", "msvv", "independent+ocs", *_PRICES, "pace"],
}
POLICIES = list(dict.fromkeys(spec for specs in BY_OBJECTIVE.values() for spec in specs))
LEADERS = {"weights": "rebalance", "values": "mean-field", "budgets": "re-solve"}
"""The policy that usually earns most. A run gives up trials before it gives up this one."""
TRIALS, FEWEST_TRIALS = 1000, 10
LARGE_CAPACITY = 10  # from which `pace` does well with weights
VISITS_A_SECOND = 4e8
_BUDGET = 4e10  # visits to an edge, for each policy


class Sizing:
    """The default run on one instance, from the cost that each policy states for a trial."""

    def __init__(self, instance: Instance, registry: Registry) -> None:
        self._instance, self._registry, law = instance, registry, instance.arrivals
        self.specs, self.leader = model_of(instance).default_policies(instance)
        degree = law.rates @ np.diff(instance.indptr) / law.total
        self.plain = float(trial_length(instance) * (degree + 20) + len(instance.offline))
        """The rough cost of one of `greedy`'s trials, in visits to an edge."""
        if model_of(instance).renews_room:  # the benchmark then takes most of the time
            self.plain += Benchmark(instance).solve_cost() / len(self.specs)

    def cost(self, spec: str) -> float:
        cost = self.plain
        for entry, _ in looked_up(spec, self._registry):
            cost = entry.target.trial_cost(self._instance, cost)
        return cost

    def is_too_slow(self, spec: str, visits: float) -> bool:
        """Whether a trial costs more than these visits. No policy as quick as `greedy` is."""
        return self.cost(spec) > max(visits, self.plain)

    def choose(
        self, policies: Sequence[PolicyLike] | None, trials: int | None, notes: list[str]
    ) -> tuple[Sequence[PolicyLike], int]:
        """The policies and the number of trials, with defaults for whichever is None."""
        trials = trials or self.trials(notes, policies is None)
        if policies is None:
            visits = _BUDGET / min(trials, TRIALS)  # who asks for more trials will wait for them
            slow = [spec for spec in self.specs if self.is_too_slow(spec, visits)]
            notes += [left_out(slow)] if slow else []
            policies = [spec for spec in self.specs if spec not in slow]
        return policies, trials

    def for_days(self, days: int, notes: list[str]) -> list[str]:
        """The policies of a backtest. Those that sample statistics do so again for each day."""
        sampling = default_samples(self._instance) * Benchmark(self._instance).solve_cost()
        slow = []
        for spec in self.specs:
            (entry, _), *_ = looked_up(spec, self._registry)
            again = sampling if "samples" in signature(entry.target) else 0
            if self.cost(spec) + again > max(_BUDGET / 4 / days, 8 * self.plain):
                slow.append(spec)
        if slow:
            notes.append(f"Left out as too slow: {', '.join(slow)}. To run one, name it with -p.")
        return [spec for spec in self.specs if spec not in slow]

    def trials(self, notes: list[str], with_leader: bool) -> int:
        most, leader = _BUDGET / 16 / self.plain, _BUDGET / self.cost(self.leader)
        if with_leader and leader >= FEWEST_TRIALS:
            most = min(most, leader)
        count = int(min(TRIALS, max(FEWEST_TRIALS, most)))
        if count < TRIALS:
            notes.append(
                f"The scenario is large, so it gets {count} trials; --trials changes that."
            )
        return count


def left_out(specs: list[str]) -> str:
    return (
        f"Left out as too slow for this scenario: {', '.join(specs)}. "
        "To run one, name it with -p, perhaps with fewer --trials."
    )
