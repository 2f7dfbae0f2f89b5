"""Stopping a run early, by a time limit or Ctrl-C, and telling how far it is."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from ..errors import InputError
from ..kernels import clock

Progress = Callable[[str, int, int], None]  # what, how much is done, and of how much


class Stopped(Exception):
    """Leaves the work under way once `Control.stopped()` is true."""


class Control:
    """Unless what has finished is to be kept, Ctrl-C comes out as `KeyboardInterrupt`."""

    def __init__(
        self, time_limit: float | None = None, progress: Progress | None = None, keep: bool = False
    ) -> None:
        self.keep = keep
        if time_limit is not None and not 0 < time_limit < math.inf:
            raise InputError(
                f"the time limit must be a number of seconds above 0, not {time_limit}"
            )
        self.limit = time_limit or math.inf
        self.deadline = clock() + self.limit
        self.interrupted = False
        self.progress: Progress = progress or (lambda *_: None)

    def stopped(self) -> bool:
        return self.interrupted or clock() > self.deadline

    @property
    def reason(self) -> Literal["interrupt", "time limit"]:
        return "interrupt" if self.interrupted else "time limit"

    def start_trials(self) -> None:
        """However long the set-up took, the trials get half the limit."""
        self.deadline = max(self.deadline, clock() + self.limit / 2)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C stop the run between steps, and a second one at once."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.getsignal(signal.SIGINT)
        ours = threading.current_thread() is threading.main_thread() and callable(previous)
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            if ours:
                signal.signal(signal.SIGINT, previous)
        if self.interrupted and not self.keep:
            raise KeyboardInterrupt
