"""The report's figures. Each draws on the axes given, or the current ones, and returns them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import InputError
from ..results import wording
from ..results.records import Results
from .style import BLUE, GREY, ORANGE, is_narrow, label, legend_beside, look, tidy

__all__ = ["cost", "head_to_head", "mass_distribution", "ratios", "value_over_time", "vertices"]

_KIND_LOOKS: dict[bool, dict[str, Any]] = {
    True: {"color": BLUE, "marker": "o"},
    False: {"color": ORANGE, "marker": "D", "markerfacecolor": "white"},
}


def ratios(results: Results, ax: Axes | None = None) -> Axes:
    """Each policy's ratio, with its 95% interval and its guarantee."""
    ax, policies = tidy(ax), wording.measured(results)
    for row, policy in enumerate(policies):
        low, high = policy.ci95 or (policy.ratio or 0, policy.ratio or 0)
        color = _KIND_LOOKS[policy.integral]["color"]
        ax.plot([low, high], [row, row], color=color, marker="|", markersize=8)
        ax.plot(policy.ratio or 0, row, markersize=4.5, **_KIND_LOOKS[policy.integral])
        ax.annotate(
            wording.ratio(policy.ratio, 3),
            (high, row),
            (6, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
        if policy.guarantee is not None:
            ax.vlines(policy.guarantee, row - 0.32, row + 0.32, color="black", linewidth=1.6)
    integral = sum(policy.integral for policy in policies)
    if 0 < integral < len(policies):
        ax.axhline(integral - 0.5, color=GREY, linewidth=0.8, linestyle="--")
    ax.set_yticks(
        range(len(policies)),
        [label(policy.spec, 26 if is_narrow(ax) else 38) for policy in policies],
    )
    ax.set(ylim=(len(policies) - 0.4, -0.6), xlabel="ratio, with 95% interval")
    ax.margins(x=0.25 if is_narrow(ax) else 0.12)
    keys = {wording.KINDS[p.integral]: _KIND_LOOKS[p.integral] for p in policies}
    if any(policy.guarantee is not None for policy in policies):
        keys["guarantee"] = {
            "color": "black",
            "marker": "|",
            "markersize": 10,
            "markeredgewidth": 1.6,
        }
    handles = [Line2D([], [], linestyle="", **style) for style in keys.values()]
    ax.legend(handles, keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return ax


def head_to_head(results: Results, ax: Axes | None = None) -> Axes:
    """The row's ratio minus the column's, in points. Brackets mark a difference within noise."""
    ax, policies = tidy(ax), wording.measured(results)
    count = len(policies)
    pairs = {
        (i, j): results.pair(a.spec, b.spec)
        for i, a in enumerate(policies)
        for j, b in enumerate(policies)
        if i != j
    }
    points = np.full((count, count), np.nan)
    for cell, pair in pairs.items():
        points[cell] = 100 * (pair.difference or 0)
    reach = np.nanmax(np.abs(points), initial=0.1)
    ax.pcolormesh(points, cmap="RdBu", vmin=-1.8 * reach, vmax=1.8 * reach, edgecolors="white")
    for (i, j), pair in pairs.items():
        text = (
            f"{points[i, j]:+.1f}"
            if count <= 12
            else f"{points[i, j]:.{int(abs(points[i, j]) < 9.95)}f}"
        )
        clear = pair.ci95 is not None and (pair.ci95[0] > 0 or pair.ci95[1] < 0)
        ax.text(
            j + 0.5,
            i + 0.5,
            text if clear else f"({text})",
            ha="center",
            va="center",
            fontsize=8 if count <= 12 else 6,
        )
    middles = np.arange(count) + 0.5
    ax.set_yticks(middles, [f"{label(p.spec)} [{k + 1}]" for k, p in enumerate(policies)])
    ax.set_xticks(middles, [str(k + 1) for k in range(count)])
    ax.set(
        ylim=(count, 0),
        xlabel="row minus column, in points of ratio\n(in brackets if within noise)",
    )
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    return ax


def vertices(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """Each vertex's match fraction against its share in the optimum."""
    ax, result = tidy(ax), results[policy]
    shares, matched = (
        np.array([(v.in_optimum, v.matched) for v in result.vertices]).reshape(-1, 2).T
    )
    many = len(shares) > 300
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    color = _KIND_LOOKS[result.integral]["color"]
    ax.plot(
        shares,
        matched,
        "o",
        color=color,
        markersize=2 if many else 4,
        markeredgewidth=0,
        alpha=0.4 if many else 0.8,
        rasterized=many,
    )
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="share in the optimum", ylabel="matched")
    ax.set_title(label(result.spec, 30), fontsize=9)
    return ax


def mass_distribution(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """The law of y, over all vertices and trials, for a fractional policy. Past 1 it is wasted."""
    result = results[policy]
    if (histogram := result.mass_histogram) is None:
        raise InputError(
            f"{result.spec} has no distribution of y: it is not fractional, or did not run"
        )
    ax = tidy(ax)
    lefts = np.arange(len(histogram.shares)) * histogram.width
    colors = [BLUE if left < 1 - 1e-9 else ORANGE for left in lefts]
    ax.bar(lefts, histogram.shares, histogram.width, align="edge", color=colors, linewidth=0)
    ax.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
    ax.set_xticks([0, 0.5, 1, 1.5, 2], ["0", "0.5", "1", "1.5", "2+"])
    ax.set(xlabel=f"y ({histogram.zero:.0%} are 0, not shown)", ylabel="share")
    ax.set_title(label(result.spec, 30), fontsize=9)
    return ax


def value_over_time(results: Results, ax: Axes | None = None) -> Axes:
    """The mean matched value as the horizon passes."""
    ax, policies = tidy(ax), wording.measured(results)
    lines = []
    for index, policy in enumerate(policies):
        values = np.array([0, *policy.value_over_time])
        times = np.linspace(0, 1, len(values))
        rises = np.append(True, np.diff(values) > 0) | (
            times == 1
        )  # few arrivals leave slices empty
        if results.scenario.model not in ("Poisson", "replayed"):  # a slice ends with an arrival
            times = np.ceil(times * results.scenario.arrivals - 1e-9) / results.scenario.arrivals
        lines += ax.plot(
            times[rises], values[rises], linewidth=1.2, markevery=[-1], markersize=4, **look(index)
        )
    lines.append(ax.axhline(results.optimum.mean or 0, color=GREY, linewidth=0.8))
    ax.set(xlabel="share of the horizon", ylabel="mean matched value")
    legend_beside(
        ax, lines, [*(label(policy.spec, 30) for policy in policies), "optimum, at the end"]
    )
    return ax


def cost(results: Results, ax: Axes | None = None) -> Axes:
    """Ratio against the time of one trial. Fractional policies have hollow markers."""
    ax, policies = tidy(ax), wording.measured(results)
    points = []
    for index, policy in enumerate(policies):
        style: dict[str, Any] = look(index, hollow=not policy.integral) | {"linestyle": ""}
        points += ax.plot(
            max(policy.seconds or 0, 1e-9) / policy.trials, policy.ratio or 0, **style
        )
    ax.set(xscale="log", xlabel="seconds per trial", ylabel="E[ALG] / E[OPT]")
    decades = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1]))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    legend_beside(ax, points, [label(policy.spec, 30) for policy in policies])
    return ax
