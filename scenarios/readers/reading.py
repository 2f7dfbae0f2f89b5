"""What the readers of one run's files share: how they are written, and what to tell the user."""

from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

from .numbers import Decimal
from .table import Table
from .text import Text
from .times import Dates


@dataclass
class Reading:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    dates: Dates | None = None
    notes: list[str] = field(default_factory=list)
    origins: list[str] = field(default_factory=list)

    def text(self, path: Path) -> Text:
        return Text(path, self.encoding, self.notes)

    def table(self, text: Text, names: Container[str] = ()) -> Table:
        return Table(text, self.delimiter, self.notes, names)
