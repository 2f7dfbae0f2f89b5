"""The command `bounds`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o
from .console import load_plugins, say


def bounds(
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Save the curve as .svg, .pdf or .png.")
    ] = None,
    form: o.ListForm = o.ListFormat.table,
    plugins: o.Plugins = None,
) -> None:
    """Compute the paper's constants and its worst-case curve."""
    from ..experiments import bounds as paper
    from ..protocol.guarantee import rounded_down
    from ..results.files import figure_format, write_atomically
    from ..results.terminal import grid

    down = partial(rounded_down, decimals=4)
    if plugins:
        load_plugins(plugins)
    suffix = figure_format(figure) if figure else ""
    constants, curve = paper.constants(), paper.curve()
    landmarks = [paper.worst_case(n, mu) for n, mu in paper.LANDMARKS]
    if form == "json":
        parts = {"constants": constants, "landmarks": landmarks, "curve": curve}
        print(json.dumps({name: [row._asdict() for row in rows] for name, rows in parts.items()}))  # type: ignore[attr-defined]
    else:
        print("From a cap on E[y^2] to a ratio, by linear program\n")
        rows = [[policy, down(ours), f"{theirs:.3f}"] for policy, ours, theirs in constants]
        print(grid(["policy", "computed", "paper"], rows))
        print("\nThe worst case of `independent`, by convolution\n")
        rows = [[str(n), f"{mu:g}", down(a), down(b)] for n, mu, a, b in landmarks]
        rows.append(["1000", "worst", *(down(min(point[k] for point in curve)) for k in (2, 3))])
        rows.append(["limit", "1", down(paper.FRACTIONAL_LIMIT), "-"])
        rows.append(["paper", "worst", *map(str, paper.PAPER_WORST_CASE)])
        print(grid(["n", "mu", "E[min(y,1)]/mu", "E[p(y)]/mu"], rows))
    if figure is not None:
        from ..report.curves import worst_case_curve
        from ..report.style import rendered

        draw = partial(worst_case_curve, curve, paper.PAPER_WORST_CASE)
        files = rendered(lambda page: draw(page.add_subplot()), (5.5, 3.6), (suffix,))
        write_atomically(figure, files[suffix])
        say(f"Saved {figure}")
