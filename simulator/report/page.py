"""`report.html`: one file that needs no network."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ..results import wording
from ..results.records import Results


class Picture(NamedTuple):
    name: str
    caption: str
    svg: bytes
    narrow: bytes | None  # the same, laid out for a phone


def _page(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["data_url"] = lambda svg: (
        f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    )
    return environment.get_template(template).render(wording=wording, **content)


def results_page(results: Results, pictures: Sequence[Picture]) -> str:
    policies = wording.measured(results)
    vertices = policies[0].vertices if policies else []
    columns = {
        "name": [wording.printable(vertex.name) for vertex in vertices],
        "weight": [vertex.weight for vertex in vertices],
        "capacity": [vertex.capacity for vertex in vertices],
        "share": [_short(vertex.in_optimum) for vertex in vertices],
    }
    matched = [[_short(vertex.matched) for vertex in policy.vertices] for policy in policies]
    by_name: dict[str, list[Picture]] = {}
    for picture in pictures:
        by_name.setdefault(picture.name.rstrip("-0123456789"), []).append(picture)
    return _page(
        "results.html",
        results=results,
        policies=policies,
        pictures=by_name,
        columns=columns,
        matched=matched,
    )


def sweep_page(
    title: str, status: str, pictures: Sequence[Picture], headings: list[str], rows: list[list[str]]
) -> str:
    return _page(
        "sweep.html", title=title, status=status, pictures=pictures, headings=headings, rows=rows
    )


def _short(number: float) -> float:
    return float(f"{number:.5g}")
