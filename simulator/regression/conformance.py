"""`check-policy`: is a policy feasible, reproducible, and as good as it declares?"""

import contextlib
import random
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ..compiling.kernels import announce_compiling
from ..errors import InputError, WorkerError
from ..model.instance import Instance
from ..model.objective import OBJECTIVES
from ..plugins.registry import Registry
from ..plugins.spec import Chain, PolicyLike, resolve
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..scheduling.tasks import Failure, Task, run_task
from ..statistics.table import FractionTable
from ..workers.base import Lost, Workers
from ..workers.local import Processes
from .probes import awkward_instances, hard_instances
from .refutation import Verdict, challenge

FEASIBLE_TRIALS, REPEATED_TRIALS = 64, 6


class Probe(NamedTuple):
    """An instance to try a policy on. `tables` keeps its statistics from one run to the next."""

    instance: Instance
    chain: Chain
    tables: dict[int, FractionTable]

    def run(self, trace: int = 0) -> Run:
        run = Run(self.instance, [self.chain], 0, Workers(), Control(), trace=trace)
        run.job.setup.tables.made = self.tables
        return run


def check_policy(policy: PolicyLike, *, plugins: Iterable[str | PathLike[str]] = ()) -> None:
    """Test that a policy is feasible and reproducible, and try to break its guarantee.

    `policy` is a spec or a class, as in `compare`. It runs under every arrival model, a wrong
    forecast, and each objective that it lists. Raises `AssertionError`, which lists every fault
    found, and `InputError` if the policy is unknown or can run nowhere.
    """
    announce_compiling()
    if faults := examine(policy, Registry(plugins)).faults:
        raise AssertionError("\n".join(faults))


def examine(policy: PolicyLike, registry: Registry) -> Verdict:
    report = Verdict([], [])
    awkward = _probes(policy, registry, awkward_instances(registry), report)
    hard = _probes(policy, registry, hard_instances(registry), report)
    # Traps for values and budgets are slow to solve, and serve only to break a guarantee.
    hard = [p for p in hard if p.chain.guarantee or p.instance.objective == "weights"]
    probes = awkward + hard
    if not probes:
        raise InputError("the policy and its stages have no objective in common")
    if probes[0].chain.is_built_in:  # compile once, before the processes are forked
        sound = _feasibility(probes, report)
        _reproducibility(probes, registry, report)
    elif _reproducibility(probes, registry, report):  # first: it may crash, and a leak settle
        sound = _feasibility(probes, report)
    else:
        return report
    known = [probe[:2] for probe in sound if any(probe is other for other in hard)]
    more = challenge(policy, registry, known, search=not report.faults)
    return Verdict(report.faults + more.faults, list(dict.fromkeys(report.notes + more.notes)))


def _probes(
    policy: PolicyLike, registry: Registry, instances: list[Instance], report: Verdict
) -> list[Probe]:
    """The instances whose objective the policy says that it supports."""
    probes = []
    for instance in instances:
        chain = resolve(policy, registry, instance)
        if (chain.refusal or chain.unheeded) and (instance.features or _has_needs(chain)):
            continue
        if chain.refusal or chain.unheeded:
            what = OBJECTIVES[instance.objective]
            report.notes.append(
                f"skipped {what}: `objectives` does not list {instance.objective!r}"
            )
        else:
            probes.append(Probe(instance, chain, {}))
    return probes


def _has_needs(chain: Chain) -> bool:
    return any(getattr(link.entry.target, "needs", ()) == ("returns",) for link in chain.links)


def _feasibility(probes: list[Probe], report: Verdict) -> list[Probe]:
    """The probes that ran without a fault. Faults of one kind are reported once."""
    sound, refusals = [], []
    faults: dict[object, str] = {}
    for probe in probes:
        instance, run = probe.instance, probe.run()
        try:
            run.prepare()
        except InputError as refusal:
            report.notes.append(f"skipped {instance.name}: {refusal}")
            refusals.append(refusal)
            continue
        run.advance(FEASIBLE_TRIALS)
        for failure in run.failures.values():
            fault = f"infeasible decision or exception, on {instance.name}: {failure.message}"
            faults.setdefault(failure.origin, fault)
        if not run.failures:
            sound.append(probe)
    report.faults += faults.values()
    if not sound and not faults:
        raise refusals[0]
    return sound


def _reproducibility(probes: list[Probe], registry: Registry, report: Verdict) -> bool:
    """Play the same trials in fresh processes that differ in one way. False if one of them died."""
    try:
        report.faults += _irreproducible(probes, registry)
    except WorkerError as crash:
        report.faults.append(f"crash: {crash}")
        return False
    return True


def _irreproducible(probes: list[Probe], registry: Registry) -> Iterator[str]:
    def differences(first: Any, second: Any) -> Iterator[str]:
        for (instance, *_), a, b in zip(probes, first, second, strict=True):
            for one, other in zip(a or (), b or (), strict=False):
                if one != other:
                    yield f"on {instance.name}, trial {one['trial']}, step {one['step']}"

    with Processes(1, registry.files) as workers:

        def play(order: str, global_seed: int) -> Any:
            workers.share(probes)
            task = (None, (order, global_seed))
            _, played = next(workers.completed(_play, lambda: task, lambda: None))
            if isinstance(played, Lost):
                raise WorkerError(played.reason)
            return played

        plain = play("forward", 0)
        outside = next(differences(plain, play("forward", 1)), None)
        if outside:
            yield (
                f"randomness outside self.rng: one seed gave two different decisions, {outside}. "
                "Draw only from self.rng, or from batch.rng."
            )
            if any(differences(plain, play("forward", 0))):
                return  # no two runs are alike, so a leak cannot be told from it
        orders = ("backward",) if outside else ("backward", "together")
        if leak := next((d for o in orders for d in differences(plain, play(o, 0))), None):
            yield (
                f"state leaks between trials: a decision depended on which other trials ran, "
                f"{leak}. Keep state and random generators on self, made in start(), and not in "
                "the class or the module."
            )


def _play(probes: list[Probe], how: tuple[str, int]) -> list[list[dict[str, Any]] | None]:
    """Each probe's decisions in trial order, or None if it refuses or fails."""
    order, global_seed = how
    singles = [range(trial, trial + 1) for trial in range(REPEATED_TRIALS)]
    batches = {"forward": singles, "backward": singles[::-1], "together": [range(REPEATED_TRIALS)]}
    played: list[list[dict[str, Any]] | None] = []
    for probe in probes:
        chain, run = probe.chain, probe.run(trace=REPEATED_TRIALS)
        outcomes = []
        _seed_globals(global_seed)
        with contextlib.suppress(InputError):
            run.prepare()
        if not run.job.chains:
            played.append(None)
            continue
        for trials in batches[order]:
            while True:
                _seed_globals(global_seed * REPEATED_TRIALS + trials.start)
                done = run_task(run.job, Task((chain.canonical,), trials))
                if not done.needs_table:
                    break
                run.compute_table(done.needs_table)
            outcomes.append(done.outcomes[chain.canonical])
        events = [event for o in outcomes if not isinstance(o, Failure) for event in o.trace]
        failed = any(isinstance(outcome, Failure) for outcome in outcomes)
        played.append(None if failed else sorted(events, key=lambda event: event["trial"]))
    return played


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
