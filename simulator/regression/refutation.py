"""Trying to break a declared guarantee: on known hard instances, and by a short search."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from ..model.instance import Instance
from ..plugins.registry import Registry
from ..plugins.spec import Chain, PolicyLike, resolve
from ..protocol.guarantee import rounded_down
from ..search.annealing import Annealer, Broken
from ..search.candidates import Candidate, Model, Space, Weights
from ..search.description import described
from ..search.moves import samples
from ..search.walks import Walks
from ..workers.base import Workers
from .claims import Claim, decide
from .expectations import TOLERANCE, observed

KNOWN_TRIALS, FOUND_TRIALS = 1024, 16_384  # the most that a verdict gets, on each kind of instance
# The search is a fixed amount of work, so that every machine comes to the same verdict.
SIZE, SCORES, STEPS, TRIALS = 3, 140, 25, 64


@dataclass
class Verdict:
    """What `check-policy` has found."""

    faults: list[str]
    notes: list[str]


def challenge(
    policy: PolicyLike, registry: Registry, hard: Sequence[tuple[Instance, Chain]], search: bool
) -> Verdict:
    """Try to refute a policy's guarantee.

    Only instances that the guarantee covers are tried. `hard` has the known ones.
    """
    covered = [(instance, chain) for instance, chain in hard if chain.guarantee]
    broken: dict[float, list[str]] = {}
    for instance, chain in covered:
        for ratio, finding in _breaches(instance, chain, KNOWN_TRIALS):
            broken.setdefault(ratio, []).append(f"  on {instance.name}: {finding}")
    annealer = Annealer(policy, registry, against_guarantee=True)
    try:
        suspects = _suspects(annealer) if search and not broken else []
    except Broken as failure:
        candidate, message = failure.args
        fault = f"infeasible decision or exception, in the search: {message}\n{_shown(candidate)}"
        return Verdict([fault], [])
    for candidate in suspects:
        instance = candidate.instance()
        for ratio, finding in _breaches(
            instance, resolve(policy, registry, instance), FOUND_TRIALS
        ):
            line = f"  on an instance that a search found: {finding}\n{_shown(candidate)}"
            broken.setdefault(ratio, [line])
    faults = [
        "\n".join([f"the declared guarantee {_shown_ratio(ratio)} is broken:", *lines])
        for ratio, lines in broken.items()
    ]
    if faults or not (covered or annealer.tried):
        return Verdict(faults, [])
    ratios = sorted({chain.guarantee.ratio or 0 for _, chain in covered if chain.guarantee})
    which = " or ".join(map(_shown_ratio, ratios)) or "that it declares"
    note = f"the guarantee {which} stands on {len(covered)} hard instances"
    if annealer.tried:
        note += f", and in a search of {annealer.tried} small ones. `matchsim hardest` tries more."
    return Verdict([], [note])


def _breaches(instance: Instance, chain: Chain, trials: int) -> Iterator[tuple[float, str]]:
    """The guarantee and what was observed, if that is surely less: in all, or at some vertex."""
    guarantee = chain.guarantee
    if guarantee is None or guarantee.ratio is None:
        return
    claims = [Claim(chain, "", guarantee.ratio - TOLERANCE)]
    if guarantee.per_vertex:
        vertices = tuple(range(len(instance.offline)))
        claims.append(Claim(chain, "", guarantee.ratio - TOLERANCE, vertices=vertices))
    for claim, finding in zip(claims, decide(instance, claims, 0, trials, Workers()), strict=True):
        if finding.status == "fail":
            yield guarantee.ratio, observed(instance, claim, finding)


def _suspects(annealer: Annealer) -> list[Candidate]:
    """For each kind of weights that the guarantee covers, the hardest instance that was found."""
    spaces, suspects = list(_covered_spaces(annealer)), []
    for space in spaces:
        walks, enough = Walks(space, 0), annealer.tried + SCORES // len(spaces)
        while annealer.tried < enough:
            walks.add(walks.next(STEPS, TRIALS).take(annealer))
        if walks.best:
            candidate, score = walks.best[0]
            if score.ratio < -TOLERANCE:
                candidate = annealer.strip(candidate, walks.seed(), 16 * TRIALS)
            suspects.append(candidate)
    return suspects


def _covered_spaces(annealer: Annealer) -> Iterator[Space]:
    """For each kind of weights, the widest model in which the guarantee covers most instances."""
    models: list[Model] = ["non-iid", "iid", "fixed"]
    for weights in get_args(Weights):
        for space in (Space(SIZE, SIZE, model, weights) for model in models):
            instances = [candidate.instance() for candidate in samples(space, 0)]
            chains = [resolve(annealer.policy, annealer.registry, one) for one in instances]
            if 2 * sum(chain.guarantee is not None for chain in chains) > len(chains):
                yield space
                break


def _shown_ratio(ratio: float) -> str:
    """A guarantee rounded down to four decimals, without zeros at its end."""
    return f"{float(rounded_down(round(ratio, 7), 4)):g}"  # a float32's 0.9 is a little less


def _shown(candidate: Candidate) -> str:
    return textwrap.indent(described(candidate.document()), "    ", lambda _: True)
