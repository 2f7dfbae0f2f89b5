"""Worker processes on this machine, joined to it by pipes."""

import gc
import os
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe, connection
from typing import Any, NamedTuple

from ..errors import InputError
from ..plugins.files import PluginFile
from .base import Function, Lost, Workers
from .parcel import pack, unpack
from .starting import fork_is_safe, kill, start

FORK = sys.platform == "linux"
FORK_SECONDS, SPAWN_SECONDS = 0.04, 2.0  # about what a worker takes to start
MOST_ON_WINDOWS = 60  # one wait there covers little more than that many pipes


class _Task(NamedTuple):
    key: Hashable
    function: Function
    item: Any


class _Unreadable(NamedTuple):
    """In place of a result: the worker could not unpack what the tasks share."""

    reason: str


@dataclass(eq=False)
class _Worker:
    process: Any
    pipe: Any
    forked: bool
    ready: bool  # a new interpreter says so once it has started; until then a send could block
    current: bool  # whether it has what the tasks share
    task: _Task | None = None


class Processes(Workers):
    """Up to `count` processes, each started when a task needs it.

    `share` gives later tasks fresh processes. With `reuse`, it keeps those that were slow to start.
    """

    def __init__(self, count: int, files: Sequence[PluginFile], reuse: bool = False) -> None:
        self.slots = min(count, MOST_ON_WINDOWS) if sys.platform == "win32" else count
        self.cores = self.slots
        self._files, self._reuse = files, reuse
        self._workers: list[_Worker] = []
        self._shared: Any = None
        self._parcel: bytes | None = None
        self._sendable = True
        self._unsent: list[_Task] = []

    @property
    def patience(self) -> float:
        is_quick = (FORK and fork_is_safe()) or any(not w.forked for w in self._workers)
        return FORK_SECONDS if is_quick else SPAWN_SECONDS

    @property
    def are_starting(self) -> bool:
        return not all(worker.ready for worker in self._workers)

    def share(self, shared: Any) -> None:
        self.cancel()
        self._shared, self._parcel, self._sendable = shared, None, True
        for worker in self._workers:
            worker.current = False

    def submit(self, key: Hashable, function: Function, item: Any) -> None:
        task = _Task(key, function, item)
        worker = next((w for w in self._workers if w.task is None), None)
        fork = worker.forked if worker else FORK and fork_is_safe()
        if not (fork or self._pack()):
            self._unsent.append(task)
            return
        worker = worker or self._start(fork)
        worker.task = task
        if worker.ready:
            self._send(worker, task)

    def wait(self, timeout: float) -> list[tuple[Any, Any]]:
        if self._unsent:
            key, function, item = self._unsent.pop(0)
            return [(key, function(self._shared, item))]
        busy = {worker.pipe: (worker, worker.task) for worker in self._workers if worker.task}
        ended = []
        for pipe in connection.wait(list(busy), timeout):
            worker, task = busy[pipe]
            try:
                result = worker.pipe.recv()
            except (EOFError, OSError):
                status = self._stop(worker)
                ended.append((task.key, Lost(f"its worker process died with status {status}")))
                continue
            if not worker.ready:
                worker.ready = True
                self._send(worker, task)
                continue
            worker.task = None
            if isinstance(result, BaseException):
                raise result
            if isinstance(result, _Unreadable):
                self._keep_here(result.reason)
                self._unsent.append(task)
            else:
                ended.append((task.key, result))
        return ended

    def cancel(self) -> None:
        self._unsent.clear()
        for worker in list(self._workers):
            if worker.task or worker.forked or not self._reuse:
                self._stop(worker)

    def close(self) -> None:
        for worker in list(self._workers):
            self._stop(worker)

    def _pack(self) -> bool:
        """Make the parcel for workers that are not forked. False if there can be none."""
        if self._sendable and self._parcel is None:
            try:
                self._parcel = pack(self._shared, self._files)
            except InputError as error:
                self._keep_here(str(error.__cause__))
        return self._sendable

    def _keep_here(self, reason: str) -> None:
        if self._sendable:
            warnings.warn(
                f"a policy cannot be sent to other processes ({reason}), so it runs in this one; "
                "put it in a plugin file to use several cores",
                stacklevel=1,
            )
        self._sendable = False

    def _start(self, fork: bool) -> _Worker:
        ours, theirs = Pipe()
        if fork:
            inherited = [ours, *(worker.pipe for worker in self._workers)]
            process = start(_serve_forked, (theirs, self._shared, inherited), fork=True)
        else:
            process = start(_serve_spawned, (theirs, sys.stdout is sys.stderr), fork=False)
        theirs.close()
        self._workers.append(_Worker(process, ours, forked=fork, ready=fork, current=fork))
        return self._workers[-1]

    def _send(self, worker: _Worker, task: _Task) -> None:
        parcel = None if worker.current else self._parcel
        worker.current = True
        with suppress(OSError):  # `wait` finds that it died
            worker.pipe.send((parcel, task.function, task.item))

    def _stop(self, worker: _Worker) -> int:
        self._workers.remove(worker)
        status = kill(worker.process)
        worker.pipe.close()
        return status


def _serve_forked(pipe: Any, shared: Any, inherited: list[Any]) -> None:
    for parents_end in inherited:  # or the pipes would stay open after the parent's death
        parents_end.close()
    gc.freeze()  # a search for garbage would copy each page that holds an object of the parent
    _serve(pipe, shared)


def _serve_spawned(pipe: Any, prints_to_stderr: bool) -> None:
    if prints_to_stderr:
        sys.stdout = sys.stderr
        with suppress(OSError):
            os.dup2(2, 1)
    pipe.send("ready")
    _serve(pipe, None)


def _serve(pipe: Any, shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, messages), daemon=True).start()
    while True:
        parcel, function, item = messages.get()
        try:
            if parcel is not None:
                shared = None  # its memory is needed for the next
                shared = unpack(parcel)
        except Exception as error:
            pipe.send(_Unreadable(f"{type(error).__name__}: {error}"))
            continue
        try:
            result = function(shared, item)
        except Exception as error:
            result = error
        with suppress(OSError, AttributeError):  # there is no standard output
            sys.stdout.flush()
        with suppress(OSError):  # the parent has died, and `_listen` ends this process
            pipe.send(result)


def _listen(pipe: Any, messages: "queue.SimpleQueue[Any]") -> None:
    """Pass on the parent's messages, and end the process if the parent dies, even in mid-task.

    Its pipe then closes on every system, whereas `os.getppid()` does not change on Windows.
    """
    try:
        while True:
            messages.put(pipe.recv())
    finally:
        os._exit(1)
