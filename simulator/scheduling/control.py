"""Stopping a run early, and telling how far it is."""

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Literal

from ..compiling.kernels import clock
from ..errors import InputError
from ..stopping import Termination, handling
from ..workers.base import WorkersLost

Progress = Callable[[str, int, int], None]  # what, how much is done, and of how much
Reason = Literal["time limit", "interrupt", "terminated", "lost workers"]


class Control:
    """Says when a run must stop: at its time limit, on Ctrl-C or SIGTERM, or without workers.

    With `keep`, the run then ends in good order with the trials that have finished. Without it,
    Ctrl-C comes out as `KeyboardInterrupt`, and the loss of the workers as `WorkersLost`.
    """

    def __init__(
        self, time_limit: float | None = None, progress: Progress | None = None, keep: bool = False
    ) -> None:
        if time_limit is not None and not (
            isinstance(time_limit, Real) and 0 < time_limit < math.inf
        ):
            raise InputError(
                f"the time limit must be a number of seconds above 0, not {time_limit!r}"
            )
        self.keep = keep
        self.limit = time_limit or math.inf
        self.deadline = clock() + self.limit
        self.progress: Progress = progress or (lambda *_: None)
        self.has_bars = progress is not None
        self.reason: Reason = "time limit"
        """Why the run stopped, if it did."""
        self.lost: WorkersLost | None = None
        """What became of the workers, if they were lost."""

    @property
    def interrupted(self) -> bool:
        """Whether the whole command is to end, and not only this run of a sweep."""
        return self.reason != "time limit"

    def stopped(self) -> bool:
        return self.interrupted or clock() > self.deadline

    def time_left(self) -> float:
        """The seconds until the time limit, which are infinite if there is none."""
        return self.deadline - clock()

    def start_trials(self) -> None:
        """However long the set-up took, the trials get half the limit."""
        self.deadline = max(self.deadline, clock() + self.limit / 2)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C or SIGTERM stop the run between steps, and a second Ctrl-C at once."""
        try:
            with self._handling_signals():
                yield
        except KeyboardInterrupt:
            self._stop("interrupt")
        except WorkersLost as lost:
            if not self.keep:
                raise
            self.lost = lost
            self._stop("lost workers")
        if self.interrupted and not self.keep:
            raise KeyboardInterrupt

    @contextmanager
    def _handling_signals(self) -> Iterator[None]:
        """A signal that the host ignores stays ignored, and its own SIGTERM handler stays."""
        on_term = signal.getsignal(signal.SIGTERM)

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self._stop("interrupt")

        def terminate(*_: object) -> None:
            self._stop("terminated")
            if isinstance(on_term, Termination):
                on_term.received = True

        with ExitStack() as handlers:
            if callable(signal.getsignal(signal.SIGINT)):
                handlers.enter_context(handling(signal.SIGINT, interrupt))
            if self.keep and (on_term is signal.SIG_DFL or isinstance(on_term, Termination)):
                handlers.enter_context(handling(signal.SIGTERM, terminate))
            yield

    def _stop(self, reason: Reason) -> None:
        if not self.interrupted:
            self.reason = reason
