"""The shifts in a table of offline vertices."""

from typing import NamedTuple

import numpy as np

from simulator import Array

from ..parsing.amounts import per_vertex
from ..reading import Reading
from ..tables.files import File
from .columns import SHIFT, in_units

NEVER = 1e100  # the end of a shift that has none


class Shifts(NamedTuple):
    """Each vertex's start and end, with clock times as hours. `on_clock` says if any was one."""

    times: dict[str, tuple[float, float]]
    on_clock: bool
    file: File

    def in_unit(self, names: list[str], by_clock: bool) -> Array:
        """Beside a log with clock times, plain numbers are hours."""
        times = np.array([self.times[name] for name in names])
        times[times == NEVER] = np.inf
        if self.on_clock and not by_clock:
            self.file.fail("shifts by the clock need a log with clock times")
        if by_clock and (times[np.isfinite(times)] > 48).any():
            self.file.fail("write the shifts as clock times, such as 08:30, or as hours")
        return np.round(times * 3600, 3) if by_clock else times


def read_shifts(file: File, reading: Reading, names: list[str]) -> Shifts | None:
    """An empty cell sets no limit. Under `bad_rows=skip`, a bad shift is NaN."""
    fields = [file.field_for(role) for role in SHIFT]
    if not any(fields):
        return None
    times, on_clock = np.tile([0.0, NEVER], (len(names), 1)), False
    for k, field in enumerate(fields):
        if field:
            plain, has_clocks = in_units(field, 3600, empty=("0", "1e100")[k])
            times[:, k], on_clock = per_vertex(plain, reading, names), on_clock or has_clocks
    field = fields[1] or fields[0]
    assert field and field.owners
    owners, is_empty = field.owners, times[:, 0] == times[:, 1]
    empty = owners.among({name for name, own in zip(names, is_empty, strict=True) if own})
    field.reject(empty, lambda k: f"the shift of {owners.cell(k)!r} has no length", "is its from")
    times[is_empty] = np.nan
    return Shifts(dict(zip(names, map(tuple, times.tolist()), strict=True)), on_clock, file)
