"""From Arrow's typed arrays to columns of names."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..parsing.names import by_first_appearance, tidied
from ..parsing.times import Times, Typed, clock_text
from .files import Column

EARLIEST, LATEST = -62_135_596_800, 253_402_300_800  # the years 1 to 9999, in seconds since 1970


def from_arrow(cells: Any) -> Column:
    """A chunked array's cells, as a text file would spell them."""
    if isinstance(cells.type, pa.BaseExtensionType):
        cells = pa.chunked_array([spelled(cells)], pa.string())
    if cells.type == pa.string() and (cells[0].as_py() or "").isdecimal():
        with suppress(pa.ArrowInvalid):  # as numbers, they are told apart four times as fast
            if (numbers := cells.cast(pa.int32())).cast(pa.string()).equals(cells):
                cells = numbers
    is_coded = pa.types.is_dictionary(cells.type)
    chunks = (cells.unify_dictionaries() if is_coded else cells.dictionary_encode()).chunks
    names = spelled(chunks[-1].dictionary)
    indices = pa.chunked_array([chunk.indices for chunk in chunks]).cast(pa.int32())
    if is_coded or indices.null_count:
        codes = indices.fill_null(len(names)).to_numpy()
        return tidied(by_first_appearance(Column(codes, [*names, ""])))
    return tidied(Column(indices.to_numpy(), names))


def as_times(cells: Any) -> Column | None:
    """A chunked array of timestamps or numbers as a column of times, or None for another type."""
    kind, times = cells.type, None
    if pa.types.is_timestamp(kind):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**6}[kind.unit]
        # Chunk by chunk, which spares two copies of a long column. Text, too, is cut to 1 µs.
        ticks = (part.cast(pa.int64()).fill_null(0).to_numpy() for part in cells.chunks)
        cut = 1000 if kind.unit == "ns" else 1
        numbers = np.concatenate([np.empty(0), *(part // cut / per_second for part in ticks)])
        numbers[cells.is_null().to_numpy() | (numbers >= LATEST) | (numbers < EARLIEST)] = np.nan
        offsets = np.zeros(len(numbers), np.float32) if kind.tz else None
        times = Times(numbers, True, offsets, kind.tz or "UTC")
    elif pa.types.is_integer(kind) or kind == pa.float64():
        numbers = cells.cast(pa.float64(), safe=False).to_numpy()
    else:
        return None
    rows: Any = Typed(numbers, times, lambda row: spelled(cells[row : row + 1])[0])
    return Column(np.arange(len(cells), dtype=np.int32), rows)


def spelled(array: Any) -> list[str]:
    """Any values as text, with nothing for a missing one, and a whole 1.0 as 1."""
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_duration(array.type):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[array.type.unit]
        ticks = array.cast(pa.int64()).to_pylist()
        return ["" if count is None else clock_text(count / per_second) for count in ticks]
    try:
        if pa.types.is_floating(array.type):
            array = pc.if_else(pc.is_nan(array), None, array)
            whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 2.0**63))
            exact = pc.if_else(whole, array, None).cast(pa.int64(), safe=False)
            array = pc.coalesce(exact.cast(pa.string()), array.cast(pa.string()))
        if not isinstance(array.type, pa.BaseExtensionType):
            return array.cast(pa.string()).fill_null("").to_pylist()
    except pa.ArrowException:  # lists, or bytes that are no text
        pass
    cells = ("" if cell is None else cell for cell in array.to_pylist())
    return [cell.hex() if isinstance(cell, bytes) else str(cell) for cell in cells]
