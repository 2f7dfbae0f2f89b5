"""A backtest: a comparison in which each trial is a real day, with a forecast of its own."""

import datetime
import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import msgspec

from ..errors import InputError
from ..inputs.account import caveats, own_notes, reading_notes
from ..inputs.loading import ScenarioLike, load
from ..limits import check_limit
from ..metrics import intervals
from ..model.calendar import DAY
from ..model.days import PERIODS, Days, Window, as_date
from ..model.instance import Instance
from ..plugins.registry import Registry
from ..plugins.spec import Chain
from ..report.folder import ResultsFolder
from ..results.findings import Day, Scenario
from ..results.records import Results
from ..scheduling.run import Run
from ..scheduling.tasks import Failure
from . import defaults, provenance
from .comparison import Comparison
from .lineup import Lineup
from .request import Request


class Log(NamedTuple):
    """A scenario with its whole log, that log's test days, and the first of those.

    `settled` has the settings that the test days decided, which any printed command must repeat.
    """

    source: Instance
    days: Days
    first: Instance
    settled: dict[str, str]

    @classmethod
    def read(cls, request: Request, window: Window) -> "Log":
        source = load(request.scenario, request.settings, request.registry).instance
        _require_plain_log(source)
        periods = source.parameters.get("periods", PERIODS)
        check_limit("table cells", periods, "periods")
        days = Days(source, window, periods)
        if settled := _map_before(source, days.dates[0], "the first test day"):
            source = load(request.scenario, {**request.settings, **settled}, request.registry)[0]
            days = Days(source, window, periods)
        if source.driving:
            days.notes.append(
                f"The pools and the travel times come from the trips before "
                f"{source.parameters['before']}, so each day's value depends on that date, perhaps "
                "by more than its interval. That is the first test day, unless `before` fixes it."
            )
        return cls(source, days, days.instance(0), settled)


def _map_before(source: Instance, day: datetime.date, what: str) -> dict[str, str]:
    """The setting that keeps this day and later ones out of the map of a table of trips."""
    given = source.parameters.get("before")
    if source.parameters.get("format") != "trips":
        return {}
    if given not in (None, "none") and datetime.date.fromisoformat(given) > day:
        raise InputError(f"before must not be after {what}, {day}")
    return {"before": str(day)} if given in (None, "none") else {}


