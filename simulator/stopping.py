"""Stopping a run: by a signal, and in the middle of long work such as one solve of an LP."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """Leaves the work under way. It is no `Exception`, which would count as a policy's fault."""


class _Thread(threading.local):
    must_stop: Callable[[], bool] | None = None


_thread = _Thread()
if hasattr(os, "register_at_fork"):  # a worker is stopped by its parent
    os.register_at_fork(after_in_child=lambda: vars(_thread).clear())


@contextmanager
def stopping_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Within this, and in this thread, `must_stop` answers with the condition."""
    before, _thread.must_stop = _thread.must_stop, condition
    try:
        yield
    finally:
        _thread.must_stop = before


def must_stop() -> bool:
    """Whether the work under way should raise `Stopped`."""
    return _thread.must_stop is not None and _thread.must_stop()


class Termination:
    """The command's handler of SIGTERM, which job schedulers send. The first acts like Ctrl-C.

    Later ones do nothing, since one request can arrive twice: for the process and for its group.
    """

    received = False

    def __call__(self, *_: object) -> None:
        if not self.received:
            self.received = True
            raise KeyboardInterrupt


@contextmanager
def handling(number: signal.Signals, handler: Callable[..., None]) -> Iterator[None]:
    """Handle a signal for a while. In any thread but the main one, Python cannot."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)
