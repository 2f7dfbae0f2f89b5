"""The graph of a trial, with a policy's matching and the optimum's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..report.style import BLUE, GREY, ORANGE, label, rendered
from ..results.wording import number
from .text import brief
from .trial import SHORT, Account, Split, Trial

MOST_VERTICES = 60
EDGE: dict[str, Any] = {"color": "#d9d9d9", "linewidth": 0.7}
OPTIMUM: dict[str, Any] = {"color": ORANGE, "linewidth": 5.5, "alpha": 0.35}
POLICY: dict[str, Any] = {"color": BLUE, "linewidth": 2.0}


def figure(trial: Trial, accounts: Sequence[Account], optimal: Sequence[Split], form: str) -> bytes:
    """A panel for each policy, with the steps that its table shows."""
    shown = [_shown(trial, account, optimal) for account in accounts]
    order = list(dict.fromkeys(u for _, vertices in shown for u in vertices))  # alike in all panels
    rows = max(len(order), *(len(steps) for steps, _ in shown))

    def draw(page: Figure) -> None:
        panels = page.subplots(1, len(accounts), squeeze=False, gridspec_kw={"wspace": 0.15})[0]
        for ax, account in zip(panels, accounts, strict=True):
            draw_matchings(ax, trial, account, optimal, order)
        handles = [Line2D([], [], **style) for style in (POLICY, OPTIMUM, EDGE)]
        handles.append(Line2D([], [], linestyle="", marker="o", color=GREY, markerfacecolor="w"))
        names = ["the policy", f"the {trial.benchmark.name}", "an edge", "unmatched"]
        page.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)

    return rendered(draw, (5.2 * len(accounts), 1.6 + 0.22 * max(rows, 5)), (form,))[form]


def draw_matchings(
    ax: Axes,
    trial: Trial,
    account: Account,
    optimal: Sequence[Split],
    order: list[int] | None = None,
) -> None:
    """Arrivals run down the left, and offline vertices down the right. A fraction is thinner."""
    instance = trial.instance
    steps, vertices = _shown(trial, account, optimal)
    vertices = order or vertices
    left, right = _heights(steps), _heights(vertices)
    edges = {step: dict.fromkeys(_neighbors(trial, step), 1.0) for step in steps}
    layers: list[tuple[str, Any, dict[str, Any]]] = [
        ("edges", edges, EDGE),
        ("optimum", optimal, OPTIMUM),
        ("policy", account.decisions, POLICY),
    ]
    for name, splits, style in layers:
        drawn = [(s, u, x) for s in steps for u, x in splits[s].items() if u in right]
        lines = [[(0, left[step]), (1, right[u])] for step, u, _ in drawn]
        widths = [style["linewidth"] * max(x, 0.1) for _, _, x in drawn]
        look: dict[str, Any] = style | {"linewidth": widths, "label": name}
        ax.add_collection(LineCollection(lines, **look))

    dot: dict[str, Any] = {"s": 36, "edgecolors": GREY, "zorder": 3, "clip_on": False}
    filled = [BLUE if account.decisions[step] else "white" for step in steps]
    ax.scatter([0] * len(steps), list(left.values()), c=filled or None, **dot)
    filled = [BLUE if account.by_vertex[u] else "white" for u in vertices]
    ax.scatter([1] * len(vertices), list(right.values()), c=filled or None, marker="s", **dot)
    for step, height in left.items():
        type_, loss = trial.types[step], account.steps[step].loss
        text = f"{step}: {label(instance.types[type_], 20) if type_ >= 0 else 'no edge'}"
        text += f" (lost {brief(loss)})" if loss else ""
        ax.text(-0.05, height, text, ha="right", va="center", weight="bold" if loss else None)
    for u, height in right.items():
        ax.text(1.05, height, label(instance.offline[u], 20), va="center")

    title = (
        f"{label(account.chain.name)} earns {number(account.totals[-1])}; "
        f"the {trial.benchmark.name} is {number(trial.optimum)}"
    )
    part = (
        f", {len(steps)} of {len(trial.types):,} arrivals" if len(steps) < len(trial.types) else ""
    )
    ax.set_title(f"{title}\ntrial {trial.number} of seed {trial.seed}{part}")
    ax.set(xlim=(-0.03, 1.03), ylim=(1, 0))
    ax.set_axis_off()


def _shown(trial: Trial, account: Account, optimal: Sequence[Split]) -> tuple[list[int], list[int]]:
    """The steps and the vertices to draw: all their neighbors, or if many, those most matched.

    Each vertex stands near the steps that match it, so that few lines cross.
    """
    steps = list(account.steps)[:SHORT]
    use, pull = np.zeros((2, len(trial.instance.offline)))
    for place, step in enumerate(steps):
        near = dict.fromkeys(_neighbors(trial, step), 1e-6)
        for split in (account.decisions[step], optimal[step], near):
            amounts = np.array(list(split.values()))
            use[list(split)] += amounts
            pull[list(split)] += place * amounts
    vertices = np.flatnonzero(use)
    if len(vertices) > MOST_VERTICES:
        vertices = np.argsort(-use, kind="stable")[: 2 * SHORT]
        vertices = vertices[use[vertices] > 0.01]
    return steps, sorted(vertices.tolist(), key=lambda u: pull[u] / use[u])


def _neighbors(trial: Trial, step: int) -> list[int]:
    type_ = trial.types[step]
    return trial.instance.neighbors(type_).tolist() if type_ >= 0 else []


def _heights(items: list[int]) -> dict[int, float]:
    return {item: (k + 0.5) / len(items) for k, item in enumerate(items)}
