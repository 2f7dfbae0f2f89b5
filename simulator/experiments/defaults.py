"""What `compare` runs when it is not told: as much as will finish in a few minutes.

These rules go by the instance's size, and never by a clock, so every machine runs the same. On a
user's own data, `pilot` then fits the run to the machine.
"""

import numpy as np

from ..model.instance import Instance, trial_length
from ..optimum.benchmark import Benchmark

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
    "budgets": ["greedy", "msvv", "independent+ocs", *_PRICES],
}
POLICIES = list(dict.fromkeys(spec for specs in BY_OBJECTIVE.values() for spec in specs))
LEADERS = {"weights": "rebalance", "values": "mean-field", "budgets": "re-solve"}
"""The policy that usually earns most. A run gives up trials before it gives up this one."""
TRIALS, FEWEST_TRIALS = 1000, 10
VISITS_A_SECOND = 4e8
_BUDGET = 4e10  # visits to an edge, for each policy


def _visits(instance: Instance) -> float:
    """The rough cost of one simple policy's trial, in visits to an edge."""
    law = instance.arrivals
    degree = law.rates @ np.diff(instance.indptr) / law.total
    return float(trial_length(instance) * (degree + 20) + len(instance.offline))


def cost(spec: str, instance: Instance) -> float:
    """The rough cost of one trial of a default policy, in visits to an edge."""
    visits, length, edges = _visits(instance), trial_length(instance), len(instance.indices)
    if spec.startswith("windowed-mix"):
        return 64 * length * max(visits, 4 * Benchmark(instance).solve_cost())
    more = {
        "ranking+ocs": 31 * visits,
        "two-choice+ocs": 31 * visits,
        "rebalance": min(length, 200) * (edges + 4 * len(instance.offline)),
        "re-solve": min(length, 100) * (6e4 + 150 * edges * (1 + edges / 5e3) ** 0.5),
        "mean-field": min(3 * length, 200) * 20 * max(edges, visits / 4),
    }
    return visits + more.get(spec, 0)


def trials(instance: Instance, notes: list[str], policies_too: bool = False) -> int:
    """`policies_too` says that the policies are the default ones."""
    most = _BUDGET / 16 / _visits(instance)
    if policies_too:
        leader = _BUDGET / cost(LEADERS[instance.objective], instance)
        most = min(most, leader) if leader >= FEWEST_TRIALS else most
    count = int(min(TRIALS, max(FEWEST_TRIALS, most)))
    if count < TRIALS:
        notes.append(f"The scenario is large, so it gets {count} trials; --trials changes that.")
    return count


def policies(instance: Instance, trial_count: int, notes: list[str]) -> list[str]:
    """Those that will finish. At most `TRIALS` trials count: more were asked for."""
    specs, count = BY_OBJECTIVE[instance.objective], min(trial_count, TRIALS)
    allowed = max(_BUDGET / count, _visits(instance))
    slow = [spec for spec in specs if cost(spec, instance) > allowed]
    if slow:
        notes.append(left_out(slow))
    return [spec for spec in specs if spec not in slow]


def left_out(specs: list[str]) -> str:
    return (
        f"Left out as too slow for this scenario: {', '.join(specs)}. "
        "To run one, name it with -p, perhaps with fewer --trials."
    )
