"""Weights, capacities, values and budgets: from a file's field to checked numbers."""

import re
from collections.abc import Sequence

import numpy as np

from simulator import Array, check_limit

from ..reading import Reading
from ..tables.files import Column, Field, File
from .numbers import Decimal, evident_style, is_ambiguous, parse_number, plain_numbers

LARGEST = 1e100


def checked_amounts(entries: Column | Array, field: Field, file: File, reading: Reading) -> Array:
    """The field's entries, with NaN for an empty one. Its role says which numbers are allowed."""
    what = field.role
    if isinstance(entries, Column):
        numbers = _parsed(entries, field, file, reading["decimal"])[entries.codes]
    else:
        numbers = entries
    if what == "capacity":
        rules = {"not a whole number of 1 or more": (numbers < 1) | (numbers > np.floor(numbers))}
    else:
        rules = {"negative": numbers < 0, "above 1e100": numbers > LARGEST}
    for problem, broken in rules.items():
        if broken.any():
            entry = int(broken.argmax())
            shown = entries.cell(entry) if isinstance(entries, Column) else f"{numbers[entry]:g}"
            field.fail(entry, f"the {what} {shown} is {problem}")
    if what == "capacity" and not np.isnan(numbers).all():
        check_limit(what, np.nanmax(numbers), field.place(int(np.nanargmax(numbers))))
    return numbers


def per_vertex(field: Field, file: File, reading: Reading, names: Sequence[str]) -> Array:
    """One amount for each of the offline vertices `names`. It may stand once, or be repeated."""
    assert field.owners
    numbers = checked_amounts(field.fetch(), field, file, reading)
    owners, what = field.owners, field.role
    stated = np.flatnonzero(~np.isnan(numbers))
    amounts = np.full(len(owners.values), np.nan)
    vertices, firsts = np.unique(owners.codes[stated], return_index=True)
    amounts[vertices] = numbers[stated[firsts]]
    differing = stated[numbers[stated] != amounts[owners.codes[stated]]]
    if len(differing):
        entry = differing[0]
        problem = (
            f"{owners.cell(entry)!r} is listed twice, with the {what} "
            f"{amounts[owners.codes[entry]]:.12g} and then {numbers[entry]:.12g}"
        )
        if what == "weight" and file.is_same(reading.files[0]):
            problem += f"; for a value on each edge, give -s value_column={field.spelled}"
        field.fail(entry, problem)
    lacking = np.isnan(amounts)[owners.codes]
    if lacking.any():
        entry = int(lacking.argmax())
        field.fail(entry, f"the {what} '' is not a number; {owners.cell(entry)!r} needs one")
    by_name = dict(zip(owners.values, amounts.tolist(), strict=True))
    for name in names:
        if name not in by_name:
            file.fail(f"{name!r} has no {what}, since no row of this file names it")
    return np.array([by_name[name] for name in names])


def _parsed(column: Column, field: Field, file: File, style: Decimal | None) -> Array:
    """The numbers that the column's distinct cells spell."""
    cells = column.values
    if style != "comma" and (plain := plain_numbers(cells, style)) is not None:
        return plain
    others = (cell for other in file.fields if other.is_amount for cell in other.sample)
    style = style or evident_style(cells) or evident_style(others)
    usual: Decimal = "comma" if file.delimiter == ";" else "point"
    # With nothing else to go by, 1.250 is trusted to have decimals only as a weight or a value: in
    # a file of commas, or if all have three.
    trusted = field.role in ("weight", "value") and (
        file.delimiter == "," or all(re.search(r"[.,]\d{3}\D*$", cell) for cell in cells)
    )
    numbers = np.full(len(cells), np.nan)
    for code, cell in enumerate(cells):
        number = parse_number(cell, style or usual)
        if not style and is_ambiguous(cell) and (not trusted or (number or 0) >= 1000):
            problem = (
                f"cannot tell whether {cell!r} has decimals or thousands; "
                "decide by -s decimal=point or -s decimal=comma"
            )
        elif number is None and cell:
            problem = f"the {field.role} {cell!r} is not a number"
            problem += f" with a decimal {style}" if style else ""
        else:
            numbers[code] = np.nan if number is None else number
            continue
        field.fail(int((column.codes == code).argmax()), problem)
    return numbers
