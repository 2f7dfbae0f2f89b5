"""A comparison's tables for the eye: their headings, and the text of each cell."""

from collections.abc import Sequence
from typing import NamedTuple

from . import ranking, rows, wording
from .findings import Findings, PolicyResult
from .wording import KINDS, NONE, printable

Cells = dict[str, str]  # one row: the text under each heading
INTERVAL = "95% interval"
WORST, GAIN, GAIN_INTERVAL, GAIN_SHARE = "lowest ratio", "gain", "95% interval of gain", "gain, %"
WORST_INTERVAL = "its 95% interval"
DAYS_LOST, WORST_DAY, SERVED = "days lost", "worst day", "served"


class TextGrid(NamedTuple):
    headings: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Cells]) -> "TextGrid":
        return cls(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def cells(results: Findings, policy: PolicyResult) -> Cells:
    """A policy's row."""
    row = {
        "policy": printable(policy.spec),
        "kind": KINDS[policy.integral],
        "ratio": "failed" if policy.error else wording.ratio(policy.ratio),
        INTERVAL: wording.interval(policy.ci95),
        "value": wording.amount(policy.value, like=results.optimum.mean),
    }
    if policy.spec == results.baseline:
        row |= {GAIN: "baseline", GAIN_INTERVAL: NONE, GAIN_SHARE: NONE}
    elif results.baseline is not None:
        gain = policy.gain
        row[GAIN] = wording.difference(gain.value, "+") if gain else NONE
        row[GAIN_INTERVAL] = wording.span(gain.ci95) if gain else NONE
        row[GAIN_SHARE] = wording.percent(gain.share) if gain else NONE
    if results.days and results.baseline is not None:
        row |= {DAYS_LOST: NONE, WORST_DAY: NONE}
        if policy.spec != results.baseline and (gains := rows.day_gains(results, policy)):
            lost, date = rows.bad_days(gains)
            row |= {DAYS_LOST: str(lost), WORST_DAY: wording.difference(gains[date], "+")}
    if wording.has_returns(results):
        return row | {
            SERVED: wording.served(policy.served, policy.served_ci95),
            "time": wording.duration(policy.seconds),
        }
    worst, lowest = policy.worst_vertex, wording.lowest(policy.worst_vertex)
    return row | {
        "guarantee": wording.guarantee(policy.guarantee),
        WORST: lowest,
        WORST_INTERVAL: wording.rough_interval(worst.ci95 if worst and lowest != NONE else None),
        "time": wording.duration(policy.seconds),
    }


def ranking_grid(results: Findings) -> TextGrid:
    """All policies in one table: the integral, the fractional, and those that failed."""
    policies = [policy for kind in KINDS for policy in ranking.ranked(results, kind)]
    policies += [policy for policy in results.policies if policy.error]
    lines = [cells(results, policy) for policy in policies]
    if results.stopped or any(policy.error and policy.trials for policy in policies):
        lines = [row | {"trials": str(p.trials)} for row, p in zip(lines, policies, strict=True)]
    grid = TextGrid.of(lines)
    grid.headings[grid.headings.index("ratio")] = wording.ratio_name(wording.is_bound(results))
    return grid
