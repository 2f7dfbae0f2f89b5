"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .console import encode_for


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class ListFormat(StrEnum):
    table = "table"
    json = "json"


Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A generator's name, or a file.")]
Scenarios = Annotated[
    list[str] | None,
    Argument(metavar="SCENARIO...", help="A generator's name, or a file. Several make one table."),
]
Settings = Annotated[
    list[str] | None, Option("--set", "-s", metavar="KEY=VALUE", help="Set a scenario parameter.")
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        "-p",
        metavar="POLICY",
        help='A policy, such as windowed-mix:beta=0.5+ocs. Name it by "POLICY as NAME".',
    ),
]
Baseline = Annotated[
    str | None,
    Option(metavar="POLICY", help="The policy in use today. The others show their gain over it."),
]
Trials = Annotated[
    int | None, Option(metavar="N", help="Trials to run: 1,000, or fewer on a large scenario.")
]
Seed = Annotated[int, Option(metavar="S", help="The seed of all random streams.")]
Jobs = Annotated[int | None, Option(metavar="J", help="Worker processes: by default, all cores.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop by then, and keep the finished trials.")
]
Form = Annotated[
    Format,
    Option(
        "--format", metavar="FORM", callback=encode_for, help="table, json, csv, markdown or latex."
    ),
]
ListForm = Annotated[
    ListFormat, Option("--format", metavar="FORM", callback=encode_for, help="table or json.")
]
LogFile = Annotated[Path | None, Option(metavar="FILE", help="Append JSON lines to this file.")]
Trace = Annotated[int, Option(metavar="K", help="Log every decision of the first K trials.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", metavar="FILE.py", help="Load a plugin.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save results, figures and a report.")]
PerTrial = Annotated[
    bool, Option("--per-trial", help="Also save each trial's values, in trials.csv and JSON.")
]
