"""Figures about the offline vertices: who is served, who gains, and whose budget runs out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..arrays import Array
from ..errors import InputError
from ..results import ranking, rows, wording
from ..results.findings import PolicyResult, Vertex, is_telling, lowest_to_show, varied
from ..results.records import Results
from .style import (
    BLUE,
    GREY,
    KIND_COLORS,
    ORANGE,
    beside_rows,
    is_narrow,
    label,
    name_rows,
    tidy,
    time_axis,
)

MOST_NAMES = 20  # of vertices, in one figure
_MOST_DOTS = 100  # in one policy's row
_MOST_LINES = 2000  # of intervals, in one policy's panel


def _served(policy: PolicyResult) -> tuple[Array, Array]:
    """The vertices from the worst-served up, and what each gets over its share in the optimum.

    Those whose interval is too wide to tell anything are left out, and all are if the worst's is.
    """
    worst, vertices = lowest_to_show(policy), policy.vertices
    if worst is None:
        return np.empty(0, int), np.empty(0)
    shares, matched, weights = np.array([(v.in_optimum, v.matched, v.weight) for v in vertices]).T
    served = matched / shares.clip(min=1e-200)
    usable = (shares > 0) & (weights > 0) & [is_telling(v.ratio_ci95) for v in vertices]
    if worst.ci95 is None:  # stored without intervals, when a lower ratio meant a rare vertex
        usable &= served >= worst.ratio * (1 - 1e-9)
    first = [vertex.name for vertex in vertices].index(worst.name)
    others = np.flatnonzero(usable)
    others = others[np.argsort(served[others], kind="stable")]
    order = np.append(first, others[others != first])
    return order, served[order]


def worst_served(results: Results, ax: Axes | None = None) -> Axes:
    """A row for each policy, with a dot for each vertex, and the name of the worst-served.

    A dot is what the vertex gets, over what the optimum gives it. A line is the interval of the
    worst-served. Vertices whose ratio the trials cannot tell are left out, and of many vertices
    only 100 are drawn, evenly spaced by rank.
    """
    ax, policies = tidy(ax), ranking.measured(results)
    names, lowest, highest = [], [1.0], [1.0]
    for row, policy in enumerate(policies):
        order, served = _served(policy)
        ranks = np.linspace(0, len(served) - 1, min(len(served), _MOST_DOTS)).round().astype(int)
        color = KIND_COLORS[policy.integral]
        dots: dict[str, Any] = {"color": color, "marker": "o", "linestyle": "", "mew": 0}
        ax.plot(served[ranks], np.full(len(ranks), row), markersize=4, alpha=0.3, **dots)
        ax.plot(served[:1], [row][: len(served)], markersize=6.5, gid=f"worst-{row}", **dots)
        if len(served):
            name = label(wording.named(policy.vertices[order[0]].name), 12 if is_narrow(ax) else 22)
            names.append(f"{served[0]:.2f} at {name}")
            ends = policy.worst_vertex and policy.worst_vertex.ci95
            ax.plot(ends or [], [row, row] if ends else [], color=color, gid=f"interval-{row}")
            lowest.append(min(served.min(), *ends or [1.0]))
            highest.append(served.max())
        else:
            names.append(
                f"too few {wording.trial(results)}s" if policy.worst_vertex else wording.NONE
            )
    ax.axvline(1, color=GREY, linewidth=0.8)
    reach = max(1 - min(lowest), 0.02)  # the vertices that get far more must not hide the others
    ax.set_xlim(1 - 1.06 * reach, min(max(highest), 1 + reach) + 0.06 * reach)
    name_rows(ax, [label(policy.name, 18 if is_narrow(ax) else 32) for policy in policies])
    beside_rows(ax, {"lowest ratio".rjust(max(map(len, names), default=0)): names})
    gap = "\n" if is_narrow(ax) else " "
    noun, best = wording.noun(results.scenario), wording.optimum_name(results)
    ax.set_xlabel(f"what each {noun} gets, over{gap}its share in the {best}")
    return ax


def vertices(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """What each vertex gets, against its share in the optimum. An upright line is its interval.

    Up to three vertices with low ratios are named, if the trials can tell.
    """
    ax, result = tidy(ax), results[policy]
    figures = np.array([(v.in_optimum, v.matched) for v in result.vertices]).reshape(-1, 2)
    shares, matched = figures.T
    many = len(shares) > 300
    ax.axline((0, 0), (1, 1), color=GREY, linewidth=0.8)
    dots: dict[str, Any] = {"markersize": 2 if many else 4, "alpha": 0.4 if many else 0.7}
    color = KIND_COLORS[result.integral]
    ax.plot(shares, matched, "o", color=color, mew=0, rasterized=many, gid="vertices", **dots)
    ends = np.array([v.ratio_ci95 or (np.nan, np.nan) for v in result.vertices]).reshape(-1, 2)
    lines: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.1 if many else 0.35, "rasterized": many}
    drawn = np.argsort(shares)[:: len(shares) // _MOST_LINES + 1]
    ax.vlines(shares[drawn], *(ends.T * shares)[:, drawn], color=color, gid="intervals", **lines)
    marks, names = list[Line2D](), []
    for u, served, marker in zip(*_served(result), "vsD", strict=False):
        vertex = result.vertices[u]
        own = result.worst_vertex.ci95 if result.worst_vertex and not marks else vertex.ratio_ci95
        if served < 1 - 1e-9:
            marks += ax.plot(shares[u], matched[u], marker, color="black", mfc="none", markersize=6)
            spread = f" ({wording.rough_interval(own)})" if varied(own) else ""
            names.append(f"{served:.2f} at {label(wording.named(vertex.name), 22)}{spread}")
    if marks:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (-0.25, -0.22)}
        ax.legend(marks, names, fontsize=7, frameon=False, handletextpad=0.2, **place)
    low, high = (figures.min(), figures.max()) if len(shares) else (0, 1)
    margin = max(0.05 * (high - low), 0.02)
    ax.set(xlim=(low - margin, high + margin), ylim=(low - margin, high + margin))
    ax.locator_params(nbins=4)
    spent = wording.has_budgets(results)
    ax.set_xlabel(f"share in the {wording.optimum_name(results)}")
    ax.set_ylabel("share of the budget spent" if spent else "matched")
    ax.set_title(label(result.name, 26), fontsize=9)
    return ax


def gains(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """Who gains and who loses if the policy replaces the baseline: the 20 largest changes, by name.

    Raises `InputError` unless both the policy and a baseline have results.
    """
    result = results[policy]
    changes = np.array(rows.vertex_gains(results, result))
    if not len(changes):
        raise InputError(f"{result.spec} has no gains: they take its results and a baseline's")
    ax, shown = tidy(ax), most_changed(changes)
    colors = [BLUE if change > 0 else ORANGE for change in changes[shown]]
    ax.barh(range(len(shown)), changes[shown], 0.7, color=colors)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", nbins=3 if is_narrow(ax) else 6)
    _name_vertices(ax, result, shown, 18)
    before = [results[str(results.baseline)].vertices[u].value for u in shown]
    shares = [
        change / old if old else None for change, old in zip(changes[shown], before, strict=True)
    ]
    columns = {"gain": [wording.difference(change, "+") for change in changes[shown]]}
    beside_rows(ax, columns | {"share": [wording.percent(share) for share in shares]})
    ax.set_xlabel(
        f"mean value with {label(result.name, 24)},\n"
        f"less that with {label(results[str(results.baseline)].name, 24)}"
    )
    return ax


def _name_vertices(ax: Axes, policy: PolicyResult, shown: Array, on_a_phone: int) -> None:
    width = on_a_phone if is_narrow(ax) else 32
    name_rows(ax, [label(wording.named(policy.vertices[u].name), width) for u in shown])


def most_changed(changes: Array) -> Array:
    """The vertices to name, from the largest gain to the largest loss. Each side gets its half."""
    order = np.argsort(-changes, kind="stable")
    winners, losers = order[changes[order] > 0], order[changes[order] < 0]
    winners = winners[: max(MOST_NAMES // 2, MOST_NAMES - len(losers))]
    return np.append(winners, losers[::-1][: MOST_NAMES - len(winners)][::-1])


def budgets(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """When budgets run out, under the policy and under the baseline: the 20 that go first.

    A marker is the mean time, among the trials in which the budget did run out. It is hollow if
    those are fewer than half. Raises `InputError` unless the policy has results under budgets.
    """
    result = results[policy]
    if not result.vertices or result.vertices[0].budget is None:
        raise InputError(f"{result.spec} has no budgets: there are none, or it did not run")
    ax, policies = tidy(ax), with_baseline(results, result)
    shown, columns, handles = first_to_run_out(policies), {}, []
    for own, color, marker in zip(policies, (BLUE, ORANGE), "os", strict=False):
        named = [own.vertices[u] for u in shown]
        times = np.array([vertex.ran_out_at for vertex in named], float)
        faces = [color if (vertex.ran_out or 0) >= 0.5 else "white" for vertex in named]
        ax.scatter(times, range(len(shown)), 24, faces, marker=marker, edgecolors=color, zorder=2)
        handles.append(Line2D([], [], color=color, marker=marker, linestyle=""))
        heading = "● ran out" if own is result else "■ ran out"
        columns[heading] = [f"{vertex.ran_out or 0:.0%}" for vertex in named]
    ax.set_xlim(0, 1.02)
    time_axis(ax, results.scenario, "\nwhen the budget runs out")
    _name_vertices(ax, result, shown, 16)
    beside_rows(ax, columns)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    names = [label(own.name, 24) for own in policies]
    ax.legend(handles, names, ncols=1 if is_narrow(ax) else 2, frameon=False, fontsize=8, **place)
    return ax


def with_baseline(results: Results, policy: PolicyResult) -> list[PolicyResult]:
    """The policy, and then the baseline if that is another one with results."""
    others = [p for p in results if p.spec == results.baseline and p is not policy and p.vertices]
    return [policy, *others]


def first_to_run_out(policies: list[PolicyResult]) -> Array:
    """The vertices to name: those whose budget lasts least long under any of the policies."""
    lasts = np.array([[_lasts(vertex) for vertex in p.vertices] for p in policies]).min(axis=0)
    order = np.argsort(lasts, kind="stable")[:MOST_NAMES]
    return order[np.isfinite(lasts[order])]


def _lasts(vertex: Vertex) -> float:
    """The mean share of the horizon for which the budget lasts; infinite if it never runs out."""
    if not vertex.ran_out or vertex.ran_out_at is None:
        return np.inf
    return 1 - vertex.ran_out * (1 - vertex.ran_out_at)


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
    ax.set_title(label(result.name, 26), fontsize=9)
    return ax
