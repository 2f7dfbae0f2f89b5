"""Filling an output folder: the stored results first, then all that is drawn from them."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results import guard, wording
from ..results.files import require_writable, write_atomically
from ..results.formats import as_csv, sweep_cells
from ..results.records import Results
from ..results.sweeps import PLAN, Plan
from . import curves, plots
from .page import Picture, results_page, sweep_page
from .style import rendered

Drawing = tuple[str, str, Callable[..., object], tuple[float, float]]  # name, caption, plot, size
WIDE, NARROW, PANEL = 7.2, 4.0, (2.7, 2.5)
DENSE_MATRIX = 2.5  # inches of height past which the head-to-head matrix scrolls on a phone
MOST_CURVES = 60
_COLUMNS = {
    "pairs": ("a", "b", "difference", "ci95_low", "ci95_high"),
    "vertices": ("policy", "name"),
}


def save(results: Results, folder: Path) -> bool:
    """False, with nothing written, if the folder's run of this experiment got further."""
    stored = guard.claim(folder, results)
    if stored is not None and not guard.may_replace(stored, results):
        return False
    write_atomically(folder / guard.RESULTS, results.to_json())
    _draw_results(results, folder)
    return True


def redraw(folder: Path) -> Path:
    """Draw a comparison's or a sweep's folder again. Returns its report."""
    if (folder / PLAN).exists():
        plan = Plan.read(folder)
        draw_sweep(plan, plan.rows(folder), folder)
    elif (folder / guard.RESULTS).exists():
        _draw_results(Results.load(folder), folder)
    else:
        raise InputError(
            f"{folder}: there is no {guard.RESULTS} or {PLAN} there; --out writes them"
        )
    return folder / "report.html"


def draw_sweep(plan: Plan, rows: list[dict[str, Any]], folder: Path) -> None:
    write_atomically(folder / "sweep.csv", as_csv(rows))
    pictures = []
    keys = plan.keys(rows[0]) if rows else []
    if rows:
        along, *apart = curves.axes_of(keys)
        groups = list(curves.grouped(rows, apart).items())
        for index, (values, own) in enumerate(groups[:MOST_CURVES]):
            title = ", ".join(
                [plan.scenario, *(f"{k}={v}" for k, v in zip(apart, values, strict=True))]
            )
            name = f"curves-{index + 1:02}" if apart else "curves"
            plot = partial(curves.sweep_curves, own, along, title)
            pictures.append(_drawn(folder, (name, title, plot, _beside_legend(len(plan.policies)))))
    status = f"Points with results: {len(rows) // len(plan.policies):,} of {len(plan.points):,}."
    title = wording.printable(f"{plan.scenario}: ratio by {', '.join(plan.points[0].values)}")
    write_atomically(
        folder / "report.html", sweep_page(title, status, pictures, *sweep_cells(rows, keys))
    )


def _draw_results(results: Results, folder: Path) -> None:
    for table in guard.TABLES:
        text = as_csv(results.rows(table), _COLUMNS.get(table, ()))
        write_atomically(folder / f"{table}.csv", text if text.isascii() else "\ufeff" + text)
    pictures = [_drawn(folder, drawing) for drawing in _drawings(results)]
    write_atomically(folder / "report.html", results_page(results, pictures))


def _drawings(results: Results) -> Iterator[Drawing]:
    policies = wording.measured(results)
    if not (count := len(policies)):
        return
    yield (
        "ratios",
        "Ratios with intervals and guarantees",
        partial(plots.ratios, results),
        (WIDE, 1 + 0.27 * count),
    )
    if count > 1:
        yield (
            "head-to-head",
            "Differences between policies",
            partial(plots.head_to_head, results),
            (WIDE, 0.9 + 0.28 * count),
        )
    for policy in policies:
        number = next(k for k, other in enumerate(results.policies, 1) if other is policy)
        plot = partial(plots.vertices, results, policy.spec)
        yield (
            f"vertices-{number:02}",
            f"{policy.spec}: matched against the optimum's share",
            plot,
            PANEL,
        )
        if policy.mass_histogram:
            plot = partial(plots.mass_distribution, results, policy.spec)
            yield f"mass-{number:02}", f"{policy.spec}: the distribution of y", plot, PANEL
    yield (
        "value-over-time",
        "Matched value over time",
        partial(plots.value_over_time, results),
        _beside_legend(count),
    )
    yield (
        "cost",
        "Ratio against time per trial",
        partial(plots.cost, results),
        _beside_legend(count),
    )


def _beside_legend(entries: int) -> tuple[float, float]:
    return WIDE, max(3.4, 0.8 + 0.18 * entries)


def _drawn(folder: Path, drawing: Drawing) -> Picture:
    name, caption, plot, size = drawing
    files = rendered(lambda figure: plot(figure.add_subplot()), size)
    require_writable(folder / "figures")
    for form, content in files.items():
        write_atomically(folder / "figures" / f"{name}.{form}", content)
    narrow = None
    if size[0] == WIDE and (name != "head-to-head" or size[1] < DENSE_MATRIX):
        height = size[1] * (1 if name in ("ratios", "head-to-head") else 1.3)
        narrow = rendered(lambda figure: plot(figure.add_subplot()), (NARROW, height), ("svg",))[
            "svg"
        ]
    return Picture(name, caption, files["svg"], narrow)
