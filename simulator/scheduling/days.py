"""A backtest's task: one day of the optimum, or of some chains."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..compiling.kernels import clock
from ..engine.faults import PolicyFault
from ..engine.setup import Setup
from ..errors import Refusal
from ..statistics.sizing import THIN_SOLVES
from ..stopping import Stopped
from ..workers.base import Workers
from .tasks import OPTIMUM, Failure, Job, Report, Task, never, run_task


def run_day(job: Job, task: Task, stop: Callable[[], bool] = never) -> Report:
    """Run one day of a backtest, as a job of its own whose policies are prepared afresh.

    Its random streams go by its date, so they are the same whichever other days are tested.
    """
    (index,), days, began = task.trials, job.days, clock()
    assert days is not None
    date, setup = days.dates[index], Setup(days.instance(index), job.setup.seed)
    if setup.hindsight.needs_only_graph:
        setup.hindsight = setup.hindsight_by(job.setup.hindsight.benchmark)
    trial = range(date.toordinal(), date.toordinal() + 1)
    own = replace(job, setup=setup, days=None, day=f"on {date}")
    own.trace = trial.stop if index < job.trace else 0

    def tick(_: int) -> None:
        if stop():
            raise Stopped

    in_turn = partial(Workers().map, tick=tick)
    setup.tables.mapper = in_turn
    try:
        seconds, failures = _prepare(own, task.names)
        ready = Task(tuple(name for name in task.names if name not in failures), trial)
        while (report := run_task(own, ready, stop)).needs_table:
            setup.tables.mapper = in_turn
            setup.tables.table(report.needs_table or 0)
    except Stopped:
        return Report({}, clock() - began)
    if ready.names and not report.outcomes:  # it was cut short
        return report
    report.seconds = clock() - began
    for name, outcome in (report.outcomes | failures).items():
        if isinstance(outcome, Failure):
            report.outcomes[name] = outcome._replace(trial=index)
            continue
        outcome.seconds += seconds.get(name, 0.0)
        outcome.trace = [event | {"trial": index, "date": str(date)} for event in outcome.trace]
        if any(setup.tables.made[size].solves < THIN_SOLVES for size in outcome.tables_read):
            outcome.problems["thin"] = (
                f"The statistics of {job.chains[name].spec} are thin on some days, which lowers "
                "its ratio. A larger parameter `samples` would help."
            )
        outcome.tables_read = set()
    return report


def _prepare(job: Job, names: Sequence[str]) -> tuple[dict[str, float], dict[str, Failure]]:
    """Prepare these chains for one day. Gives the time that each took, and those that failed."""
    seconds, failures = {}, {}
    for name in (name for name in names if name != OPTIMUM):
        began = clock()
        try:
            job.setup.prepare(job.chains[name])
        except PolicyFault as fault:
            failures[name] = Failure.of(fault, job.day)
        except Refusal as refusal:
            failures[name] = Failure(f"{job.day}, it {refusal.predicate}", 0)
        seconds[name] = clock() - began
    return seconds, failures
