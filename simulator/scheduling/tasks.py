"""One task: some trials of the optimum, or of chains that share work, run in lock step."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import simpy

from ..arrays import Array
from ..compiling.kernels import clock
from ..engine.faults import PolicyFault
from ..engine.feed import Feed
from ..engine.pipeline import Node, Pipeline
from ..engine.setup import Setup
from ..metrics.tally import Tally, Totals, observe, tally
from ..model.instance import Instance
from ..optimum.hindsight import Optimum
from ..plugins.registry import Entry
from ..plugins.spec import Chain
from ..statistics.estimation import TableNeeded

OPTIMUM = ""  # the optimum's name among the chains' canonical specs


@dataclass
class Job:
    """All that a worker needs. `watched` vertices have their load kept trial by trial."""

    setup: Setup
    optimum: Optimum
    trace: int
    watched: Array
    observers: list[Entry]
    chains: dict[str, Chain] = field(default_factory=dict)

    @property
    def instance(self) -> Instance:
        return self.setup.instance


class Task(NamedTuple):
    names: tuple[str, ...]
    trials: range


class Failure(NamedTuple):
    """Why a chain stopped, and the trial to rerun to see it again."""

    message: str
    trial: int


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


def _never() -> bool:
    return False


def run_task(job: Job, task: Task, stop: Callable[[], bool] = _never) -> Report:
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
                at_fault = [n for n in names if fault.link.canonical in _prefixes(job.chains[n])]
                for name in at_fault:
                    first = _first_fault(job, name, task.trials, fault, stop)
                    report.outcomes[name] = Failure(str(first), first.trials[-1])
                    names.remove(name)
    except TableNeeded as needed:
        return Report(needs_table=needed.args[0])
    except _CutShort as cut:  # `seconds` becomes an estimate for the whole task
        return Report({}, (clock() - began) / cut.args[0], report.calls, report.nbytes)
    report.seconds = clock() - began
    return report


def _prefixes(chain: Chain) -> list[str]:
    return [link.canonical for link in chain.links]


def _optimum(job: Job, trials: range) -> Tally:
    loads, earned, values = job.optimum.outcome(job.setup.seed, trials)
    nothing = np.zeros((len(trials), 0))
    return tally(
        job.setup.rules.graph, Totals(loads, earned, values, nothing, nothing), job.watched
    )


def _simulate(
    job: Job, names: list[str], trials: range, stop: Callable[[], bool], report: Report
) -> dict[str, Tally]:
    setup, chains = job.setup, [job.chains[name] for name in names]
    feed = setup.feed(trials)
    source, pipeline = setup.source(feed), Pipeline(chains, setup, feed)
    traces: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    traced = range(min(job.trace - trials.start, len(trials)))
    report.calls = source.steps * len(pipeline.consumers)
    report.nbytes = pipeline.nbytes() + source.nbytes

    def on_arrival(_: simpy.Event) -> None:
        pipeline.consume()
        for row in traced:
            if feed.now.active[row]:
                for name, node in pipeline.ends.items():
                    traces[name].append(_trace(feed, node, row))
        if stop():
            raise _CutShort(min((feed.step + 1) / source.steps, 1.0))

    env = simpy.Environment()
    env.process(source.process(env, on_arrival))
    env.run()
    report.nbytes = pipeline.nbytes() + source.nbytes
    tallies = {}
    for chain in chains:
        node = pipeline.ends[chain.canonical]
        score = node.ledger.score()
        tallies[chain.canonical] = one = tally(setup.rules.graph, score, job.watched)
        one.seconds, one.tables_read = node.seconds, setup.tables_read(chain)
        one.trace = sorted(traces[chain.canonical], key=lambda event: event["trial"])
        observe(one, job.observers, setup.known, score.loads, chain.integral)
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


def decision(feed: Feed, node: Node, row: int) -> int | list[float] | None:
    """A row's decision, as a plain Python policy would have returned it."""
    if node.decisions.dtype.kind == "f":
        return node.decisions[feed.now.offsets[row] : feed.now.offsets[row + 1]].tolist()
    return None if node.decisions[row] < 0 else int(node.decisions[row])


def _trace(feed: Feed, node: Node, row: int) -> dict[str, Any]:
    instance, type_, made = feed.instance, int(feed.now.types[row]), decision(feed, node, row)
    event: dict[str, Any] = {
        "trial": feed.trials[row],
        "step": feed.step,
        "time": float(feed.now.times[row]),
        "online_vertex": int(feed.now.vertices[row]),
        "type": instance.types[type_] if type_ >= 0 else None,
    }
    if not isinstance(made, list):
        return event | {"choice": None if made is None else instance.offline[made]}
    pairs = zip(instance.neighbors(type_) if made else (), made, strict=True)
    return event | {"fractions": {instance.offline[u]: x for u, x in pairs if x}}
