"""Tables as CSV, Markdown, LaTeX and HTML. In each, a user's name stays text."""

import csv
import html
import io
import json
import re
from collections.abc import Sequence
from typing import Any

from . import wording
from .records import Results
from .terminal import grid, ranking

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def render(results: Results, form: str) -> str:
    """The results in one of `--format`'s forms. The table's opening lines are printed apart."""
    if form == "table":
        return ranking(results)
    if form == "json":
        return results.to_json()
    if form == "csv":
        return as_csv(results.rows()).rstrip("\n")
    return _rendered(*_ranking(results), form)


def render_sweep(rows: Sequence[dict[str, Any]], keys: list[str], form: str) -> str:
    if form == "json":
        return json.dumps(rows)
    return as_csv(rows).rstrip("\n") if form == "csv" else _rendered(*sweep_cells(rows, keys), form)


def _rendered(headings: list[str], rows: list[list[str]], form: str) -> str:
    return {"table": grid, "markdown": _markdown, "latex": _latex}[form](headings, rows)


def sweep_cells(
    rows: Sequence[dict[str, Any]], keys: list[str]
) -> tuple[list[str], list[list[str]]]:
    """A sweep's rows for the eye, under their headings."""
    cells = [
        [
            *(wording.printable(str(row[key])) for key in (*keys, "policy")),
            wording.KINDS[row["integral"]],
            "failed" if row["error"] else wording.ratio(row["ratio"]),
            wording.interval(
                None if row["ci95_low"] is None else (row["ci95_low"], row["ci95_high"])
            ),
            str(row["trials"]),
        ]
        for row in rows
    ]
    return [*keys, "policy", "kind", "ratio", "95% interval", "trials"], cells


def as_csv(rows: Sequence[dict[str, Any]], columns: Sequence[str] = ()) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    names = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def as_html(results: Results) -> str:
    """The table for a notebook."""
    headings, rows = _ranking(results)
    head = "".join(f"<th>{html.escape(cell)}</th>" for cell in headings)
    body = "".join(f"<tr>{''.join(f'<td>{html.escape(c)}</td>' for c in row)}</tr>" for row in rows)
    before = [*wording.opening(results), wording.run_line(results)]
    after = [*(wording.verdict(results, kind) for kind in wording.KINDS), *wording.remarks(results)]
    after += [policy.error for policy in results.policies]
    top, bottom = ("<br>".join(html.escape(s) for s in part if s) for part in (before, after))
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{top}</p>{table}<p>{bottom}</p></div>'


def _ranking(results: Results) -> tuple[list[str], list[list[str]]]:
    policies = [policy for kind in wording.KINDS for policy in wording.ranked(results, kind)]
    policies += [policy for policy in results.policies if policy.error]
    rows = [wording.cells(policy) for policy in policies]
    headings = list(wording.HEADINGS)
    headings.insert(1, "kind")
    for row, policy in zip(rows, policies, strict=True):
        row.insert(1, wording.KINDS[policy.integral])
        row += [str(policy.trials)] * bool(results.stopped)
    return headings + ["trials"] * bool(results.stopped), rows


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = "\n".join(map(wording.printable, value.split("\n")))
    return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value


def _markdown(headings: list[str], rows: list[list[str]]) -> str:
    def escaped(cell: str) -> str:
        return html.escape(re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", cell), quote=False)

    lines = [[*map(escaped, row)] for row in (headings, ["---"] * len(headings), *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex(headings: list[str], rows: list[list[str]]) -> str:
    head, *body = (
        " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
        for row in (headings, *rows)
    )
    opening = rf"\begin{{tabular}}{{{'l' * len(headings)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])
