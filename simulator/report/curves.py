"""The figures of a sweep, and of the paper's worst case."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..results import sweeps
from ..results.rows import Row
from ..results.sweeps import SweepResults
from .style import GREY, is_narrow, label, legend_beside, look, tidy

AMOUNTS = {
    "value": "mean value\n(with 95% interval)",
    "served": "share of the arrivals\nthat is served\n(with 95% interval)",
}


def sweep(
    results: SweepResults,
    ax: Axes | None = None,
    *,
    paired: bool = False,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """Each policy's ratio against the first varied key, averaged over the seeds that vary.

    With `paired`, each curve is the ratio less that of `results.reference`. Its band is then paired
    graph by graph, or trial by trial, and so tells whether the two policies differ.

    If more keys vary, `where` gives a value for each, as in `where={"n": 100}`. Raises
    `InputError` if it does not, and for `paired` if only seeds vary.
    """
    key, table = _selected(results, where or {})
    if paired and key in sweeps.SEEDS:
        raise InputError('only seeds vary, so there is no paired curve; see rows("summary")')
    return _curves(results, tidy(ax), key, table, "difference" if paired else "ratio")


def amounts(results: SweepResults, ax: Axes, column: str, where: Mapping[str, Any]) -> Axes:
    """Each policy's "value", or the share that it "served", against the first varied key."""
    return _curves(results, tidy(ax), *_selected(results, where), column)


def _curves(results: SweepResults, ax: Axes, key: str, table: list[Row], column: str) -> Axes:
    paired, is_table = column == "difference", key == sweeps.SCENARIO
    values = list(dict.fromkeys(row[key] for row in table))
    numeric = not is_table and not any(isinstance(value, str) for value in values)
    place = {value: value if numeric else k for k, value in enumerate(values)}
    prefix = "" if column == "ratio" else f"{column}_"
    lines, names = [], []
    for index, ((policy,), own) in enumerate(sweeps.grouped(table, ["label"]).items()):
        own.sort(key=lambda row: place[row[key]])
        ends = (f"{prefix}ci95_low", f"{prefix}ci95_high")
        points = [(place[row[key]], row[column], *map(row.get, ends)) for row in own]
        x, y, low, high = np.array(points, float).T
        style = look(index, hollow=not own[0]["integral"])
        if is_table:  # scenarios have no order, so no line joins them
            style["linestyle"], x = "none", x + 0.7 * ((index + 0.5) / len(results.policies) - 0.5)
            for standing, edge in ((sweeps.BEST, "black"), (sweeps.WITHIN_NOISE, GREY)):
                at = [row["standing"] == standing and not paired for row in own]
                ax.scatter(x[at], y[at], 90, facecolors="none", edgecolors=edge, linewidths=0.8)
        lines += ax.plot(x, y, markersize=4, linewidth=1.3, gid=f"curve-{index}", **style)
        if paired and len(values) > 1 and not is_table:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        else:
            ax.vlines(x, low, high, color=style["color"], alpha=0.6, linewidth=0.8)
        names.append(label(policy, 30) + ("" if own[0]["integral"] else " (fractional)"))
    _scale(ax, values, numeric)
    most = max(row.get("points", 1) for row in table)
    over = sweeps.trial_noun(results) if most <= 1 else f"{most} {sweeps.seed_noun(results)}s"
    ratio = sweeps.ratio_name(table)
    if paired:
        reference = label(sweeps.name_of(results, results.reference), 20)
        what = f"{ratio},\nless that of {reference}\n(paired 95% band over {over})"
    else:
        what = f"{ratio}\n(95% interval over {over})"
    rings = "A black ring marks the best of its kind, and a grey one those within noise."
    ax.set(
        xlabel=rings * (column == "ratio") if is_table else label(key),
        ylabel=AMOUNTS.get(column, what),
    )
    legend_beside(ax, lines, names)
    return ax


def _selected(results: SweepResults, where: Mapping[str, Any]) -> tuple[str, list[Row]]:
    """The key along x, and the rows of one figure."""
    key, *others = sweeps.figure_keys(results)
    if set(where) != set(others):
        raise InputError(f"where= must have a value for each of the keys {others}, not {where!r}")
    table = results.rows("points" if key in sweeps.SEEDS else "summary")
    table = [row for row in table if all(row[other] == where[other] for other in others)]
    if not table:
        raise InputError(f"no point of the sweep has results{f' at {where}' if where else ''}")
    return key, table


def _scale(ax: Axes, values: list[Any], numeric: bool) -> None:
    if not numeric:
        names = [label(value, 28) for value in values]
        is_crowded = len(names) * max(map(len, names)) > (25 if is_narrow(ax) else 45)
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(values)), names, **slanted if is_crowded else {})
    elif min(values) > 0 and max(values) >= 30 * min(values):
        ax.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)


def worst_case_curve(points: Sequence[Sequence[float]], paper: Sequence[float], ax: Axes) -> None:
    tidy(ax)
    n, mu, *ratios = np.array(points).T
    names = ("fractional: E[min(y, 1)] / μ", "OCS's guarantee: E[p(y)] / μ")
    for index, (name, ratio, bound) in enumerate(zip(names, ratios, paper, strict=True)):
        ax.plot(mu, ratio, label=name, color=look(index)["color"], linestyle=["-", "--"][index])
        ax.axhline(bound, color=GREY, linewidth=0.8, linestyle=":")
        ax.annotate(
            f"the paper's {bound}", (0, bound), (4, 3), textcoords="offset points", color=GREY
        )
    ax.set(xlim=(0, 1), xlabel="μ = Pr[the hub is in the optimum]", ylabel="the hub's ratio")
    ax.set_title(f"The independent estimator's worst case, n = {n[0]:.0f}", fontsize=10)
    ax.legend(frameon=False)
