"""Parquet and Feather, through PyArrow."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from simulator import Array, check_limit

from ..parsing.names import clean, kept
from .arrow import as_times, from_arrow, spelled
from .files import RECIPES, Column, File
from .rows import MOST_COLUMNS, SAMPLE_ROWS, Grid, Row, Table

CODECS = {0x184D2204: "lz4", 0xFD2FB528: "zstd"}  # by what a compressed frame starts with
Reader = Callable[[int], Any]
NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)


class ArrowTable(Table):
    """Places are rows, from 1. `top` is an Arrow table with the first of the `count` rows.

    `read` gives a whole column by its index. The index -1 is pandas' `RangeIndex`, in `labels`.
    `lines` has each row's line, if the table was text.
    """

    unit, is_headed = "row", True

    def __init__(
        self, file: File, top: Any, count: int, read: Reader, labels: Any = None, lines: Any = None
    ) -> None:
        super().__init__(file)
        self._lines = lines
        check_limit("edges", count, f"{file.path}: rows")
        if not top.num_columns or not count:
            self.fail(None, "there is no row of data")
        names = top.schema.names
        # pandas stores its rows' labels last, and they belong first.
        index = (top.schema.pandas_metadata or {}).get("index_columns", [])
        self._order = sorted(range(len(names)), key=lambda k: names[k] not in index)
        self._read = lambda k: read(k) if k >= 0 else labels.column(0)
        if labels is not None:
            top = top.append_column(labels.field(0), labels.column(0)[: len(top)])
            self._order.insert(0, -1)
        self._top, self._height = top.select([k % top.num_columns for k in self._order]), count
        header = ["" if n.startswith("__index_level_") else n for n in self._top.schema.names]
        with reported(file):
            columns = map(spelled, self._top.columns[:MOST_COLUMNS])
            rows = enumerate([header, *zip(*columns, strict=True)])
            self.sample = [Row(k, k + 1, list(map(clean, cells))) for k, cells in rows]

    def spot(self, place: int | None) -> str:
        return f"line {self._lines[place - 1]}" if place and self._lines else super().spot(place)

    def last_rows(self) -> list[Row]:
        """Only a small table is looked at: a large one was not made by hand."""
        return self.sample if self.sample[-1].start == self._height else []

    def cut(self, place: int) -> None:
        self._height, self.sample = place - 1, self.sample[:place]

    def grid(self, start: int, header: Row | None, needed: int, full: bool) -> Grid:
        starts = np.arange(1, self._height + 1, dtype=np.int32)
        return Grid(starts, starts >= start, self._top.num_columns, self._column)

    def numbers(self, column: int) -> Array | None:
        if not any(test(self._top.schema.types[column]) for test in NUMERIC):
            return None
        with reported(self.file):
            whole = self._read(self._order[column])
            if whole.type != pa.float64() and not pa.types.is_integer(whole.type):
                # By way of text, a 32-bit 0.1 stays 0.1.
                whole = whole.cast(pa.int8() if pa.types.is_boolean(whole.type) else pa.string())
            return whole.cast(pa.float64(), safe=False).to_numpy()[: self._height]

    def times(self, column: int, keep: Array) -> Column | None:
        with reported(self.file):
            whole = self._read(self._order[column])[: self._height]
            return as_times(whole if keep.all() else whole.filter(keep))

    def _column(self, column: int) -> Column:
        if pa.types.is_nested(self._top.schema.types[column]):
            self.fail(
                None,
                f"column {self.sample[0].cells[column]!r} holds lists or records; a table needs "
                f"one name in a cell, and one row for each edge: see {RECIPES}",
            )
        with reported(self.file):
            whole = from_arrow(self._read(self._order[column]))
        return kept(whole, np.arange(len(whole.codes)) < self._height)


@contextmanager
def reported(file: File) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        file.fail(f"cannot read this as {file.format}: {error}")


def read_parquet(file: File, is_matrix: bool) -> Table:
    """One file, or a folder of parts. Text is read as codes, which no long name can blow up."""
    from pyarrow import dataset

    file.format = "Parquet"
    if (file.path / "_delta_log").is_dir():
        file.fail(
            "this is a Delta table, whose parts also hold rows that were deleted; export it first, "
            "as by polars.read_delta(FOLDER).write_parquet(FILE)"
        )
    with reported(file):
        data = dataset.dataset(file.path, format="parquet")
        parts = [part.metadata for part in data.get_fragments()]
        groups = [part.row_group(k) for part in parts for k in range(part.num_row_groups)]
        count = sum(part.num_rows for part in parts)
        check_limit("edges", count, f"{file.path}: rows")
        check_limit("unpacked bytes", sum(g.total_byte_size for g in groups), str(file.path))
        schemas = [part.schema.to_arrow_schema() for part in parts]
        if any(set(schema.names) != set(schemas[0].names) for schema in schemas):
            file.fail("its parts differ in their columns, so they are not one table")
        # Where the writer gave up on codes, plain text is three times as fast.
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        plain = {c.path_in_schema for c in chunks if c.total_uncompressed_size > 5 * c.num_values}
        coded = dataset.ParquetFileFormat(dictionary_columns=set(data.schema.names) - plain)
        data = _dataset(file, coded)
        # With batches as small as the sample, Arrow takes ten times as long to stop reading.
        top = data.head(SAMPLE_ROWS, batch_size=2**14, batch_readahead=0, use_threads=False)
        labels = _range_index(schemas, count, is_matrix)

    def read(k: int) -> Any:
        column = {"own": dataset.field((data.schema.names[k],))}
        return data.to_table(column, use_threads=False).column(0)

    return ArrowTable(file, top, count, read, labels)


def _dataset(file: File, format: Any) -> Any:
    """The parts as one table. A column gets a type that holds all its parts' values.

    Each `key=value` in the names of the folders within gives a column of text.
    """
    from pyarrow import dataset

    data = dataset.dataset(file.path, format=format)
    if not file.path.is_dir():
        return data
    schemas = [dataset.dataset(path, format=format).schema for path in data.files]
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    paths = (Path(os.path.relpath(path, file.path)) for path in data.files)
    keys = {name.split("=")[0]: 0 for path in paths for name in path.parts[:-1] if "=" in name}
    named = [pa.field(key, pa.string()) for key in keys if key not in schema.names]
    by_folder = dataset.partitioning(pa.schema(named), flavor="hive")
    schema = pa.schema([*schema, *named], schema.metadata)
    return dataset.dataset(file.path, schema, format, partitioning=by_folder)


def read_feather(file: File, is_matrix: bool) -> Table:
    from pyarrow import feather

    file.format = "Feather"
    check_limit("unpacked bytes", file.path.stat().st_size, str(file.path))
    with reported(file):
        check_limit("unpacked bytes", sum(_unpacked_sizes(file)), str(file.path))
        table = feather.read_table(file.path)
        table.validate(full=True)
        labels = _range_index([table.schema], len(table), is_matrix)
    return ArrowTable(file, table[:SAMPLE_ROWS], len(table), table.column, labels)


def _unpacked_sizes(file: File) -> Iterator[int]:
    """A compressed buffer is aligned, and follows its length. Data can look so, and not unpack."""
    words = np.memmap(file.path, np.uint64, "r", shape=file.path.stat().st_size // 8)
    starts = words.view(np.uint32)[2::2]
    for k in np.flatnonzero(np.isin(starts, list(CODECS))):
        with suppress(OSError, pa.ArrowException):
            frame = pa.BufferReader(pa.py_buffer(words[k + 1 :]))
            if pa.CompressedInputStream(frame, CODECS[starts[k]]).read(1):
                yield int(words[k])


def _range_index(schemas: list[Any], count: int, is_matrix: bool) -> Any:
    """pandas keeps a `RangeIndex` in the metadata alone. It counts if it is more than a default."""
    stored = [(schema.pandas_metadata or {}).get("index_columns", []) for schema in schemas]
    if not stored or not all(own and isinstance(own[0], dict) for own in stored):
        return None
    if (name := stored[0][0]["name"]) is None and not is_matrix:
        return None
    labels = np.concatenate([np.arange(i["start"], i["stop"], i["step"]) for i, *_ in stored])
    is_own = name is not None or (len(stored) == 1 and (labels != np.arange(len(labels))).any())
    is_own &= len(labels) == count and name not in schemas[0].names
    return pa.table({"" if name is None else str(name): labels}) if is_own else None
