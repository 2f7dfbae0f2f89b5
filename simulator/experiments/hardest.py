"""`hardest`: the small instance on which a policy's ratio is lowest."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from ..arguments import require_path, whole
from ..compiling.kernels import announce_compiling, clock
from ..errors import InputError
from ..metrics import intervals
from ..model.instance import Instance
from ..plugins.registry import Registry
from ..plugins.spec import Chain, PolicyLike, resolve
from ..plugins.support import first_problem
from ..regression.claims import FIRST_ROUND
from ..regression.expectations import TOLERANCE
from ..regression.recording import ratio_table
from ..regression.writing import require_toml, scenario_text
from ..results import wording
from ..results.files import require_writable_file, write_atomically
from ..results.findings import varied
from ..results.formats import html_text
from ..results.terminal import wrapped
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..search.annealing import Annealer, Broken
from ..search.candidates import Candidate, Model, Space, Weights
from ..search.description import described
from ..search.moves import samples
from ..search.timed import STRIPPED, TimedSearch
from ..workers import hire
from ..workers.base import Workers

MARK = "Written by matchsim hardest."
NOT_SEARCHED = "hardest does not search budgets, or units that come back."
PRECISE = 0.0003  # half the width of a 95% interval that needs no more trials
LEAST_TRIALS, MOST_TRIALS = 2**14, 2**20  # as far as time allows


@dataclass(repr=False)
class Hardest:
    """The hardest instance that was found for a policy. `str()` describes it.

    `ratio` and `ci95` come from `trials` fresh trials, those of `compare` with this `seed`.
    `guarantee` is what the policy declares for this instance. `tried` counts the instances that the
    search scored. If the policy failed, `error` says how, `instance` is where, and `ratio` is None.
    """

    policy: str
    instance: Instance
    seed: int
    tried: int
    guarantee: float | None
    ratio: float | None = None
    ci95: tuple[float, float] | None = None
    trials: int = 0
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    _document: dict[str, Any] = field(default_factory=dict, repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the instance as a scenario file that expects this ratio. Raises `InputError`."""
        file = scenario_path(path)
        write_atomically(file, scenario_text(self._document, comments=[MARK]))

    def _repr_html_(self) -> str:
        return html_text(str(self))

    def __repr__(self) -> str:
        opening = f"{self.policy} fails on this instance."
        if self.error is None:
            spread = f" (95%: {wording.interval(self.ci95)})" if varied(self.ci95) else ""
            opening = (
                f"{self.policy}: the lowest ratio found is {wording.ratio(self.ratio)}{spread}, "
                f"measured on {self.trials:,} fresh trials."
            )
        lines = [*wrapped(wording.printable(opening)), "", described(self._document)]
        return "\n".join([*lines, "", *wrapped(*self.notes)]).rstrip()


def hardest(
    policy: PolicyLike,
    *,
    offline: int = 4,
    online: int = 4,
    model: Model = "non-iid",
    weights: Weights = "unit",
    time_limit: float = 15.0,
    seed: int = 0,
    jobs: int | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
) -> Hardest:
    """Search small instances for a policy's lowest ratio, for about `time_limit` seconds.

        found = simulator.hardest("ranking", time_limit=5)
        print(found.ratio)
        found.save("hard.toml")

    `policy` is a spec or a class, as in `compare`. Instances have at most `offline` vertices of
    capacity 1 and `online` arrivals. `model` is "fixed" for one known sequence, "iid", or "non-iid"
    for a distribution for each arrival. `weights` is "unit", "vertex" or "edge". Budgets, and
    units that come back, are not searched.

    The result is an upper bound on the policy's competitive ratio, and proves no guarantee. It
    depends on how far the search gets in time. Raises `InputError` for bad input, and if the policy
    refuses such instances.
    """
    announce_compiling()
    registry = Registry(plugins)
    space = Space(offline, online, model, weights)
    with hire(jobs, None, registry.files) as workers:
        return find(policy, registry, space, whole(seed, "seed"), workers, Control(time_limit))


def scenario_path(path: str | PathLike[str]) -> Path:
    """The path, once it is known that a scenario file can be written there."""
    file = Path(require_path(path, "path"))
    require_toml(file)
    require_writable_file(file)
    return file


