"""`compare`, `backtest` and `sweep`: the commands as functions."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any

from ..arguments import require_path
from ..compiling.kernels import announce_compiling
from ..inputs.loading import ScenarioLike
from ..metrics.summary import summarize
from ..model.days import Window
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike
from ..report.folder import GOT_FURTHER, ResultsFolder, SweepFolder, save
from ..results.records import Results
from ..results.sweeps import SweepResults
from . import defaults
from .backtesting import Backtest
from .comparison import CUT_SHORT, Comparison
from .execution import Execution
from .request import Request
from .sweep import Sweep


def compare(
    scenario: ScenarioLike = defaults.SCENARIO,
    policies: Sequence[PolicyLike] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    baseline: PolicyLike | None = None,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    out: str | PathLike[str] | None = None,
    per_trial: bool = False,
    log: str | PathLike[str] | None = None,
    trace: int = 0,
    scheduler: Any = None,
) -> Results:
    """Run policies on the same arrivals, and measure each against the hindsight optimum.

        results = compare("erdos-renyi", ["ranking", "rebalance"], baseline="greedy")
        print(results)

    `scenario` is a generator's name, a path or an `Instance`, and `settings` are its parameters.
    A policy is a spec such as "independent+ocs", a class, or a class and the rest of a spec, such
    as `(Mine, ":k=2+ocs")`. `baseline` is the policy in use today: it joins the run, and each
    policy gets its `gain` over it.

    `out` is a folder for the results, figures and report. `per_trial` stores each trial's values
    too; `rows("trials")` has them in any case. `scheduler` is a Dask scheduler's address, or a
    `Client`, which is left open. The other arguments are the command's options.

    Raises `InputError` for bad input. Ctrl-C and SIGTERM raise `Interrupted`, and the loss of all
    workers a `RuntimeError`; the `results` of either hold the trials that had finished. A policy
    that fails has `error` set in the results, and the others run on.
    """
    execution = Execution(jobs, scheduler, time_limit, log, trace)
    folder = None if out is None else ResultsFolder(require_path(out, "out"))
    settings = {} if settings is None else settings
    announce_compiling()
    registry = Registry(plugins)
    request = Request(registry, scenario, settings, policies, trials, seed, baseline, per_trial)
    return _run(Comparison.for_folder(request, folder), execution, folder)


def backtest(
    scenario: ScenarioLike,
    policies: Sequence[PolicyLike] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    baseline: PolicyLike | None = None,
    history: int | None = None,
    same_weekday: bool = False,
    first: str | date | None = None,
    last: str | date | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    out: str | PathLike[str] | None = None,
    per_trial: bool = False,
    log: str | PathLike[str] | None = None,
    trace: int = 0,
    scheduler: Any = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
) -> Any:
    """Find what each policy would have earned on each past day, knowing only the days before it.

        settings = {"value_column": "bid", "log": "queries.csv"}
        print(backtest("bids.csv", ["pace", "msvv"], settings=settings, baseline="greedy"))

    The scenario needs a log with dates. Each day starts with whole budgets and capacities. Its
    forecast is the mean of the `history` latest earlier days, by default 7; or with `same_weekday`,
    of those of its weekday, by default 4. The days from `first` to `last` are tested, by default
    all from the first that has a full history.

    The results are those of `compare`, with a day as a trial, and they add `days`. The other
    arguments and the exceptions are also those of `compare`. With `vary`, such as
    `{"fleet": [80, 140]}`, it is a `sweep` whose points are backtests, and gives `SweepResults`.
    """
    execution = Execution(jobs, scheduler, time_limit, log, trace)
    path = None if out is None else require_path(out, "out")
    window = Window.checked(history, same_weekday, first, last)
    settings = {} if settings is None else settings
    announce_compiling()
    registry = Registry(plugins)
    request = Request(registry, scenario, settings, policies, None, seed, baseline, per_trial)
    if vary is not None:
        return _swept(
            Sweep(request, vary, None if path is None else SweepFolder(path), window),
            execution,
        )
    folder = None if path is None else ResultsFolder(path)
    return _run(Backtest.planned(request, window, folder), execution, folder)


def _run(comparison: Comparison, execution: Execution, folder: ResultsFolder | None) -> Results:
    try:
        with execution.started(comparison.request.registry) as runner:
            results = comparison.run(runner)
    except CUT_SHORT as stop:
        _save(stop.results, folder)
        raise
    _save(results, folder)
    return results


def sweep(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    policies: Sequence[PolicyLike] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    baseline: PolicyLike | None = None,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    out: str | PathLike[str] | None = None,
    log: str | PathLike[str] | None = None,
    trace: int = 0,
    scheduler: Any = None,
) -> SweepResults:
    """Run `compare` at each point of a grid.

        found = sweep("erdos-renyi", ["ranking"], vary={"degree": [2, 5], "seed": range(3)})
        print(found)
        plots.sweep(found)

    A list of scenarios is one more axis, named "scenario", and gives the table of a paper.

    `vary` gives the values of each key. A key is a parameter of the policies that have it, or else
    of the scenario; "seed" is the generator's, and the summary averages over it. The other
    arguments are those of `compare`, and `time_limit` counts for each point.

    With `out`, each point is stored when it ends, and the same call resumes after Ctrl-C or a
    crash. Raises `InputError` for bad input, before any point is run. A policy that fails at a
    point has `error` set in that row.
    """
    execution = Execution(jobs, scheduler, time_limit, log, trace)
    folder = None if out is None else SweepFolder(require_path(out, "out"))
    settings = {} if settings is None else settings
    announce_compiling()
    given: Any = scenario
    request = Request(Registry(plugins), given, settings, policies, trials, seed, baseline)
    return _swept(Sweep(request, {} if vary is None else vary, folder), execution)


def _swept(job: Sweep, execution: Execution) -> SweepResults:
    folder = job.folder
    with execution.started(job.request.registry) as runner:
        if folder is None:
            return summarize(job.plan, job.run(runner))
        job.claim()
        for _ in job.run(runner):
            pass
    return folder.draw(job.plan)


def _save(results: Results, folder: ResultsFolder | None) -> None:
    if folder and not save(results, folder.path):
        warnings.warn(f"{folder.path} {GOT_FURTHER}", stacklevel=4)
