"""The commands `check`, `record` and `check-policy`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..errors import InputError
from . import options as o
from .console import BAD_INPUT, FAILED, load_plugins, quietly, say


def check(
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[PATH]...", help="Files or folders; else the built-in suite."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="In place of each file's seed.")] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    jobs: o.Jobs = None,
    plugins: o.Plugins = None,
) -> None:
    """Test the expectations in scenario files."""
    from ..regression.expectations import gather
    from ..regression.junit import junit as as_junit
    from ..results.files import require_writable_file, write_atomically
    from ..workers import hire

    registry = load_plugins(plugins)
    notes: list[str] = []
    with quietly():
        suites = gather(
            paths or [Path(e.target) for e in registry.entries["suite"].values()], registry, notes
        )
    if not suites:
        raise InputError("no suite is registered; name a file or a folder")
    for note in notes:
        say(note)
    if junit is not None:
        require_writable_file(junit)
    done, status = [], 0
    with hire(jobs, None, registry.files) as workers:
        for suite in suites:
            print(suite.path if paths else suite.path.name, flush=True)
            began = time.perf_counter()
            with quietly():
                checks = suite.run(workers, seed)
            done.append((suite.path, checks, time.perf_counter() - began))
            for one in checks:
                if one.is_bad_input:
                    say(f"error: {suite.path}: {one.outcome}")
                    status = BAD_INPUT
                print(
                    f"  {'ok  ' if one.passed else 'FAIL'}  {one.name}",
                    f"          observed {one.observed}",
                    sep="\n",
                )
    if junit is not None:
        write_atomically(junit, as_junit(done))
    verdicts = [one.passed for _, checks, _ in done for one in checks]
    print(f"{verdicts.count(True)} passed, {verdicts.count(False)} failed")
    raise Exit(status or (0 if all(verdicts) else FAILED))


def record(
    scenario: o.Scenario,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.toml", help="The file to write.")
    ],
    settings: o.Settings = None,
    policies: o.Policies = None,
    trials: Annotated[
        int | None,
        Option(metavar="N", help="By default, enough for a tolerance of 0.01; 1,000 if exact."),
    ] = None,
    seed: o.Seed = 0,
    exact: Annotated[
        bool, Option("--exact", help="Pin these very trials, so that any change fails.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    jobs: o.Jobs = None,
    plugins: o.Plugins = None,
) -> None:
    """Write today's results as a scenario file with expectations."""
    from ..compiling.kernels import clock
    from ..experiments.comparison import Comparison
    from ..experiments.request import Request
    from ..inputs.loading import load
    from ..plugins.parameters import assignments
    from ..regression import recording
    from ..regression.writing import require_toml
    from ..results.files import require_writable_file, write_atomically
    from ..scheduling.control import Control
    from ..scheduling.run import Run
    from ..workers import hire

    require_toml(output)
    if output.exists() and not force:
        raise InputError(f"{output} exists; --force replaces it")
    registry = load_plugins(plugins)
    with quietly(), hire(jobs, None, registry.files) as workers:
        given = assignments(settings or (), "-s")
        loaded = load(scenario, given, registry)
        request = Request(registry, scenario, given, policies or None, trials, seed)
        wanted = Comparison.from_request(request, instance=loaded.instance)
        require_writable_file(output)
        recording.file_text(loaded, seed, [], output.parent)  # refuses a path that TOML cannot hold
        if wanted.lineup.pilot:  # the clock has a say in which policies `compare` runs by default
            run = Run(loaded.instance, wanted.chains, seed, workers, Control())
            wanted.lineup.play(run, lenient=False, began=clock())
        for note in wanted.lineup.notes:
            say(note)
        try:
            if exact:
                tables = recording.exact(
                    loaded.instance, wanted.chains, wanted.trials, seed, workers
                )
            else:
                tables = recording.ratios(loaded.instance, wanted.chains, trials, seed, workers)
        except recording.NotRecorded as failure:
            say(f"error: {failure}\nNothing was written.")
            raise Exit(FAILED) from None
    for warning in recording.on_loose(tables):
        say(warning)
    write_atomically(output, recording.file_text(loaded, seed, tables, output.parent))
    print(
        f"Wrote {output}. Test it with: matchsim check {output}",
        *(f"--plugin {p}" for p in plugins or ()),
    )


def check_policy(
    policy: Annotated[
        str, Argument(metavar="POLICY", help="A policy, with any parameters and stages.")
    ],
    plugins: o.Plugins = None,
) -> None:
    """Test a policy: feasible, reproducible, as good as declared?"""
    from ..regression.conformance import examine

    registry = load_plugins(plugins)
    with quietly():
        found = examine(policy, registry)
    for note in found.notes:
        print(f"note: {note}")
    for fault in found.faults:
        print(f"FAIL: {fault}")
    if found.faults:
        raise Exit(FAILED)
    print(f"{policy} passes: its decisions are feasible and reproducible, and no state leaks.")
