"""Data frames as scenarios. Each is saved as a Feather file, so that it is read like any table."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import feather

from ..errors import InputError, reworded
from ..model.instance import Instance
from .loading import load_scenario

TABLES = ("offline", "log", "replay")


def load_table(frame: Any, settings: Mapping[str, Any]) -> Instance:
    """The instance for a pandas, Polars or Arrow table, under the settings of `-s`.

    `offline`, `log` and `replay` may be frames too, and a log may be just a sequence of types.
    """
    given = dict(settings)
    frames = {use: given[use] for use in TABLES if _is_in_memory(given.get(use))}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "table")
        _save(frame, path, labelled=given.get("format") == "matrix")
        for use, other in frames.items():
            given[use] = path if other is frame else Path(folder, use)
            if other is not frame:
                _save(other, given[use], labelled=use == "offline")
        try:
            instance = load_scenario(path, given)
        except InputError as error:
            raise reworded(error, str(error).replace(folder + os.sep, "")) from None
    instance.parameters |= {use: f"<{type(other).__name__}>" for use, other in frames.items()}
    return instance


def _is_in_memory(table: object) -> bool:
    return table is not None and not isinstance(table, str | os.PathLike)


def _save(frame: Any, path: Path, labelled: bool) -> None:
    try:
        table = (
            _from_pandas(frame, labelled) if hasattr(frame, "iloc") else _from_other(frame, path)
        )
        feather.write_feather(table.unify_dictionaries(), path, compression="uncompressed")
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"{path.name}: expected a pandas, Polars or Arrow table, "
            f"and cannot read this {type(frame).__name__}: {error}"
        ) from None


def _from_other(frame: Any, path: Path) -> Any:
    is_table = hasattr(frame, "schema") or isinstance(frame, Mapping)
    if is_table or path.name not in ("log", "replay"):
        return pa.table(frame)
    return pa.table({"type": list(frame)})


def _from_pandas(frame: Any, labelled: bool) -> Any:
    """The index becomes columns if it has a name, or if it holds the rows' labels."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name or "type")
    index = frame.index
    counts_rows = index.equals(type(frame)(index=range(len(frame))).index)
    names, columns = [], []
    for level, name in enumerate(index.names):
        if name is not None or (labelled and not counts_rows):
            names.append("" if name is None else str(name))
            columns.append(index.get_level_values(level))
    names += map(str, frame.columns)
    columns += [frame.iloc[:, k] for k in range(frame.shape[1])]
    return pa.table([_array(column) for column in columns], names)


def _array(column: Any) -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # such as numbers among text
        return pa.array(column.astype("string"), from_pandas=True)
