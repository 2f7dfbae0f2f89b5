"""The `[[expect]]` tables of scenario files."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from ..errors import InputError, unknown
from ..inputs.loading import load
from ..inputs.scenario_file import ScenarioFile
from ..limits import LIMITS, check_limit
from ..model.instance import Instance
from ..optimum.benchmark import Benchmark
from ..plugins.parameters import bind
from ..plugins.registry import Registry
from ..plugins.spec import resolve
from ..results.wording import AGAINST_A_BOUND, printable
from ..workers.base import Workers
from . import pins
from .claims import LEVEL, Claim, Finding, decide
from .pins import Behavior, Pin

MAX_TRIALS = 1_000_000
TOLERANCE = 0.005


@dataclass(frozen=True)
class Checked:
    """An expectation and what came of it. If a policy refused the scenario, `outcome` says why."""

    name: str
    passed: bool
    outcome: str
    is_bad_input: bool = False

    @property
    def observed(self) -> str:
        """What follows the word "observed"."""
        return f"that {self.outcome}" if self.is_bad_input else self.outcome


@dataclass
class Suite:
    """One file's expectations, checked for bad input and ready to run."""

    path: Path
    instance: Instance
    claims: list[Claim | Pin]
    seed: int
    max_trials: int

    @classmethod
    def read(cls, path: Path, registry: Registry) -> "Suite":
        file = ScenarioFile(path)
        instance = load(path, {}, registry).instance
        if not file.blocks("expect"):
            raise InputError(f"{path}: it has no [[expect]] table, so there is nothing to check")
        claims = []
        for block in file.blocks("expect"):
            key = ("expect", block)
            form: Any = _pin if "exact" in file.table(key) else _claim
            given = bind(form, file.table(key), file.place(key), skip=2)
            try:
                claims.append(form(instance, registry, **given))
            except InputError as error:
                file.fail(key, str(error))
        most = file.whole(("max_trials",), 2, "trials", MAX_TRIALS)
        return cls(path, instance, claims, file.whole(("seed",), -(2**63), "", 0), most)

    def name(self, claim: Claim | Pin) -> str:
        words = [claim.chain.spec, claim.expected]
        if isinstance(claim, Claim):
            if len(claim.vertices) == 1:
                words.insert(1, f"at {self.instance.offline[claim.vertices[0]]}")
            elif claim.vertices:
                words.insert(1, "at each vertex")
            if not Benchmark(self.instance).is_exact:
                words.append(f"({AGAINST_A_BOUND})")
        return printable(" ".join(words))

    def run(
        self, workers: Workers, seed: int | None = None, only: int | None = None
    ) -> list[Checked]:
        """Decide all the expectations, or `only` the one with this index.

        `seed` replaces the file's. An exact expectation keeps its own.
        """
        wanted = dict(enumerate(self.claims if only is None else [self.claims[only]]))
        ratios = {k: claim for k, claim in wanted.items() if isinstance(claim, Claim)}
        checked = self._check_ratios(ratios, workers, self.seed if seed is None else seed)
        runs: dict[tuple[int, int], dict[int, Pin]] = {}
        for k, pin in wanted.items():
            if isinstance(pin, Pin):
                runs.setdefault((pin.seed, pin.trials), {})[k] = pin
        for (own_seed, trials), group in runs.items():
            checked |= self._check_pins(group, workers, own_seed, trials)
        return [checked[k] for k in wanted]

    def _check_ratios(
        self, claims: dict[int, Claim], workers: Workers, seed: int
    ) -> dict[int, Checked]:
        if not claims:
            return {}
        watched = {u for claim in claims.values() for u in claim.vertices}
        most = min(self.max_trials, max(2, 20_000_000 // max(len(watched), 1)))  # to bound memory
        findings = decide(self.instance, list(claims.values()), seed, most, workers)
        return {
            k: Checked(
                self.name(claim),
                finding.status == "pass",
                observed(self.instance, claim, finding),
                finding.status == "refused",
            )
            for (k, claim), finding in zip(claims.items(), findings, strict=True)
        }

    def _check_pins(
        self, group: dict[int, Pin], workers: Workers, seed: int, trials: int
    ) -> dict[int, Checked]:
        chains = [pin.chain for pin in group.values()]
        run, behaviors = pins.play(self.instance, chains, seed, trials, workers)
        checked = {}
        for k, pin in group.items():
            name, refused = pin.chain.canonical, run.refusal(pin.chain) is not None
            if name in behaviors:
                problem = pin.change(behaviors[name], Benchmark(self.instance).name)
            else:
                problem = run.failures[name].message
                problem = f"{pin.chain.spec} {problem}" if refused else problem
            if problem and pin.version != pins.own_version():
                problem += (
                    f". This was recorded with matchsim {printable(pin.version)}, and this is "
                    f"version {pins.own_version()}: the change may be matchsim's own"
                )
            text = problem or f"no change in {trials:,} trials"
            checked[k] = Checked(self.name(pin), problem is None, text, refused)
        return checked


def observed(instance: Instance, claim: Claim, finding: Finding) -> str:
    if finding.observed is None or finding.interval is None:
        return finding.problem
    low, high = finding.interval
    text = f"{finding.observed:.4f}"
    if not Benchmark(instance).is_exact:
        text += f" {AGAINST_A_BOUND}"
    text += f" ({LEVEL:.1%}: {low:.4f} to {high:.4f}; {finding.trials:,} trials)"
    if claim.rival:
        text = f"a lead of {text}"
    if len(claim.vertices) > 1 and finding.vertex is not None:
        text += f" at {printable(instance.offline[finding.vertex])}"
    if claim.low <= 0 and claim.high >= 1 and not (claim.rival or claim.vertices):
        text += "; but any ratio would pass"
    if finding.status == "undecided":
        text += "; still undecided at the cap: raise max_trials"
        text += "" if claim.rival else ", or the tolerance"
    return text


def gather(paths: Iterable[Path], registry: Registry, notes: list[str]) -> list[Suite]:
    """Read these files, and the scenario files with expectations in and below these folders."""
    suites = []
    for path in paths:
        files = [path]
        if path.is_dir():
            found = [
                file for file in sorted(path.rglob("*.toml")) if is_scenario(file.relative_to(path))
            ]
            files = [file for file in found if ScenarioFile(file).blocks("expect")]
            if not files:
                raise InputError(f"{path}: no scenario file there has an [[expect]] table")
            notes += [
                f"{file} has no expectation, and is skipped." for file in found if file not in files
            ]
        suites += [Suite.read(file, registry) for file in files]
    return suites


def is_scenario(path: Path) -> bool:
    hidden = any(part.startswith(".") for part in path.parts)
    return not hidden and path.name != "pyproject.toml"


def _pin(
    instance: Instance,
    registry: Registry,
    policy: str,
    exact: bool,
    seed: int,
    trials: Annotated[int, Meta(ge=1, le=LIMITS["trials"])],
    value: float,
    optimum: float,
    checksums: tuple[float, float, float],
    version: str,
) -> Pin:
    """The keys of an exact `[[expect]]` table are the parameters from `policy` on."""
    if not exact:
        raise InputError(
            "exact can only be true; `matchsim record` writes a table with a tolerance"
        )
    chain = resolve(policy, registry, instance)
    return Pin(chain, seed, trials, Behavior(value, optimum, checksums), version)


def _claim(
    instance: Instance,
    registry: Registry,
    policy: str,
    ratio: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    beats: str | None = None,
    tolerance: Annotated[float, Meta(ge=0, lt=1)] = TOLERANCE,
    vertex: str | None = None,
    each_vertex: bool = False,
) -> Claim:
    """The keys of an `[[expect]]` table are the parameters from `policy` on."""
    kinds = [ratio, beats, at_most if at_least is None else at_least]
    if kinds.count(None) != 2:
        raise InputError("give exactly one of ratio, beats, or at_least and at_most")
    if vertex is not None and (each_vertex or vertex not in instance.offline):
        both = "give vertex or each_vertex, not both"
        raise InputError(
            both if each_vertex else unknown("offline vertex", vertex, instance.offline)
        )
    vertices: tuple[int, ...] = () if vertex is None else (instance.offline.index(vertex),)
    if each_vertex:
        count = len(instance.offline)
        check_limit("table cells", count * 10_000, "each_vertex: vertices × 10,000 trials")
        vertices = tuple(range(count))
    claim = partial(Claim, resolve(policy, registry, instance), vertices=vertices)
    if beats is not None:
        return claim(f"beats {beats}", 0.0, rival=resolve(beats, registry, instance))
    if ratio is not None:
        return claim(f"= {ratio:g} ± {tolerance:g}", ratio - tolerance, ratio + tolerance)
    low = -math.inf if at_least is None else at_least
    high = math.inf if at_most is None else at_most
    if low > high:
        raise InputError(f"at_least = {low:g} is above at_most = {high:g}")
    words = []
    if at_least is not None:
        words.append(f">= {low:g} - {tolerance:g}")
    if at_most is not None:
        words.append(f"<= {high:g} + {tolerance:g}")
    return claim(" and ".join(words), low - tolerance, high + tolerance)
