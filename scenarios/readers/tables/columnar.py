"""Parquet and Feather, through PyArrow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator import Array, check_limit

from ..parsing.names import clean
from .arrow import from_arrow, is_numeric, shown
from .files import Column, File
from .rows import MOST_COLUMNS, SAMPLE_ROWS, Body, Row, Table, each, kept

Chunks = Callable[[int], Iterable[Any]]  # a column's Arrow arrays, by its index
BATCH = 2**15  # rows of plain text that stay in the cache while they are numbered
LZ4, ZSTD = 0x184D2204, 0xFD2FB528  # what a compressed frame starts with


class ArrowTable(Table):
    """Places are rows, from 1. `top` is an Arrow table with the first of them."""

    unit, is_headed = "row", True

    def __init__(self, file: File, top: Any, count: int, chunks: Chunks) -> None:
        super().__init__(file)
        check_limit("edges", count, f"{file.path}: rows")
        self._count, self._chunks = count, chunks
        names = top.schema.names
        # pandas stores its rows' labels last, and they belong first.
        index = (top.schema.pandas_metadata or {}).get("index_columns", [])
        self._order = sorted(range(len(names)), key=lambda k: names[k] not in index)
        self._header = [
            "" if names[k].startswith("__index_level_") else clean(names[k], quoted=False)
            for k in self._order
        ]
        self._types = [top.schema.types[k] for k in self._order]
        if not names or not count:
            self.fail(None, "there is no row of data")
        self.sample = [Row(0, 1, self._header), *self._rows(top)]

    def line(self, place: int) -> int:
        return int(place)

    def last_row(self) -> Row | None:
        """Only a small table is looked at: a large one was not made by hand."""
        return self.sample[-1] if self.sample[-1].start == self._count else None

    def cut(self, place: int) -> None:
        self._count = place - 1
        self.sample = self.sample[:place]

    def body(self, columns: Sequence[int], start: int, header: Row | None, required: int) -> Body:
        read = each(self._column, columns, self._count > BATCH)
        starts, keep = np.arange(1, self._count + 1, dtype=np.int32), np.ones(self._count, bool)
        self.skip_nameless(read[:required], starts, keep)

        def fetch(others: Sequence[int]) -> Iterator[Column | Array]:
            for column in others:
                if is_numeric(self._types[column]):
                    yield self._numbers(column)[keep]
                else:
                    yield kept(self._column(column), keep)

        read = [kept(column, keep) for column in read]
        return Body(read, starts if keep.all() else starts[keep], len(self._header), fetch)

    def _rows(self, top: Any) -> list[Row]:
        with reported(self.file):
            columns = [shown(top.column(k)) for k in self._order[:MOST_COLUMNS]]
        rows = enumerate(zip(*columns, strict=True), 1)
        return [Row(number, number + 1, list(cells)) for number, cells in rows]

    def _numbers(self, column: int) -> Array:
        with reported(self.file):
            whole = pa.chunked_array(list(self._chunks(self._order[column])))
            if whole.type != pa.float64() and not pa.types.is_integer(whole.type):
                # By way of text, a 32-bit 0.1 stays 0.1.
                whole = whole.cast(pa.int8() if pa.types.is_boolean(whole.type) else pa.string())
            return whole.cast(pa.float64(), safe=False).to_numpy()[: self._count]

    def _column(self, column: int) -> Column:
        if pa.types.is_nested(self._types[column]):
            self.fail(
                None,
                f"column {self._header[column]!r} holds lists or records; "
                "a table needs one name in a cell, and one row for each edge",
            )
        with reported(self.file):
            whole = from_arrow(self._chunks(self._order[column]), self._types[column])
        if len(whole.codes) == self._count:
            return whole
        return kept(whole, np.arange(len(whole.codes)) < self._count)


@contextmanager
def reported(file: File) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        file.fail(f"cannot read this as {file.format}: {error}")


def read_parquet(file: File) -> Table:
    from pyarrow import parquet

    file.format = "Parquet"
    with reported(file):
        metadata = parquet.read_metadata(file.path)
        groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
        check_limit("edges", metadata.num_rows, f"{file.path}: rows")
        check_limit("unpacked bytes", sum(g.total_byte_size for g in groups), str(file.path))
        paths = [metadata.schema.column(k).path for k in range(metadata.num_columns)]
        opened = partial(
            parquet.ParquetFile, file.path, metadata=metadata, pre_buffer=False, memory_map=True
        )
        coded = opened(read_dictionary=paths)
        top = next(coded.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        if top is None:
            file.fail("there is no row of data")

    def chunks(column: int) -> Iterator[Any]:
        """Text comes as codes, which no long name can blow up. But where the writer gave up on
        codes, plain text is twice as fast."""
        name = top.schema.names[column]
        coded, plain = opened(read_dictionary=paths), opened()
        for k, group in enumerate(groups):
            if not group.num_rows:
                continue
            read = partial(
                parquet.ParquetFile.iter_batches, row_groups=[k], columns=[name], use_threads=False
            )
            source, size = coded, group.num_rows
            if pa.types.is_dictionary(top.schema.types[column]) and size > BATCH:
                known = next(read(coded, 1)).column(0).dictionary
                stored = group.column(paths.index(name)).total_uncompressed_size
                if stored > 5 * size and _longest(known) < 1000:
                    source, size = plain, BATCH
            yield from (batch.column(0) for batch in read(source, size))

    return ArrowTable(file, top, metadata.num_rows, chunks)


def read_feather(file: File) -> Table:
    from pyarrow import feather

    file.format = "Feather"
    size = file.path.stat().st_size
    check_limit("unpacked bytes", size, str(file.path))
    # A compressed buffer is aligned, and follows its unpacked length.
    words = np.memmap(file.path, np.uint64, "r", shape=size // 8)
    starts = words[1:].view(np.uint32)[::2]
    lengths = words[:-1][(starts == LZ4) | (starts == ZSTD)]
    check_limit("unpacked bytes", int(lengths[lengths < 2**48].sum()), str(file.path))
    with reported(file):
        table = feather.read_table(file.path)
        table.validate(full=True)
    return in_memory(file, table)


def in_memory(file: File, table: Any) -> ArrowTable:
    return ArrowTable(file, table[:SAMPLE_ROWS], len(table), lambda k: table.column(k).chunks)


def _longest(texts: Any) -> int:
    return pc.max(pc.binary_length(texts)).as_py() or 0
