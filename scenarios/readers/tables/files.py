"""The record of each file that a run reads: its rows, its fields, and what was left out and why."""

import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from simulator import Array, InputError

RECIPES = "docs/recipes.md"


class Column(NamedTuple):
    """Row r holds `values[codes[r]]`. The values are distinct, in order of first appearance.

    Only in a `Typed` column of times does each row have a value of its own.
    """

    codes: Array
    values: list[str]

    def cell(self, row: int) -> str:
        return self.values[self.codes[row]]

    def among(self, cells: Collection[str]) -> Array:
        """Which rows hold one of these cells."""
        found = [k for k, value in enumerate(self.values) if value in cells] if cells else []
        return np.isin(self.codes, found)


@dataclass(eq=False)
class Field:
    """A column of a table or an attribute in GraphML. It is read only if it gets a role.

    `fetch` gives its entries: as text, or as numbers with NaN for none. `spot` says where an entry
    is, such as "line 5". `owners` holds the offline vertex that each entry belongs to. A bad entry
    spoils its `unit`: the row, or only the cell.
    """

    number: int | None
    header: str
    sample: list[str]
    fetch: Callable[[], "Column | Array"]
    file: "File"
    spot: Callable[[int], str]
    role: str = ""
    owners: Column | None = None
    per_edge: bool = False
    unit: str = "row"

    @property
    def label(self) -> str:
        return repr(self.header) if self.header else str(self.number)

    @property
    def title(self) -> str:
        """The header; for an attribute, with what has it."""
        if self.number is None:
            return f"{self.header} (of {'edges' if self.per_edge else 'nodes'})"
        return self.header

    @property
    def name(self) -> str:
        """How a setting names the field."""
        return self.header or str(self.number)

    def setting(self, role: str) -> str:
        return f"-s {role}_column={shlex.quote(self.name)}"

    def fail(self, entry: int, problem: str, **answer: Any) -> NoReturn:
        self.file.fail(problem, self.spot(int(entry)), **answer)

    def reject(self, bad: Array, problem: Callable[[int], str], why: str) -> None:
        """Refuse the entries in the mask `bad`, or under `bad_rows=skip` leave them out."""
        if not bad.any():
            return
        self.file.refuse(problem(int(bad.argmax())), self.spot(int(bad.argmax())))
        why = f"whose {self.role} {why}"
        if self.unit == "row":
            self.file.drop(bad, why, self.spot)
        else:
            self.file.count(int(bad.sum()), self.unit, why, self.spot(int(bad.argmax())))


@dataclass(eq=False)
class File:
    """What is known of one file that a run reads.

    `use` is "graph", "offline", "log" or "replay". `notes` is shared by the run's files. Of a
    table's rows of data, `kept` says which are still in use, and `omitted` counts all other rows.
    """

    path: Path
    use: str
    notes: list[str]
    skips: bool = False
    format: str = ""
    delimiter: str = ","
    kept: Array | None = None
    fields: list[Field] = field(default_factory=list)
    omitted: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)

    def fail(self, problem: str, place: str = "", **answer: Any) -> NoReturn:
        """`answer` has the settings that most likely get past the problem, if any do."""
        error = InputError(f"{self.path}{', ' if place else ''}{place}: {problem}")
        error.settings = answer
        raise error

    def refuse(self, problem: str, place: str) -> None:
        """Fail for a bad row or cell, unless those are to be skipped."""
        if not self.skips:
            self.fail(f"{problem}; -s bad_rows=skip leaves such ones out", place, bad_rows="skip")

    def count(self, count: int, unit: str, why: str, first: str, is_data: bool = True) -> None:
        """Record rows or cells that were left out. Blank rows and comments are no data."""
        entry = {"count": 0, "unit": unit, "why": why, "first": first, "is_data": is_data}
        self.omitted.setdefault((unit, why), entry)["count"] += count

    def drop(self, bad: Array, why: str, spot: Callable[[int], str]) -> None:
        """Take the rows in the mask `bad` out of use."""
        assert self.kept is not None
        if (new := bad & self.kept).any():
            self.count(int(new.sum()), "row", why, spot(int(new.argmax())))
            self.kept &= ~new
            if self.skips and not self.kept.any():
                self.fail(f"no row is left without those {why}")

    def note(self, text: str) -> None:
        """Something that the user should see beside the results."""
        self.notes.append(f"{self.path.name}: {text}")

    def caveat(self, text: str) -> None:
        """Add a note that stands above the results, as the run may answer another question."""
        self.note(text)
        self.details.setdefault("caveats", []).append(self.notes[-1])

    def is_same(self, other: "File") -> bool:
        """Whether the two are one table, which a run uses twice."""
        return self.path.resolve() == other.path.resolve() and self.format == other.format

    def unused(self, files: Sequence["File"]) -> list[Field]:
        """The filled fields that have no role, neither here nor where the table is used again."""
        twins = [other for other in files if self.is_same(other)]
        if twins[0] is not self:
            return []
        taken = {field.number for other in twins[1:] for field in other.fields if field.role}
        return [f for f in self.fields if f.sample and not f.role and f.number not in taken]

    def field_for(self, role: str) -> Field | None:
        return next((field for field in self.fields if field.role == role), None)

    def record(self, files: Sequence["File"]) -> dict[str, Any]:
        """The file as an entry of `Instance.files`."""
        columns = [
            {"number": field.number, "header": field.title, "role": field.role or None}
            | {"examples": list(dict.fromkeys(field.sample))[:3]}
            for field in self.fields
        ]
        return {
            "name": self.path.name,
            "use": self.use,
            "format": self.format,
            "rows": None if self.kept is None else int(self.kept.sum()),
            "omitted": list(self.omitted.values()),
            "columns": columns,
            "unused": [field.label for field in self.unused(files)],
        } | self.details
