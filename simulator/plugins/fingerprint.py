"""A digest of a class's code, since one from a notebook has neither a version nor a file."""

import hashlib
from types import CodeType, FunctionType
from typing import Any


def fingerprint(target: type) -> str:
    """It covers methods and plain attributes, inherited ones too, but nothing that they call."""
    own = (kind for kind in target.__mro__ if kind.__module__.split(".")[0] != "simulator")
    members = [
        (name, _plain(value))
        for kind in own
        for name, value in vars(kind).items()
        if name == "__init__" or not name.startswith("__")
    ]
    return hashlib.sha256(repr(members).encode()).hexdigest()


def _plain(value: Any) -> Any:
    value = getattr(value, "__func__", value)
    if isinstance(value, FunctionType):
        return _plain((value.__code__, value.__defaults__))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _plain(value.co_consts)
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, frozenset):
        return sorted(repr(_plain(item)) for item in value)
    return value if isinstance(value, str | int | float) else None
