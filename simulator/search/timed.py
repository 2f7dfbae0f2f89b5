"""A search that takes a given time, on any number of workers."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ..compiling.kernels import clock
from ..errors import InputError, WorkerError
from ..scheduling.control import Control
from ..workers.base import Lost, Workers
from .annealing import REFUSED, Annealer, Found
from .candidates import Candidate, Space
from .moves import samples
from .walks import Walks

STEPS = 80  # of a walk: many short ones find more than a few long ones
# The shares of the time limit by which each phase ends. The rest is for measuring the winner.
WALKED, CHOSEN, STRIPPED = 0.78, 0.83, 0.9
LEAST_SHARE = 0.03  # that a phase gets, however late the one before it ended
SCORE_SECONDS = 0.004  # for the trials of one score: about what setting them up costs
Errand = Callable[[Annealer], Any]


class TimedSearch:
    """Walks, then chooses among the best with more trials, and strips the winner.

    `tried` counts the scores. If the control keeps results, Ctrl-C cuts each phase short.
    """

    def __init__(
        self, annealer: Annealer, space: Space, seed: int, workers: Workers, control: Control
    ) -> None:
        self._annealer, self._workers, self._control = annealer, workers, control
        self._walks = Walks(space, seed)
        self._began = clock()
        self.tried = 0

    def run(self, compile_here: bool) -> Candidate:
        """The hardest candidate found. The time limit counts from when the kernels are loaded.

        Raises `InputError` if the policy refuses the space, and `Broken` if it fails.
        """
        walks, limit = self._walks, self._control.limit
        pilot = partial(_pilot, samples(walks.space, walks.seed()))
        if compile_here:  # once, before the workers are forked
            pilot(self._annealer)
        self._workers.share(self._annealer)
        trial_seconds = min(self._results([pilot] * max(self._workers.slots, 1), None))
        self._began = clock()
        self._control.deadline = self._began + limit

        def affordable(seconds: float, least: int, most: int) -> int:
            return int(min(max(seconds / trial_seconds, least), most))

        trials = affordable(SCORE_SECONDS, 64, 1024)
        for found in self._results(self._each_walk(trials), WALKED):
            walks.add(found)
        if not walks.best:
            raise InputError("the policy refused every instance that was tried")

        seed, trials = walks.seed(), affordable(limit / 200, 4 * trials, 2**16)
        finals = [partial(_confirm, found.candidate, seed, trials) for found in walks.best]
        winner = min(self._results(finals, CHOSEN), key=lambda found: found.cost).candidate
        strip = partial(Annealer.strip, candidate=winner, seed=walks.seed(), trials=trials)
        (stripped,) = self._results([strip], STRIPPED)
        return stripped

    def _show_progress(self) -> None:
        limit = self._control.limit
        self._control.progress(
            "seconds of search", int(min(clock() - self._began, limit)), round(limit)
        )

    def _each_walk(self, trials: int) -> Iterator[Errand]:
        while True:
            yield self._walks.next(STEPS, trials).take

    def _results(self, errands: Iterable[Errand], share: float | None) -> Iterator[Any]:
        """Do the errands until `share` of the time is over, but at least one. Each ends by then."""
        limit, end = self._control.limit, float("inf")
        if share is not None:
            end = max(self._began + share * limit, clock() + LEAST_SHARE * limit)
        waiting, is_first = iter(errands), True

        def take() -> tuple[None, tuple[Errand, float]] | None:
            nonlocal is_first
            is_over = not is_first and (clock() > end or self._control.interrupted)
            if is_over or (errand := next(waiting, None)) is None:
                return None
            is_first = False
            return None, (errand, 0.0 if self._control.interrupted else end - clock())

        tick = self._show_progress if share is not None else lambda: None
        while not self._workers.slots and (task := take()):
            yield self._counted(_do(self._annealer, task[1]))
            tick()
        for _, done in self._workers.completed(_do, take, tick):
            yield self._counted(done)

    def _counted(self, done: tuple[Any, int] | Lost) -> Any:
        if isinstance(done, Lost):
            raise WorkerError(f"the policy crashed during the search: {done.reason}")
        self.tried += done[1]
        return done[0]


def _do(annealer: Annealer, task: tuple[Errand, float]) -> tuple[Any, int]:
    errand, seconds = task
    end = clock() + seconds
    own = replace(annealer, stop=lambda: clock() > end, tried=0)
    return errand(own), own.tried


def _confirm(candidate: Candidate, seed: int, trials: int, annealer: Annealer) -> Found:
    return annealer.confirm(candidate, seed, trials)


def _pilot(candidates: list[Candidate], annealer: Annealer) -> float:
    """Load the kernels, and return the processor seconds that one more trial costs."""
    accepted = [one for one in candidates if annealer.score(one, 0, 2) != REFUSED]
    if 2 * len(accepted) <= len(candidates):  # a few are special by chance, such as unweighted
        raise InputError(
            f"{annealer.refusal}\nFor other instances, change --model, --weights or the sizes."
        )
    smallest, seconds = min(accepted, key=Candidate.size), []
    for trials in (32, 288):
        began = time.process_time()
        annealer.score(smallest, 0, trials)
        seconds.append(time.process_time() - began)
    return max((seconds[1] - seconds[0]) / 256, 1e-6)
