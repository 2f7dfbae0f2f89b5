"""The figures of a sweep, and of the paper's worst case."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..metrics import intervals
from .style import GREY, label, legend_beside, look, tidy

Row = dict[str, Any]
GRAPH_SEEDS = ("seed", "scenario.seed")


def grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def axes_of(keys: list[str]) -> list[str]:
    """The key along x, then those that get a figure for each value. Graph seeds are averaged."""
    return [key for key in keys if key not in GRAPH_SEEDS] or keys


def sweep_curves(rows: Sequence[Row], key: str, title: str, ax: Axes) -> None:
    """Ratio against `key`. Several rows at one x are graphs, and the band is then over graphs."""
    tidy(ax)
    values = list(dict.fromkeys(row[key] for row in rows))
    numeric = not any(isinstance(value, str) for value in values)
    place = {value: value if numeric else k for k, value in enumerate(values)}
    lines, names, graphs = [], [], 1
    for index, ((policy,), own) in enumerate(grouped(rows, ["policy"]).items()):
        points = []
        for (value,), same in grouped([r for r in own if r["ratio"] is not None], [key]).items():
            mean, ends = intervals.mean(np.array([row["ratio"] for row in same]))
            graphs = max(graphs, len(same))
            points.append(
                (place[value], mean, *(ends or (same[0]["ci95_low"], same[0]["ci95_high"])))
            )
        x, y, low, high = np.array(sorted(points), float).reshape(-1, 4).T
        style = look(index, hollow=not own[0]["integral"])
        lines += ax.plot(x, y, markersize=4, linewidth=1.3, **style)
        ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        names.append(label(policy, 30) + ("" if own[0]["integral"] else " (fractional)"))
    if not numeric:
        ax.set_xticks(range(len(values)), [label(value, 20) for value in values])
    elif min(values) > 0 and max(values) >= 30 * min(values):
        ax.set_xscale("log")
    band = "95% band over trials" if graphs == 1 else f"95% band over {graphs} graphs"
    ax.set(xlabel=label(key), ylabel=f"E[ALG] / E[OPT], {band}")
    ax.set_title(label(title, 70), fontsize=9)
    legend_beside(ax, lines, names)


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
