"""Compiling inner loops with Numba, and knowing how long that took."""

import os
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function with Numba on first use, and keep the machine code on disk.

    Unlike plain `njit(cache=True)`, the stored code is dropped when a kernel that it imports from
    another file changes, and a function with no file or no writable cache still compiles.
    `options` go to `njit`.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    imported = [getattr(value, "_source_files", ()) for value in function.__globals__.values()]
    files = {file for group in imported if isinstance(group, frozenset) for file in group}
    try:
        compiled.enable_caching()
        compiled._source_files = frozenset(files | {function.__code__.co_filename})
        stamps = [Path(file).stat() for file in sorted(compiled._source_files)]
        compiled._cache._cache_file._source_stamp = [(s.st_mtime, s.st_size) for s in stamps]
    except (RuntimeError, OSError, AttributeError):
        pass
    return compiled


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
