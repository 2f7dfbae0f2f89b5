"""What goes where: results to standard output, and all else to standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..engine.control import Progress
    from ..plugins.registry import Registry
    from ..results.records import Results

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(message: str) -> None:
    from ..results.wording import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def quietly() -> Any:
    """While plugins run, what they print must not mix with the results."""
    return redirect_stdout(sys.stderr)


def load_plugins(files: list[Path] | None) -> "Registry":
    from ..kernels import announce_compiling
    from ..plugins.registry import Registry

    announce_compiling()
    with quietly():
        registry = Registry(files or ())
    for problem in registry.problems:
        say(f"warning: {problem}")
    return registry


def report_failures(results: "Results") -> int:
    """Show each policy's error, and return the exit status that the results call for."""
    failed = [policy for policy in results.policies if policy.error]
    for policy in failed:
        say(f"error: policy {policy.spec}: {policy.error}")
    return INTERRUPTED if results.stopped == "interrupt" else FAILED if failed else 0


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
