"""How comparisons are run: on which workers, for how long, and with what log."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

from ..arguments import require_path, whole
from ..metrics.log import Log, logging_to
from ..plugins.registry import Registry
from ..scheduling.control import Control, Progress
from ..workers import hire
from ..workers.base import Workers


@dataclass
class Execution:
    """The arguments of `compare` and `sweep` that change no trial's outcome."""

    jobs: int | None = None
    scheduler: Any = None  # an address, or a Dask client
    time_limit: float | None = None
    log: str | PathLike[str] | None = None
    trace: int = 0
    progress: Callable[[], AbstractContextManager[Progress | None]] = nullcontext

    def __post_init__(self) -> None:
        if self.jobs is not None:
            self.jobs = whole(self.jobs, "jobs", 1)
        Control(self.time_limit)  # refuses what is no time limit
        if self.log is not None:
            require_path(self.log, "log")
        self.trace = whole(self.trace, "trace", 0)

    @contextmanager
    def started(self, registry: Registry) -> Iterator["Runner"]:
        """Hire the workers and open the log, for any number of comparisons."""
        with (
            hire(self.jobs, self.scheduler, registry.files) as workers,
            logging_to(self.log, self.trace) as log,
        ):
            yield Runner(self, workers, log)


class Runner(NamedTuple):
    """An execution that has its workers and its log."""

    execution: Execution
    workers: Workers
    log: Log | None

    @contextmanager
    def controlled(self) -> Iterator[Control]:
        """The time limit and the display of progress for one comparison."""
        with self.execution.progress() as progress:
            yield Control(self.execution.time_limit, progress, keep=True)
