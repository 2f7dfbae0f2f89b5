"""The `matchsim` command. Each subcommand imports its work when called, so that help is quick."""

import shlex
import sys
from collections.abc import Mapping
from typing import Annotated, Any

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


def _with(settings: Mapping[str, Any]) -> str:
    """The command that is running, with these settings in place of any that it has for them."""
    words = sys.argv[1:]
    for key, value in settings.items():
        setting = f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        words = [setting if word.startswith(f"{key}=") else word for word in words]
        if setting not in words:
            words += ["-s", setting]
    return shlex.join(["matchsim", *words])


def main() -> None:
    try:
        with running_command():
            app(prog_name="matchsim")
    except (InputError, WorkerError) as error:
        say(f"error: {error}")
        if isinstance(error, InputError) and error.settings:
            say(f"If the likeliest answers are right, this reads it:\n  {_with(error.settings)}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say("error: out of memory; try a smaller scenario, or fewer --jobs")
        sys.exit(FAILED)
