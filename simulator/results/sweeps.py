"""`SweepResults`, which `sweep` returns, and its tables."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Literal

from ..errors import InputError, Note, unknown
from . import formats, rows, terminal, wording
from .findings import is_within_noise, varied
from .rows import Row
from .tables import Cells, TextGrid
from .wording import NONE, printable

SCENARIO, BEST, WITHIN_NOISE = "scenario", "best", "within noise"  # a key, and two standings
MARKS = {BEST: "*", WITHIN_NOISE: "~", None: ""}
MOST_SIZES = 4  # that the first sentence names
GRAPH_SEEDS = ("seed", "scenario.seed")
SEEDS = (*GRAPH_SEEDS, "forecast_seed", "scenario.forecast_seed")


@dataclass(repr=False)
class SweepResults:
    """What `sweep` found. `print` shows it as a table, and `plots.sweep` draws it.

    `keys` are the columns of the varied keys. `reference` is the policy that differences are taken
    from: the baseline, or else the policy that is best on average. `notes` are the points' remarks.
    """

    scenario: str
    keys: list[str]
    policies: list[str]
    baseline: str | None
    reference: str
    notes: list[Note]
    _points: list[Row]
    _summary: list[Row]
    _shows_served: bool = False
    _is_backtest: bool = False
    _caveats: Collection[str] = ()  # the notes which say that it may answer another question

    def rows(self, table: Literal["points", "summary"] = "points") -> list[Row]:
        """A table as flat rows, which `pandas.DataFrame` and `polars.DataFrame` take directly.

        "points" has a row for each point and policy. "summary" has the means over the seeds that
        vary, and each policy's paired difference from `reference`. If units come back, it also has
        the `step` in value and the `served_step` from the first key's previous value, `step_from`.

        Raises `InputError` for another name.
        """
        if table not in ("points", "summary"):
            raise InputError(unknown("table", table, ["points", "summary"]))
        return [dict(row) for row in (self._points if table == "points" else self._summary)]

    def to_latex(self) -> str:
        """A table for a paper, with each column's best ratio in bold. It needs booktabs."""
        return render(self, "latex")

    def to_markdown(self) -> str:
        """A row for each policy, and a column for each value of the first key."""
        return render(self, "markdown")

    def __repr__(self) -> str:
        return render(self, "table")

    def _repr_html_(self) -> str:
        return formats.html_block([title(self)], main_grid(self), [legend(self), *self.notes])


def render(sweep: SweepResults, form: str) -> str:
    """The results in one of `--format`'s forms."""
    if form == "json":
        return json.dumps(sweep.rows())
    if form == "csv":
        return formats.as_csv(sweep.rows()).rstrip("\n")
    if form == "markdown" and SCENARIO in sweep.keys:
        below = [formats.markdown_text(line) for line in (legend(sweep), *sweep.notes)]
        return "\n\n".join([formats.as_markdown(scenario_grid(sweep)), *below])
    if form == "markdown":
        return formats.as_markdown(paper_grid(sweep))
    if form == "latex" and SCENARIO in sweep.keys:
        grid = scenario_grid(sweep)
        bold = {
            (r, c) for r, row in enumerate(grid.rows) for c, x in enumerate(row) if x[-1:] == "*"
        }
        words = len(unaveraged(sweep.keys))
        lines = [[*row[:words], *(cell.rstrip("*") for cell in row[words:])] for row in grid.rows]
        table = formats.fitted_latex(TextGrid(grid.headings, lines), words, bold)
        table = table.replace(r"\textasciitilde{}", r"$^\sim$")
        return f"% The best is bold. {legend(sweep)}\n{table}"
    if form == "latex":
        grid, words = paper_grid(sweep), max(len(unaveraged(sweep.keys)), 1)
        groups = [(*row[: words - 1], row[words - 1].partition(" (")[2]) for row in grid.rows]
        best = (formats.best_cells(grid, k, groups) for k in range(words, len(grid.headings)))
        return formats.fitted_latex(grid, words, set().union(*best))
    below = terminal.wrapped(legend(sweep), *sweep.notes)
    grids = [grid for grid in (main_grid(sweep), step_grid(sweep)) if grid.headings]
    return "\n".join(["\n\n".join(terminal.grid(*grid) for grid in grids), *below])


