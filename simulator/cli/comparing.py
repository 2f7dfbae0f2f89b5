"""The commands `compare`, `sweep` and `report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from . import options as o
from .console import (
    BAD_INPUT,
    INTERRUPTED,
    load_plugins,
    progress_bars,
    quietly,
    report_failures,
    say,
)

if TYPE_CHECKING:
    from ..experiments.comparison import Comparison
    from ..results.records import Results


def compare(
    scenario: o.Scenario = "display-ads",
    settings: o.Settings = None,
    policies: o.Policies = None,
    trials: o.Trials = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    time_limit: o.TimeLimit = None,
    form: o.Form = o.Format.table,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save results, figures and a report.")
    ] = None,
    log: o.LogFile = None,
    trace: o.Trace = 0,
    plugins: o.Plugins = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rank policies on the same arrivals, against the optimum."""
    from ..engine.control import Control
    from ..experiments.comparison import Comparison, logging_to
    from ..plugins.parameters import assignments
    from ..results import guard, terminal, wording
    from ..results.formats import render
    from ..workers import hire

    registry = load_plugins(plugins)
    with quietly():
        given = assignments(settings or (), "-s")
        comparison = Comparison.of(scenario, given, policies or None, trials, seed, registry)
        blank = comparison.blank()
        if out is not None:
            guard.claim(out, blank)
    if form == "table":
        print(terminal.opening(blank), flush=True)
    else:
        say("\n".join(wording.opening(blank)))
    with (
        quietly(),
        hire(jobs, scheduler, registry.files) as workers,
        logging_to(log, trace) as logger,
        progress_bars() as progress,
    ):
        results = comparison.run(workers, Control(time_limit, progress, keep=True), logger, trace)
    try:
        print(render(results, form), flush=True)
    finally:  # a closed pipe must not cost the saved results
        status = report_failures(results)
        if form != "table":
            for remark in wording.remarks(results):
                say(remark)
        if out is not None:
            from ..report.folder import save

            saved = f"Saved. The report is {out / 'report.html'}"
            say(saved if save(results, out) else f"Not saved: {out} {guard.GOT_FURTHER}.")
    raise Exit(status)


def sweep(
    scenario: o.Scenario,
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
    from ..engine.control import Control
    from ..experiments.comparison import logging_to
    from ..experiments.sweep import Sweep, claim, parse_grid
    from ..plugins.parameters import assignments
    from ..results.formats import render_sweep
    from ..workers import hire

    registry = load_plugins(plugins)
    given = assignments(settings or (), "-s")
    job = Sweep(scenario, given, parse_grid(vary), policies or None, trials, seed, registry)
    status = 0
    with (
        quietly(),
        hire(jobs, scheduler, registry.files) as workers,
        logging_to(log, trace) as logger,
    ):
        Control(time_limit)  # bad input is found before the folder is touched
        plan = job.plan()
        for note in job.notes:
            say(note)
        claim(out, plan)

        def run_point(comparison: "Comparison", label: str) -> "Results":
            say(label)
            with progress_bars() as progress:
                control = Control(time_limit, progress, keep=True)
                results = comparison.run(workers, control, logger, trace)
            interrupted.append(control.interrupted)
            refused.append(comparison.refused)
            return results

        interrupted: list[bool] = []
        refused: list[bool] = []
        try:
            for results in job.run(plan, out, run_point):
                status = max(status, report_failures(results), BAD_INPUT * any(refused))
                if any(interrupted):
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            status = INTERRUPTED
            say("Stopped by Ctrl-C. The same command resumes.")
    from ..report.folder import draw_sweep

    rows = plan.rows(out)
    draw_sweep(plan, rows, out)
    print(render_sweep(rows, plan.keys(rows[0]) if rows else [], form))
    say(f"Saved. The report is {out / 'report.html'}")
    raise Exit(status)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    plugins: o.Plugins = None,
) -> None:
    """Draw the tables, figures and report of stored results again."""
    from ..report.folder import redraw

    if plugins:
        load_plugins(plugins)
    print(redraw(folder))
