"""A sweep: a comparison or a backtest at each point of a grid, which can be killed and resumed."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..arguments import require_mapping
from ..errors import InputError
from ..inputs.loading import load
from ..model.days import Window
from ..model.instance import Instance
from ..plugins.spec import PolicyLike, labelled
from ..report.folder import SweepFolder
from ..results.plans import Experiment, Point, SweepPlan
from ..results.records import Results
from ..results.sweeps import SCENARIO
from . import defaults
from .backtesting import Backtest, Log
from .comparison import CUT_SHORT, Comparison
from .execution import Runner
from .grid import Grid, Values, divided, shown
from .lineup import Earlier, Lineup
from .provenance import described
from .request import Request, spec_of
from .scenarios import Scenarios, are_several

_SHAPE = ("parameters", "offline", "types", "edges", "model", "objective")  # of a `Scenario`
REGENERATED = (
    "The generator's instances differ from those that this folder began with, though their "
    "parameters and sizes are the same. Another processor can round their last digits differently, "
    "so the finished points are kept. If the generator's code has changed, sweep into a new folder."
)


class Sweep:
    """Making one checks the input of every point, and gives the `plan`. Nothing is written yet.

    What the request leaves open is taken from the plan in the folder, or else from the defaults
    that go by size. No clock has a say, so every point is sized by the same rule. With a `window`,
    each point is a backtest of those days. The request's scenario may be a list, which becomes the
    first axis. `place` names `vary` in error messages.
    """

    def __init__(
        self,
        request: Request,
        vary: Mapping[str, Iterable[Any]],
        folder: SweepFolder | None,
        window: Window | None = None,
        place: str = "vary",
    ) -> None:
        given: Any = request.scenario
        self.scenarios = Scenarios(list(given), request.registry) if are_several(given) else None
        if self.scenarios:
            require_mapping(vary, place, '{"degree": [2, 3, 5]}')
            if SCENARIO in vary:
                raise InputError(f"{place}: the scenarios are already the key {SCENARIO}")
            vary = {SCENARIO: list(self.scenarios.named), **vary}
            request = replace(request, scenario=", ".join(self.scenarios.named))
        grid = Grid(vary, place)
        self.request, self.grid, self.folder, self._window = request, grid, folder, window
        self._log: Log | None = None  # in a backtest, that of the last settings
        self.notes: dict[str, None] = {}
        """What the points' readers and defaults have to say before the run, each once."""
        self._on_policies: list[str] = []  # notes on how they were chosen, which every point gets
        self._loaded: tuple[Values, Instance] | None = None  # the last settings, and what they gave
        self._stored = folder.plan() if folder else None
        places = [{key: shown(value) for key, value in values.items()} for values in grid]
        if self._stored and [point.values for point in self._stored.points] != places:
            self._stored = None  # another grid, for which the folder will be refused
        self._policies, self._baseline = self._with_baseline(self._chosen_policies())
        self._is_regenerated = self._is_same_generator()
        has_points = self._is_regenerated and folder and any(folder.finished(self._stored))  # type: ignore[arg-type]
        self._on_digests = [REGENERATED] if has_points else []
        points = [Point(places[k], self._experiment(k, values)) for k, values in enumerate(grid)]
        specs = [spec_of(policy) for policy in self._policies]
        scenario = request.scenario
        self.plan = SweepPlan(
            scenario=scenario.name if isinstance(scenario, Instance) else str(scenario),
            policies=specs,
            baseline=None if self._baseline is None else specs[self._baseline],
            points=points,
        )

    def claim(self) -> None:
        """Make the folder this sweep's own. Raises `InputError` if it holds another experiment."""
        if self.folder:
            self.folder.claim(self.plan, self._is_regenerated)

    def run(
        self, runner: Runner, announce: Callable[[str], None] = lambda _: None
    ) -> Iterator[tuple[int, Results]]:
        """Run and store each point that the folder does not hold whole, and yield its results.

        A policy that refuses a point fails there alone. A point that is cut short is stored as far
        as it got, and the exception passes on.
        """
        for index, values in enumerate(self.grid):
            if self.folder and _is_whole(self.folder.point(self.plan, index), bool(self.scenarios)):
                continue
            label = ", ".join(f"{key}={value}" for key, value in values.items())
            comparison = self._comparison(index, values)
            planned = self.plan.points[index].experiment
            if changed := planned.differences(Experiment.of(comparison.blank())):
                raise InputError(
                    f"{label}: not the same {', '.join(changed)} as when the sweep began; "
                    "restore its input, and the same command resumes"
                )
            announce(f"point {index + 1} of {self.grid.size}: {label}")
            try:
                results = comparison.run(runner, lenient=True)
            except CUT_SHORT as stop:
                self._store(index, stop.results)
                raise
            self._store(index, results)
            yield index, results

    def _store(self, index: int, results: Results) -> None:
        if self.folder:
            self.folder.store(self.plan, index, results)

    def _chosen_policies(self) -> Sequence[PolicyLike]:
        """The request's, the folder's, or else the defaults that suit every point."""
        request = self.request
        if request.policies is not None:
            return request.policies
        if self._stored and request.knows(self._stored.policies):
            self._on_policies.append("The policies are those of the sweep that the folder holds.")
            return self._stored.policies
        self._on_policies += request.unnamed_plugins()
        candidates = [*defaults.POLICIES, *([request.baseline] if request.baseline else [])]
        usual: dict[str, None] = {}
        lists = []
        for values in self.grid:
            instance = self._instance(divided(values, candidates, request.registry)[1])
            sizing = defaults.Sizing(instance, request.registry)
            usual |= dict.fromkeys(sizing.specs)
            days = self._log and sizing.for_days(len(self._log.days), [])
            lists.append(days or sizing.choose(None, request.trials, [])[0])
        chosen = [spec for spec in lists[0] if all(spec in other for other in lists)]
        if left_out := [spec for spec in usual if spec not in chosen]:
            self._on_policies.append(defaults.left_out(left_out))
        return chosen

    def _with_baseline(self, policies: Sequence[PolicyLike]) -> tuple[list[PolicyLike], int | None]:
        """The policies with the baseline among them, and its place."""
        request = self.request
        if request.baseline is None:
            return list(policies), None
        named = (own for own in policies if labelled(spec_of(own))[1] == request.baseline)
        both = [*policies, next(named, request.baseline)]
        (*varied, baseline), settings = divided(next(iter(self.grid)), both, request.registry)
        request = replace(request, policies=varied, baseline=baseline, trials=1)
        first = Lineup.choose(request, self._instance(settings), None)
        place = next(k for k, chain in enumerate(first.chains) if chain is first.baseline)
        return both[: len(first.chains)], place

    def _is_same_generator(self) -> bool:
        """Whether the folder holds this generator with these settings, but with other digests.

        The points that have results vouch for the settings, which the plan does not store. Nothing
        vouches for a file that a generator reads.
        """
        stored, folder, name = self._stored, self.folder, self.request.scenario
        is_generator = isinstance(name, str) and name in self.request.registry.entries["generator"]
        if not (stored and folder and is_generator and stored.scenario == name):
            return False
        differs = False
        for index, values in enumerate(self.grid):
            now = described(
                self._instance(divided(values, self._policies, self.request.registry)[1])
            )
            if now.digest != stored.points[index].experiment.instance:
                differs, kept = True, folder.point(stored, index)
                if any(isinstance(v, str) and os.path.isfile(v) for v in now.parameters.values()):  # noqa: PTH113
                    return False
                if kept and any(getattr(kept.scenario, key) != getattr(now, key) for key in _SHAPE):
                    return False
        return differs

    def _experiment(self, index: int, values: Values) -> Experiment:
        comparison = self._comparison(index, values)
        blank = comparison.blank()
        self.notes |= dict.fromkeys([*blank.scenario.notes, *comparison.lineup.notes])
        experiment = Experiment.of(blank)
        if self._is_regenerated and self.folder and self._stored:
            kept = self.folder.point(self._stored, index)
            experiment.instance = (
                kept.scenario.digest if kept and _is_whole(kept) else experiment.instance
            )
        return experiment

    def _comparison(self, index: int, values: Values) -> Comparison:
        policies, settings = divided(values, self._policies, self.request.registry)
        instance, earlier = self._instance(settings), self._earlier(index, policies)
        notes = self._on_policies + self._on_digests
        if earlier and self._is_regenerated:
            earlier = earlier._replace(digest=instance.digest())
        trials = len(self._log.days) if self._log else self.request.trials
        trials = trials or (earlier.trials if earlier else None)
        sizing = defaults.Sizing(instance, self.request.registry)
        request = replace(
            self._request(settings),
            policies=policies,
            trials=trials or sizing.trials(notes, self.request.policies is None),
            baseline=None if self._baseline is None else policies[self._baseline],
        )
        comparison: Comparison
        if self._log:
            comparison = Backtest.of(request, self._log)
        else:
            comparison = Comparison.from_request(request, earlier, instance)
        comparison.lineup.notes += notes
        return comparison

    def _earlier(self, index: int, policies: Sequence[PolicyLike]) -> Earlier | None:
        if self._stored is None:
            return None
        experiment, canonical = self._stored.points[index].experiment, {}
        specs = [labelled(spec_of(policy))[0] for policy in policies]
        if self._stored.policies == [spec_of(policy) for policy in self._policies]:
            canonical = dict(zip(specs, experiment.policies, strict=True))
        return Earlier(experiment.instance, experiment.trials, canonical)

    def _instance(self, varied: Values) -> Instance:
        """The scenario with these settings beside the request's; in a backtest, its first day."""
        if self._loaded is None or self._loaded[0] != varied:
            request = self._request(varied)
            if self._window:
                self._log = Log.read(request, self._window)
                self._loaded = varied, self._log.first
            else:
                self._loaded = varied, load(request.scenario, request.settings, request.registry)[0]
        return self._loaded[1]

    def _request(self, varied: Values) -> Request:
        """The request with the scenario and the settings of one point."""
        request = self.request
        if both := sorted(varied.keys() & request.settings.keys()):
            raise InputError(f"{both[0]} is both set and varied")
        scenario, settings = request.scenario, {**request.settings, **varied}
        if self.scenarios:
            scenario, settings = self.scenarios.at(settings.pop(SCENARIO), settings)
        return replace(request, scenario=scenario, settings=settings)


def _is_whole(results: Results | None, may_refuse: bool = False) -> bool:
    """Whether a point has all its trials of all its policies, and so need not be run again."""
    if results is None or results.stopped:
        return False
    return not any(policy.error and not (may_refuse and policy.refused) for policy in results)
