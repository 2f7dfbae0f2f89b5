"""Results as flat rows, for data frames, CSV files and the log."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from .findings import Findings, Gain, Interval, PolicyResult, Vertex

Row = dict[str, Any]


def ends(interval: Interval | None, prefix: str = "") -> Row:
    low, high = interval or (None, None)
    return {f"{prefix}ci95_low": low, f"{prefix}ci95_high": high}


def interval(row: Row, prefix: str = "") -> Interval | None:
    """The interval that `ends` put in a row."""
    low, high = row[f"{prefix}ci95_low"], row[f"{prefix}ci95_high"]
    return None if low is None else (low, high)


def gain_columns(gain: Gain | None) -> Row:
    if gain is None:
        return {"gain": None, **ends(None, "gain_"), "gain_share": None}
    return {"gain": gain.value, **ends(gain.ci95, "gain_"), "gain_share": gain.share}


def gain(row: Row) -> Gain | None:
    """The gain that `gain_columns` put in a row."""
    if row.get("gain") is None:
        return None
    return Gain(row["gain"], interval(row, "gain_"), row["gain_share"])


def policies(results: Findings) -> list[Row]:
    return [_policy(results, policy) for policy in results.policies]


def _policy(results: Findings, policy: PolicyResult) -> Row:
    worst = policy.worst_vertex
    row = {
        "policy": policy.spec,
        "canonical": policy.canonical,
        "integral": policy.integral,
        "trials": policy.trials,
        "value": policy.value,
        "ratio": policy.ratio,
        **ends(policy.ci95),
        "guarantee": policy.guarantee,
        "worst_vertex": worst and worst.name,
        "worst_ratio": worst and worst.ratio,
        "seconds": policy.seconds,
        "error": policy.error,
        "optimum_kind": results.optimum.kind,
    }
    if results.baseline is not None:
        row |= {"baseline": results.baseline} | gain_columns(policy.gain)
    row["served"] = policy.served
    row |= {f"metric_{name}": estimate.mean for name, estimate in policy.metrics.items()}
    row |= ends(policy.served_ci95, "served_") | ends(worst.ci95 if worst else None, "worst_")
    return row | {"label": policy.name}


def pairs(results: Findings) -> list[Row]:
    kind = {"optimum_kind": results.optimum.kind}
    return [
        {"a": pair.a, "b": pair.b, "difference": pair.difference} | ends(pair.ci95) | kind
        for pair in results.pairs
    ]


def vertices(results: Findings) -> list[Row]:
    table = []
    for policy in results.policies:
        first: Row = {"policy": policy.spec}
        own = [first | msgspec.structs.asdict(vertex) for vertex in policy.vertices]
        if gains := vertex_gains(results, policy):
            for row, more in zip(own, gains, strict=True):
                row["gain"] = more
        for row, vertex in zip(own, policy.vertices, strict=True):
            row |= {
                "received": row.pop("received"),
                "price": price(vertex),
                "busy": row.pop("busy"),
                **ends(row.pop("ratio_ci95"), "ratio_"),
            }
        table += own
    return table


def price(vertex: Vertex) -> float | None:
    """What a vertex pays for a match on average; without budgets, what a match there earns."""
    total = vertex.value if vertex.budget is None else vertex.matched * vertex.budget
    return float(f"{(total or 0) / vertex.received:.10g}") if vertex.received else None


def beside_baseline(results: Findings, policy: PolicyResult) -> list[tuple[Vertex, Vertex]]:
    """Each vertex under the policy, and under the baseline. Empty without either."""
    if results.baseline is None or policy.gain is None:
        return []
    return list(zip(policy.vertices, results[results.baseline].vertices, strict=True))


def vertex_gains(results: Findings, policy: PolicyResult) -> list[float]:
    """What the policy earns at each vertex less what the baseline does. Empty without either."""
    pairs = beside_baseline(results, policy)
    return [_more(ours.value or 0.0, theirs.value or 0.0) for ours, theirs in pairs]


def _more(ours: float, theirs: float) -> float:
    """The difference, or 0 if it is only rounding."""
    return 0.0 if abs(ours - theirs) <= 1e-9 * ours else float(f"{ours - theirs:.10g}")


def day_gains(results: Findings, policy: PolicyResult) -> dict[str, float]:
    """By date, what the policy earned less what the baseline did."""
    both = (policy.spec, str(results.baseline))
    finished = [day for day in results.days if set(both) <= day.values.keys()]
    return {day.date: _more(*(day.values[spec] for spec in both)) for day in finished}


def bad_days(gains: Mapping[str, float]) -> tuple[int, str]:
    """On how many days these gains are below 0, and the date of the lowest."""
    return sum(gain < 0 for gain in gains.values()), min(gains, key=gains.__getitem__)


def days(results: Findings) -> list[Row]:
    table = []
    for policy in results.policies:
        gains = day_gains(results, policy)
        for day in results.days[: policy.trials]:
            row = {"policy": policy.spec, "date": day.date, "arrivals": day.arrivals}
            row |= {"expected": day.expected, "value": day.values[policy.spec]}
            row |= {"optimum": day.optimum, "optimum_kind": results.optimum.kind}
            row |= {"gain": gains.get(day.date)} if results.baseline else {}
            table.append(row | {"served": day.served.get(policy.spec)})
    return table


def trials(
    results: Findings, optimum: Sequence[float], values: Mapping[str, Sequence[float]]
) -> list[Row]:
    kind = results.optimum.kind
    return [
        {"policy": spec, "trial": k, "value": value, "optimum": optimum[k], "optimum_kind": kind}
        for spec, own in values.items()
        for k, value in enumerate(own)
    ]
