"""How figures look, and how they become files."""

import io
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.findings import Scenario
from ..results.wording import moment, printable

# Okabe and Ito's palette, which color-blind readers can tell apart. Dashes and markers vary too.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, ORANGE, GREY = COLORS[0], COLORS[1], "#666666"
KIND_COLORS = {True: BLUE, False: ORANGE}  # of integral and of fractional policies
_DASHES = ["-", "--", ":", "-."]
_MARKERS = "os^Dv"
_SETTINGS = {
    "axes.titley": 1.0,  # or each drawing measures the axes again, to place a title
    "axes.unicode_minus": False,  # or a PDF embeds the font a second time
    "font.size": 9,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # the viewer's fonts have the glyphs that ours lack
    "svg.hashsalt": "matchsim",
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DRAWING = threading.RLock()  # Matplotlib's settings are global, so threads take turns


def look(index: int, hollow: bool = False) -> dict[str, Any]:
    """The color, dashes and marker of the policy with this index."""
    return {
        "color": COLORS[index % len(COLORS)],
        "linestyle": _DASHES[index // len(COLORS) % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if hollow else COLORS[index % len(COLORS)],
    }


def label(name: object, longest: int = 38) -> str:
    """A user's name as plain text, never as mathematics."""
    text = printable(str(name))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"
    return text.replace("$", r"\$")


def tidy(ax: Axes | None) -> Axes:
    """The user's axes or else pyplot's current ones, without the frame's top and right."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    return ax


def legend_beside(ax: Axes, handles: list[Any], names: list[str]) -> None:
    """To the right of the axes, or above them in a narrow figure."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    if is_narrow(ax):
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1.07), "ncols": 2}
    ax.legend(handles, names, frameon=False, fontsize=7 if is_narrow(ax) else 8, **place)


def time_axis(ax: Axes, scenario: Scenario, what: str = "") -> None:
    """Label an x-axis of shares of a trial, by the clock where there is one."""
    ticks = [0, 0.5, 1] if is_narrow(ax) else [0, 0.25, 0.5, 0.75, 1]
    ax.set_xticks(ticks, [moment(scenario, tick) for tick in ticks])
    ax.set_xlabel(
        ("time" if scenario.clock or scenario.horizon else "part of the trial gone by") + what
    )


def font_note(names: Iterable[str]) -> str | None:
    """A remark if our font lacks some name's letters. SVG leaves those to the viewer."""
    known = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    name = next((n for n in names if not n.isascii() and any(ord(c) not in known for c in n)), None)
    return name and (
        f"Names such as {printable(name)} show as boxes in PDF and PNG figures, whose font lacks "
        "their letters. SVG figures use the viewer's fonts."
    )


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the rows 0, 1, ... of a figure, from the top down."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def beside_rows(ax: Axes, columns: dict[str, list[str]]) -> None:
    """A small table to the right of the axes, with a line for each of the figure's rows."""
    right = 0.0
    for heading, cells in columns.items():
        right += 8 + 5.2 * max(map(len, (heading, *cells)))  # in points
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": 8}
        ax.annotate(heading, (1, 1), (right, 3), xycoords="axes fraction", color=GREY, **style)
        for row, cell in enumerate(cells):
            place = ("axes fraction", "data")
            text = ax.annotate(cell, (1, row), (right, 0), xycoords=place, va="center", **style)
            text.set_in_layout(False)  # the heading has made room


def is_narrow(ax: Axes) -> bool:
    return ax.figure.bbox.width / ax.figure.dpi < 5


def rendered(
    draw: Callable[[Figure], object],
    size: tuple[float, float],
    formats: tuple[str, ...] = ("svg", "pdf"),
) -> dict[str, bytes]:
    """A new figure in each format. The bytes depend on the drawing, and on no style in force."""
    files = {}
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(size, layout="constrained")
        draw(figure)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)  # with any engine, each format would be drawn twice
        for form in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=form, dpi=200, metadata=_UNDATED.get(form))
            files[form] = buffer.getvalue()
    return files
