"""Which figures a report has, with their names and sizes."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..results import ranking, rows, sweeps, wording
from ..results.findings import PolicyResult
from ..results.records import Results
from ..results.sweeps import SweepResults
from . import plots, vertex_plots
from .curves import amounts
from .style import label

Size = tuple[float, float]  # in inches
WIDE, NARROW, PANEL = 7.2, 4.0, (2.7, 3.0)
MOST_CURVES = 60
_MOST_IN_NARROW_MATRIX = 4  # policies; a larger head-to-head matrix scrolls on a phone


class Drawing(NamedTuple):
    """One figure of a report.

    `kind` is the figure's place on the page. `subject` tells several of one kind apart.
    """

    kind: str
    caption: str
    draw: Callable[[Figure], object]
    size: Size
    narrow: Size | None = None  # its size on a phone, if it is laid out again for one
    subject: str = ""


def of_results(results: Results) -> Iterator[Drawing]:
    policies = ranking.measured(results)
    if not (count := len(policies)):
        return
    yield _rows("ratios", "Ratios with their intervals", _on(plots.ratios, results), count)
    yield from _about(results, featured(results))
    if count > 2:  # of two policies, the first sentences already give the one difference
        size = (NARROW if count <= _MOST_IN_NARROW_MATRIX else WIDE, 1.7 + 0.26 * count)
        draw = _on(plots.head_to_head, results)
        yield Drawing("head-to-head", "Differences between policies", draw, size)
    has_vertices = wording.has(results, "lowest ratio")
    if wording.has(results, "over the day"):
        sizes = (WIDE, 2.6 + 0.05 * count), (NARROW, 2.6 + 0.1 * count)
        yield Drawing("free", "Free units over the day", _on(plots.free_units, results), *sizes)
        yield Drawing(
            "lost", "Lost arrivals over the day", _on(plots.lost_arrivals, results), *sizes
        )
    if has_vertices:
        caption = "How well each policy serves the vertices"
        yield _rows("worst-served", caption, _on(plots.worst_served, results), count)
    for spec in (policy.spec for policy in policies if has_vertices):
        caption = f"{results[spec].name}: what each vertex gets, against its share in the optimum"
        yield Drawing(
            "vertices", caption, _panel(plots.vertices, results, spec), PANEL, subject=spec
        )
        if results[spec].mass_histogram:
            draw = _panel(plots.mass_distribution, results, spec)
            caption = f"{results[spec].name}: the distribution of y"
            yield Drawing("mass", caption, draw, PANEL, subject=spec)
    draw = _on(plots.value_over_time, results)
    yield Drawing("value-over-time", "The gap in value over time", draw, *_with_legend(count + 1))
    draw = _on(plots.cost, results)
    yield Drawing("cost", "Ratio against time per trial", draw, *_with_legend(count))


def featured(results: Results) -> PolicyResult:
    """The policy whose gains and budgets are drawn: the one that the first sentence is about."""
    return ranking.challenger(results) or ranking.measured(results)[0]


def _about(results: Results, policy: PolicyResult) -> Iterator[Drawing]:
    sizes = (WIDE, 2.6), (NARROW, 2.6)
    if len(results.days) > 1:
        draw = _on(plots.daily_volume, results)
        yield Drawing("daily-volume", "Forecast and actual arrivals", draw, *sizes)
    if len(rows.day_gains(results, policy)) > 1 and policy.spec != results.baseline:
        draw = _on(plots.daily_gains, results, policy.spec)
        yield Drawing("daily-gains", f"The gain of {policy.name}, day by day", draw, *sizes)
    changes = np.array(rows.vertex_gains(results, policy))
    if count := len(vertex_plots.most_changed(changes)):
        draw = _on(plots.gains, results, policy.spec)
        yield _rows("gains", f"Who gains and who loses with {policy.name}", draw, count)
    if count := len(vertex_plots.first_to_run_out(vertex_plots.with_baseline(results, policy))):
        draw = _on(plots.budgets, results, policy.spec)
        yield _rows("budgets", f"When budgets run out with {policy.name}", draw, count)


def of_sweep(sweep: SweepResults) -> Iterator[Drawing]:
    key, *others = sweeps.figure_keys(sweep)
    paired = len(sweep.policies) > 1 and key not in (*sweeps.SEEDS, sweeps.SCENARIO)
    size, narrow = _with_legend(len(sweep.policies))
    if paired:
        size, narrow = (WIDE, max(5.4, size[1])), (NARROW, narrow[1] + 2.4)
    for values in list(sweeps.grouped(sweep.rows(), others))[:MOST_CURVES]:
        where = dict(zip(others, values, strict=True))
        place = [f"{name}={value}" for name, value in where.items()]
        title = ", ".join([sweeps.short_name(sweep), *place])
        if sweep._shows_served and key != sweeps.SCENARIO:
            draw = partial(_draw_amounts, sweep, where, title)
            tall = (WIDE, max(5.4, size[1])), (NARROW, narrow[1] + 2.4 * (not paired))
            yield Drawing("amounts", title, draw, *tall, "-".join(place))
        draw = partial(_draw_curves, sweep, where, title, paired)
        yield Drawing("curves", title, draw, size, narrow, "-".join(place))


def _draw_curves(
    sweep: SweepResults, where: Mapping[str, Any], title: str, paired: bool, figure: Figure
) -> None:
    """The ratios and, below them, their paired differences."""
    top, *below = figure.subplots(2 if paired else 1, sharex=True, squeeze=False)[:, 0]
    plots.sweep(sweep, top, where=where).set_title(label(title, 70), fontsize=9)
    for ax in below:
        plots.sweep(sweep, ax, paired=True, where=where).get_legend().remove()  # type: ignore[union-attr]
        top.set_xlabel("")


def _draw_amounts(
    sweep: SweepResults, where: Mapping[str, Any], title: str, figure: Figure
) -> None:
    top, below = figure.subplots(2, sharex=True)
    amounts(sweep, top, "value", where).set_xlabel("")
    top.set_title(label(title, 70), fontsize=9)
    amounts(sweep, below, "served", where).get_legend().remove()  # type: ignore[union-attr]


def _on(plot: Callable[..., object], *arguments: Any) -> Callable[[Figure], object]:
    return lambda figure: plot(*arguments, figure.add_subplot())


def _panel(plot: Callable[..., object], *arguments: Any) -> Callable[[Figure], object]:
    """With fixed margins, which keep the panels aligned and are quicker than a layout engine."""

    def draw(figure: Figure) -> None:
        figure.set_layout_engine(None)
        plot(*arguments, figure.add_axes((0.23, 0.32, 0.72, 0.6)))

    return draw


def _rows(kind: str, caption: str, draw: Callable[[Figure], object], count: int) -> Drawing:
    height = 1 + 0.24 * count
    return Drawing(kind, caption, draw, (WIDE, height), (NARROW, height + 0.3))


def _with_legend(entries: int) -> tuple[Size, Size]:
    return (WIDE, max(3.4, 0.8 + 0.18 * entries)), (NARROW, 3.2 + 0.085 * entries)


def file_name(drawing: Drawing, taken: set[str]) -> str:
    """Such as `vertices-ranking+ocs`: legal on every system, and not yet in `taken`."""
    subject = re.sub(r"[^A-Za-z0-9+=.-]+", "_", drawing.subject)[:80]
    name = stem = f"{drawing.kind}-{subject}" if subject else drawing.kind
    copies = 1
    while name.lower() in taken:
        copies += 1
        name = f"{stem}-{copies}"
    taken.add(name.lower())
    return name
