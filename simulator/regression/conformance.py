"""`check-policy`: is a policy feasible, reproducible, and as good as it declares?"""

import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ..compiling.kernels import announce_compiling
from ..engine.faults import PolicyFault
from ..engine.loop import Loop
from ..engine.pipeline import Decision
from ..engine.setup import Setup
from ..errors import InputError, WorkerError
from ..model.instance import Instance, known_to_policies
from ..model.objective import FEATURES, OBJECTIVES
from ..optimum.benchmark import Benchmark
from ..plugins.registry import Registry
from ..plugins.spec import Chain, PolicyLike, resolve
from ..plugins.support import first_problem
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..statistics.estimation import NO_STATISTICS
from ..statistics.table import FractionTable
from ..workers.base import Lost, Workers
from ..workers.local import Processes
from .probes import awkward_instances, hard_instances
from .refutation import Verdict, challenge

FEASIBLE_TRIALS, REPEATED_TRIALS = 64, 6
Decisions = list[Decision]  # of one trial, step by step


class Probe(NamedTuple):
    """An instance to try a policy on, with the solver and statistics that its runs share."""

    instance: Instance
    chain: Chain
    benchmark: Benchmark
    tables: dict[int, FractionTable]

    def lend_to(self, setup: Setup) -> Setup:
        setup.tables.benchmark, setup.tables.made = self.benchmark, self.tables
        setup.hindsight = setup.hindsight_by(self.benchmark)
        return setup


def check_policy(policy: PolicyLike, *, plugins: Iterable[str | PathLike[str]] = ()) -> None:
    """Test that a policy is feasible and reproducible, and try to break its guarantee.

    `policy` is a spec or a class, as in `compare`. It runs under every arrival model, a wrong
    forecast, and each objective and feature that it is allowed to run on. Notes on standard error
    say what was skipped. Raises `AssertionError`, which lists every fault found, and `InputError`
    if the policy is unknown or can run nowhere.
    """
    announce_compiling()
    found = examine(policy, Registry(plugins))
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    if found.faults:
        raise AssertionError("\n".join(found.faults))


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
        return Verdict(report.faults, list(dict.fromkeys(report.notes)))
    known = [probe[:2] for probe in sound if any(probe is other for other in hard)]
    more = challenge(policy, registry, known, search=not report.faults)
    return Verdict(report.faults + more.faults, list(dict.fromkeys(report.notes + more.notes)))


def _probes(
    policy: PolicyLike, registry: Registry, instances: list[Instance], report: Verdict
) -> list[Probe]:
    """The instances on which `compare` would run the policy. A note says why others are skipped."""
    probes, skipped = [], dict[str, str | None]()
    for instance in instances:
        chain = resolve(policy, registry, instance)
        if chain.refusal:
            kinds = [FEATURES[name] for name in instance.features] or [
                OBJECTIVES[instance.objective]
            ]
            problem = first_problem([link.entry for link in chain.links], instance)
            skipped.setdefault(" and ".join(kinds), problem)
        else:
            probes.append(Probe(instance, chain, Benchmark(known_to_policies(instance)), {}))
    report.notes += [f"skipped {kind}: {problem}" for kind, problem in skipped.items()]
    return probes


def _feasibility(probes: list[Probe], report: Verdict) -> list[Probe]:
    """The probes that ran without a fault. Faults of one kind are reported once."""
    sound, refusals = [], []
    faults: dict[object, str] = {}
    for probe in probes:
        instance, run = probe.instance, Run(probe.instance, [probe.chain], 0, Workers(), Control())
        probe.lend_to(run.job.setup)
        try:
            run.prepare()
        except InputError as refusal:
            report.notes.append(f"skipped {instance.name}: {refusal}")
            refusals.append(refusal)
            continue
        run.advance(FEASIBLE_TRIALS)
        for failure in run.failures.values():
            if NO_STATISTICS in failure.message and instance.features & set(probe.chain.unheeded):
                what = " and ".join(FEATURES[name] for name in instance.features)
                report.notes.append(f"skipped {what}: the policy asks for statistics")
                continue
            fault = f"infeasible decision or exception, on {instance.name}: {failure.message}"
            if instance.objective in probe.chain.unheeded and not instance.features:
                fault += "\n  If it is not meant for these, list its `objectives`."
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
            for trial, both in enumerate(zip(a, b, strict=False)):
                for step, (one, other) in enumerate(zip(*both, strict=True)):
                    if one != other:
                        yield f"on {instance.name}, trial {trial}, step {step}"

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


def _play(probes: list[Probe], how: tuple[str, int]) -> list[list[Decisions]]:
    """The decisions in each trial of each probe. One that refuses or fails has no trials."""
    order, global_seed = how
    singles = [range(trial, trial + 1) for trial in range(REPEATED_TRIALS)]
    batches = {"forward": singles, "backward": singles[::-1], "together": [range(REPEATED_TRIALS)]}
    played: list[list[Decisions]] = []
    for probe in probes:
        setup, made = probe.lend_to(Setup(probe.instance, 0)), dict[int, Decisions]()
        _seed_globals(global_seed)
        with suppress(InputError, PolicyFault):
            setup.prepare(probe.chain)
            for trials in batches[order]:
                _seed_globals(global_seed * REPEATED_TRIALS + trials.start)
                with suppress(PolicyFault):  # the other trials are played too, as one may crash
                    made.update(zip(trials, _decisions(setup, probe.chain, trials), strict=True))
        played.append([made[k] for k in sorted(made)] if len(made) == REPEATED_TRIALS else [])
    return played


def _decisions(setup: Setup, chain: Chain, trials: range) -> list[Decisions]:
    loop = Loop(setup, [chain], trials)
    node, made = loop.ends[chain.canonical], [Decisions() for _ in trials]

    def settled() -> None:
        for row, decisions in enumerate(made):
            if loop.feed.now.active[row]:
                decisions.append(node.decision(row))

    loop.run(settled)
    return made


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
