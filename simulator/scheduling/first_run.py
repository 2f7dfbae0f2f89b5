"""Compiling a run's kernels on all cores.

A process can compile only one kernel at a time, and which kernels a run needs shows only as it
runs. So when a run meets a kernel that is not on disk, workers rehearse one trial of each of its
built-in chains, and what they compile reaches the run through the disk cache. A worker that needs
a kernel which another is compiling turns to a different chain. No outcome of a rehearsal is used.
"""

import copy
import gc
import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..compiling.watch import announce, clock, gated, off_the_clock
from ..plugins.spec import Chain
from ..statistics.estimation import TableNeeded, in_turn
from ..stopping import Stopped
from ..workers.base import Lost
from ..workers.local import Processes
from .control import Control
from .tasks import OPTIMUM, Job, Task, run_task

SAMPLES = 64  # of a rehearsal's statistics
TRIAL_SECONDS = 0.5  # after which a rehearsal's trial is cut short
RETRY_SECONDS = 0.2  # before a chain that had to wait is tried again
QUIET_SECONDS = 2.0  # with nothing being compiled, after which the rehearsals are given up


class _Claimed(BaseException):
    """Another worker is compiling the kernel. It is no `Exception`, which would fail a policy."""


class _Rehearsal(NamedTuple):
    name: str  # of the chain
    delay: float
    claims: Path  # a folder with a file for each kernel that is being compiled
    parent: int  # the run's process


class FirstRun:
    """A run's gate: at the first kernel that is missing, it has all of the run's compiled."""

    def __init__(self, job: Job, chains: Sequence[Chain], cores: int, control: Control) -> None:
        self._job, self._cores, self._control = job, cores, control
        self._chains = {c.canonical: c for c in chains if c.is_built_in and not c.refusal}
        self._is_due = cores > 1 and bool(self._chains)

    @contextmanager
    def __call__(self, kernel: str) -> Iterator[None]:
        if self._is_due:
            self._is_due = False
            # Whatever is left undone, the run compiles for itself.
            with off_the_clock(), suppress(OSError), tempfile.TemporaryDirectory() as claims:
                self._show(self._rehearse_all(Path(claims)))
        yield

    def _rehearse_all(self, claims: Path) -> Iterator[str]:
        """Yields the name of each chain when it is done."""
        # The solver takes longest, and most chains need it.
        due = deque((name, 0.0) for name in (OPTIMUM, *self._chains))
        began = started_at = compiled_at = time.monotonic()

        def take() -> tuple[str, _Rehearsal] | None:
            if not due:
                return None
            name, delay = due.popleft()
            return name, _Rehearsal(name, delay, claims, os.getpid())

        def tick() -> None:
            nonlocal started_at, compiled_at
            now = time.monotonic()
            if workers.are_starting:  # their imports then take about as long again
                started_at = compiled_at = now
            elif any(claims.iterdir()):
                compiled_at = now
            # If all is quiet, the instance is large, and they only repeat the run's own work.
            is_quiet = now - compiled_at > QUIET_SECONDS + 2 * (started_at - began)
            if is_quiet or self._control.interrupted:
                raise Stopped

        with suppress(Stopped), Processes(min(self._cores, len(due)), []) as workers:
            workers.share(self._built_in_job())
            for name, is_done in workers.completed(_rehearse, take, tick):
                if isinstance(is_done, Lost):
                    return
                if is_done:
                    yield name
                else:
                    due.append((name, RETRY_SECONDS))

    def _built_in_job(self) -> Job:
        """The job without any plugin's objects, which might not reach a worker."""
        setup = copy.copy(self._job.setup)
        setup.components = {}
        return replace(self._job, setup=setup, chains=self._chains, observers=[], trace=0)

    def _show(self, finished: Iterator[str]) -> None:
        """A bar among the others, if there are any, and otherwise a line that grows."""
        total = len(self._chains) + 1
        has_line = announce() and not self._control.has_bars
        write = partial(print, end="", file=sys.stderr, flush=True)
        if has_line:
            write(f"Compiled, of {total} parts:")
        self._control.progress("compiling", 0, total)
        for count, _ in enumerate(finished, 1):
            self._control.progress("compiling", count, total)
            if has_line:
                write(f" {count}")
        if has_line:
            write("\n")


def _rehearse(job: Job, item: _Rehearsal) -> bool:
    """In a worker: run one trial of a chain. False if it has to wait for another worker."""
    name, delay, claims, parent = item
    if os.getpid() == parent:  # the job could not be sent, and here it would spoil the run's tables
        return True
    time.sleep(delay)
    gc.disable()  # this process soon ends, and collecting takes 8% of the compiler's time
    try:
        with gated(partial(_claim, claims)), suppress(Exception):  # the run will report it
            while samples := _needed_table(job, name):
                tables = job.setup.tables
                tables.mapper = in_turn
                tables.made[samples] = tables.table(min(samples, SAMPLES))
    except _Claimed:
        return False
    return True


def _needed_table(job: Job, name: str) -> int | None:
    """Try a trial. If it needs statistics that are not there, gives their number of samples."""
    job.setup.tables.mapper = None
    try:
        if name != OPTIMUM:
            job.setup.prepare(job.chains[name])
    except TableNeeded as needed:
        return needed.args[0]
    limit = clock() + TRIAL_SECONDS
    return run_task(job, Task((name,), range(1)), lambda: clock() > limit).needs_table


@contextmanager
def _claim(claims: Path, kernel: str) -> Iterator[None]:
    try:
        (claims / kernel).touch(exist_ok=False)
    except FileExistsError:
        raise _Claimed from None
    try:
        yield
    finally:
        (claims / kernel).unlink()
