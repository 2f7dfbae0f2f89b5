"""Exact expectations: the same trials must give the very same matchings again."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from ..metrics import collector
from ..model.instance import Instance, trial_length
from ..plugins.registry import BUILT_IN
from ..plugins.spec import Chain
from ..results.findings import PolicyResult
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..workers.base import Workers

TRACED_DECISIONS = 5000  # stored checksums depend on this number, so it must not change
# Checksums are weighted means, not hashes, since processors may round the last digit differently.
ROUNDING = 1e-11
OPTIMUM_ROUNDING = 1e-8  # an LP solver's tolerance


class Behavior(NamedTuple):
    """What a policy did in some trials: its mean value, the optimum's, and three checksums.

    They cover the value in each trial, what each offline vertex got, and the first decisions.
    """

    value: float
    optimum: float
    checksums: tuple[float, float, float]


@dataclass(frozen=True)
class Pin:
    """The behavior that a chain had in these trials, under this version of matchsim."""

    chain: Chain
    seed: int
    trials: int
    behavior: Behavior
    version: str

    @property
    def expected(self) -> str:
        return f"against its record, with a mean value of {self.behavior.value:.10g}"

    def table(self) -> dict[str, Any]:
        """As an `[[expect]]` table."""
        value, optimum, checksums = self.behavior
        return {
            "policy": self.chain.spec,
            "exact": True,
            "seed": self.seed,
            "trials": self.trials,
            "value": value,
            "optimum": optimum,
            "checksums": list(checksums),
            "version": self.version,
        }

    def change(self, now: Behavior, benchmark: str) -> str | None:
        """How the behavior differs from the recorded one, if it does."""
        then = self.behavior
        values, vertices, decisions = (
            abs(new - old) > ROUNDING
            for new, old in zip(now.checksums, then.checksums, strict=True)
        )
        if not math.isclose(now.optimum, then.optimum, rel_tol=OPTIMUM_ROUNDING):
            return (
                f"a mean {benchmark} of {now.optimum:.10g}, where {then.optimum:.10g} was "
                "recorded: the scenario or its arrivals have changed"
            )
        if not math.isclose(now.value, then.value, rel_tol=ROUNDING):
            return f"a mean value of {now.value:.10g}, a change of {now.value - then.value:+.4g}"
        if values:
            return "the same mean value, but other values in single trials"
        if vertices or decisions:
            return "the same values, but other decisions"
        return None


def own_version() -> str:
    return metadata.version(BUILT_IN)


def play(
    instance: Instance, chains: Sequence[Chain], seed: int, trials: int, workers: Workers
) -> tuple[Run, dict[str, Behavior]]:
    """Run the trials. The chains that did not fail have their behavior, by canonical spec."""
    distinct = list({chain.canonical: chain for chain in chains}.values())
    events: dict[str, list[dict[str, Any]]] = {chain.spec: [] for chain in distinct}
    run = Run(
        instance,
        distinct,
        seed,
        workers,
        Control(),
        trace=int(TRACED_DECISIONS // max(trial_length(instance), 1)),
        on_trace=lambda spec, more: events[spec].extend(more),
    )
    run.prepare(lenient=True)
    run.advance(trials)
    finished = [chain for chain in distinct if chain.canonical not in run.failures]
    return run, {c.canonical: _behavior(instance, run, c, events[c.spec]) for c in finished}


def _behavior(instance: Instance, run: Run, chain: Chain, events: list[dict[str, Any]]) -> Behavior:
    series = run.series[chain.canonical]
    result = PolicyResult(spec=chain.spec, canonical=chain.canonical, integral=chain.integral)
    collector.fill(result, series, run.optimum, instance)
    checksums = (
        _checksum(dict(enumerate(series.column().tolist()))),
        _checksum({vertex.name: vertex.mass for vertex in result.vertices}),
        _checksum(_decisions(events)),
    )
    value, optimum = (float(f"{one.column().mean():.13g}") for one in (series, run.optimum))
    return Behavior(value, optimum, checksums)


def _decisions(events: list[dict[str, Any]]) -> dict[str, float]:
    """How much of each traced arrival went to each vertex, or to None."""
    amounts = {}
    for event in events:
        for name, amount in event.get("fractions", {event.get("choice"): 1}).items():
            amounts[f"{event['trial']}/{event['step']}/{name}"] = amount
    return amounts


def _checksum(amounts: dict[Any, float]) -> float:
    """The mean of a number in [0, 1) that is hashed from each key, weighted by the amounts."""
    digests = (hashlib.blake2b(ascii(key).encode(), digest_size=4).digest() for key in amounts)
    hashes = np.frombuffer(b"".join(digests), "<u4") / 2**32
    weights = np.array(list(amounts.values()), float)
    return round(float(np.average(hashes, weights=weights)), 13) if weights.any() else 0.0
