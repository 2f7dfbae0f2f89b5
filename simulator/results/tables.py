"""A comparison's tables for the eye: their headings, and the text of each cell."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from . import ranking, rows, wording
from .findings import Findings, Gain, PolicyResult, lowest_to_show
from .wording import KINDS, NONE, printable

Cells = dict[str, str]  # one row: the text under each heading
INTERVAL, WORST, GUARANTEE = "95% interval", "lowest ratio", "guarantee"
# The tables that show a policy's row. BRIEF is the terminal's for a backtest with a baseline.
TERMINAL, BRIEF, WHOLE, PAPER, RATIOS, GAINS = (1 << k for k in range(6))
ALL, SCREEN = 2**6 - 1, TERMINAL | BRIEF


class TextGrid(NamedTuple):
    headings: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Cells]) -> "TextGrid":
        return cls(list(rows[0]) if rows else [], [list(row.values()) for row in rows])

    def without(self, *headings: str) -> "TextGrid":
        """The same table, less the columns with these headings."""
        kept = [k for k, heading in enumerate(self.headings) if heading not in headings]
        return TextGrid([self.headings[k] for k in kept], [[r[k] for k in kept] for r in self.rows])


class Column(NamedTuple):
    """One column of the tables of policies.

    `shown_in` has a bit for each table that shows it. It `needs` a "baseline", "days" with a
    baseline, or a figure that the results' model has. In a terminal it may stand at the `right`.
    """

    heading: str
    cell: Callable[[Findings, PolicyResult], str]
    shown_in: int = ALL
    needs: str = ""
    right: bool = False


def _of_gain(text: Callable[[Gain], str], baseline: str = NONE) -> Callable[..., str]:
    """The cell that shows a part of a policy's gain."""
    return lambda r, p: baseline if p.spec == r.baseline else text(p.gain) if p.gain else NONE


def _bad_days(results: Findings, policy: PolicyResult) -> tuple[str, str]:
    """On how many days a policy lost to the baseline, and its gain on the worst."""
    if policy.spec == results.baseline or not (gains := rows.day_gains(results, policy)):
        return NONE, NONE
    lost, date = rows.bad_days(gains)
    return str(lost), wording.difference(gains[date], "+")


def _worst_interval(_: Findings, policy: PolicyResult) -> str:
    return wording.rough_interval(worst.ci95 if (worst := lowest_to_show(policy)) else None)


def _amount(gain: Gain) -> str:
    return wording.difference(gain.value, "+")


def _brief(gain: Gain) -> str:
    return _amount(gain) if gain.share is None else wording.percent(gain.share)


_share = _of_gain(lambda gain: wording.percent(gain.share))
_span = _of_gain(lambda gain: wording.span(gain.ci95))
_FULL, _MOST = WHOLE | PAPER, ALL ^ GAINS
COLUMNS = [
    Column("policy", lambda _, p: printable(p.name)),
    Column("kind", lambda _, p: KINDS[p.integral], _FULL | GAINS),
    Column("ratio", lambda _, p: "failed" if p.error else wording.ratio(p.ratio), _MOST),
    Column(INTERVAL, lambda _, p: wording.interval(p.ci95), _MOST ^ BRIEF),
    Column("value", lambda r, p: wording.amount(p.value, like=r.optimum.mean), right=True),
    Column("gain", _of_gain(_brief, "baseline"), SCREEN, "baseline", right=True),
    Column("gain", _of_gain(_amount, "baseline"), _FULL | GAINS, "baseline"),
    Column("gain, %", _share, GAINS, "baseline"),
    Column("95% interval of gain", _span, _FULL | GAINS, "baseline"),
    Column("gain, %", _share, WHOLE, "baseline"),
    Column("days lost", lambda r, p: _bad_days(r, p)[0], ALL ^ RATIOS, "days", right=True),
    Column("worst day", lambda r, p: _bad_days(r, p)[1], ALL ^ RATIOS, "days", right=True),
    Column("served", lambda _, p: wording.served(p.served, p.served_ci95), _MOST, "served", True),
    Column(GUARANTEE, lambda _, p: wording.guarantee(p.guarantee), _MOST ^ BRIEF, GUARANTEE, True),
    Column(WORST, lambda _, p: wording.lowest(lowest_to_show(p)), _MOST ^ PAPER, WORST),
    Column("its 95% interval", _worst_interval, WHOLE | RATIOS, WORST),
    Column("time", lambda _, p: wording.duration(p.seconds), _MOST ^ PAPER, right=True),
]


def cells(results: Findings, policy: PolicyResult, table: int) -> Cells:
    """A policy's row in one of the tables, such as `TERMINAL`."""
    has = {"", *wording.model(results.scenario).figures}
    if results.baseline is not None:
        has |= {"baseline", "days"} if results.days else {"baseline"}
    shown = (column for column in COLUMNS if column.shown_in & table and column.needs in has)
    return {column.heading: column.cell(results, policy) for column in shown}


def ranking_grid(results: Findings, table: int = WHOLE) -> TextGrid:
    """All policies in one table: the integral, the fractional, and those that failed."""
    policies = [policy for kind in KINDS for policy in ranking.ranked(results, kind)]
    policies += [policy for policy in results.policies if policy.error]
    lines = [cells(results, policy, table) for policy in policies]
    if results.stopped or any(policy.error and policy.trials for policy in policies):
        lines = [row | {"trials": str(p.trials)} for row, p in zip(lines, policies, strict=True)]
    grid = TextGrid.of(lines)
    grid.headings[grid.headings.index("ratio")] = wording.ratio_name(wording.is_bound(results))
    return grid
