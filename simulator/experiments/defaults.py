"""What `compare` runs when it is not told: as much as will finish in a few minutes.

The rules go by the instance's size, and never by a clock, so that every machine runs the same.
"""

import numpy as np

from ..model.instance import Instance, trial_length

SCENARIO = "display-ads"
POLICIES = [
    name + stage
    for name in ("ranking", "two-choice", "independent", "windowed-mix")
    for stage in ("", "+ocs")
]
TRIALS = 1000
_BUDGET = 4e10  # visits to an edge, for each policy


def _visits(instance: Instance) -> float:
    """The rough cost of one simple policy's trial, in visits to an edge."""
    law = instance.arrivals
    degree = law.rates @ np.diff(instance.indptr) / law.total
    return float(trial_length(instance) * (degree + 20) + len(instance.offline))


def trials(instance: Instance, notes: list[str]) -> int:
    count = int(min(TRIALS, max(10, _BUDGET / 16 // _visits(instance))))
    if count < TRIALS:
        notes.append(f"The scenario is large, so it gets {count} trials; --trials changes that.")
    return count


def policies(instance: Instance, trial_count: int, notes: list[str]) -> list[str]:
    """Those of `POLICIES` that will finish. At most `TRIALS` trials count: more were asked for."""
    visits = _visits(instance) * min(trial_count, TRIALS)
    resampling = 64 * instance.arrivals.total
    factor = {"ranking+ocs": 32, "two-choice+ocs": 32}
    factor_of = {spec: resampling if "mix" in spec else factor.get(spec, 0) for spec in POLICIES}
    left_out = [spec for spec in POLICIES if visits * factor_of[spec] > _BUDGET]
    if left_out:
        notes.append(
            f"Left out as too slow for this scenario: {', '.join(left_out)}. "
            "To run one, name it with -p, perhaps with fewer --trials."
        )
    return [spec for spec in POLICIES if spec not in left_out]
