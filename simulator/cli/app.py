"""The `matchsim` command. Each subcommand imports its work when called, so that help is quick."""

import sys
from typing import Annotated

import typer

from ..errors import InputError, WorkerError
from . import checking, comparing, inspecting, listing, paper, researching
from .console import BAD_INPUT, FAILED, running_command, say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    comparing.compare,
    comparing.backtest,
    comparing.sweep,
    comparing.report,
    inspecting.inspect,
    listing.policies,
    listing.scenarios,
    checking.check,
    checking.record,
    checking.check_policy,
    researching.hardest,
    researching.explain,
    paper.bounds,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"matchsim {version('matchsim')}")
        raise typer.Exit


@app.callback()
def matchsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Which online matching policy is best on my graph, and by how much?

    Start with `matchsim compare`.
    """


def main() -> None:
    try:
        with running_command():
            app(prog_name="matchsim")
    except (InputError, WorkerError) as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say("error: out of memory; try a smaller scenario, or fewer --jobs")
        sys.exit(FAILED)
