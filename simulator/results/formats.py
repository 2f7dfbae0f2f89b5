"""Tables as CSV, Markdown, LaTeX and HTML. In each, a user's name stays text."""

import base64
import csv
import html
import io
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

from . import rows as flat
from . import sentences, tables, terminal, wording
from .files import as_json
from .findings import Findings
from .tables import TextGrid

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
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "æ": r"\ae{}",
}
_PAGE = 330  # points: the width of an article's text, less a paragraph's indent
_SIZES = {"normalsize": 5.0, "small": 4.6, "footnotesize": 4.3, "scriptsize": 4.0}  # of a letter
# Each combining mark, and the command that puts it on a letter.
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "="}
_ACCENTS |= {"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030c": "v", "\u0327": "c"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # the letters that have a command of their name


def render(results: Findings, form: str) -> str:
    """The results in one of `--format`'s forms."""
    if form == "table":
        return terminal.as_text(results)
    if form == "json":
        return as_json(results).decode()
    if form == "csv":
        return as_csv(flat.policies(results)).rstrip("\n")
    if form == "latex":
        return _paper_table(results)
    table = as_markdown(tables.ranking_grid(results))
    headline = markdown_text(" ".join(sentences.headline(results)))
    return f"{headline}\n\n{table}" if headline else table


def as_csv(rows: Sequence[dict[str, Any]], columns: Sequence[str] = ()) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    names = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def as_html(results: Findings) -> str:
    """The results for a notebook."""
    above = [*(sentences.headline(results) or sentences.caveats(results)), results.caution]
    above += [wording.scenario_line(results.scenario), sentences.run_line(results)]
    below = [sentences.verdict(results, kind) for kind in wording.KINDS]
    below += [*sentences.footnotes(results), *(policy.error for policy in results.policies)]
    return html_block(above, tables.ranking_grid(results), below)


def html_block(above: Sequence[str | None], grid: TextGrid, below: Sequence[str | None]) -> str:
    """A table between two groups of lines, in which a notebook must not look for mathematics."""
    head = "".join(f"<th>{html.escape(cell)}</th>" for cell in grid.headings)
    body = "".join(
        f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>" for row in grid.rows
    )
    top, bottom = ("<br>".join(html.escape(s) for s in part if s) for part in (above, below))
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{top}</p>{table}<p>{bottom}</p></div>'


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = "\n".join(map(wording.printable, value.split("\n")))
    return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value


def as_markdown(grid: TextGrid) -> str:
    headings, rows = grid
    lines = [[*map(markdown_text, row)] for row in (headings, ["---"] * len(headings), *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown_text(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|~$!#])", r"\\\1", text), quote=False)


def as_latex(grid: TextGrid, words: int, best: Collection[tuple[int, int]] = ()) -> str:
    """For booktabs. All but the first `words` columns are numbers, and the `best` are bold.

    A heading that would widen its column takes two lines.
    """

    def heading(text: str, column: int) -> str:
        if " " not in text or any(len(text) <= len(cells[column]) for cells in grid.rows):
            return _latex_text(text)
        lines = r"\\".join(rf"{_latex_text(line)}\strut" for line in text.split(" ", 1))
        return rf"\shortstack[{'l' if column < words else 'r'}]{{{lines}}}"

    def cell(text: str, row: int, column: int) -> str:
        text = _latex_text(text)
        if column >= words:
            text = "--" if text == wording.NONE else re.sub(r"(?<![\de])-(?=\d)", "$-$", text)
            text = re.sub(r"(?<=\d)-(?=\d)", "--", text)
        return rf"\textbf{{{text}}}" if (row, column) in best else text

    head = " & ".join(heading(text, column) for column, text in enumerate(grid.headings)) + r" \\"
    body = (
        " & ".join(cell(text, row, column) for column, text in enumerate(cells)) + r" \\"
        for row, cells in enumerate(grid.rows)
    )
    opening = rf"\begin{{tabular}}{{{'l' * words}{'r' * (len(grid.headings) - words)}}}"
    return "\n".join(
        [opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    )


def fitted_latex(grid: TextGrid, words: int, best: Collection[tuple[int, int]]) -> str:
    """`as_latex`, in the largest size of type in which the table fits an article's page."""
    headings = [h if " " in h else re.sub(r"(?<=\w{3})-", "- ", h, count=1) for h in grid.headings]
    plain = sum(max(map(len, column)) for column in zip(grid.headings, *grid.rows, strict=True))
    if plain * _SIZES["normalsize"] + 12 * len(headings) <= _PAGE:
        return as_latex(grid, words, best)
    letters = 0
    for k, (heading, *cells) in enumerate(zip(headings, *grid.rows, strict=True)):
        letters += max(map(len, [*heading.split(" ", 1), *cells]))
        if any(len(heading) <= len(cell) for cell in cells):  # it is not split
            headings[k] = grid.headings[k]
    fits = (size for size, pt in _SIZES.items() if letters * pt + 6 * len(headings) <= _PAGE)
    table = as_latex(TextGrid(headings, grid.rows), words, best)
    return f"{{\\{next(fits, 'tiny')}\\setlength{{\\tabcolsep}}{{3pt}}\n{table}}}"


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def _latex_character(c: str) -> str:
    """The character in ASCII that plain pdflatex can set. One that it lacks becomes its number."""
    if c in _LATEX or c.isascii():
        return _LATEX.get(c, c)
    if c in _GREEK:
        name = unicodedata.name(c).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if c.islower() else name.capitalize()}$"
    parts = unicodedata.normalize("NFD", c)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[U+{ord(c):04X}]}}"


def best_cells(grid: TextGrid, column: int, groups: Sequence[object]) -> set[tuple[int, int]]:
    """The cells of a column with the largest leading number in their group of rows."""
    found = (re.match(r"[\d.]+", cells[column].replace(",", "")) for cells in grid.rows)
    numbers = {row: float(number[0]) for row, number in enumerate(found) if number}
    return {
        (row, column)
        for row, number in numbers.items()
        if number == max(other for k, other in numbers.items() if groups[k] == groups[row])
    }


def _paper_table(results: Findings) -> str:
    """Without what depends on the machine, is empty, or follows from other columns.

    The best ratio of each kind is bold.
    """
    grid = tables.ranking_grid(results, tables.PAPER)
    kinds = [cells[1] for cells in grid.rows]
    columns = zip(grid.headings, *grid.rows, strict=True)
    empty = (name for name, *cells in columns if set(cells) == {wording.NONE})
    grid = grid.without(*empty, *["kind"] * (len(set(kinds)) == 1))
    words = 1 + ("kind" in grid.headings)
    return as_latex(grid, words, best_cells(grid, words, kinds) if grid.headings[words:] else ())


def html_text(text: str, svg: bytes = b"") -> str:
    """Text for a terminal, and a figure, for a notebook."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img alt="Matchings" src="{source}">' if svg else ""
    content = f"<pre>{html.escape(text)}</pre>{image}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