@dataclass(kw_only=True)
class Backtest(Comparison):
    """A backtest whose input has been checked. `source` is the scenario with its whole log."""

    days: Days
    source: Instance

    @classmethod
    def planned(cls, request: Request, window: Window, folder: ResultsFolder | None) -> "Backtest":
        """The backtest, having made sure that its results can go in the folder, if any."""
        backtest = cls.of(request, Log.read(request, window))
        if folder:
            folder.claim(backtest.blank())
        return backtest

    @classmethod
    def of(cls, request: Request, log: Log) -> "Backtest":
        """The backtest of a log that has been read for this request."""
        request, notes = replace(request, settings={**request.settings, **log.settled}), list[str]()
        source, days, first, _ = log
        policies = request.policies
        if policies is None:
            policies = defaults.Sizing(first, request.registry).for_days(len(days), notes)
            notes += request.unnamed_plugins()
        lineup = Lineup.choose(replace(request, policies=policies, trials=len(days)), first, None)
        lineup.notes, lineup.by_default = notes, request.policies is None
        return cls(request, first, lineup, days=days, source=source)

    @cached_property
    def _scenario(self) -> Scenario:
        days, (history, same_weekday, *_) = self.days, self.days.window
        window = {"history": history, "same_weekday": same_weekday, "periods": days.periods}
        window |= {"first": str(days.dates[0]), "last": str(days.dates[-1])}  # type: ignore[dict-item]
        sha = hashlib.sha256(f"{self.instance.digest()} {window}".encode())
        if (zone := self.source.calendar.zone) != "UTC":
            window["time_zone"] = zone  # type: ignore[assignment]
        for column in days.used():
            sha.update(column.tobytes())
        return msgspec.structs.replace(
            provenance.described(self.instance),
            parameters=self.source.parameters | window,
            arrivals=intervals.tidy(sum(map(days.arrivals, range(len(days)))) / len(days)),
            model="backtest",
            nouns=provenance.nouns(self.source),
            clock=(0.0, float(DAY)),
            notes=[*reading_notes(self.source), *days.notes],
            caveats=caveats(self.source),
            digest=sha.hexdigest(),
        )

    def _command(
        self, chains: Sequence[Chain], trials: int, baseline: Chain | None = None
    ) -> str | None:
        return self._command_for(chains, 0, trials - 1, baseline)

    def _command_for(
        self, chains: Sequence[Chain], first: int, last: int, baseline: Chain | None = None
    ) -> str | None:
        window, dates = self.days.window, self.days.dates
        options = [*self._named(chains, baseline), "--history", str(window.history)]
        options += ["--same-weekday"] * window.same_weekday
        options += ["--first", str(dates[first]), "--last", str(dates[last])]
        options += ["--seed", str(self.request.seed)]
        return provenance.command(self.request, chains, options, "backtest")

    def _error(self, chain: Chain, failure: Failure) -> str:
        date, seed = self.days.dates[failure.trial], self.request.seed
        command = self._command_for([chain], failure.trial, failure.trial)
        call = f'simulator.backtest(..., first="{date}", last="{date}", seed={seed}, jobs=1)'
        return f"{failure.message}\n  replay: {f'{command} --jobs 1' if command else call}"

    def _results(self, run: Run) -> Results:
        results, days = super()._results(run), self.days
        series = {chain.spec: run.series[chain.canonical] for chain in self.chains}
        for k, best in enumerate(run.optimum.column()[: results.trials]):
            count, expected = days.arrivals(k), intervals.tidy(days.expected(k))
            day = Day(str(days.dates[k]), count, expected, intervals.tidy(best), {})
            for spec in (spec for spec in series if k < series[spec].trials):
                day.values[spec] = intervals.tidy(series[spec].column()[k])
                day.served[spec] = intervals.tidy(series[spec].column("served")[k] / count)
            results.days.append(day)
        return results


def _require_plain_log(source: Instance) -> None:
    """Refuse what would make a day other than the log has it, or show policies its future."""
    reasons = {
        "a replay": source.replay is not None,
        "the setting arrivals": "arrivals" in source.parameters and source.log is not None,
        "a forecast of its own": source.forecast is not None,
        "a random order": source.arrivals.order == "random",
    }
    if given := [what for what, is_given in reasons.items() if is_given]:
        raise InputError(
            "a backtest plays the log's own days, and forecasts each from earlier ones, so it does "
            f"not go with {given[0]}"
        )
    tables = {file["use"]: (file["name"], file["format"], file["rows"]) for file in source.files}
    if "log" in tables and tables["log"] == tables.get("graph"):
        raise InputError(
            f"{tables['log'][0]}: the graph is read from the log itself, so policies would see the "
            "edges of later days; give the graph in a table of its own"
        )


def next_day(
    scenario: ScenarioLike,
    *,
    settings: Mapping[str, Any] | None = None,
    date: str | datetime.date | None = None,
    history: int | None = None,
    same_weekday: bool = False,
    plugins: Iterable[str | PathLike[str]] = (),
) -> Instance:
    """The instance for a day to come, with the forecast that `backtest` would make for it.

    It is for a `Matcher`. `date` is by default the day after the log's last. Remarks on the
    files come as warnings. Raises `InputError`.
    """
    window = Window.checked(history, same_weekday, as_date(date, "date"), None)
    settings, registry = settings or {}, Registry(plugins)
    source = load(scenario, settings, registry).instance
    _require_plain_log(source)
    if window.first and (settled := _map_before(source, window.first, "the date")):
        source = load(scenario, {**settings, **settled}, registry).instance
    periods = source.parameters.get("periods", PERIODS)
    coming = Days(source, window, periods, tests=False).coming(window.first)
    for note in [*own_notes(source), *coming.notes]:  # no results will show them
        warnings.warn(note, stacklevel=2)
    return coming
