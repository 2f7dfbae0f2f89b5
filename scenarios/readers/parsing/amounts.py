"""Weights, capacities, values and budgets: from a file's field to checked numbers."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from simulator import Array, check_limit

from ..reading import Reading
from ..tables.files import Column, Field
from .numbers import Decimal, evident_style, is_ambiguous, is_number, parse_number, plain_numbers

LARGEST = 1e100
MONEY = ("weight", "capacity", "value", "budget", "cost", "own value")


def checked_amounts(
    field: Field, reading: Reading, missing: Callable[[int], str] | None = None
) -> Array:
    """The field's entries, with NaN for an empty one and for one that is skipped as bad.

    Its role says which numbers are allowed. `missing` words the problem, if none may be empty.
    """
    what, entries = field.role, field.fetch()
    if isinstance(entries, Column):
        numbers = _parsed(entries, field, reading["decimal"] if field.number else "point")[
            entries.codes
        ]
        empty = entries.among([""])
    else:
        numbers, empty = entries, np.isnan(entries)
    rules = {"not a number": np.isnan(numbers) & ~empty, "negative": numbers < 0}
    if what in ("capacity", "count"):
        least = int(what == "capacity" and not reading.has_returns)
        broken = (numbers < least) | (numbers > np.floor(numbers))
        rules["negative"] = np.zeros_like(broken)
        rules[f"not a whole number of {least} or more"] = broken
    rules["above 1e100"] = numbers > LARGEST

    def problem(rule: str, entry: int) -> str:
        cell = entries.cell(entry) if isinstance(entries, Column) else f"{numbers[entry]:g}"
        unlike = " written like the others" * (rule == "not a number" and is_number(cell))
        return f"the {what} {repr(cell) if np.isnan(numbers[entry]) else cell} is {rule}{unlike}"

    for rule, broken in rules.items():
        field.reject(broken, partial(problem, rule), f"is {rule}")
    if missing:
        field.reject(empty, missing, "is missing")
    numbers = np.where(np.any(list(rules.values()), axis=0), np.nan, numbers)
    if what == "capacity" and not np.isnan(numbers).all():
        place = f"{field.file.path}, {field.spot(int(np.nanargmax(numbers)))}"
        check_limit(what, np.nanmax(numbers), place)
    return numbers


def per_vertex(field: Field, reading: Reading, names: Sequence[str]) -> Array:
    """One amount for each of the offline vertices `names`. It may stand once, or be repeated.

    Under `bad_rows=skip`, it is NaN for a vertex that has no good one.
    """
    assert field.owners
    numbers = checked_amounts(field, reading)
    owners, what, file = field.owners, field.role, field.file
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
            problem += f"; for a value on each edge, give {field.setting('value')}"
        field.fail(entry, problem)
    field.reject(
        np.isnan(amounts)[owners.codes],
        lambda entry: f"the {what} '' is not a number; {owners.cell(entry)!r} needs one",
        "is missing",
    )
    by_name = dict(zip(owners.values, amounts.tolist(), strict=True))
    for name in names:
        if name not in by_name:
            file.fail(f"{name!r} has no {what}, since no row of this file names it")
    return np.array([by_name[name] for name in names])


def _parsed(column: Column, field: Field, style: Decimal | None) -> Array:
    """The numbers that the column's distinct cells spell, with NaN for one that spells none."""
    cells, file = column.values, field.file
    if style != "comma" and (plain := plain_numbers(cells, style)) is not None:
        return plain
    others = (cell for other in file.fields if other.role in MONEY for cell in other.sample)
    style = style or evident_style(cells) or evident_style(others)
    if field.role == "count":  # which is whole, so a mark sets off thousands
        style = style or ("point" if any("," in cell for cell in cells) else "comma")
    usual: Decimal = "comma" if file.delimiter == ";" else "point"
    # With nothing else to go by, 1.250 is trusted to have decimals only as a weight or a value: in
    # a file of commas, or if all have three.
    trusted = field.role in ("weight", "value", "cost", "own value", "duration") and (
        file.delimiter == "," or all(re.search(r"[.,]\d{3}\D*$", cell) for cell in cells)
    )
    numbers = np.array([parse_number(cell, style or usual) for cell in cells], np.float64)
    shares = np.array([cell.endswith("%") for cell in cells])
    numbers[shares & (2 * shares.sum() < len(cells) - 1)] = np.nan  # a percentage among amounts
    for code, cell in enumerate([] if style else cells):
        if is_ambiguous(cell) and (not trusted or numbers[code] >= 1000):
            field.fail(
                int((column.codes == code).argmax()),
                f"cannot tell whether {cell!r} has decimals or thousands; "
                "decide by -s decimal=point or -s decimal=comma",
                decimal="point" if "," in cell else "comma",
            )
    return numbers
