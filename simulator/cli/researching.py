"""The commands `hardest` and `explain`."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ..errors import InputError
from . import options as o
from .console import FAILED, STOPPED, load_plugins, progress_bars, quietly, say


def hardest(
    policy: Annotated[
        str, Argument(metavar="POLICY", help="A policy, with any parameters and stages.")
    ],
    offline: Annotated[int, Option(metavar="N", help="At most so many offline vertices.")] = 4,
    online: Annotated[int, Option(metavar="N", help="At most so many arrivals.")] = 4,
    model: Annotated[
        str,
        Option(
            metavar="fixed|iid|non-iid",
            help="One known sequence, one distribution, or a distribution for each arrival.",
        ),
    ] = "non-iid",
    weights: Annotated[
        str,
        Option(metavar="unit|vertex|edge", help="No weights, vertex weights, or edge values."),
    ] = "unit",
    time_limit: Annotated[float, Option(metavar="SECONDS", help="How long to search.")] = 15,
    seed: o.Seed = 0,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE.toml", help="Write the instance as a scenario file."
        ),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Replace a file that this command did not write.")
    ] = False,
    jobs: o.Jobs = None,
    plugins: o.Plugins = None,
) -> None:
    """Search small instances for a policy's lowest ratio.

    It does not search budgets, or units that come back.
    """
    from ..experiments.hardest import find, is_replaceable, scenario_path
    from ..scheduling.control import Control
    from ..search.candidates import Space
    from ..workers import hire

    kinds: Any = (model, weights)  # `Space` checks them
    space = Space(offline, online, *kinds)
    if output is not None and not (is_replaceable(scenario_path(output)) or force):
        raise InputError(f"{output} exists; --force replaces it")
    registry = load_plugins(plugins)
    with quietly(), hire(jobs, None, registry.files) as workers, progress_bars() as progress:
        control = Control(time_limit, progress, keep=True)
        found = find(policy, registry, space, seed, workers, control)
    print(found)
    if output is None:
        print("-o FILE.toml writes the instance as a scenario file.")
    else:
        found.save(output)
        words = ["matchsim", "explain", str(output), "-p", policy]
        words += [word for file in plugins or () for word in ("--plugin", str(file))]
        words += ["--seed", str(seed)] if seed else []
        print(f"Wrote {output}. See one trial with: {shlex.join(words)}")
    if found.error:
        say(f"error: {found.error}")
    raise Exit(STOPPED.get(control.reason, FAILED if found.error else 0))


def explain(
    scenario: o.Scenario,
    policies: Annotated[
        list[str],
        Option("--policy", "-p", metavar="POLICY", help="A policy to follow. Repeat it for more."),
    ],
    settings: o.Settings = None,
    trial: Annotated[int, Option(metavar="K", help="Which trial of compare, from 0.")] = 0,
    seed: o.Seed = 0,
    steps: Annotated[
        str | None, Option(metavar="FIRST-LAST", help="Show these steps, counted from 0.")
    ] = None,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw both matchings, as .svg, .pdf or .png."),
    ] = None,
    plugins: o.Plugins = None,
) -> None:
    """Show one trial step by step, and where value was lost."""
    from ..engine.faults import PolicyFault
    from ..experiments.request import Request
    from ..explaining.api import Explanation
    from ..plugins.parameters import assignments
    from ..results.files import figure_format

    if figure:
        figure_format(figure)
    given = assignments(settings or (), "-s")
    request = Request(load_plugins(plugins), scenario, given, policies, seed=seed)
    with quietly():
        try:
            told = Explanation(request, trial, None if steps is None else _steps(steps))
        except PolicyFault as fault:
            say(f"error: {fault}")
            raise Exit(FAILED) from None
    print(told)
    if figure is not None:
        told.save_figure(figure)
        say(f"Wrote {figure}.")


def _steps(text: str) -> range:
    match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", text.strip())
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise InputError(f"--steps {text}: expected a first and a last step, such as 100-139")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
