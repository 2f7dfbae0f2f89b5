"""What the readers of one run's files share: how they are written, and what to tell the user."""

from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

from simulator import read_text

from .numbers import Decimal
from .table import Table
from .times import Dates


@dataclass
class Reading:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    dates: Dates | None = None
    notes: list[str] = field(default_factory=list)
    origins: list[str] = field(default_factory=list)

    def text(self, path: Path) -> str:
        return read_text(path, self.encoding, self.notes)

    def table(self, path: Path, names: Container[str] = ()) -> Table:
        return Table(path, self.text(path), self.delimiter, self.notes, names)
