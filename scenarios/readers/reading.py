"""What the readers of one run's files share: the settings, the files so far, and the notes."""

from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulator import read_text

from .columns.roles import ABSENT
from .tables.delimited import TextTable
from .tables.files import File
from .tables.rows import Table
from .tables.text import Text

_NEEDS = {
    "an `offline` table": "name_column weight_column capacity_column offline_header "
    "shift_day_column break_from_column break_until_column",
    "a `log` or a `replay`": "log_type_column log_header time_column count_column",
    "a log with times": "dates date_order",
    "a log with dates and times": "time_zone",
    "a column of durations": "duration_unit",
    "format=trips": "fleet reach pickup_cost before idle",
    "a workbook": "sheet offline_sheet log_sheet replay_sheet",
    "a text table": "delimiter",
    "a table of edges": "type_column offline_column header",
    "values on the edges": "repeats",
    "a column of amounts": "decimal",
}


class Reading:
    """One reading of a user's files, with its settings.

    `reading[name]` is a setting, or None. A setting that nothing asks for had no effect.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self._asked: set[str] = set()
        self.notes: list[str] = []
        self.files: list[File] = []
        self.orders: set[Any] = set()  # of day and month, which the logs' dates allow
        self.zone: str | None = None  # of the logs' clock, if a setting or their times give one
        self.has_durations = settings["format"] == "trips" or self.gives(
            "duration_column", "end_column"
        )
        others = ("destination", "log_value", "cost", "from", "until", "shift_day", "break_from")
        self.has_returns = self.has_durations or self.gives(*(f"{name}_column" for name in others))

    def __getitem__(self, name: str) -> Any:
        self._asked.add(name)
        return self._settings[name]

    def gives(self, *names: str) -> bool:
        """Whether any of these settings is given, as other than `none`."""
        return any(self._settings[name] not in (None, ABSENT) for name in names)

    def declines(self, name: str) -> bool:
        """Whether the setting is `none`."""
        return self._settings[name] == ABSENT and self[name] is not None

    def open(self, path: Path, use: str) -> tuple[File, Text | Table]:
        """A file as a table, if its format makes it one, or else as text."""
        taken = [other.format for other in self.files if other.path == path]
        file = File(path, use, self.notes, skips=self["bad_rows"] == "skip")
        self.files.append(file)
        start = b"PAR1\x15" if path.is_dir() else _first_bytes(path)
        if start.startswith(b"PK\x03\x04"):
            from .tables.workbook import read_workbook

            setting = "sheet" if use == "graph" else f"{use}_sheet"
            return file, read_workbook(file, self[setting], setting, taken)
        if start.startswith((b"PAR1\x15", b"ARROW1\0", b"FEA1\0")):
            from .tables.columnar import read_feather, read_parquet

            read = read_parquet if start.startswith(b"PAR1") else read_feather
            return file, read(file, use == "graph" and self["format"] == "matrix")
        text = Text(path, read_text(path, self["encoding"], self.notes, as_bytes=True))
        if "".join(text.head[:200].split()).startswith(('{"', '[{"', '["', "[[")):
            from .tables.json_lines import read_json_lines

            return file, read_json_lines(file, text)
        return file, text

    def table(self, file: File, content: Text | Table, names: Container[str] = ()) -> Table:
        if isinstance(content, Table):
            return content
        return TextTable(content, file, self["delimiter"], names)

    def note_idle_settings(self) -> None:
        for need, names in _NEEDS.items():
            for name in names.split():
                if self._settings[name] is not None and name not in self._asked:
                    self.notes.append(f"The setting {name} has no effect: it needs {need}.")


def _first_bytes(path: Path) -> bytes:
    """Nothing for a pipe, which can be read only once. `read_text` reports what cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8)
    return b""
