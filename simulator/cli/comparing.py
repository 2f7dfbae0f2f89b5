"""The commands `compare`, `backtest`, `sweep` and `report`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import Argument, Exit, Option

from ..errors import InputError, WorkerError
from . import options as o
from .console import (
    BAD_INPUT,
    FAILED,
    INTERRUPTED,
    load_plugins,
    progress_bars,
    quietly,
    report_failures,
    say,
)

if TYPE_CHECKING:
    from ..experiments.comparison import Comparison
    from ..experiments.execution import Execution
    from ..experiments.request import Request
    from ..model.days import Window
    from ..report.folder import ResultsFolder
    from ..results.records import Results


def compare(
    scenario: o.Scenarios = None,
    settings: o.Settings = None,
    policies: o.Policies = None,
    baseline: o.Baseline = None,
    trials: o.Trials = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    time_limit: o.TimeLimit = None,
    form: o.Form = o.Format.table,
    out: o.Out = None,
    per_trial: o.PerTrial = False,
    log: o.LogFile = None,
    trace: o.Trace = 0,
    plugins: o.Plugins = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rank policies on the same arrivals, against the optimum."""
    from ..experiments.comparison import Comparison
    from ..experiments.execution import Execution
    from ..experiments.request import Request
    from ..plugins.parameters import assignments

    execution = Execution(jobs, scheduler, time_limit, log, trace, progress_bars)
    registry, given = load_plugins(plugins), assignments(settings or (), "-s")
    named = _one_or_all(scenario or ["display-ads"])
    request = Request(registry, named, given, policies or None, trials, seed, baseline, per_trial)
    if isinstance(named, list):
        _sweep(request, [], execution, out, form)
    _run(request, partial(Comparison.for_folder, request), execution, out, form)


def _one_or_all(scenarios: list[str]) -> Any:
    return scenarios[0] if len(scenarios) == 1 else scenarios


def backtest(
    scenario: o.Scenario,
    settings: o.Settings = None,
    policies: o.Policies = None,
    baseline: o.Baseline = None,
    history: Annotated[
        int | None,
        Option(metavar="N", help="Forecast from so many earlier days: 7, or 4 of one weekday."),
    ] = None,
    same_weekday: Annotated[
        bool, Option("--same-weekday", help="Forecast a day from earlier ones of its weekday.")
    ] = False,
    first: Annotated[
        str | None, Option(metavar="DATE", help="The first day to test, such as 2026-03-16.")
    ] = None,
    last: Annotated[str | None, Option(metavar="DATE", help="The last day to test.")] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="Backtest each value, as of fleet or offline."),
    ] = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    time_limit: o.TimeLimit = None,
    form: o.Form = o.Format.table,
    out: o.Out = None,
    per_trial: o.PerTrial = False,
    log: o.LogFile = None,
    trace: o.Trace = 0,
    plugins: o.Plugins = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rank policies on a log's real days, each forecast from earlier ones."""
    from ..experiments.backtesting import Backtest
    from ..experiments.execution import Execution
    from ..experiments.request import Request
    from ..model.days import Window
    from ..plugins.parameters import assignments

    execution = Execution(jobs, scheduler, time_limit, log, trace, progress_bars)
    window = Window.checked(history, same_weekday, first, last)
    registry, given = load_plugins(plugins), assignments(settings or (), "-s")
    request = Request(registry, scenario, given, policies or None, None, seed, baseline, per_trial)
    if vary:
        _sweep(request, vary, execution, out, form, window)
    _run(request, partial(Backtest.planned, request, window), execution, out, form)


def _run(
    request: "Request",
    plan: "Callable[[ResultsFolder | None], Comparison]",
    execution: "Execution",
    out: Path | None,
    form: str,
) -> None:
    """Plan a comparison for its folder, and run, show and save it."""
    from ..experiments.comparison import CUT_SHORT
    from ..report.folder import GOT_FURTHER, ResultsFolder, save
    from ..results import terminal, wording

    if request.per_trial and out is None and form != "json":
        raise InputError("--per-trial needs a place for the values: --out DIR or --format json")
    folder = None if out is None else ResultsFolder(out)
    with quietly():
        comparison = plan(folder)
        blank = comparison.blank()
    opened = form == "table" and request.baseline is None  # with a baseline, the gain comes first
    if opened:
        print(terminal.opening(blank), flush=True)
    elif form != "table":
        say(wording.scenario_line(blank.scenario))
    try:
        with quietly(), execution.started(request.registry) as runner:
            results = comparison.run(runner)
    except CUT_SHORT as stop:
        results = stop.results
    try:
        _show(results, form, opened)
    finally:  # a closed pipe must not cost the saved results
        status = report_failures(results)
        if folder and save(results, folder.path):
            say(f"Saved. The report is {folder.report}")
        elif folder:
            say(f"Not saved: {out} {GOT_FURTHER}.")
    raise Exit(status)