def is_replaceable(file: Path) -> bool:
    """Whether nothing is lost by writing here: there is no file, or an empty one, or our own."""
    try:
        content = file.read_bytes()
    except OSError:
        return not file.exists()
    return not content or content.startswith(f"# {MARK}".encode())


def find(
    policy: PolicyLike,
    registry: Registry,
    space: Space,
    seed: int,
    workers: Workers,
    control: Control,
) -> Hardest:
    """Search within the control's time limit, and measure the winner."""
    if control.limit == float("inf"):
        raise InputError("the time limit must be a number of seconds above 0, not None")
    _require_searchable(policy, registry, space, seed)
    is_built_in = resolve(policy, registry, samples(space, seed)[0].instance()).is_built_in
    search = TimedSearch(Annealer(policy, registry), space, seed, workers, control)
    winner: Candidate | None = None
    error = None
    with control.catching_interrupts():
        try:
            winner = search.run(compile_here=is_built_in)
        except Broken as broken:
            winner, error = broken.args
    if winner is None:  # a second Ctrl-C
        raise KeyboardInterrupt

    instance = winner.instance()
    chain = resolve(policy, registry, instance)
    guarantee = chain.guarantee.ratio if chain.guarantee else None
    found = Hardest(chain.spec, instance, seed, search.tried, guarantee)
    run = Run(instance, [chain], seed, workers, Control(progress=control.progress))
    _measure(found, run, chain, control)
    if failure := run.failures.get(chain.canonical):
        error = failure.message  # unlike the search's, its trial is one that `compare` plays
    expectation = None if error else ratio_table(instance, run, chain)
    expectation = expectation or {"policy": chain.spec, "at_least": 0}
    found._document = {"seed": seed, **winner.document(), "expect": [expectation]}
    if error:
        found.error, found.ratio, found.ci95 = error, None, None
    else:
        found.notes = _notes(found, chain, space, control)
    return found


def _require_searchable(policy: PolicyLike, registry: Registry, space: Space, seed: int) -> None:
    """Refuse a policy that is not made for the space, and name the weights that it is made for."""

    def problem(weights: Weights) -> str | None:
        instances = [one.instance() for one in samples(replace(space, weights=weights), seed)]
        entries = [link.entry for link in resolve(policy, registry, instances[0]).links]
        found = [reason for one in instances if (reason := first_problem(entries, one))]
        return found[0] if 2 * len(found) >= len(instances) else None  # a few are special by chance

    if reason := problem(space.weights):
        others = [f"--weights {weights}" for weights in get_args(Weights) if not problem(weights)]
        remedy = f"Try {' or '.join(others)}." if others else NOT_SEARCHED
        raise InputError(f"{reason}. {remedy}")


def _measure(found: Hardest, run: Run, chain: Chain, control: Control) -> None:
    """A first round says how many trials a precise ratio needs. They run as far as time allows."""
    run.prepare()
    run.advance(FIRST_ROUND)
    if run.failures:
        return
    interval = intervals.ratio(*run.paired(chain)).interval or (0.0, 1.0)
    needed = int(FIRST_ROUND * ((interval[1] - interval[0]) / (2 * PRECISE)) ** 2)
    seconds = max(control.deadline - clock(), (1 - STRIPPED) * control.limit)
    run.control.deadline = clock() + (min(seconds, 2.0) if control.interrupted else seconds)
    run.advance(min(max(needed, LEAST_TRIALS), MOST_TRIALS))
    found.trials = run.series[chain.canonical].trials
    found.ratio, found.ci95 = intervals.share(*run.paired(chain))


def _notes(found: Hardest, chain: Chain, space: Space, control: Control) -> list[str]:
    notes = []
    if found.guarantee is not None and found.ci95 is not None:
        promise = f"Its guarantee here is {wording.guarantee(found.guarantee)}"
        is_broken = found.ci95[1] < found.guarantee - TOLERANCE
        notes.append(f"{promise}, and this instance refutes it." if is_broken else f"{promise}.")
    notes += chain.caveats
    notes.append(
        f"The search{', cut short,' if control.interrupted else ''} scored {found.tried:,} "
        f"instances of up to {space.offline} offline vertices and {space.online} arrivals (model "
        f"{space.model}, weights {space.weights}). A harder one may exist. {NOT_SEARCHED}"
    )
    return notes
