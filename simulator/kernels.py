"""Compiling inner loops with Numba, and knowing how long that took."""

import hashlib
import os
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function with Numba on first use, and keep the machine code on disk.

    Unlike plain `njit(cache=True)`, the stored code is dropped when a kernel or a constant that it
    imports changes, and a function with no file or no writable cache still compiles.
    `options` go to `njit`.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError, AttributeError):
        own = function.__code__.co_filename
        compiled._stamps = frozenset(_stamps(function.__globals__ | {"__file__": own}, deep=True))
        compiled.enable_caching()
        digest = hashlib.sha256(repr(sorted(compiled._stamps)).encode()).hexdigest()
        compiled._cache._cache_file._source_stamp = digest
    return compiled


def _stamps(names: dict[str, Any], deep: bool) -> Iterator[str]:
    """What a module's kernels may have built in: its file and other kernels.

    If `deep`, also its constants, and the same of each module that it imports.
    """
    if file := names.get("__file__"):
        status = Path(file).stat()
        yield f"{names.get('__name__')} {status.st_mtime} {status.st_size}"
    for name, value in names.items():
        if isinstance(value, Dispatcher):
            yield from getattr(value, "_stamps", ())
        elif deep and isinstance(value, int | float | np.number):
            yield f"{name} {value!r}"
        elif deep and isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{name} {zlib.crc32(value.tobytes())}"
        elif deep and isinstance(value, ModuleType):
            yield from _stamps(vars(value), deep=False)


def leaf(function: Function) -> Function:
    """A kernel that allocates nothing: it counts no references, and is inlined in its callers."""
    return kernel(function, _nrt=False, forceinline=True)


def bind(compiled: Any, *fixed: Any, like: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, which costs a fifth as much to call.

    Types are looked up here and never again, so the other arguments must have just those of `like`.
    """
    return partial(compiled.compile(tuple(map(numba.typeof, fixed + like))), *fixed)


class _Spent(threading.local):
    depth, since, seconds = 0, 0.0, 0.0


class _Compiler(event.Listener):
    """Counts the time that each thread spends compiling kernels or loading them from disk."""

    def __init__(self) -> None:
        self.thread = _Spent()
        self.announcer: int | None = None  # the process that is to say that it is compiling
        self.announced = False

    def on_start(self, started: Any) -> None:
        if started.kind == "numba:compile":
            if self.announcer == os.getpid() and not self.announced:
                self.announced = True
                print("Compiling kernels, which can take a minute on a first run.", file=sys.stderr)
            return
        self.thread.depth += 1
        if self.thread.depth == 1:
            self.thread.since = time.perf_counter()

    def on_end(self, ended: Any) -> None:
        if ended.kind == "numba:compiler_lock":
            self.thread.depth -= 1
            if not self.thread.depth:
                self.thread.seconds += time.perf_counter() - self.thread.since


_compiler = _Compiler()
event.register("numba:compile", _compiler)
event.register("numba:compiler_lock", _compiler)


def clock() -> float:
    """Seconds on a clock that stands still while kernels compile or load."""
    return time.perf_counter() - _compiler.thread.seconds


def announce_compiling() -> None:
    """Say so on standard error, once, if this process has to compile a kernel."""
    _compiler.announcer = os.getpid()