def _show(results: "Results", form: str, opened: bool) -> None:
    """Print the results. The sentences that a format has no place for go to standard error."""
    from ..results import formats, sentences, terminal

    print(terminal.body(results) if opened else formats.render(results, form), flush=True)
    if form not in ("table", "markdown"):
        for line in sentences.headline(results):
            say(line)
    if form != "table":
        remarks = sentences.footnotes(results) if results.baseline else sentences.remarks(results)
        for line in [*filter(None, [results.caution]), *remarks]:
            say(line)


def sweep(
    scenario: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="A generator's name, or a file.")
    ],
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=V1,V2,...",
            help="A parameter of the scenario or of policies; or seed, the graph's.",
        ),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The sweep's folder, from which it resumes.")],
    settings: o.Settings = None,
    policies: o.Policies = None,
    baseline: o.Baseline = None,
    trials: o.Trials = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="The limit for each point.")
    ] = None,
    form: o.Form = o.Format.table,
    log: o.LogFile = None,
    trace: o.Trace = 0,
    plugins: o.Plugins = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare policies at each point of a grid, and draw the curves."""
    from ..experiments.execution import Execution
    from ..experiments.request import Request
    from ..plugins.parameters import assignments

    execution = Execution(jobs, scheduler, time_limit, log, trace, progress_bars)
    registry, given = load_plugins(plugins), assignments(settings or (), "-s")
    request = Request(
        registry, _one_or_all(scenario), given, policies or None, trials, seed, baseline
    )
    _sweep(request, vary, execution, out, form)


def _sweep(
    request: "Request",
    vary: list[str],
    execution: "Execution",
    out: Path | None,
    form: str,
    window: "Window | None" = None,
) -> NoReturn:
    """Run a sweep, or resume the one in the folder `out`, and show it."""
    from ..experiments.grid import parsed
    from ..experiments.sweep import Sweep
    from ..metrics.summary import summarize
    from ..report.folder import SweepFolder
    from ..results.sweeps import render

    folder, status, finished = None if out is None else SweepFolder(out), 0, []
    stopped = "Stopped early." + " The same command resumes." * bool(folder)
    with quietly(), execution.started(request.registry) as runner:
        job = Sweep(request, parsed(vary), folder, window, "--vary")
        # Under the table they come again, so only a sweep of its own says them before.
        for note in () if (window or not vary) and form == "table" else job.notes:
            say(note)
        job.claim()
        try:
            for index, results in job.run(runner, say):
                finished += [] if folder else [(index, results)]
                status = max(status, report_failures(results, bool(job.scenarios)))
                if any(policy.refused for policy in results) and not job.scenarios:
                    status = max(status, BAD_INPUT)
        except KeyboardInterrupt:
            status = INTERRUPTED
            say(stopped)
        except WorkerError as error:
            status = FAILED
            say(f"error: {error}\n{stopped}")
    found = folder.draw(job.plan) if folder else summarize(job.plan, finished)
    print(render(found, form))
    if form != "table":
        for note in found.notes:
            if note.text not in job.notes:  # those were said before the run
                say(note)
    if folder:
        say(f"Saved. The report is {folder.report}")
    raise Exit(status)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    plugins: o.Plugins = None,
    form: Annotated[
        o.Format | None,
        Option(
            "--format",
            metavar="FORM",
            callback=o.encode_for,
            help="Only print the table: table, json, csv, markdown or latex.",
        ),
    ] = None,
) -> None:
    """Draw the tables, figures and report of stored results again, or print their table."""
    from ..report.folder import redraw, stored_table

    if plugins:
        load_plugins(plugins)
    print(stored_table(folder, form) if form else redraw(folder))
