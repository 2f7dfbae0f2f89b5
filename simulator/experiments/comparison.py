"""One comparison: its run, and the results that are made of it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..compiling.kernels import clock
from ..inputs.loading import load
from ..metrics import collector, intervals
from ..model.calendar import DAY
from ..model.days import Days
from ..model.instance import Instance
from ..model.sockets import model_of
from ..optimum.benchmark import Benchmark
from ..plugins.spec import Chain
from ..report.folder import ResultsFolder
from ..results.findings import Optimum, PolicyResult, Scenario
from ..results.records import Results, hold_trials
from ..scheduling.run import Run
from ..scheduling.tasks import Failure
from ..workers.base import WorkersLost
from . import provenance
from .execution import Runner
from .lineup import Earlier, Lineup
from .notes import on_results, thin_tables
from .request import Request


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a comparison. `results` holds the trials that had finished."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


NOT_FOR_BACKTESTS = ("replay", "replay_sheet", "arrivals")  # settings
CUT_SHORT = (Interrupted, WorkersLost)  # what a run raises with its `results` so far


@dataclass
class Comparison:
    """A comparison whose input has been checked."""

    request: Request
    instance: Instance
    lineup: Lineup
    days: Days | None = None
    """In a backtest, its days. `instance` is then the first of them."""

    @classmethod
    def from_request(
        cls, request: Request, earlier: Earlier | None = None, instance: Instance | None = None
    ) -> "Comparison":
        """`instance` is the request's scenario, if that has been loaded."""
        instance = instance or load(request.scenario, request.settings, request.registry).instance
        return cls(request, instance, Lineup.choose(request, instance, earlier))

    @property
    def chains(self) -> list[Chain]:
        return self.lineup.chains

    @property
    def trials(self) -> int:
        return self.lineup.trials

    @classmethod
    def for_folder(cls, request: Request, folder: ResultsFolder | None) -> "Comparison":
        """The comparison, having made sure that its results can go in the folder, if any."""
        stored = folder.stored() if folder else None
        comparison = cls.from_request(request, Earlier.of(stored) if stored else None)
        if folder:
            folder.claim(comparison.blank())
        return comparison

    def run(self, runner: Runner, lenient: bool = False) -> Results:
        """Run the trials. If that is cut short, one of `CUT_SHORT` is raised.

        A policy that refuses the instance raises `InputError`; or, if `lenient`, fails alone.
        """
        log = runner.log
        with runner.controlled() as control:
            run = Run(
                self.instance,
                self.chains,
                self.request.seed,
                runner.workers,
                control,
                observers=self.request.registry.entries["observer"].values(),
                trace=runner.execution.trace,
                on_trace=log.trace if log else None,
                days=self.days,
            )
            self.lineup.play(run, lenient, began=clock())
        results = self._results(run)
        if log:
            log.results(results)
            results.notes += log.problems
        if control.lost:
            control.lost.results = results
            raise control.lost
        if control.interrupted:
            raise Interrupted(results)
        return results

    def blank(self) -> Results:
        """The results before any trial. They say which experiment this is."""
        lineup = self.lineup
        results = Results(
            seed=self.request.seed,
            trials=0,
            requested_trials=lineup.trials,
            command=self._command(lineup.chains, lineup.trials, lineup.baseline),
            baseline=lineup.baseline.spec if lineup.baseline else None,
            scenario=self._scenario,
            caution=self._caution(),
            versions=self._versions,
            optimum=Optimum(None, None, Benchmark(self.instance).exactness),
            policies=[
                PolicyResult(spec=c.spec, canonical=c.canonical, integral=c.integral, label=c.label)
                for c in lineup.chains
            ],
        )
        if self.request.per_trial:
            results.optimum.trial_values = []
        return results

    @cached_property
    def _scenario(self) -> Scenario:
        return provenance.described(self.instance)

    def _caution(self) -> str | None:
        """Why an answer from a log may not hold on real days, and the command that tests those."""
        if self.instance.log is None:
            return None
        times, request = self.instance.log[1], self.request
        span = 0.0 if times is None else (times[-1] - times[0]) / DAY
        if span > 1.05 and not model_of(self.instance).day_length(self.instance):
            days = f"The log covers {span:.1f} days, and this run treats them as one"
            why = f"{days}, with no room or budget renewed. To test each day on its own"
        elif self.instance.replay is None:
            why = (
                "These trials are drawn from the very log that the forecast was fitted to, so real "
                "days will differ more. With a dated log of over a week, test on those"
            )
        else:
            return None
        settings = {k: v for k, v in request.settings.items() if k not in NOT_FOR_BACKTESTS}
        named = [] if self.lineup.by_default else self.chains
        options = self._named(named, self.lineup.baseline)
        command = provenance.command(
            replace(request, settings=settings), named, options, "backtest"
        )
        return f"{why}:\n{command or 'simulator.backtest(...)'}"

    @cached_property
    def _versions(self) -> dict[str, str]:
        return provenance.versions(self.chains, self.request.registry)

    def _command(
        self, chains: Sequence[Chain], trials: int, baseline: Chain | None = None
    ) -> str | None:
        options = ["--trials", str(trials), "--seed", str(self.request.seed)]
        return provenance.command(self.request, chains, self._named(chains, baseline) + options)

    def _named(self, chains: Sequence[Chain], baseline: Chain | None) -> list[str]:
        """The options that name these policies."""
        options = [word for chain in chains for word in ("-p", self.lineup.typed(chain))]
        return options + (["--baseline", self.lineup.typed(baseline)] if baseline else [])

    def _error(self, chain: Chain, failure: Failure) -> str:
        trials = failure.trial + 1
        command = self._command([chain], trials)
        call = f"simulator.compare(..., trials={trials}, seed={self.request.seed}, jobs=1)"
        return f"{failure.message}\n  replay: {f'{command} --jobs 1' if command else call}"

    def _results(self, run: Run) -> Results:
        results, finished = self.blank(), {}
        notes = dict.fromkeys(self.lineup.notes)
        for chain, result in zip(self.chains, results.policies, strict=True):
            if failure := run.failures.get(chain.canonical):
                result.error = self._error(chain, failure)
                result.refused = failure.refusal is not None
                if not self.days:  # trials can be drawn again, and those that went well are biased
                    continue
            series = run.series[chain.canonical]
            if chain.guarantee and not thin_tables(run, chain):
                result.guarantee = chain.guarantee.ratio
            collector.fill(result, series, run.optimum, self.instance)
            if series.trials < self.trials and not failure:
                results.stopped = run.control.reason
            if series.sums:
                finished[chain.spec] = series
                notes |= dict.fromkeys(series.sums.problems.values())
        results.trials = max(policy.trials for policy in results.policies)
        best = run.optimum.column()[: results.trials]
        results.optimum.mean, results.optimum.ci95 = intervals.mean(best, bool(self.days))
        results.optimum.group_means = intervals.group_means(best)
        results.pairs = [
            collector.pair(a, b, first, second, run.optimum)
            for (a, first), (b, second) in itertools.combinations(finished.items(), 2)
        ]
        values = {spec: series.column() for spec, series in finished.items()}
        if results.baseline in values:
            for spec, own in values.items():
                results[spec].gain = intervals.gain(own, values[results.baseline], bool(self.days))
        hold_trials(results, best, values, store=self.request.per_trial)
        notes |= dict.fromkeys(on_results(run, self.chains, results))
        if run.control.lost:
            notes[f"The run could not go on: {run.control.lost}."] = None
        results.setup_seconds, results.notes = run.setup_seconds, list(notes)
        return results
