"""Stored files: written whole or not at all, and read back with their format checked."""

import os
import tempfile
import uuid
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from ..errors import InputError

Stored = TypeVar("Stored")
PARTIAL = ".partial"


def storable(value: Any) -> Any:
    """Plain data that JSON can hold, from data with a user's names and numbers in it.

    NumPy's scalars become Python's, and the bytes of a file name that is not UTF-8 are spelled out.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {storable(key): storable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [storable(inner) for inner in value]
    if isinstance(value, int | float | None):
        return value
    return str(value).encode(errors="backslashreplace").decode()


def as_json(document: msgspec.Struct) -> bytes:
    """The text of a stored file. No name may make that fail, since a finished run is at stake."""
    try:
        return msgspec.json.encode(document)
    except (TypeError, UnicodeEncodeError):  # seldom, and going through all of it is slow
        return msgspec.json.encode(storable(msgspec.to_builtins(document, enc_hook=storable)))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def require_writable(folder: Path) -> None:
    """Make the folder if need be, and prove that a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except FileExistsError:
        raise InputError(f"{folder}: cannot write there: it is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def require_writable_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: cannot write: it is a folder")
    require_writable(path.parent)


class _Versioned(msgspec.Struct):
    format: int


def read_json(path: Path, kind: type[Stored], newest: int) -> Stored:
    """Read a stored file of one of the formats 1 to `newest`."""
    try:
        data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        version = msgspec.json.decode(data, type=_Versioned).format
        if not 1 <= version <= newest:
            raise InputError(
                f"{path}: format {version} is unknown to this matchsim, which reads up to "
                f"format {newest}; upgrade it"
            )
        return msgspec.json.decode(data, type=kind)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (msgspec.MsgspecError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: damaged, or not written by matchsim: {error}") from None


def figure_format(path: Path) -> str:
    """The format that a figure's name asks for, once it is known that it can be written."""
    form = path.suffix.lower().removeprefix(".")
    if form not in ("svg", "pdf", "png"):
        raise InputError(f"{path}: a figure's name must end in .svg, .pdf or .png")
    require_writable_file(path)
    return form
