"""What all kinds of workers offer, and the kind that is this process alone."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from ..compiling.kernels import clock
from ..errors import WorkerError

Function = Callable[[Any, Any], Any]


class Lost(NamedTuple):
    """In place of a result: the worker died."""

    reason: str


class WorkersLost(WorkerError):
    """No worker is left for the run. From `compare`, `results` holds the finished trials."""

    results: Any = None


class Workers:
    """Runs `function(shared, item)`. This base class has no other process to run it in."""

    slots = 0
    """How many tasks can run at once, outside this process."""
    cores = 1
    """How many processes of this machine may be at work."""

    @property
    def patience(self) -> float:
        """Seconds of work that are quicker done here than handed out."""
        return float("inf")

    def share(self, shared: Any) -> None:
        """Drop all running tasks, and set what later ones get as `shared`."""

    def submit(self, key: Hashable, function: Function, item: Any) -> None:
        raise NotImplementedError

    def wait(self, timeout: float) -> list[tuple[Any, Any]]:
        """The keys and results of the tasks that end within `timeout` seconds."""
        raise NotImplementedError

    def cancel(self) -> None:
        """Drop all running tasks."""

    def close(self) -> None:
        """Drop them, and let the workers go."""
        self.cancel()

    def map(
        self, function: Function, shared: Any, items: Sequence[Any], tick: Callable[[int], None]
    ) -> Iterator[Any]:
        """The results in order. `tick` is often told how many are done, and may raise to stop."""
        done, until = 0, clock() + self.patience
        while done < len(items) and (done == len(items) - 1 or clock() < until):
            tick(done)
            yield function(shared, items[done])
            done += 1
        if done < len(items):
            self.share(shared)
        issued, running, retried = done, 0, set()
        early: dict[int, Any] = {}
        while done < len(items):
            tick(done)
            while running < self.slots and issued < min(len(items), done + 4 * self.slots):
                self.submit(issued, function, items[issued])
                issued, running = issued + 1, running + 1
            for index, result in self.wait(0.1):
                if not isinstance(result, Lost):
                    early[index], running = result, running - 1
                elif index in retried:
                    raise WorkersLost(f"the statistics could not be computed: {result.reason}")
                else:
                    retried.add(index)
                    self.submit(index, function, items[index])
            while done in early:
                yield early.pop(done)
                done += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
