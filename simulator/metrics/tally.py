"""What a batch of trials adds to the figures."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, read_only
from ..kernels import kernel
from ..model.instance import Instance
from ..plugins.blame import describe
from ..plugins.registry import Entry

GRAIN = 2.0**36
BINS, BIN_WIDTH = 41, 0.05  # of the histogram of y: up to 2, and beyond


@dataclass
class Sums:
    """Sums in fixed point. They are exact, so no batch size or order of merging changes them."""

    whole: Array
    grains: Array

    def add(self, other: "Sums") -> None:
        self.whole += other.whole
        self.grains += other.grains

    def total(self) -> Array:
        return self.whole + self.grains / GRAIN


@dataclass
class Tally:
    """`values`, `watched` and `metrics` have a row per trial. The rest are sums over the trials."""

    values: Array
    watched: Array
    vertices: Sums  # of min(load, capacity), load and load², for each offline vertex
    gains: Sums  # for each slice of the horizon, in units of the largest weight
    histogram: Array
    seconds: float = 0.0
    metrics: dict[str, Array] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    trace: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    """What a metric observer is handed: the end of some trials of one policy."""

    instance: Instance
    load: Array
    """Trials × offline vertices: the arrivals, or the sum of the fractions, that each received."""
    integral: bool


def tally(instance: Instance, loads: Array, gains: Array, watched: Array) -> Tally:
    """Sum up the loads, trials × offline vertices, and the gains, trials × slices."""
    values, whole, grains, histogram = _vertex_sums(loads, instance.weights, instance.capacities)
    parts, units = np.modf(gains / (instance.weights.max() or 1))
    return Tally(
        values=values,
        watched=np.minimum(loads[:, watched] / instance.capacities[watched], 1),
        vertices=Sums(whole, grains),
        gains=Sums(units.sum(axis=0), np.rint(parts * GRAIN).astype(np.int64).sum(axis=0)),
        histogram=histogram,
    )


def observe(
    into: Tally, observers: list[Entry], instance: Instance, loads: Array, integral: bool
) -> None:
    """Add each observer's numbers to a tally, or else what was wrong with it."""
    for observer in observers:
        try:
            numbers = np.array(
                observer.target(Outcome(instance, read_only(np.asarray(loads, float)), integral)),
                float,
            )
            if numbers.shape != (len(loads),) or not np.isfinite(numbers).all():
                raise ValueError(f"expected a finite number for each trial, not {numbers!r:.60}")
            into.metrics[observer.name] = numbers
        except (Exception, SystemExit) as error:
            who = f"observer {observer.name} (plugin {observer.origin})"
            into.problems[observer.name] = f"{who} failed: {describe(error)}"


@kernel
def _vertex_sums(loads: Array, weights: Array, capacities: Array) -> tuple[Array, ...]:
    trials, vertices = loads.shape
    values, histogram = np.zeros(trials), np.zeros(BINS + 1, np.int64)
    whole, grains = np.zeros((3, vertices)), np.zeros((3, vertices), np.int64)
    bins = np.empty(vertices, np.uint8)
    for trial in range(trials):
        for u in range(vertices):
            load = np.float64(loads[trial, u])
            for k, term in enumerate((min(load, capacities[u]), load, load * load)):
                whole[k, u] += np.floor(term)
                grains[k, u] += np.int64((term - np.floor(term)) * GRAIN + 0.5)
            bins[u] = min(np.ceil(load / capacities[u] / BIN_WIDTH - 1e-9), BINS)
        value = 0.0
        for u in range(vertices):
            value += weights[u] * min(loads[trial, u], capacities[u])
            histogram[bins[u]] += 1
        values[trial] = value
    return values, whole, grains, histogram
