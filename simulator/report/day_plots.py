"""Figures of a backtest day by day, and of a fleet over the day."""

from datetime import date
from typing import Any

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..errors import InputError
from ..results import ranking, rows, wording
from ..results.records import Results
from .style import BLUE, GREY, ORANGE, is_narrow, label, tidy, time_axis


def daily_gains(results: Results, policy: str, ax: Axes | None = None) -> Axes:
    """What the policy earned on each day of a backtest, less what the baseline did; and the mean.

    Raises `InputError` unless both the policy and a baseline have days.
    """
    result = results[policy]
    if not (gains := rows.day_gains(results, result)) or result.gain is None:
        raise InputError(f"{result.spec} has no daily gains: they take a backtest with a baseline")
    ax, colors = _by_date(ax), [BLUE if gain > 0 else ORANGE for gain in gains.values()]
    ax.bar(_dates(list(gains)), list(gains.values()), color=colors, gid="gains")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axhline(result.gain.value, color="black", linewidth=0.9, linestyle="--", label="mean")
    if result.gain.ci95:
        ax.axhspan(*result.gain.ci95, color=GREY, alpha=0.18, lw=0, label="its 95% interval")
    ax.set_ylabel(
        f"{label(result.name, 24)}\nless {label(results[str(results.baseline)].name, 24)}"
    )
    return _with_legend(ax)


def daily_volume(results: Results, ax: Axes | None = None) -> Axes:
    """The arrivals on each day of a backtest, and how many its forecast expected."""
    ax, dates = _by_date(ax), _dates([day.date for day in results.days])
    ax.plot(dates, [day.arrivals for day in results.days], ".-", color=BLUE, label="actual")
    ax.plot(dates, [day.expected for day in results.days], ".--", color=ORANGE, label="forecast")
    ax.set(ylabel="arrivals", ylim=(0, None))
    return _with_legend(ax)


def _dates(texts: list[str]) -> list[Any]:
    return [date.fromisoformat(text) for text in texts]


def _by_date(ax: Axes | None) -> Axes:
    ax = tidy(ax)
    locator = AutoDateLocator(minticks=2, maxticks=5 if is_narrow(ax) else 10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax


def _with_legend(ax: Axes) -> Axes:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return ax


def free_units(results: Results, ax: Axes | None = None) -> Axes:
    """With returns: how many units each policy has free, over the day."""
    return _over_the_day(results, ax, "free_over_time", "free units")


def lost_arrivals(results: Results, ax: Axes | None = None) -> Axes:
    """With returns: how many arrivals each policy leaves unmatched, in each fiftieth of the day."""
    return _over_the_day(results, ax, "lost_over_time", "arrivals lost in\na fiftieth of the day")


def _over_the_day(results: Results, ax: Axes | None, figure: str, name: str) -> Axes:
    if not wording.has(results, "over the day"):
        raise InputError("in this scenario no unit comes back")
    ax = tidy(ax)
    for k, policy in enumerate(ranking.measured(results)):
        means = getattr(policy, figure)
        times = [(part + 0.5) / len(means) for part in range(len(means))]
        ax.plot(times, means, linestyle=("-", "--", ":")[k % 3], label=label(policy.name, 24))
    ax.set(ylabel=name, xlim=(0, 1), ylim=(0, None))
    time_axis(ax, results.scenario)
    columns = 2 if is_narrow(ax) else 4
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, borderaxespad=0
    )
    return ax
