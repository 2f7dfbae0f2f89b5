"""One task: some trials of the optimum, or of chains that share work, run in lock step."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiling.kernels import clock
from ..engine.faults import PolicyFault
from ..engine.feed import Feed
from ..engine.loop import Loop
from ..engine.pipeline import Node
from ..engine.setup import Setup
from ..engine.stretches import can_stretch
from ..errors import Refusal
from ..metrics.collector import Series
from ..metrics.tally import Tally, Totals, observe, tally
from ..model.days import Days
from ..model.instance import Instance
from ..model.sockets import model_of
from ..plugins.registry import Entry
from ..plugins.spec import Chain
from ..statistics.estimation import TableNeeded

OPTIMUM = ""  # the optimum's name among the chains' canonical specs
MOST_STRETCHED = 64  # trials of a task; more are faster in lock step
FIRST_TRIALS, FIRST_CELLS = 400, 2**20  # at most, for which every vertex's share is kept


@dataclass
class Job:
    """All that a worker needs. `watched` vertices have their load kept trial by trial."""

    setup: Setup
    trace: int
    watched: Array
    observers: list[Entry]
    chains: dict[str, Chain] = field(default_factory=dict)
    days: Days | None = None
    """In a backtest, trial k is the k-th of these, and `setup` is that of the first."""
    is_long: bool = False
    """Whether its trials have so many steps that compiling a loop for each rule pays."""
    day: str = ""
    """In the job of one day, how a message names it."""

    @property
    def instance(self) -> Instance:
        return self.setup.instance

    def tally(self, totals: Totals, trials: range) -> Tally:
        """What these trials add to the figures."""
        first = min(FIRST_TRIALS, FIRST_CELLS // len(self.instance.offline)) - trials.start
        kept, setup = 1 if self.day else max(first, 0), self.setup
        return tally(setup.rules.graph, totals, self.watched, kept, setup.model.renews_room)


class Task(NamedTuple):
    names: tuple[str, ...]
    trials: range


class Failure(NamedTuple):
    """Why a chain stopped, and the trial to rerun to see it again.

    `origin` is equal for faults of one kind. If the chain refused the instance, `refusal` says so.
    """

    message: str
    trial: int
    origin: object = None
    refusal: Refusal | None = None

    @classmethod
    def of(cls, fault: PolicyFault, day: str = "") -> "Failure":
        return cls(fault.described(day), max(fault.trials.stop - 1, 0), fault.origin)


@dataclass
class Report:
    """What came of a task, and what it cost. A task that was cut short has no outcomes."""

    outcomes: dict[str, Tally | Failure] = field(default_factory=dict)
    seconds: float = 0.0
    calls: float = 0.0
    nbytes: int = 0
    needs_table: int | None = None


class _CutShort(Exception):
    pass


def never() -> bool:
    return False


def run_task(job: Job, task: Task, stop: Callable[[], bool] = never) -> Report:
    """Run a task. A chain at fault is dropped, and the others start again without it."""
    report, began = Report(), clock()
    job.setup.tables.mapper = None
    names = list(task.names)
    try:
        if names == [OPTIMUM]:
            report.outcomes[OPTIMUM] = _optimum(job, task.trials)
            report.nbytes = 8 * len(task.trials) * len(job.instance.offline)
            names = []
        while names:
            try:
                report.outcomes |= _simulate(job, names, task.trials, stop, report)
                break
            except PolicyFault as fault:
                for name in [n for n in names if job.chains[n].has(fault.link)]:
                    first = _first_fault(job, name, task.trials, fault, stop)
                    report.outcomes[name] = Failure.of(first, job.day)
                    names.remove(name)
    except TableNeeded as needed:
        return Report(needs_table=needed.args[0])
    except _CutShort as cut:  # `seconds` becomes an estimate for the whole task
        return Report({}, (clock() - began) / cut.args[0], report.calls, report.nbytes)
    report.seconds = clock() - began
    return report


def _optimum(job: Job, trials: range) -> Tally:
    loads, earned, values = job.setup.hindsight.outcome(trials)
    nothing = np.zeros((len(trials), 0))
    totals = Totals(loads, earned, values, nothing, nothing, nothing)
    found = job.tally(totals, trials)
    has_ties = (loads < job.setup.rules.graph.sizes).any()  # which the exact solvers draw
    found.has_drawn = job.setup.hindsight.benchmark.is_exact and bool(has_ties)
    found.metrics["arrivals"] = job.setup.trials.lengths(trials)
    return found


def _simulate(
    job: Job, names: list[str], trials: range, stop: Callable[[], bool], report: Report
) -> dict[str, Tally]:
    """Tally some trials of some chains: rules in stretches where that pays, the rest in step."""
    alone = [name for name in names if _goes_in_stretches(job, name, trials)]
    tallies = {name: _in_stretches(job, name, trials, stop) for name in alone}
    if others := [name for name in names if name not in alone]:
        tallies |= _in_lock_step(job, others, trials, stop, report)
    return tallies


def _goes_in_stretches(job: Job, name: str, trials: range) -> bool:
    """Many trials share the cost of a step anyway, and a trace needs each arrival."""
    setup, (first, *stages) = job.setup, job.chains[name].links
    is_worth_it = job.is_long and len(trials) <= MOST_STRETCHED and trials.start >= job.trace
    component = setup.components[first.canonical]
    return is_worth_it and not stages and can_stretch(component, setup.model.ledger)


def _in_stretches(job: Job, name: str, trials: range, stop: Callable[[], bool]) -> Tally:
    series = Series(in_a_row=False)
    for done, trial in enumerate(trials):
        loop = Loop(job.setup, [job.chains[name]], range(trial, trial + 1))
        loop.run_in_stretches(partial(_give_way, stop, loop, done, len(trials)))
        series.add(_tally(job, name, loop))
    return series.merged()


def _give_way(stop: Callable[[], bool], loop: Loop, done: int = 0, of: int = 1) -> None:
    """Cut a task short if the run must stop. It has `done` some `of` its loops."""
    if stop():
        raise _CutShort((done + min((loop.feed.step + 1) / loop.trials.length, 1.0)) / of)


def _tally(job: Job, name: str, loop: Loop) -> Tally:
    """What a chain's trials in a finished loop add to the figures."""
    node, chain = loop.ends[name], job.chains[name]
    score = node.ledger.totals()
    one = job.tally(score, loop.feed.numbers)
    one.seconds, one.tables_read = node.seconds, job.setup.tables_read(chain)
    copies = [own.has_drawn() for own in node.lineage() if own.feed.runs > 1]
    one.has_drawn = any(own.has_drawn() for own in node.lineage())
    one.equal_copies = bool(copies) and not any(copies)
    observe(one, job.observers, job.setup.known, score.loads, chain.integral)
    return one


