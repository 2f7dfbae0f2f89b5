"""Lets long work deep inside a run, such as one solve of an LP, learn that the run must stop."""

import os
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
