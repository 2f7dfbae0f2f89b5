"""Watching the compiler: how long it takes, when it starts, and whether it may."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from numba.core import event

Gate = Callable[[str], AbstractContextManager[object]]


class _Thread(threading.local):
    depth, since, seconds = 0, 0.0, 0.0  # of the time on which `clock` stands still
    gate: Gate | None = None


class _Compiler(event.Listener):
    """Counts the time that each thread spends compiling kernels or loading them from disk."""

    def __init__(self) -> None:
        self.announcer: int | None = None  # the process that is to say that it is compiling
        self.announced = False

    def on_start(self, started: Any) -> None:
        if started.kind == "numba:compile":
            announce()
        else:
            _stop_clock()

    def on_end(self, ended: Any) -> None:
        if ended.kind == "numba:compiler_lock":
            _start_clock()


_thread, _compiler = _Thread(), _Compiler()
if hasattr(os, "register_at_fork"):  # a forked worker has a running clock, and no gate
    os.register_at_fork(after_in_child=lambda: vars(_thread).clear())
event.register("numba:compile", _compiler)
event.register("numba:compiler_lock", _compiler)


def clock() -> float:
    """Seconds on a clock that stands still while kernels compile or load."""
    return time.perf_counter() - _thread.seconds


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Count this time as compiling."""
    _stop_clock()
    try:
        yield
    finally:
        _start_clock()


def _stop_clock() -> None:
    _thread.depth += 1
    if _thread.depth == 1:
        _thread.since = time.perf_counter()


def _start_clock() -> None:
    _thread.depth -= 1
    if not _thread.depth:
        _thread.seconds += time.perf_counter() - _thread.since


def announce_compiling() -> None:
    """Say so on standard error, once, if this process has to compile a kernel."""
    _compiler.announcer = os.getpid()


def announce() -> bool:
    """Say it now, unless it has been said. False if this process is not to say it."""
    if _compiler.announcer != os.getpid():
        return False
    if not _compiler.announced:
        _compiler.announced = True
        print("Compiling kernels, which only a first run has to wait for.", file=sys.stderr)
    return True


@contextmanager
def gated(gate: Gate | None) -> Iterator[None]:
    """In this thread, compile each built-in kernel that is not on disk within `gate(its name)`.

    The gate may put the kernel on disk by other means, or raise to keep it from being compiled.
    """
    before, _thread.gate = _thread.gate, gate
    try:
        yield
    finally:
        _thread.gate = before


def current_gate() -> Gate | None:
    return _thread.gate