def unaveraged(keys: Sequence[str]) -> list[str]:
    """The varied keys that the summary keeps apart: all but the seeds."""
    return [key for key in keys if key not in SEEDS]


def figure_keys(sweep: SweepResults) -> list[str]:
    """The key along x, and then those that get a figure for each value."""
    return unaveraged(sweep.keys) or sweep.keys


def seed_noun(sweep: SweepResults) -> str:
    """What the summary's means are taken over."""
    return "graph" if set(sweep.keys) & set(SEEDS) <= set(GRAPH_SEEDS) else "seed"


def grouped(table: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in table:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def ratio_name(table: Sequence[Row]) -> str:
    kinds = {row["optimum_kind"] for row in table}
    name = wording.ratio_name("lp-bound" in kinds)
    return f"{name} where there are budgets" if len(kinds) > 1 else name


def name_of(sweep: SweepResults, policy: str) -> str:
    """What tables and figures call a policy."""
    return next((row["label"] for row in sweep._summary if row["policy"] == policy), policy)


def main_grid(sweep: SweepResults) -> TextGrid:
    return scenario_grid(sweep) if SCENARIO in sweep.keys else summary_grid(sweep)


def scenario_grid(sweep: SweepResults) -> TextGrid:
    """A row for each policy and a column for each scenario, with the fractional policies apart.

    The last column has the largest margin in its row.
    """
    summary, down = sweep.rows("summary"), unaveraged(sweep.keys)[1:]
    names, lines = [name for (name,) in grouped(summary, [SCENARIO])], list[list[str]]()
    for place, there in grouped(summary, down).items():
        for integral, kind in wording.KINDS.items():
            policies = grouped([row for row in there if row["integral"] == integral], ["label"])
            if policies and any(row["integral"] != integral for row in there):
                lines.append([*[""] * len(down), f"{kind}:", *[""] * (len(names) + 1)])
            for (label,), own in policies.items():
                gains = {}
                cells = {r[SCENARIO]: wording.ratio(r["ratio"]) + MARKS[r["standing"]] for r in own}
                if sweep.baseline is not None:
                    for r in (r for r in own if r["policy"] != sweep.baseline and r["gain_share"]):
                        doubt = "?" * is_within_noise(rows.interval(r, "gain_"))
                        gains[r[SCENARIO]] = wording.percent(r["gain_share"]) + doubt
                most = max(filter(None, map(_margin, own)), default=None)
                figures = [*(cells.get(name, NONE) for name in names), wording.ratio(most)]
                lines.append([*map(str, place), label, *figures])
                if gains:
                    lines.append(
                        [*[""] * len(down), "gain", *(gains.get(n, NONE) for n in names), ""]
                    )
    kinds = {wording.KINDS[row["integral"]] for row in summary}
    headings = [*down, "policy" if kinds != {"fractional"} else "fractional policy", *names, "±"]
    return TextGrid(
        [printable(str(h)) for h in headings], [[*map(printable, row)] for row in lines]
    )


def _margin(row: Row) -> float | None:
    ends = varied(rows.interval(row))
    return ends and max(ends[1] - row["ratio"], row["ratio"] - ends[0])


def trial_noun(sweep: SweepResults) -> str:
    return "days" if sweep._is_backtest else "trials"


def short_name(sweep: SweepResults) -> str:
    """The scenario, without the folders of its path."""
    return sweep.scenario if SCENARIO in sweep.keys else PurePath(sweep.scenario).name


def answer(sweep: SweepResults) -> str | None:
    """For a sweep over fleets: what the reference policy serves at some sizes, or a change adds."""
    keys = unaveraged(sweep.keys)
    own = [r for r in sweep.rows("summary") if r["policy"] == sweep.reference and r["served"]]
    if not sweep._shows_served or len(keys) != 1 or not own or SCENARIO in keys:
        return None
    if any(row["failed"] for row in own):
        return None
    if len(own) == 2 and isinstance(own[1][keys[0]], str) and (step := own[1]["step"]) is not None:
        before, after = (f"{keys[0]}={PurePath(str(row[keys[0]])).name}" for row in own)
        amount = f"{wording.difference(abs(step))}{' a day' * sweep._is_backtest}"
        text = f"{own[0]['label']} earns {amount} {'less' if step < 0 else 'more'} with {after} "
        text += f"than with {before}"
        if ends := varied(rows.interval(own[1], "step_")):
            noise = ", which is within noise" * is_within_noise(ends)
            text += f" (95% interval {wording.span(ends)}){noise}"
        return printable(f"{text}.")
    shown = own if len(own) <= MOST_SIZES else (own[0], own[len(own) // 2], own[-1])
    parts = [
        f"{wording.served(row['served'], rows.interval(row, 'served_'))} with "
        f"{keys[0]}={PurePath(str(row[keys[0]])).name}"
        for row in shown
    ]
    return printable(f"{own[0]['label']} serves {', '.join(parts)}.")


def step_grid(sweep: SweepResults) -> TextGrid:
    """For a sweep over fleets: what each step to the first key's next value adds."""
    lines = []
    for row in (
        row for row in sweep.rows("summary") if row.get("step") is not None and SCENARIO not in row
    ):
        key, *others = unaveraged(sweep.keys)
        cells = {printable(key): printable(f"{row['step_from']} to {row[key]}")}
        cells |= {printable(other): printable(str(row[other])) for other in others}
        cells |= {"policy": printable(row["label"])}
        cells["adds value"] = wording.difference(row["step"], "+")
        cells["adds value"] += " (within noise)" * is_within_noise(rows.interval(row, "step_"))
        cells["95% interval"] = wording.span(rows.interval(row, "step_"))
        if sweep._is_backtest:
            cells["adds served"] = wording.served(
                row["served_step"], rows.interval(row, "served_step_")
            )
        lines.append(cells)
    return TextGrid.of(lines) if lines else TextGrid([], [])


def size_grid(sweep: SweepResults) -> TextGrid:
    """For a sweep over fleets: what each serves and earns."""
    return TextGrid.of(
        [
            {printable(key): printable(str(row[key])) for key in unaveraged(sweep.keys)}
            | {"policy": printable(row["label"])}
            | {"served": wording.served(row["served"], rows.interval(row, "served_"))}
            | {f"value{' a day' * sweep._is_backtest}": wording.amount(row["value"])}
            | {"95% interval": wording.span(rows.interval(row, "value_"))}
            for row in sweep.rows("summary")
            if not row["failed"]
        ]
    )


def title(sweep: SweepResults) -> str:
    keys = ", ".join(figure_keys(sweep))
    what = "value, share served and " * sweep._shows_served + ratio_name(sweep.rows())
    return printable(f"{short_name(sweep)}: {what} by {keys}")


def legend(sweep: SweepResults) -> str:
    """What a reader must know about the summary's table."""
    summary, lines = sweep.rows("summary"), []
    if SCENARIO in sweep.keys:
        counts = sorted({row["trials"] for row in sweep.rows() if row["trials"]}) or [0]
        trials = " to ".join(dict.fromkeys(f"{count:,}" for count in (counts[0], counts[-1])))
        lines.append(
            f"Each cell is a ratio over {trials} trials, and ± is the largest 95% margin in its "
            "row. In a column, * marks the best of its kind, and ~ those within noise of that."
        )
        lines += ["With one trial the noise is unknown, so all others get a ~."] * (counts[0] == 1)
    if unaveraged(sweep.keys) != sweep.keys:
        noun = seed_noun(sweep)
        mean = f"Each result is a mean over {noun}s"
        if any(row["trials"] == row["points"] > 1 for row in summary):
            lines.append(f"{mean}. They share their trials' luck, so an interval needs two trials.")
        else:
            lines.append(f"{mean}, with the interval of that mean.")
    if bounded := [row for row in summary if row["optimum_kind"] == "lp-bound"]:
        where = "Here" if sweep._shows_served else "Under budgets,"
        if SCENARIO in sweep.keys:
            where = printable(f"In {', '.join(str(at[0]) for at in grouped(bounded, [SCENARIO]))},")
        lines.append(f"{where} ratios are {wording.AGAINST_A_BOUND} (LP).")
    if sweep._shows_served and SCENARIO not in sweep.keys:
        lines.append("A ratio is against the same fleet, so judge a size by value and served.")
    if sweep.baseline is not None:
        lines.append(f"A gain is in value, over {printable(name_of(sweep, sweep.baseline))}.")
        if any(is_within_noise(rows.interval(row, "gain_")) for row in summary):
            lines.append("One with a ? is within noise.")
    return " ".join(lines)


def summary_grid(sweep: SweepResults) -> TextGrid:
    """A row for each policy and each value of the keys other than the seeds."""
    keys, summary = unaveraged(sweep.keys), sweep.rows("summary")
    count = trial_noun(sweep) if keys == sweep.keys else f"{seed_noun(sweep)}s"
    figures = TextGrid.of([_summary_cells(sweep, row, count) for row in summary])
    places = [[printable(str(row[key])) for key in keys] for row in summary]
    return TextGrid(
        [*map(printable, keys), *figures.headings],
        [place + row for place, row in zip(places, figures.rows, strict=True)],
    )


def _summary_cells(sweep: SweepResults, row: Row, count: str) -> Cells:
    cells = {
        "policy": printable(row["label"]),
        "kind": wording.KINDS[row["integral"]],
        "ratio": _ratio(row),
        "95% interval": wording.interval(rows.interval(row)),
        "value": wording.amount(row["value"]),
    }
    if sweep._shows_served:
        del cells["kind"]
        cells["served"] = wording.served(row["served"], rows.interval(row, "served_"))
    if sweep.baseline is not None:
        own = row["policy"] == sweep.baseline
        cells["gain"] = "baseline" if own else wording.percent(row["gain_share"])
        cells["gain"] += "?" * is_within_noise(rows.interval(row, "gain_"))
    return cells | {count: str(row["trials" if count == trial_noun(sweep) else "points"])}


def _ratio(row: Row) -> str:
    return "failed" if row["failed"] and not row["points"] else wording.ratio(row["ratio"])


def paper_grid(sweep: SweepResults) -> TextGrid:
    """A row for each policy, and a column for each value of the first key.

    Each value of the other keys repeats the rows. A cell is the ratio and half of its interval.
    """
    if SCENARIO in sweep.keys:
        return scenario_grid(sweep)
    keys, summary = unaveraged(sweep.keys), sweep.rows("summary")
    across, down = keys[:1], keys[1:]
    columns = list(grouped(summary, across))
    most = max((row["points"] for row in summary), default=0)
    lines = []
    for (*place, policy), own in grouped(summary, [*down, "label"]).items():
        found = {at: _paper_cells(sweep, row, most) for at, (row,) in grouped(own, across).items()}
        for suffix in next(iter(found.values())):
            cells = (found[at][suffix] if at in found else NONE for at in columns)
            lines.append([*map(str, place), policy + suffix, *cells])
    ratio = ratio_name(summary)
    corner = "policy" if ratio == "ratio" and not sweep._shows_served else f"policy ({ratio})"
    headings = [*down, corner, *(f"{across[0]}={at[0]}" if at else ratio for at in columns)]
    return TextGrid([*map(printable, headings)], [[*map(printable, line)] for line in lines])


def _paper_cells(sweep: SweepResults, row: Row, most: int) -> Cells:
    """A policy's cells in one column, by what follows its name in their rows."""
    cells = {"" if row["integral"] else " (fractional)": _paper_cell(row, most)}
    if sweep._shows_served:
        cells[" (value)"] = wording.amount(row["value"])
        cells[" (served)"] = wording.served(row["served"], rows.interval(row, "served_"))
    return cells


def _paper_cell(row: Row, most: int) -> str:
    cell = _ratio(row)
    if margin := _margin(row):
        cell += f" {wording.margin(margin)}"
    return f"{cell} ({row['points']} of {most})" if 0 < row["points"] < most else cell
