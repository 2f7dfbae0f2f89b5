"""`sweep`: a comparison at each point of a grid, which can be killed and resumed."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from ..errors import InputError
from ..model.instance import Instance
from ..plugins.parameters import assignments, literal, signature
from ..plugins.registry import Registry
from ..plugins.spec import looked_up, written
from ..results.files import PARTIAL, require_writable, write_atomically
from ..results.guard import another_experiment, may_replace, require_vacant
from ..results.records import Results
from ..results.sweeps import PLAN, Experiment, Plan, Point, point_file
from . import defaults
from .comparison import Comparison

MOST_POINTS = 100_000


@dataclass
class Sweep:
    """A key of `grid` is a parameter of the policies and stages that have it, or else of the
    scenario. `NAME.key` picks one policy or stage, and `scenario.key` the scenario."""

    scenario: str
    settings: Mapping[str, str]
    grid: dict[str, list[str]]
    policies: Sequence[str] | None
    trials: int | None
    seed: int
    registry: Registry
    notes: dict[str, None] = field(default_factory=dict)
    """What the points' readers and defaults had to say, each once."""
    _loaded: tuple[dict[str, str], Instance] | None = None  # the last settings, and what they gave

    def plan(self) -> Plan:
        """Check every point's input, before any is run."""
        if self.policies is None:
            lists = [[chain.spec for chain in self._at(values).chains] for values in self._points()]
            self.policies = [spec for spec in lists[0] if all(spec in other for other in lists)]
        points = [
            Point(
                {k: _shown(v) for k, v in values.items()}, Experiment.of(self._at(values).blank())
            )
            for values in self._points()
        ]
        return Plan(scenario=self.scenario, policies=list(self.policies), points=points)

    def run(
        self, plan: Plan, folder: Path, compare: Callable[[Comparison, str], Results]
    ) -> Iterator[Results]:
        """Run and store the points that the folder does not hold whole. `claim` comes first."""
        points = list(self._points())
        for index, values in enumerate(points):
            file = point_file(folder, index)
            planned = plan.points[index].experiment
            stored = _stored(file, planned)
            if stored is None or stored.stopped or any(policy.error for policy in stored.policies):
                label = ", ".join(f"{key}={value}" for key, value in values.items())
                point = self._at(values)
                if changed := planned.differences(Experiment.of(point.blank())):
                    raise InputError(
                        f"{label}: not the same {', '.join(changed)} as when the sweep began; "
                        "restore its input, and the same command resumes"
                    )
                results = compare(point, f"point {index + 1} of {len(points)}: {label}")
                if stored is None or may_replace(stored, results):
                    write_atomically(file, results.to_json())
                yield results

    def _points(self) -> Iterator[dict[str, str]]:
        for values in itertools.product(*self.grid.values()):
            yield dict(zip(self.grid, values, strict=True))

    def _at(self, values: dict[str, str]) -> Comparison:
        claimed: set[str] = set()
        specs = [self._with(spec, values, claimed) for spec in self.policies or defaults.POLICIES]
        own = {k.removeprefix("scenario."): v for k, v in values.items() if k not in claimed}
        if len(own) + len(claimed) < len(values):
            raise InputError("--vary: a parameter is given both with and without `scenario.`")
        for key in own.keys() & self.settings.keys():
            raise InputError(f"{key} is both set by -s and varied")
        policies = None if self.policies is None else specs
        settings = {**self.settings, **own}
        instance = self._loaded[1] if self._loaded and self._loaded[0] == settings else None
        point = Comparison.of(
            self.scenario, settings, policies, self.trials, self.seed, self.registry, instance
        )
        self._loaded, point.lenient = (settings, point.instance), True
        self.notes |= dict.fromkeys([*point.instance.notes, *point.notes])
        return point

    def _with(self, spec: str, values: dict[str, str], claimed: set[str]) -> str:
        """The spec with those of the values that are its parameters."""
        parts, changed = looked_up(spec, self.registry), False
        for (entry, given), (key, value) in itertools.product(parts, values.items()):
            parameter = key.removeprefix(f"{entry.name}.")
            if parameter in signature(entry.target) and key != "seed":  # which is the graph's
                if parameter in given:
                    raise InputError(f"policy {spec!r}: {parameter} is both set and varied")
                given[parameter], changed = value, True
                claimed.add(key)
        return "+".join(written(entry.name, given) for entry, given in parts) if changed else spec


def parse_grid(varied: Sequence[str]) -> dict[str, list[str]]:
    """The values of each `--vary KEY=V1,V2,...`."""
    grid = {
        key: [v.strip() for v in text.split(",")]
        for key, text in assignments(varied, "--vary").items()
    }
    for key, values in grid.items():
        if "" in values or len(set(map(_shown, values))) < len(values):
            raise InputError(
                f"--vary {key}: a value is {'empty' if '' in values else 'given twice'}"
            )
    if math.prod(map(len, grid.values())) > MOST_POINTS:
        raise InputError(f"--vary: the grid is past the limit of {MOST_POINTS:,} points")
    return grid


def claim(folder: Path, plan: Plan) -> None:
    """Make the folder this sweep's own, unless it holds another experiment."""
    require_writable(folder)
    if (folder / PLAN).exists():
        stored = Plan.read(folder).points
        differences = ["grid"]
        if [list(p.values.items()) for p in stored] == [
            list(p.values.items()) for p in plan.points
        ]:
            pairs = zip(stored, plan.points, strict=True)
            differences = sorted(
                {d for a, b in pairs for d in a.experiment.differences(b.experiment)}
            )
        if differences:
            raise another_experiment(folder, differences)
        for leftover in folder.rglob(f".*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
    else:
        require_vacant(folder)
        write_atomically(folder / PLAN, msgspec.json.format(msgspec.json.encode(plan)))
    require_writable(point_file(folder, 0).parent)


def _stored(file: Path, planned: Experiment) -> Results | None:
    try:
        results = Results.load(file)
    except InputError:  # missing or damaged: the point is run again
        return None
    return results if Experiment.of(results) == planned else None


def _shown(text: str) -> int | float | str:
    for value in literal(text)[:1]:
        if type(value) in (int, float) and math.isfinite(value):
            return value
    return text
