"""Claims about ratios, and deciding them by adding trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from ..metrics import intervals
from ..metrics.rarity import RARE, seldom_reached, unseen_value
from ..model.instance import Instance
from ..plugins.spec import Chain
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..workers.base import Workers

LEVEL = 0.999
FIRST_ROUND = 256


@dataclass(frozen=True)
class Claim:
    """The ratio of `chain`, less that of `rival`, lies in [low, high]; with a rival, above `low`.

    It is the ratio of each of `vertices`, or if there are none, of the whole matching.
    """

    chain: Chain
    expected: str
    low: float = -math.inf
    high: float = math.inf
    rival: Chain | None = None
    vertices: tuple[int, ...] = ()

    @property
    def chains(self) -> list[Chain]:
        return [self.chain] if self.rival is None else [self.chain, self.rival]


@dataclass(frozen=True)
class Finding:
    """What was observed. Of several vertices, `vertex` is the one nearest to breaking the claim."""

    status: Literal["pass", "fail", "undecided", "refused"]
    trials: int
    observed: float | None = None
    interval: tuple[float, float] | None = None
    vertex: int | None = None
    problem: str = ""


def decide(
    instance: Instance, claims: Sequence[Claim], seed: int, most: int, workers: Workers
) -> list[Finding]:
    """Double the trials of the open claims, until each is decided or `most` trials are done."""
    watched = sorted({u for claim in claims for u in claim.vertices})
    chains = [chain for claim in claims for chain in claim.chains]
    run = Run(instance, chains, seed, workers, Control(), watched=watched)
    run.prepare(lenient=True)
    findings = [Finding("undecided", 0)] * len(claims)
    trials = 0
    open_ = list(range(len(claims)))
    while trials < most and open_:
        trials = min(most, 2 * trials or FIRST_ROUND)
        run.advance(trials, [chain.canonical for k in open_ for chain in claims[k].chains])
        for k in open_:
            findings[k] = _judge(claims[k], run, trials, watched)
        open_ = [k for k in open_ if findings[k].status == "undecided"]
    return findings


def cautious_interval(
    top: Array, bottom: Array, missing: float, level: float = LEVEL
) -> tuple[float, tuple[float, float]] | None:
    """A ratio and its 99.9% interval, widened for outcomes too rare to have shown yet.

    `missing` is how much those may add to the mean of `bottom`, as far as that is known.
    """
    estimate, ends = intervals.ratio(top, bottom, level)
    if estimate is None or ends is None:
        return None
    _, counts = np.unique(np.round((top - estimate * bottom) / bottom.max(), 9), return_counts=True)
    rounding = 1e-9 * np.abs(bottom)  # equal values may have been summed in different orders
    unlike_bottom, unlike_zero = (np.abs(top - other) > rounding for other in (bottom, 0))
    differing = min(len(top) - counts.max(), unlike_bottom.sum(), unlike_zero.sum())
    unseen = -math.log(1 - level) / np.count_nonzero(bottom) if differing < RARE else 0.0
    unseen += missing / bottom.mean()
    return estimate, (ends[0] - unseen, ends[1] + unseen)


def _judge(claim: Claim, run: Run, trials: int, watched: list[int]) -> Finding:
    for chain in claim.chains:
        if failure := run.failures.get(chain.canonical):
            if failure.refusal:
                return Finding("refused", 0, problem=f"{chain.spec} {failure.message}")
            return Finding("fail", trials, problem=failure.message)
    series = [run.optimum, *(run.series[chain.canonical] for chain in claim.chains)]
    instance, found = run.job.instance, []
    missing = 0.0 if claim.vertices else unseen_value(instance, trials)
    seldom = seldom_reached(instance, trials)
    for vertex in claim.vertices or (None,):
        bottom, top, *less = (
            s.column()[:trials]
            if vertex is None
            else s.column("watched")[:trials, watched.index(vertex)]
            for s in series
        )
        lead = top - sum(less)
        if measured := cautious_interval(lead, bottom, missing):
            low, high = measured[1]
            status: Literal["pass", "fail", "undecided"] = "undecided"
            if (claim.low < low if claim.rival else claim.low <= low) and high <= claim.high:
                status = "pass"
            elif _excludes(measured, claim):
                # Any one vertex fails the claim, so they share the chance of a false alarm.
                level = 1 - (1 - LEVEL) / max(len(claim.vertices), 1)
                if _excludes(cautious_interval(lead, bottom, missing, level), claim):
                    status = "fail"
            margin = min(low - claim.low, claim.high - high)
            found.append((status != "fail", margin, Finding(status, trials, *measured, vertex)))
        elif vertex is not None and seldom[vertex]:
            problem = f"too few arrivals at {instance.offline[vertex]!r}: raise max_trials"
            found.append((True, -math.inf, Finding("undecided", trials, problem=problem)))
    if not found:
        return Finding("undecided", trials, problem="the optimum never gains anything here")
    return min(found, key=lambda item: item[:2])[2]


def _excludes(measured: tuple[float, tuple[float, float]] | None, claim: Claim) -> bool:
    return measured is not None and (measured[1][1] < claim.low or measured[1][0] > claim.high)
