"""A digest of a class's code, since one from a notebook has neither a version nor a file."""

import hashlib
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

WRAPPED = ("__wrapped__", "fget", "func")  # where decorators, Numba's too, keep their function
DEEPEST = 8


def fingerprint(target: type) -> str:
    """It covers methods and plain attributes, inherited ones too, but no global that they use."""
    own = (kind for kind in target.__mro__ if kind.__module__.split(".")[0] != "simulator")
    members = [
        (name, _plain(value))
        for kind in own
        for name, value in vars(kind).items()
        if name == "__init__" or not name.startswith("__")
    ]
    return _digest(members)


def _plain(value: Any, depth: int = 0) -> Any:
    """What tells values apart, with no address in it."""
    parts: Any
    if isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, FunctionType):
        cells = [_contents(cell) for cell in value.__closure__ or ()]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, *cells
    elif isinstance(value, CodeType):
        parts = value.co_code, *value.co_names, *value.co_consts
    elif isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, tuple | list | set | frozenset):
        parts = value
    else:
        parts = [getattr(value, name, None) for name in WRAPPED] if value is not None else ()
    found = [repr(_plain(part, depth + 1)) for part in parts if depth < DEEPEST]
    return _digest(sorted(found) if isinstance(value, set | frozenset) else found)


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
