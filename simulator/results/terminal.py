"""The ranked table, in 80 columns."""

import textwrap

from rich.cells import cell_len, set_cell_size

from . import wording
from .records import Results

WIDTH = 80
_RIGHT_ALIGNED = (3, 5)
_LONGEST_SPEC = 24  # a longer one gets a line to itself


def as_text(results: Results) -> str:
    return f"{opening(results)}\n{ranking(results)}"


def opening(results: Results) -> str:
    return "\n".join(wrapped(*wording.opening(results)))


def ranking(results: Results) -> str:
    lines = wrapped(wording.run_line(results))
    groups = {kind: wording.ranked(results, kind) for kind in wording.KINDS}
    rows = {kind: [wording.cells(policy) for policy in group] for kind, group in groups.items()}
    headings = {
        kind: [word.capitalize(), *wording.HEADINGS[1:]] for kind, word in wording.KINDS.items()
    }
    widths = _widths([row for kind in rows if rows[kind] for row in (headings[kind], *rows[kind])])
    for kind in (kind for kind in rows if rows[kind]):
        lines += ["", *_row(headings[kind], widths), "-" * (sum(widths) + 2 * len(widths) - 2)]
        lines += [line for row in rows[kind] for line in _row(row, widths)]
        lines += wrapped(wording.verdict(results, kind))
    closing = [
        f"{wording.printable(policy.spec)}: "
        + ", ".join(f"{name} {estimate.mean:.4g}" for name, estimate in policy.metrics.items())
        for policy in results.policies
        if policy.metrics
    ]
    closing += [f"{wording.printable(p.spec)} failed." for p in results.policies if p.error]
    closing += wording.remarks(results)
    return "\n".join(lines + (["", *wrapped(*closing)] if closing else []))


def wrapped(*paragraphs: str | None) -> list[str]:
    return [
        line
        for paragraph in paragraphs
        for part in (paragraph or "").split("\n")
        for line in textwrap.wrap(part, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    ]


def _widths(rows: list[list[str]]) -> list[int]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if widths:
        widths[0] = min(widths[0], _LONGEST_SPEC)
        widths[4] -= max(0, sum(widths) + 2 * len(widths) - 2 - WIDTH)
    return widths


def _row(cells: list[str], widths: list[int]) -> list[str]:
    above = []
    if cell_len(cells[0]) > widths[0]:
        above, cells = wrapped(cells[0]), ["", *cells[1:]]
    fitted = []
    for column, (cell, width) in enumerate(zip(cells, widths, strict=True)):
        if cell_len(cell) > width:
            cell = set_cell_size(cell, width - 1) + "…"
        fitted.append(cell.rjust(width) if column in _RIGHT_ALIGNED else set_cell_size(cell, width))
    return [*above, "  ".join(fitted).rstrip()]


def grid(headings: list[str], rows: list[list[str]]) -> str:
    """A plain table, each column as wide as its content."""
    widths = [max(map(cell_len, column)) for column in zip(headings, *rows, strict=True)]
    table = (headings, ["-" * width for width in widths], *rows)
    return "\n".join("  ".join(map(set_cell_size, row, widths)).rstrip() for row in table)
