"""What a scenario holds, as plain data: for `matchsim inspect`, and in short for a comparison."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.calendar import DAY
from ..model.instance import Instance, is_shuffled, trial_length
from ..model.sockets import model_of
from .account import own_notes, reading_notes

EXAMPLES = 5
FAR_OFF = 1.2  # the factor from which a wrong volume gets a note


def main_notes(instance: Instance) -> list[str]:
    """The notes to show under the results: those of the reading, and one on a wrong volume."""
    return [*reading_notes(instance), *_wrong_volume(instance)]


def _is_far_off(count: float, other: float) -> bool:
    return max(count, other) >= FAR_OFF * min(count, other)


def _wrong_volume(instance: Instance) -> Iterator[str]:
    """A note if far more or fewer come than policies expect, with the question that is answered."""
    law, replay, coming = instance.arrivals, instance.replay, trial_length(instance)
    expected = (instance.forecast or law).total
    if not _is_far_off(coming, expected):
        return
    # A forecast is stretched over the law's length, so only a replay of another length ends unseen.
    is_timed = not _is_far_off(coming, law.total)
    if replay is not None and not is_shuffled(instance):
        is_timed |= replay.times is not None and law.clock != "none"
        if replay.vertices is not None and not law.is_poisson:
            is_timed |= not _is_far_off(replay.vertices.max(initial=0) + 1, law.total)
    knowledge = (
        "They know the time, and so when the day ends."
        if is_timed
        else "They count arrivals and have no clock, so they also misjudge when the day ends."
    )
    yield (
        f"The {'trials have' if replay is None else 'replay has'} {coming:,.0f} arrivals, and the "
        f"forecast expects {expected:,.0f}, which may mislead the policies that plan ahead. "
        + knowledge
    )


def summary(instance: Instance) -> dict[str, Any]:
    """The sizes, the spread of degrees and amounts, supply and demand, and each file's reading."""
    degrees = np.diff(instance.indptr)
    reached = np.bincount(instance.indices, minlength=len(instance.offline))
    budgets = instance.budgets
    spreads = {
        "type degree": degrees,
        "offline degree": reached,
        "weight": instance.weights,
        "capacity" if budgets is None else "budget": (
            instance.capacities if budgets is None else budgets
        ),
        "value" if budgets is None else "bid": instance.values,
    }
    return {
        "name": instance.name,
        "parameters": instance.parameters,
        "objective": instance.objective,
        "last_bid": None if budgets is None else instance.last_bid,
        "types": len(instance.types),
        "offline": len(instance.offline),
        "edges": len(instance.indices),
        "arrivals": trial_length(instance),
        "log_days": _log_days(instance),
        "types_without_edges": int((degrees == 0).sum()),
        "offline_without_edges": int((reached == 0).sum()),
        "first_edges": _first_edges(instance),
        "spread": {name: spread(numbers) for name, numbers in spreads.items() if len(numbers)},
        **_supply_and_demand(instance, degrees),
        **({"returns": None} | model_of(instance).summary(instance)),
        "files": list(instance.files),
        "notes": [*own_notes(instance), *_wrong_volume(instance)],
    }


def _log_days(instance: Instance) -> int | None:
    """On how many days the log has rows, if the arrivals are those of a log of several days."""
    times = instance.log[1] if instance.log else None
    is_whole_log = instance.replay is None and "arrivals" not in instance.parameters
    if times is None or not is_whole_log or times[-1] - times[0] <= DAY:
        return None
    return len(instance.calendar.cut(times)[0])


def _first_edges(instance: Instance) -> list[dict[str, Any]]:
    costs = model_of(instance).costs(instance)
    edges = np.arange(min(EXAMPLES, len(instance.indices)))
    types = np.searchsorted(instance.indptr, edges, side="right") - 1
    return [
        {
            "type": instance.types[i],
            "offline": instance.offline[instance.indices[edge]],
            "value": float(instance.values[edge]),
        }
        | ({} if costs is None else {"cost": float(costs[edge])})
        for i, edge in zip(types, edges, strict=True)
    ]


def spread(numbers: Array) -> dict[str, float]:
    """The least, the median, the mean and the largest of some numbers."""
    return {
        "min": float(numbers.min()),
        "median": float(np.median(numbers)),
        "mean": float(numbers.mean()),
        "max": float(numbers.max()),
    }


def _supply_and_demand(instance: Instance, degrees: Array) -> dict[str, float]:
    """In matches, or under budgets in money, with each arrival at its highest bid."""
    if instance.replay is None:
        rates = instance.arrivals.rates
    else:
        rates = np.bincount(instance.replay.types + 1, minlength=len(degrees) + 1)[1:]
    linked = degrees > 0
    matchable = float(rates[linked].sum())
    if instance.budgets is None:
        supply, demand = float(instance.capacities.sum(dtype=np.int64)), matchable
    else:
        highest = np.maximum.reduceat(instance.values, instance.indptr[:-1][linked])
        supply, demand = float(instance.budgets.sum()), float(rates[linked] @ highest)
    return {"arrivals_with_edges": matchable, "supply": supply, "demand": demand}
