"""What goes where: results to standard output, and all else to standard error."""

import gc
import io
import logging
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..stopping import Termination, handling

if TYPE_CHECKING:
    from ..plugins.registry import Registry
    from ..results.records import Results
    from ..scheduling.control import Progress

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143
STOPPED = {"interrupt": INTERRUPTED, "terminated": TERMINATED, "lost workers": FAILED}
"""The exit status of a run that was cut short, unless by its time limit."""


@contextmanager
def running_command() -> Iterator[None]:
    """Around a whole command: no character fails to print, and SIGTERM acts like Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    termination = Termination()
    with ExitStack() as stack:
        dask = logging.getLogger("distributed")  # our own messages say what matters of its troubles
        stack.callback(dask.setLevel, dask.level)
        dask.setLevel(logging.CRITICAL)
        if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            stack.enter_context(handling(signal.SIGTERM, termination))
        try:
            yield
        except (SystemExit, KeyboardInterrupt):
            if termination.received:
                sys.exit(TERMINATED)
            raise


def encode_for(form: str) -> str:
    """The callback of `--format`. A table is in the terminal's encoding, and all else in UTF-8."""
    if form != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return form


def say(message: str) -> None:
    from ..results.wording import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


@contextmanager
def quietly() -> Iterator[None]:
    """While plugins run, what they print must not mix with the results.

    The file descriptor is redirected too, for their C libraries and the processes that they start.
    """
    with ExitStack() as stack:
        with suppress(OSError, AttributeError):  # a stream is closed
            sys.stdout.flush()
            results = os.dup(1)
            stack.callback(os.close, results)
            stack.callback(os.dup2, results, 1)
            stack.callback(sys.stdout.flush)
            os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield


@cache
def _freeze_once() -> None:
    """The libraries' objects last as long as the process, so they are not searched for garbage.

    That takes a fifth off a short command, mostly at the exit. A plugin's own objects come later.
    """
    gc.freeze()


def load_plugins(files: list[Path] | None) -> "Registry":
    from ..compiling.kernels import announce_compiling
    from ..plugins.registry import Registry

    _freeze_once()
    announce_compiling()
    with quietly():
        return Registry(files or (), lambda problem: say(f"warning: {problem}"))


def report_failures(results: "Results", may_refuse: bool = False) -> int:
    """Show each policy's error, and return the exit status that the results call for."""
    failed = [p for p in results.policies if p.error and not (may_refuse and p.refused)]
    for policy in failed:
        say(f"error: policy {policy.spec}: {policy.error}")
    return STOPPED.get(results.stopped or "", FAILED if failed else 0)


@contextmanager
def progress_bars() -> Iterator["Progress | None"]:
    """On a terminal, a bar for each policy. No thread draws them, since workers are forked."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    from ..results.wording import printable

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        speed_estimate_period=300,
    )
    tasks: dict[str, progress.TaskID] = {}
    drawn = time.monotonic()

    def update(name: str, done: int, total: int) -> None:
        nonlocal drawn
        if name not in tasks:
            tasks[name] = bars.add_task(printable(name)[:36], total=total)
        bars.update(tasks[name], completed=done, total=total)
        if time.monotonic() - drawn > 0.2:
            drawn = time.monotonic()
            bars.start()
            bars.refresh()

    try:
        yield update
    finally:
        if bars.live.is_started:
            bars.stop()
