"""Typed parameters: from a signature and what the user typed to checked values."""

import contextlib
import inspect
import math
import os
import re
import typing
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from ..errors import InputError, unknown

REQUIRED = inspect.Parameter.empty


def signature(target: Callable[..., Any], skip: int = 0) -> Mapping[str, tuple[Any, Any]]:
    """The type and default of each parameter. One with no annotation has its default's type."""
    return (_signature if isinstance(target, Hashable) else _signature.__wrapped__)(target, skip)


@lru_cache(256)  # it is a tenth of the time of a small comparison
def _signature(target: Callable[..., Any], skip: int) -> Mapping[str, tuple[Any, Any]]:
    function = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
    try:
        hints = typing.get_type_hints(function, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    parameters = {}
    for p in list(inspect.signature(target).parameters.values())[skip:]:
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            inferred = {bool: bool, int: int | float, float: float, str: str}.get(
                type(p.default), Any
            )
            parameters[p.name] = (hints.get(p.name, inferred), p.default)
    return parameters


def bind(
    target: Callable[..., Any],
    given: Mapping[str, Any],
    place: str,
    *,
    skip: int = 0,
    folders: Mapping[str, Path] | None = None,
) -> dict[str, Any]:
    """All of `target`'s parameters, with defaults filled in. A path starts at its `folders`."""
    known = signature(target, skip)
    for name in given:
        if name not in known:
            raise InputError(f"{place}: {unknown('parameter', name, known)}")
    values = {}
    for name, (kind, default) in known.items():
        if name in given:
            folder = (folders or {}).get(name, Path())
            values[name] = _convert(given[name], kind, f"{place}: {name}={given[name]}", folder)
        elif default is REQUIRED:
            raise InputError(f"{place}: the parameter {name} is required")
        else:
            values[name] = default
    return values


def assignments(items: Iterable[str], place: str) -> dict[str, str]:
    """KEY=VALUE texts as a dict."""
    values: dict[str, str] = {}
    for item in items:
        key, equals, value = item.partition("=")
        key = key.strip()
        if not key or not equals:
            raise InputError(f"{place}: expected KEY=VALUE, not {item!r}")
        if key in values:
            raise InputError(f"{place}: {key} is given twice")
        values[key] = value
    return values


def spelled(value: Any) -> str:
    """A value as a user would type it. Equal numbers are spelled alike."""
    value = _native(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, str | int | float | Path | list | tuple):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)  # never an address


def _native(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if getattr(value, "shape", None) == () else value


def _convert(value: Any, kind: Any, place: str, folder: Path) -> Any:
    if Path in (kind, *typing.get_args(kind)) and isinstance(value, str | Path):
        return folder / os.path.expanduser(value)  # noqa: PTH111
    value = _native(value)
    readings = [value]
    if isinstance(value, str) and (meant := literal(value.strip())):
        readings = meant if kind is Any else [value, *meant]
    elif isinstance(value, float | int) and not isinstance(value, bool):
        readings += [*literal(str(value)), str(value)]
    problems = []
    for reading in readings:
        try:
            converted = msgspec.convert(reading, kind)
        except (msgspec.ValidationError, OverflowError, ValueError) as error:
            problems.append(str(error))
            continue
        except TypeError:  # a type that only its owner can check
            return value
        if isinstance(converted, float) and not math.isfinite(converted):
            raise InputError(f"{place}: must be a finite number")
        return converted
    raise InputError(f"{place}: {_explained(problems, kind)}")


def literal(text: str) -> list[Any]:
    """What the text may stand for besides itself: a truth value, None, or a number."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return [words[text.lower()]]
    with contextlib.suppress(ValueError):
        return [int(text)]
    with contextlib.suppress(ValueError):
        number = float(text)
        return [number, int(number)] if number.is_integer() else [number]
    return []


def _explained(problems: list[str], kind: Any) -> str:
    for option in (kind, *typing.get_args(kind)):
        if typing.get_origin(option) is typing.Literal:
            return "expected one of " + ", ".join(map(str, typing.get_args(option)))
    problem = next((p for p in problems if ", got" not in p), problems[0])
    problem = re.sub(r", got `.*| \| null|`", "", problem)
    for ours, theirs in (
        ("a whole number", "int"),
        ("a number", "float"),
        ("true or false", "bool"),
    ):
        problem = re.sub(rf"\b{theirs}\b", ours, problem)
    return problem[0].lower() + problem[1:]
