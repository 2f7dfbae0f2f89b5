"""How figures look, and how they become files."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.wording import printable

# Okabe and Ito's palette, which color-blind readers can tell apart. Dashes and markers vary too.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, ORANGE, GREY = COLORS[0], COLORS[1], "#666666"
_DASHES = ["-", "--", ":", "-."]
_MARKERS = "os^Dv"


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


def is_narrow(ax: Axes) -> bool:
    return ax.figure.bbox.width / ax.figure.dpi < 5


def rendered(
    draw: Callable[[Figure], object],
    size: tuple[float, float],
    formats: tuple[str, ...] = ("svg", "pdf"),
) -> dict[str, bytes]:
    """A new figure in each format. The same drawing gives the same bytes."""
    settings: Any = {
        "font.size": 9,
        "svg.hashsalt": "matchsim",
        "pdf.fonttype": 42,
        "text.usetex": False,
    }
    settings["svg.fonttype"] = "none"  # the viewer's fonts have the glyphs that ours lack
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    files = {}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(size, layout="constrained")
        draw(figure)
        for form in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=form, dpi=200, metadata=undated.get(form))
            files[form] = buffer.getvalue()
            figure.set_layout_engine("none")
    return files
