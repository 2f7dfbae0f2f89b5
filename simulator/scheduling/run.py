"""A run: prepares the chains, hands their trials to workers, and collects what comes back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, first_true
from ..compiling.watch import clock, gated
from ..engine.faults import PolicyFault
from ..engine.pipeline import lane_key
from ..engine.setup import Setup, require_support
from ..errors import InputError, Refusal, WorkerError
from ..metrics.collector import Series
from ..metrics.tally import Tally
from ..model.days import Days
from ..model.instance import Instance
from ..plugins.registry import Entry
from ..plugins.spec import Chain
from ..stopping import Stopped, stopping_when
from ..workers.base import Function, Lost, Workers, WorkersLost
from .control import Control
from .days import run_day
from .first_run import FirstRun
from .lanes import Lane, Lanes
from .tasks import OPTIMUM, Failure, Job, Report, Task, run_task

PILOT_SECONDS = 0.05
LONG_TRIAL, LONG_BACKTEST = 20_000, 100_000  # arrivals, from which rules go in stretches
SOLVER_SLACK = 1e-7  # the share by which rounding and tolerances may put a policy above the optimum


class Run:
    """Plays some chains on one instance: `prepare` once, and then `advance` as often as needed.

    `series` holds each chain's finished trials, and `failures` why one stopped, by canonical spec.
    """

    def __init__(
        self,
        instance: Instance,
        chains: Sequence[Chain],
        seed: int,
        workers: Workers,
        control: Control,
        *,
        observers: Iterable[Entry] = (),
        watched: Sequence[int] = (),
        trace: int = 0,
        on_trace: Callable[[str, list[dict[str, Any]]], None] | None = None,
        days: Days | None = None,
    ) -> None:
        _require_distinct(chains)
        self.job = Job(Setup(instance, seed), trace, np.array(watched, np.int64), list(observers))
        self.job.days, self._run = days, run_day if days else run_task
        length = self.job.setup.trials.length
        self.job.is_long = length >= LONG_TRIAL or length * len(days or ()) >= LONG_BACKTEST
        self.chains, self.workers, self.control = chains, workers, control
        self.optimum = Series(in_a_row=bool(days))
        self.series = {
            c.canonical: Series(bool(days), on_trace and partial(on_trace, c.spec)) for c in chains
        }
        self.failures: dict[str, Failure] = {}
        self.setup_seconds = 0.0
        self._early: dict[str, dict[int, Tally | Failure]] = {}
        self._lost: set[Task] = set()
        self._first_run = FirstRun(self.job, chains, workers.cores, control)

    def prepare(self, lenient: bool = False) -> None:
        """Compute what the trials share. A chain that time runs out for gets no trials.

        One that refuses the instance is bad input; or, if `lenient`, a failure.
        """
        if not lenient:  # before any other chain's statistics are waited for
            for chain in self.chains:
                require_support(chain)
        for chain in self.chains:
            with self._under_control(), self._setting_up():
                try:
                    self.job.setup.prepare(chain)
                    self.job.chains[chain.canonical] = chain
                except PolicyFault as fault:
                    self.failures[chain.canonical] = Failure.of(fault)
                except Refusal as refusal:
                    if not lenient:
                        raise
                    self.failures[chain.canonical] = Failure(refusal.predicate, 0, refusal=refusal)
        self.control.start_trials()

    def advance(self, total: int, names: Iterable[str] | None = None) -> None:
        """Bring the chains, or those named, to `total` trials, unless the control stops them."""
        groups: dict[tuple[str, int], Lane] = {}
        for name in dict.fromkeys(self.job.chains if names is None else names):
            if name in self.job.chains and name not in self.failures:
                chain, done = self.job.chains[name], self.series[name].trials
                # A day is one row, whose steps cost less if the chains share them.
                key = "" if self.job.days and chain.is_built_in else lane_key(chain.links)
                group = groups.setdefault((key, done), Lane([], True, done))
                group.built_in &= chain.is_built_in
                group.names.append(name)
        lanes = Lanes(self.optimum.trials, list(groups.values()), total, bool(self.job.days))
        self._early = {name: {} for name in (OPTIMUM, *self.series)}
        with self._under_control():
            self._work_here(lanes)
            self._hand_out(lanes)
        if self.control.stopped():
            self.workers.cancel()

    def refusal(self, chain: Chain) -> Refusal | None:
        """The chain's refusal of the instance, if a lenient `prepare` met one."""
        failure = self.failures.get(chain.canonical)
        return failure.refusal if failure else None

    def paired(self, chain: Chain) -> tuple[Array, Array]:
        """The chain's value in each trial that it finished, and the optimum's."""
        values = self.series[chain.canonical].column()
        return values, self.optimum.column()[: len(values)]

    def compute_table(self, samples: int) -> None:
        """Add statistics that a policy first asked for in the middle of a trial."""
        with self._setting_up():
            self.job.setup.tables.table(samples)

    def _work_here(self, lanes: Lanes) -> None:
        """Do what is not worth handing out. That also compiles the kernels once for all workers."""
        began, patience = clock(), self.workers.patience
        # Others' code runs in a worker if there is one, where even a crash stops it alone.
        local = [lane for lane in lanes.lanes if lane.built_in or not self.workers.slots]
        for pilot in (lane for lane in local if lane.built_in and lane.issued < lanes.total):
            self._pilot(lanes, pilot)
        among = local if self.workers.slots else None
        while clock() - began < patience and (
            task := lanes.next(1, self.control.time_left(), among)
        ):
            self._tick(lanes)
            self._receive(lanes, task, self._run(self.job, task, self.control.stopped))

    def _pilot(self, lanes: Lanes, pilot: Lane) -> None:
        """Begin one trial, to learn its cost. If it is slow, give it up and leave it to a batch."""
        limit = clock() + PILOT_SECONDS
        task = Task(tuple(pilot.names), range(pilot.issued, pilot.issued + 1))
        self._tick(lanes)
        report = self._run(self.job, task, lambda: clock() > limit)
        if report.outcomes or report.needs_table:
            pilot.issued = task.trials.stop
            self._receive(lanes, task, report)
        else:
            pilot.learn(1, report)

    def _hand_out(self, lanes: Lanes) -> None:
        """Have the workers do the rest. They start anew whenever their copy of the job is stale."""
        running: list[Task] = []
        is_shared = False

        def take() -> tuple[Task, Task] | None:
            nonlocal is_shared
            if not (task := lanes.next(self.workers.slots, self.control.time_left())):
                return None
            if not is_shared:
                self.workers.share(self.job)
                is_shared = True
            running.append(task)
            return task, task

        for task, report in self.workers.completed(self._run, take, lambda: self._tick(lanes)):
            running.remove(task)
            if self._receive(lanes, task, report):
                lanes.again += running
                return self._hand_out(lanes)
        self._show(lanes)

    def _receive(self, lanes: Lanes, task: Task, report: Report | Lost) -> bool:
        """Take in a report. True if that added to the statistics."""
        if isinstance(report, Lost):
            if task not in self._lost:  # try again, one chain at a time
                singles = [Task((name,), task.trials) for name in task.names]
                self._lost.update(singles)
                lanes.again += singles
                return False
            if task.names == (OPTIMUM,):
                raise WorkersLost(f"the optimum could not be computed: {report.reason}")
            fault = PolicyFault(
                self.job.chains[task.names[0]].links[0], report.reason, task.trials, None
            )
            report = Report({task.names[0]: Failure.of(fault)})
        if not report.outcomes:
            lanes.again.append(task)
        if report.needs_table:
            self.compute_table(report.needs_table)
            return True
        if report.outcomes and (own := lanes.of(task)):
            own.finish(task.trials, report)
        for name, outcome in report.outcomes.items():
            self._early[name][task.trials.start] = outcome
            if isinstance(outcome, Failure):
                lanes.drop(name)
        self._merge()
        return False

    def _merge(self) -> None:
        """Merge in trial order, and a policy's trials only once their optimum is known."""
        for name, series in ((OPTIMUM, self.optimum), *self.series.items()):
            early = self._early[name]
            while (outcome := early.get(series.trials)) and name not in self.failures:
                if isinstance(outcome, Failure):
                    self.failures[name] = outcome
                elif name == OPTIMUM or series.trials + len(outcome.values) <= self.optimum.trials:
                    self._require_bounded(name, outcome, series.trials)
                    del early[series.trials]
                    series.add(outcome)
                else:
                    break

    def _require_bounded(self, name: str, tally: Tally, first: int) -> None:
        """A feasible policy that beats the benchmark shows that every ratio would be wrong."""
        if name == OPTIMUM:
            return
        best = self.optimum.column()[first : first + len(tally.values)]
        if (k := first_true(tally.values > best * (1 + SOLVER_SLACK))) is not None:
            raise WorkerError(
                f"in trial {first + k}, {self.job.chains[name].spec} earned "
                f"{tally.values[k]:.10g}, which is above the benchmark of {best[k]:.10g}. So the "
                "benchmark is wrong, and no ratio is shown. This is a fault of matchsim"
            )

    def _tick(self, lanes: Lanes) -> None:
        self._show(lanes)
        if self.control.stopped():
            raise Stopped

    def _show(self, lanes: Lanes) -> None:
        for name in (name for lane in lanes.lanes for name in lane.names):
            self.control.progress(self.job.chains[name].spec, self.series[name].trials, lanes.total)

    @contextmanager
    def _under_control(self) -> Iterator[None]:
        """Around work that the time limit or a signal may end, and that may need kernels."""
        with (
            self.control.catching_interrupts(),
            gated(self._first_run),
            suppress(Stopped),
            stopping_when(self.control.stopped),
        ):
            yield

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        began = clock()
        self.job.setup.tables.mapper = self._map
        try:
            yield
        finally:
            self.job.setup.tables.mapper = None
            self.setup_seconds += clock() - began

    def _map(self, function: Function, shared: Any, items: Sequence[Any]) -> Iterator[Any]:
        def tick(done: int) -> None:
            self.control.progress("statistics", done, len(items))
            if self.control.stopped():
                raise Stopped

        yield from self.workers.map(function, shared, items, tick)
        if items:
            self.control.progress("statistics", len(items), len(items))


def _require_distinct(chains: Sequence[Chain]) -> None:
    targets: dict[str, Any] = {}
    for link in (chain.links[0] for chain in chains):
        if targets.setdefault(link.entry.name, link.entry.target) is not link.entry.target:
            raise InputError(f"two different policies are called {link.entry.name!r}; rename one")
