"""`report.html`, one file that needs no network, and the files of its figures."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ..results import ranking, rows, sentences, sweeps, tables, wording
from ..results.findings import PolicyResult
from ..results.records import Results
from ..results.sweeps import SweepResults
from . import gallery
from .style import font_note, rendered


class Page(NamedTuple):
    html: str
    figures: dict[str, bytes]  # by the name of the file


class Picture(NamedTuple):
    caption: str
    svg: bytes
    narrow: bytes | None  # the same, laid out for a phone
    small: bool  # whether it fits a phone as it is


def results_page(results: Results) -> Page:
    policies = ranking.measured(results)
    return _page(
        "results.html",
        gallery.of_results(results),
        results=results,
        policies=policies,
        featured=gallery.featured(results) if policies else None,
        noun=wording.noun(results.scenario),
        nouns=wording.noun(results.scenario, plural=True),
        font_note=font_note(v.name for policy in policies[:1] for v in policy.vertices),
        gain_grid=_gain_grid(results),
        grids=_ranking_grids(results),
        headings=_vertex_headings(results),
        columns=_shared_columns(policies[0]) if policies else {},
        own_columns=[_own_columns(results, policy) for policy in policies],
    )


def sweep_page(sweep: SweepResults, planned: int) -> Page:
    finished = len(sweep.rows()) // len(sweep.policies)
    return _page(
        "sweep.html",
        gallery.of_sweep(sweep),
        title=sweeps.title(sweep),
        answer=sweeps.answer(sweep),
        sizes=sweeps.size_grid(sweep) if sweep._shows_served else None,
        has_scenarios=sweeps.SCENARIO in sweep.keys,
        steps=sweeps.step_grid(sweep),
        trials=sweeps.trial_noun(sweep),
        status=f"Points with results: {finished:,} of {planned:,}.",
        legend=sweeps.legend(sweep),
        caveats=[note for note in sweep.notes if note.text in sweep._caveats],
        notes=[note for note in sweep.notes if note.text not in sweep._caveats],
        paper=sweeps.paper_grid(sweep),
        summary=sweeps.summary_grid(sweep),
    )


def _page(template: str, drawings: Iterable[gallery.Drawing], **content: Any) -> Page:
    figures: dict[str, bytes] = {}
    pictures: dict[str, list[Picture]] = {}
    taken: set[str] = set()
    for drawing in drawings:
        name, files = gallery.file_name(drawing, taken), rendered(drawing.draw, drawing.size)
        figures |= {f"{name}.{form}": file for form, file in files.items()}
        narrow = rendered(drawing.draw, drawing.narrow, ("svg",))["svg"] if drawing.narrow else None
        picture = Picture(drawing.caption, files["svg"], narrow, drawing.size[0] < gallery.WIDE)
        pictures.setdefault(drawing.kind, []).append(picture)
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
    content |= {"wording": wording, "sentences": sentences, "pictures": pictures}
    return Page(environment.get_template(template).render(content), figures)


def _ranking_grids(results: Results) -> list[tables.TextGrid]:
    """A table for each kind of policy, without the gains."""
    names = {"ratio": wording.ratio_name(wording.is_bound(results))}
    grids = []
    for integral, kind in wording.KINDS.items():
        if policies := ranking.ranked(results, integral):
            headings, lines = _grid(results, policies, tables.RATIOS)
            names["policy"] = "policy" if all(p.integral for p in results) else f"{kind} policy"
            grids.append(tables.TextGrid([names.get(name, name) for name in headings], lines))
    return grids


def _gain_grid(results: Results) -> tables.TextGrid:
    """The policies that have a gain, the baseline among them."""
    policies = [p for kind in wording.KINDS for p in ranking.ranked(results, kind) if p.gain]
    grid = _grid(results, policies, tables.GAINS)
    return grid.without("kind") if all(policy.integral for policy in policies) else grid


def _grid(results: Results, policies: list[PolicyResult], table: int) -> tables.TextGrid:
    return tables.TextGrid.of([tables.cells(results, policy, table) for policy in policies])


def _vertex_headings(results: Results) -> dict[str, str]:
    """The columns of the table of vertices, by their keys in `vertices.js`."""
    headings = {"name": wording.noun(results.scenario)}
    if any(vertex.weight != 1 for policy in results for vertex in policy.vertices):
        headings["weight"] = "weight"
    size, matched = ("budget", "spent") if wording.has_budgets(results) else ("capacity", "matched")
    headings |= {size: size, "share": f"in {wording.optimum_name(results)}", "matched": matched}
    headings["ratio"] = wording.ratio_name(wording.is_bound(results))
    if any(vertex.ratio_ci95 for policy in results for vertex in policy.vertices):
        headings["interval"] = tables.INTERVAL
    if wording.has(results, "busy"):
        headings = {"name": headings["name"], "capacity": "units at first", "busy": "busy"}
    if any(policy.vertices and policy.vertices[0].value is not None for policy in results):
        headings["value"] = "value"
    if any(policy.gain for policy in results):
        headings["gain"] = "gain"
    if any(policy.served is not None for policy in results):
        kept = {
            "received": "matches",
            "price": "price" if wording.has_budgets(results) else "each earns",
        }
        for key, name in kept.items():
            headings[key] = name
            if "gain" in headings:
                headings[f"old_{key}"] = f"{name}, baseline"
    if wording.has_budgets(results):
        headings |= {"ran_out": "runs out in", "ran_out_at": "runs out at"}
    return headings


def _shared_columns(policy: PolicyResult) -> dict[str, list[Any]]:
    vertices = policy.vertices
    size = "capacity" if vertices[0].budget is None else "budget"
    return {
        "name": [wording.printable(vertex.name) for vertex in vertices],
        "weight": [vertex.weight for vertex in vertices],
        size: [getattr(vertex, size) for vertex in vertices],
        "share": [_short(vertex.in_optimum) for vertex in vertices],
    }


def _own_columns(results: Results, policy: PolicyResult) -> dict[str, list[Any]]:
    """The columns that change with the policy. With vertex weights, the page computes `value`."""
    keys = ["matched"]
    if wording.has(results, "busy"):
        keys += ["value", "busy"]
    elif results.scenario.objective != "weights":
        keys.append("value")
    if wording.has_budgets(results):
        keys += ["ran_out", "ran_out_at"]
    columns: dict[str, list[Any]] = {
        key: [_short(getattr(vertex, key)) for vertex in policy.vertices] for key in keys
    }
    ends = (vertex.ratio_ci95 for vertex in policy.vertices)
    columns["interval"] = [own and [round(end, 3) for end in own] for own in ends]
    if gains := rows.vertex_gains(results, policy):
        columns["gain"] = [_short(gain) for gain in gains]
    before = [old for _, old in rows.beside_baseline(results, policy)]
    for prefix, vertices in (("", policy.vertices), ("old_", before)):
        columns[f"{prefix}received"] = [_short(vertex.received) for vertex in vertices]
        columns[f"{prefix}price"] = [_short(rows.price(vertex)) for vertex in vertices]
    return columns


def _short(number: float | None) -> float | None:
    return None if number is None else float(f"{number:.6g}")
