"""The shifts in a table of offline vertices."""

from typing import NamedTuple

import numpy as np

from simulator import Array

from ..parsing.amounts import per_vertex
from ..parsing.times import DAY
from ..reading import Reading
from ..tables.files import File
from .columns import SHIFT, in_seconds

NEVER = 1e100  # the end of a shift that has none


class Shifts(NamedTuple):
    """Each vertex's start and end: in seconds if `on_clock`, and else as they were written."""

    times: dict[str, tuple[float, float]]
    on_clock: bool
    file: File

    def in_unit(self, names: list[str], by_clock: bool) -> Array:
        """Beside a log with clock times, plain numbers are hours."""
        times = np.array([self.times[name] for name in names])
        times[times == NEVER] = np.inf
        if by_clock and not self.on_clock:
            if (times[np.isfinite(times)] > 48).any():
                self.file.fail("write the shifts as clock times, such as 08:30, or as hours")
            times *= 3600
        if by_clock:
            is_whole_day = times[:, 1] - times[:, 0] >= DAY
            times = np.where((times > DAY) & np.isfinite(times), times % DAY, times)
            times[times[:, 0] == DAY, 0] = 0
            times[is_whole_day & np.isfinite(times[:, 1])] = 0, np.inf
        elif self.on_clock:
            self.file.fail("shifts by the clock need a log with clock times")
        return times


def read_shifts(file: File, reading: Reading, names: list[str]) -> Shifts | None:
    """An empty cell sets no limit. Under `bad_rows=skip`, a bad shift is NaN."""
    fields = [file.field_for(role) for role in SHIFT]
    if not any(fields):
        return None
    times, on_clock = np.tile([0.0, NEVER], (len(names), 1)), False
    for k, field in enumerate(fields):
        if field:
            plain, has_clocks = in_seconds(field, empty=("0", "1e100")[k])
            times[:, k], on_clock = per_vertex(plain, reading, names), on_clock or has_clocks
    field = fields[1] or fields[0]
    assert field and field.owners
    owners, is_empty = field.owners, times[:, 0] == times[:, 1]
    empty = owners.among({name for name, own in zip(names, is_empty, strict=True) if own})
    field.reject(empty, lambda k: f"the shift of {owners.cell(k)!r} has no length", "is its from")
    times[is_empty] = np.nan
    return Shifts(dict(zip(names, map(tuple, times.tolist()), strict=True)), on_clock, file)
