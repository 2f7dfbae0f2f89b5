"""Compiling inner loops with Numba."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba

from .watch import announce_compiling as announce_compiling
from .watch import clock as clock

Function = TypeVar("Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]
BUILT_IN = tuple(f"{_ROOT / name}{os.sep}" for name in ("simulator", "policies", "scenarios"))


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function with Numba on first use, and keep the machine code on disk.

    Unlike with `njit(cache=True)`, the stored code is dropped when any function or constant that
    the kernel uses changes, in whichever file, and when a switch such as `NUMBA_BOUNDSCHECK` does.
    A function with no file or no writable cache still compiles. `options` go to `njit`.
    """
    options = {"nogil": True, "error_model": "numpy"} | options
    options.pop("cache", None)
    try:
        return _cached(function, options)
    except (ImportError, AttributeError, TypeError):  # Numba's internals have moved
        return numba.njit(**options)(function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    from .builtin import BuiltInKernel, RangeKernel
    from .cache import KernelCache

    if function.__code__.co_filename.startswith(BUILT_IN):
        kind = RangeKernel if range in function.__annotations__.values() else BuiltInKernel
        return kind(function, {}, options | {"nopython": True})
    compiled = numba.njit(**options)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled, compiled.targetoptions)
    return compiled


def leaf(function: Function) -> Function:
    """A kernel that allocates nothing: it counts no references, and is inlined in its callers."""
    return kernel(function, _nrt=False, forceinline=True)


def prebound(compiled: Any, *fixed: Any, like: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, which costs a fifth as much to call.

    Types are looked up here and never again, so the other arguments must have just those of `like`.
    A batch's arrays change in place, so a policy can fix them in `start`.
    """
    if not hasattr(compiled, "compile"):  # a plugin's kernel, under NUMBA_DISABLE_JIT
        return partial(compiled, *fixed)
    return partial(_entry_point(compiled, fixed + like), *fixed)


_entry_points: dict[tuple[Any, bytes], Any] = {}


def _entry_point(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """Numba's fingerprint of the types costs a thirtieth of `typeof`, which tiny runs feel."""
    try:
        key = compiled, numba._dispatcher.compute_fingerprint(arguments)
    except (AttributeError, NotImplementedError):
        return compiled.compile(tuple(map(numba.typeof, arguments)))
    if key not in _entry_points:
        _entry_points[key] = compiled.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[key]