def _in_lock_step(
    job: Job, names: list[str], trials: range, stop: Callable[[], bool], report: Report
) -> dict[str, Tally]:
    setup, chains = job.setup, [job.chains[name] for name in names]
    loop = Loop(setup, chains, trials)
    traces: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    traced, feed = range(min(job.trace - trials.start, len(trials))), loop.feed
    report.calls = setup.trials.length * (len(loop.pipeline.nodes) + len(loop.pipeline.feeds) - 1)

    def settled() -> None:
        for row in traced:
            if feed.now.active[row]:
                for name, node in loop.ends.items():
                    traces[name].append(_trace(feed, node, row))
        _give_way(stop, loop)

    try:
        loop.run(settled)
    finally:
        report.nbytes = loop.nbytes()  # at the end, since some policies' state grows

    tallies = {name: _tally(job, name, loop) for name in names}
    for name, one in tallies.items():
        one.trace = sorted(traces[name], key=lambda event: event["trial"])
    return tallies


def _first_fault(
    job: Job, name: str, trials: range, fault: PolicyFault, stop: Callable[[], bool]
) -> PolicyFault:
    """The fault of the lowest trial, by bisection, so that it does not depend on the batch."""
    low, high = trials.start, fault.trials.stop
    while high - low > 1 or len(fault.trials) > 1:
        middle = max((low + high) // 2, low + 1)
        try:
            _simulate(job, [name], range(low, middle), stop, Report())
        except PolicyFault as earlier:
            fault, high = earlier, earlier.trials.stop
        else:
            if middle == high:  # it does not repeat in a smaller batch
                break
            low = middle
    return fault


def _trace(feed: Feed, node: Node, row: int) -> dict[str, Any]:
    """One row's decision, as an event of the log."""
    instance, type_ = feed.instance, int(feed.now.types[row])
    event: dict[str, Any] = {
        "trial": feed.numbers[row],
        "step": feed.step,
        "time": float(feed.now.times[row]),
        "online_vertex": int(feed.now.vertices[row]),
        "type": instance.types[type_] if type_ >= 0 else None,
    }
    event |= model_of(instance).traced(instance, feed.current.jobs[row])
    shares = {instance.offline[u]: x for u, x in node.shares(row).items()}
    is_whole = node.decisions.dtype.kind != "f"
    return event | ({"choice": next(iter(shares), None)} if is_whole else {"fractions": shares})
