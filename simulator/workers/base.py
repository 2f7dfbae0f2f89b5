"""What all kinds of workers offer, and the kind that is this process alone."""

from collections import deque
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

    def completed(
        self,
        function: Function,
        take: Callable[[], tuple[Hashable, Any] | None],
        tick: Callable[[], object],
    ) -> Iterator[tuple[Any, Any]]:
        """Keep every slot busy, and yield the key and the result of each task as it ends.

        `take` gives the next key and item, or None if there is none just now. It is over when
        nothing runs and there is none. `tick` is called several times a second, and may raise.
        """
        running = 0
        while True:
            while running < self.slots and (task := take()):
                self.submit(task[0], function, task[1])
                running += 1
            if not running:
                return
            tick()
            for ended in self.wait(0.1):
                running -= 1
                yield ended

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
        due, retried = deque(range(done, len(items))), set()
        early: dict[int, Any] = {}

        def take() -> tuple[int, Any] | None:
            """Not far ahead, since the results that come early wait in memory."""
            is_near = due and due[0] < done + 4 * self.slots
            return (index := due.popleft(), items[index]) if is_near else None

        def report() -> None:
            tick(done)

        for index, result in self.completed(function, take, report):
            if not isinstance(result, Lost):
                early[index] = result
            elif index in retried:
                raise WorkersLost(f"the statistics could not be computed: {result.reason}")
            else:
                retried.add(index)
                due.appendleft(index)
            while done in early:
                yield early.pop(done)
                done += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
