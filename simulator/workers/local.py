"""Worker processes on this machine, joined to it by pipes.

On Linux they are forked, and so start at once and share the instance, the statistics and the
compiled kernels. Elsewhere forking is unsafe, and loky starts them without importing `__main__`.
"""

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Hashable, Sequence
from multiprocessing import Pipe, connection, get_context
from typing import Any

from ..plugins.files import PluginFile
from .base import Function, Lost, Workers
from .parcel import pack, unpack

FORK = sys.platform == "linux"


class Processes(Workers):
    def __init__(self, count: int, files: Sequence[PluginFile]) -> None:
        self.slots, self.patience = count, 0.04 if FORK else 2.0
        self._files = files
        self._shared: Any = None
        self._processes: dict[Any, Any] = {}  # by our end of their pipe
        self._running: dict[Any, Hashable] = {}

    def share(self, shared: Any) -> None:
        self.cancel()
        self._shared = shared if FORK else pack(shared, self._files)

    def submit(self, key: Hashable, function: Function, item: Any) -> None:
        pipe = next((p for p in self._processes if p not in self._running), None) or self._start()
        self._running[pipe] = key
        with contextlib.suppress(OSError):  # `wait` finds that it died
            pipe.send((function, item))

    def wait(self, timeout: float) -> list[tuple[Any, Any]]:
        ended = []
        ready: list[Any] = connection.wait(list(self._running), timeout)
        for pipe in ready:
            try:
                result = pipe.recv()
            except (EOFError, OSError):
                result = Lost(f"its worker process died with status {self._stop(pipe)}")
            if isinstance(result, BaseException):
                raise result
            ended.append((self._running.pop(pipe), result))
        return ended

    def cancel(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)
        self._running.clear()

    def _start(self) -> Any:
        ours, theirs = Pipe()
        context: Any = get_context("fork") if FORK else _loky()
        process = context.Process(target=_serve, args=(theirs, self._shared, FORK), daemon=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _stop(self, pipe: Any) -> int:
        process = self._processes.pop(pipe)
        if process.is_alive():
            with contextlib.suppress(ProcessLookupError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        process.join()
        pipe.close()
        return process.exitcode


def _loky() -> Any:
    from loky.backend.context import get_context

    return get_context("loky")


def all_cores() -> int:
    """The cores that this process may use, within its container's quota."""
    from loky import cpu_count

    return cpu_count()


def _serve(pipe: Any, shared: Any, forked: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    if not forked:
        shared = unpack(shared)
    with contextlib.suppress(EOFError, OSError):
        while True:
            function, item = pipe.recv()
            try:
                result = function(shared, item)
            except Exception as error:
                result = error
            sys.stdout.flush()
            pipe.send(result)


def _follow_parent(parent: int) -> None:
    """Leave no orphan behind if the parent is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
