"""The account of what was read from each file and what was not, in words.

A reader fills in `Instance.files`, with a record for each file.
"""

from collections.abc import Iterator
from typing import Any

from ..model.instance import Instance

MOST_COLUMNS = 5
Record = dict[str, Any]


def with_account(instance: Instance) -> None:
    """Give each record its sentences, in `left_out`, and add those to the instance's notes."""
    instance.files = tuple({"left_out": list(_in_full(file))} | file for file in instance.files)
    said = (note for file in instance.files for note in file["left_out"])
    instance.notes = tuple(dict.fromkeys((*instance.notes, *said)))


def own_notes(instance: Instance) -> list[str]:
    """The instance's notes, but for those of the account."""
    account = {note for file in instance.files for note in file["left_out"]}
    return [note for note in instance.notes if note not in account]


def caveats(instance: Instance) -> list[str]:
    """Those of the instance's notes which say that a column that changes the model went unused."""
    return list(dict.fromkeys(note for file in instance.files for note in file.get("caveats", ())))


def reading_notes(instance: Instance) -> list[str]:
    """The instance's notes, with the account summed up in one."""
    parts = ". ".join(dict.fromkeys(filter(None, map(_in_brief, instance.files))))
    unused = [f"Not used: {parts}. `matchsim inspect` tells more."] if parts else []
    return own_notes(instance) + unused


def _in_full(file: Record) -> Iterator[str]:
    name = file["name"]
    for own in file.get("omitted", ()):
        yield f"{name}: skipped {_omitted(own)} ({'first at ' * (own['count'] > 1)}{own['first']})."
    if unused := _unremarked(file):
        yield f"{name}: ignored column{'s' * (len(unused) > 1)} {', '.join(unused)}."
    if again := file.get("repeats"):
        yield f"{name}: a repeated edge counts once; there are {again:,} repeats."
    if rule := file.get("repeats_by"):
        yield f"{name}: an edge that is repeated has the {rule} of its values."


def _in_brief(file: Record) -> str:
    parts = [_omitted(own) for own in file.get("omitted", ()) if own["is_data"]]
    read = f" ({file['rows']:,} rows read)" if parts and file["rows"] else ""
    if again := file.get("repeats"):
        parts.append(f"{again:,} repeat{'s' * (again > 1)} of an edge")
    if unused := _unremarked(file):
        more = f" and {len(unused) - MOST_COLUMNS:,} more" * (len(unused) > MOST_COLUMNS)
        parts.append(f"column{'s' * (len(unused) > 1)} {', '.join(unused[:MOST_COLUMNS])}{more}")
    return f"in {file['name']}{read}, {'; '.join(parts)}" if parts else ""


def _unremarked(file: Record) -> list[str]:
    """The unused columns that have no note of their own."""
    return [label for label in file.get("unused", ()) if label not in file.get("remarked", ())]


def _omitted(own: Record) -> str:
    return f"{own['count']:,} {own['unit']}{'s' * (own['count'] > 1)} {own['why']}"
