"""What is known of each file that a run reads: its format, its fields, and what was left out."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from simulator import Array, InputError


class Column(NamedTuple):
    """Row r holds `values[codes[r]]`. The values are distinct, in order of first appearance.

    In a large file, whole numbers may be in rising order instead.
    """

    codes: Array
    values: list[str]

    def cell(self, row: int) -> str:
        return self.values[self.codes[row]]


@dataclass(eq=False)
class Field:
    """A column of a table or an attribute in GraphML. It is read only if it gets a role.

    `fetch` gives its entries: as text, or as numbers with NaN for none. `spot` says where an entry
    is, such as "line 5". `owners` holds the offline vertex that each entry belongs to.
    """

    number: int | None
    header: str
    sample: list[str]
    fetch: Callable[[], "Column | Array"]
    path: Path
    spot: Callable[[int], str]
    role: str = ""
    owners: Column | None = None
    per_edge: bool = False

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
    def spelled(self) -> str:
        """How a setting names the field, on a command line."""
        return shlex.quote(self.header) if self.header else str(self.number)

    @property
    def is_amount(self) -> bool:
        return self.role in ("weight", "capacity", "value", "budget")

    def place(self, entry: int) -> str:
        return ", ".join(filter(None, (str(self.path), self.spot(entry))))

    def fail(self, entry: int, problem: str) -> NoReturn:
        raise InputError(f"{self.place(int(entry))}: {problem}")


@dataclass(eq=False)
class File:
    """What is known of one file that a run reads.

    `use` is "graph", "offline", "log" or "replay". `notes` is shared by the run's files.
    """

    path: Path
    use: str
    notes: list[str]
    format: str = ""
    delimiter: str = ","
    rows: int | None = None
    fields: list[Field] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def fail(self, problem: str, place: str = "") -> NoReturn:
        raise InputError(f"{self.path}{', ' if place else ''}{place}: {problem}")

    def note(self, text: str) -> None:
        """Something that the user should see beside the results."""
        self.notes.append(f"{self.path.name}: {text}")

    def leave_out(self, text: str) -> None:
        """Something routine, which only `matchsim inspect` shows."""
        self.note(text)
        self.left_out.append(self.notes[-1])

    def is_same(self, other: "File") -> bool:
        """Whether the two are one table, which a run uses twice."""
        return self.path.resolve() == other.path.resolve() and self.format == other.format

    def unused(self, files: Sequence["File"]) -> list[Field]:
        """The fields that have no role, neither here nor where the run uses the table again."""
        twins = [other for other in files if other is not self and self.is_same(other)]
        taken = {field.number for other in twins for field in other.fields if field.role}
        return [field for field in self.fields if not field.role and field.number not in taken]

    def field_for(self, role: str) -> Field | None:
        return next((field for field in self.fields if field.role == role), None)

    def record(self) -> dict[str, Any]:
        """The file as an entry of `Instance.files`."""
        columns = [
            {"number": field.number, "header": field.title, "role": field.role or None}
            for field in self.fields
        ]
        return {
            "name": self.path.name,
            "use": self.use,
            "format": self.format,
            "rows": self.rows,
            "columns": columns,
            "left_out": self.left_out,
        } | self.details
