"""Figures that compare the policies as wholes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from ..arrays import Array
from ..results import ranking, wording
from ..results.findings import PolicyResult, varied
from ..results.records import Results
from .style import (
    GREY,
    KIND_COLORS,
    beside_rows,
    is_narrow,
    label,
    legend_beside,
    look,
    name_rows,
    tidy,
    time_axis,
)

_GUARANTEE: dict[str, Any] = {"color": GREY, "marker": "^", "markersize": 5, "linestyle": ""}


def ratios(results: Results, ax: Axes | None = None) -> Axes:
    """Each policy's ratio and its 95% interval, with its mean value and its guarantee beside it.

    The axis fits the intervals. A guarantee is also marked on it if it falls within their range.
    """
    ax, policies = tidy(ax), ranking.measured(results)
    rows = np.arange(len(policies))
    points = np.array([policy.ratio for policy in policies], float)
    lows, highs = np.array([p.ci95 or (p.ratio, p.ratio) for p in policies], float).reshape(-1, 2).T
    colors = [KIND_COLORS[policy.integral] for policy in policies]
    ax.hlines(rows, lows, highs, colors=colors, linewidth=7, gid="intervals")
    ax.plot(points, rows, "|", color="black", markersize=11, markeredgewidth=0.8, gid="ratios")
    left, right = min(lows, default=0), max(highs, default=1)
    margin = max(0.05 * (right - left), 0.0005)
    ax.set_xlim(left - margin, right + margin)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=3 if is_narrow(ax) else 6)

    keys: dict[str, dict[str, Any]] = {
        wording.KINDS[policy.integral]: {"color": color, "linewidth": 7}
        for policy, color in zip(policies, colors, strict=True)
    }
    if all(policy.integral for policy in policies):  # there is nothing to tell apart
        keys.clear()
    proven = np.array([policy.guarantee for policy in policies], float)
    if (in_range := (proven >= left - margin) & (proven <= right + margin)).any():
        ax.plot(proven[in_range], rows[in_range], gid="guarantees", **_GUARANTEE)
        keys["guarantee"] = _GUARANTEE
    if results.baseline is not None and (today := results[results.baseline].ratio) is not None:
        keys["baseline"] = {"color": GREY, "linewidth": 0.9, "linestyle": ":"}
        ax.axvline(today, gid="baseline", **keys["baseline"])
    integral = sum(policy.integral for policy in policies)
    if 0 < integral < len(policies):
        ax.axhline(integral - 0.5, color=GREY, linewidth=0.8, linestyle="--")
    name_rows(ax, [label(policy.name, 22 if is_narrow(ax) else 32) for policy in policies])
    spread = (",\n" if is_narrow(ax) else ", ") + "with 95% interval"
    ax.set_xlabel(_ratio_name(results) + (spread if any(varied(p.ci95) for p in policies) else ""))
    beside_rows(ax, _figures(results, policies, brief=is_narrow(ax)))
    ax.legend(
        [Line2D([], [], solid_capstyle="butt", **style) for style in keys.values()],
        keys,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2 if is_narrow(ax) else 4,
        frameon=False,
        fontsize=8,
        handlelength=1.2,
        columnspacing=1,
        borderaxespad=0,
    )
    return ax


def _figures(results: Results, policies: list[PolicyResult], brief: bool) -> dict[str, list[str]]:
    columns = {"ratio": [wording.ratio(policy.ratio) for policy in policies]}
    if brief:
        return columns
    columns["value"] = [wording.amount(p.value, like=results.optimum.mean) for p in policies]
    if any(policy.guarantee is not None for policy in policies):
        columns["guarantee"] = [wording.guarantee(policy.guarantee) for policy in policies]
    return columns


def head_to_head(results: Results, ax: Axes | None = None) -> Axes:
    """The row's ratio minus the column's, in points. Brackets mark a difference within noise."""
    ax, policies = tidy(ax), ranking.measured(results)
    count = len(policies)
    crowded = count > 12
    points = np.full((count, count), np.nan)
    for i, j in np.argwhere(~np.eye(count, dtype=bool)):
        pair = results.pair(policies[i].spec, policies[j].spec)
        points[i, j] = 100 * (pair.difference or 0)
        text = _points(points[i, j], crowded)
        clear = pair.ci95 is not None and (pair.ci95[0] > 0 or pair.ci95[1] < 0)
        style: dict[str, Any] = {"ha": "center", "va": "center", "in_layout": False}
        size = min(8, 110 / count)
        ax.text(j + 0.5, i + 0.5, text if clear else f"({text})", fontsize=size, **style)
    reach = np.nanmax(np.abs(points), initial=0.1)
    ax.pcolormesh(points, cmap="RdBu", vmin=-1.8 * reach, vmax=1.8 * reach, edgecolors="white")
    middles, names = np.arange(count) + 0.5, [label(policy.name, 26) for policy in policies]
    ax.set_yticks(middles, names, fontsize=8)
    ax.set_xticks(middles, names, fontsize=8, rotation=40, ha="right", rotation_mode="anchor")
    ax.set_ylim(count, 0)
    bound = f"\n{wording.AGAINST_A_BOUND}" if wording.is_bound(results) else ""
    ax.set_xlabel(f"row minus column, in points of ratio{bound}\n(in brackets if within noise)")
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    return ax


def _points(points: float, brief: bool) -> str:
    """With the digits that it takes to show a difference that is not 0."""
    if points == 0:
        return "0"
    decimals = max(-math.floor(math.log10(abs(points))), 0 if brief and abs(points) >= 9.95 else 1)
    text = f"{points:+.{decimals}f}" if decimals <= 3 else f"{points:+.0e}".replace("e-0", "e-")
    return text.replace("+0.", "+.").replace("-0.", "-.") if brief else text


def value_over_time(results: Results, ax: Axes | None = None) -> Axes:
    """How far each policy's mean value is ahead of the baseline's, as the horizon passes.

    Without a baseline, the best policy stands in for it. The optimum is known only at the end.
    """
    ax, policies = tidy(ax), ranking.measured(results)
    if not policies:
        return ax
    reference = next((p for p in policies if p.spec == results.baseline), policies[0])
    values = np.array([[0, *policy.value_over_time] for policy in policies])
    gaps = values - [0, *reference.value_over_time]
    times, shown = _slice_ends(results, values)
    lines = []
    for index, gap in enumerate(gaps):
        style = look(index, hollow=not policies[index].integral)
        lines += ax.plot(
            times[shown], gap[shown], linewidth=1.2, markevery=[-1], markersize=4, **style
        )
    ahead = (results.optimum.mean or 0) - (reference.value or 0)
    star: dict[str, Any] = {"color": GREY, "marker": "*", "markersize": 8, "linestyle": ""}
    name = f"{wording.optimum_name(results)}: {wording.difference(ahead, '+')}"
    if ahead <= gaps.max() + np.ptp(gaps) or not gaps.any():
        lines += ax.plot(1, ahead, gid="optimum", **star)
    else:  # it would flatten the lines
        lines.append(Line2D([], [], linestyle=""))
        name += ", off the scale"
    ax.set_ylabel(f"lead in mean value over\n{label(reference.name)}")
    time_axis(ax, results.scenario)
    legend_beside(ax, lines, [*(label(policy.name, 30) for policy in policies), name])
    return ax


def _slice_ends(results: Results, values: Array) -> tuple[Array, Array]:
    """The time at which each slice ends, and which to show: few arrivals leave slices empty."""
    times, scenario = np.linspace(0, 1, values.shape[1]), results.scenario
    if scenario.model in ("Poisson", "replayed", "backtest") or scenario.arrivals >= len(times):
        return times, np.ones(len(times), bool)
    times = np.ceil(times * scenario.arrivals - 1e-9) / scenario.arrivals  # it ends with an arrival
    return times, np.append(np.diff(times) > 0, True)


def cost(results: Results, ax: Axes | None = None) -> Axes:
    """Ratio against the time of one trial. Fractional policies have hollow markers."""
    ax, policies = tidy(ax), ranking.measured(results)
    points = []
    for index, policy in enumerate(policies):
        style: dict[str, Any] = look(index, hollow=not policy.integral) | {"linestyle": ""}
        points += ax.plot(
            max(policy.seconds or 0, 1e-9) / policy.trials, policy.ratio or 0, **style
        )
    ax.set(xscale="log", xlabel=f"time per {wording.trial(results)}", ylabel=_ratio_name(results))
    decades = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1]))
    ax.xaxis.set_major_formatter(EngFormatter("s"))
    ax.minorticks_off()
    legend_beside(ax, points, [label(policy.name, 30) for policy in policies])
    return ax


def _ratio_name(results: Results) -> str:
    return wording.ratio_name(wording.is_bound(results))
