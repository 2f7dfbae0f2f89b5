"""The command `bounds`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError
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
    from ..results.files import require_writable_file, write_atomically
    from ..results.terminal import grid

    if plugins:
        load_plugins(plugins)
    if figure is not None:
        if figure.suffix.lower() not in (".svg", ".pdf", ".png"):
            raise InputError(f"--figure {figure}: the name must end in .svg, .pdf or .png")
        require_writable_file(figure)
    constants, curve = paper.constants(), paper.curve()
    landmarks = [paper.worst_case(n, mu) for n, mu in paper.LANDMARKS]
    if form == "json":
        parts = {"constants": constants, "landmarks": landmarks, "curve": curve}
        print(json.dumps({name: [row._asdict() for row in rows] for name, rows in parts.items()}))  # type: ignore[attr-defined]
    else:
        print("From a cap on E[y^2] to a ratio, by linear program\n")
        print(
            grid(
                ["policy", "computed", "paper"],
                [[p, f"{c:.4f}", f"{b:.3f}"] for p, c, b in constants],
            )
        )
        print("\nThe worst case of `independent`, by convolution\n")
        rows = [[str(n), f"{mu:g}", f"{a:.4f}", f"{b:.4f}"] for n, mu, a, b in landmarks]
        rows.append(["1000", "worst", *(f"{min(point[k] for point in curve):.4f}" for k in (2, 3))])
        rows.append(["limit", "1", f"{paper.FRACTIONAL_LIMIT:.4f}", "-"])
        rows.append(["paper", "worst", *map(str, paper.PAPER_WORST_CASE)])
        print(grid(["n", "mu", "E[min(y,1)]/mu", "E[p(y)]/mu"], rows))
    if figure is not None:
        from ..report.curves import worst_case_curve
        from ..report.style import rendered

        suffix = figure.suffix.lower()[1:]
        files = rendered(
            lambda f: worst_case_curve(curve, paper.PAPER_WORST_CASE, f.add_subplot()),
            (5.5, 3.6),
            (suffix,),
        )
        write_atomically(figure, files[suffix])
        say(f"Saved {figure}")
