"""From Arrow's typed arrays to columns of names."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator import Array

from ..parsing.names import Numbering, clean, tidied
from .cells import by_first_appearance, renumber
from .files import Column
from .words import PADDING


def from_arrow(chunks: Iterable[Any], kind: Any) -> Column:
    """The cells of a column whose Arrow type is `kind`, as a text file would spell them."""
    if pa.types.is_integer(kind):
        chunks = list(chunks)
        if ranked := _ranked(chunks):
            return ranked
    numbering = Numbering()
    codes = np.concatenate([_codes(chunk, numbering) for chunk in chunks])
    return tidied(numbering.column(codes), quoted=False)


def is_numeric(kind: Any) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _text(array: Any) -> Any:
    """Any plain values as text, with nothing for a missing one, and a whole 1.0 as 1."""
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), None, array)
        whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 2.0**63))
        exact = pc.if_else(whole, array, None).cast(pa.int64(), safe=False)
        array = pc.coalesce(exact.cast(pa.string()), array.cast(pa.string()))
    elif pa.types.is_duration(array.type):
        array = array.cast(pa.int64())
    if array.type != pa.string():
        array = array.cast(pa.string())
    return array.fill_null("") if array.null_count else array


def shown(array: Any) -> list[str]:
    try:
        return [clean(cell, quoted=False) for cell in _text(array).to_pylist()]
    except pa.ArrowException:  # lists, or bytes, in a column that may never be used
        return ["" if cell is None else str(cell) for cell in array.to_pylist()]


def _ranked(chunks: list[Any]) -> Column | None:
    """The quick way for small whole numbers with none missing: number them as they rise."""
    if any(chunk.null_count for chunk in chunks):
        return None
    parts = [chunk.to_numpy() for chunk in chunks if len(chunk)]
    most = max(int(part.max()) for part in parts)
    if min(part.min() for part in parts) < 0 or most > 4 * sum(map(len, parts)):
        return None
    codes = np.concatenate(parts, dtype=np.int32, casting="unsafe")
    present = np.zeros(most + 1, bool)
    for part in parts:
        present[part] = True
    renumber(codes, np.cumsum(present, dtype=np.int32) - 1)
    return Column(codes, list(map(str, np.flatnonzero(present).tolist())))


def _codes(chunk: Any, numbering: Numbering) -> Array:
    """Each cell's number. Only the names that occur are numbered, in the order in which they do."""
    if not pa.types.is_dictionary(chunk.type):
        if not is_numeric(chunk.type):
            return _numbered(_text(chunk), numbering)
        chunk = chunk.dictionary_encode()
    names = pa.concat_arrays([_text(chunk.dictionary), pa.array([""])])
    codes = chunk.indices.cast(pa.int32()).fill_null(len(names) - 1).to_numpy().copy()
    used = by_first_appearance(codes, len(names))
    renumber(codes, _numbered(names.take(used), numbering))
    return codes


def _numbered(texts: Any, numbering: Numbering) -> Array:
    codes = np.empty(len(texts), np.int32)
    if len(texts):
        _, ends, content = texts.buffers()
        offsets = np.frombuffer(ends, np.uint32, len(texts) + 1, 4 * texts.offset)
        first, last = int(offsets[0]), int(offsets[-1])
        data = np.zeros(last - first + PADDING, np.uint8)
        data[:-PADDING] = np.frombuffer(content or b"", np.uint8, last - first, first)
        numbering.add(data, np.stack([offsets[:-1], offsets[1:]], 1) - offsets[0], codes)
    return codes
