"""Tables for a terminal. A comparison's fits in 80 columns."""

import textwrap

from rich.cells import cell_len, set_cell_size

from . import ranking, sentences, tables, wording
from .findings import Findings
from .tables import GUARANTEE, INTERVAL, WORST, Cells

WIDTH = 80
_RIGHT_ALIGNED = {column.heading for column in tables.COLUMNS if column.right}
_LONGEST_SPEC = 24  # a longer one gets a line to itself
_LEAST_WORST = 18  # in fewer columns, too little is left of the worst-served vertex's name


def as_text(results: Findings) -> str:
    """The gain over the baseline if there is one, then the scenario, the tables and the remarks."""
    headline = wrapped(*sentences.headline(results))
    headline += _caution(results) if headline else []
    return "\n".join([*headline, *([""] if headline else []), opening(results), body(results)])


def opening(results: Findings) -> str:
    """What is known before the run: the scenario, and caveats if no headline has them."""
    caveats = [] if results.baseline else sentences.caveats(results)
    return "\n".join(wrapped(wording.scenario_line(results.scenario), *caveats))


def body(results: Findings) -> str:
    """All that follows the opening."""
    lines = wrapped(sentences.run_line(results)) + _tables(results)
    closing: list[str | None] = [
        f"{wording.printable(policy.name)}: "
        + ", ".join(f"{name} {estimate.mean:.4g}" for name, estimate in policy.metrics.items())
        for policy in results.policies
        if policy.metrics
    ]
    closing += [sentences.failure(results, policy) for policy in results.policies if policy.error]
    if any(WORST in line for line in lines):
        closing.insert(0, sentences.on_lowest_ratios(results))
    below = [] if results.baseline else _caution(results)  # else it follows the headline
    below += wrapped(*closing, *sentences.footnotes(results), sentences.inspect_hint(results))
    return "\n".join([*lines, "", *below] if below else lines)


def _caution(results: Findings) -> list[str]:
    """Its command stays on one line, to be pasted."""
    why, _, command = (results.caution or "").partition("\n")
    return [*wrapped(why), f"  {wording.printable(command)}"] if why else []


def _tables(results: Findings) -> list[str]:
    """One for each kind of policy, with the same columns, and under each its verdict."""
    groups: dict[bool, list[Cells]] = {}
    table = tables.BRIEF if results.days and results.baseline is not None else tables.TERMINAL
    for integral, word in wording.KINDS.items():
        policies = ranking.ranked(results, integral)
        if rows := [tables.cells(results, policy, table) for policy in policies]:
            headings = {name: name for name in rows[0]} | {"policy": word.capitalize()}
            groups[integral] = [headings, *rows]
    if not groups:
        return []
    widths, gap = _layout([row for rows in groups.values() for row in rows])
    lines = []
    for integral, (headings, *rows) in groups.items():
        lines += ["", *_lines(headings, widths, gap), "-" * _total(widths, gap)]
        lines += [line for row in rows for line in _lines(row, widths, gap)]
        lines += wrapped(sentences.verdict(results, integral))
    return lines


def _layout(rows: list[Cells]) -> tuple[dict[str, int], int]:
    """The width of each column that is shown, and of the gap between two.

    A table that is too wide gives up, in turn: the middle of the worst-served vertex's name, an
    empty column of guarantees, half of each gap, and the worst-served vertex.
    """
    widths = {name: max(cell_len(row[name]) for row in rows) for name in rows[0]}
    widths["policy"] = max(n for row in rows if (n := cell_len(row["policy"])) <= _LONGEST_SPEC)
    if {row.get(INTERVAL) for row in rows} == {INTERVAL, wording.NONE}:
        del widths[INTERVAL]
    excess = _total(widths, 2) - WIDTH
    if WORST not in widths:
        return widths, 2 if excess <= 0 else 1
    slack = max(widths[WORST] - _LEAST_WORST, 0)
    if excess > slack and {row.get(GUARANTEE) for row in rows} == {GUARANTEE, wording.NONE}:
        del widths[GUARANTEE]
    for gap in (2, 1):
        if (excess := _total(widths, gap) - WIDTH) <= slack:
            widths[WORST] -= max(excess, 0)
            return widths, gap
    del widths[WORST]
    gap = 2 if _total(widths, 2) <= WIDTH else 1
    widths["policy"] -= max(_total(widths, gap) - WIDTH, 0)
    return widths, gap


def _total(widths: dict[str, int], gap: int) -> int:
    return sum(widths.values()) + gap * (len(widths) - 1)


def _lines(row: Cells, widths: dict[str, int], gap: int) -> list[str]:
    above = []
    if cell_len(row["policy"]) > widths["policy"]:
        above, row = wrapped(row["policy"]), row | {"policy": ""}
    fitted = []
    for name, width in widths.items():
        cell = _clipped(row[name], width)
        fitted.append(cell.rjust(width) if name in _RIGHT_ALIGNED else set_cell_size(cell, width))
    return [*above, (" " * gap).join(fitted).rstrip()]


def _clipped(cell: str, width: int) -> str:
    """The end stays, since that is where names such as advertiser-12 differ."""
    if cell_len(cell) <= width:
        return cell
    end = "…" + cell[-4:]
    return set_cell_size(cell, width - cell_len(end)) + end


def wrapped(*paragraphs: str | None) -> list[str]:
    parts = [part for paragraph in paragraphs for part in (paragraph or "").split("\n")]
    return [line for part in parts for line in _wrapped(part)]


def _wrapped(text: str) -> list[str]:
    """`textwrap` counts characters, so one that fills two columns is followed by a filler."""
    padded = "".join(c + "\0" if cell_len(c) == 2 else c for c in text)
    width = WIDTH if padded == text else WIDTH - 1  # a line may end just before a filler
    lines = textwrap.wrap(padded, width, subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\0", "") for line in lines]


def grid(headings: list[str], rows: list[list[str]]) -> str:
    """A plain table, each column as wide as its content. A wide table gets narrow gaps."""
    widths = [max(map(cell_len, column)) for column in zip(headings, *rows, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "
    table = (headings, ["-" * width for width in widths], *rows)
    return "\n".join(gap.join(map(set_cell_size, row, widths)).rstrip() for row in table)
