"""Checks on the arguments of public functions."""

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import Any

from .errors import InputError


def whole(value: Any, name: str, least: int | None = None) -> int:
    if not isinstance(value, Integral) or (least is not None and int(value) < least):
        bound = "" if least is None else f" of {least} or more"
        raise InputError(f"{name} must be a whole number{bound}, not {value!r:.60}")
    return int(value)


def require_mapping(value: Any, name: str, example: str) -> None:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} must be a dict by name, such as {example}, not {value!r:.60}")


def require_path(value: Any, name: str) -> str | PathLike[str]:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be a path, not {value!r:.60}")
    return value
