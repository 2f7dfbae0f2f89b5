"""What a batch of trials adds to the figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, read_only
from ..compiling.kernels import kernel
from ..model.instance import Instance
from ..model.objective import Graph
from ..plugins.blame import describe
from ..plugins.registry import Entry

GRAIN = 2.0**36
BINS, BIN_WIDTH = 41, 0.05  # of the histogram of y: up to 2, and beyond


class Totals(NamedTuple):
    """How some trials ended, with a row for each. What does not apply is empty."""

    loads: Array  # by offline vertex: arrivals, fractions or money
    earned: Array  # by offline vertex, where edges have values
    values: Array
    gains: Array  # by slice of the horizon
    ran_out: Array  # by offline vertex: when its budget ran out, or NaN
    received: Array  # by offline vertex: under budgets, the arrivals that it got
    more: Mapping[str, Array] = {}  # what else is to be summed over the trials


@dataclass
class Sums:
    """Sums in fixed point. They are exact, so no batch size or order of merging changes them.

    `grains[0]` counts units / GRAIN, and each further row a unit that is GRAIN times finer.
    """

    whole: Array
    grains: Array
    unit: Array | float = 1.0

    @classmethod
    def of(cls, terms: Array, unit: Array | float = 1.0, depth: int = 1) -> "Sums":
        """The sums over the first axis, with `depth` rows of grains."""
        shape = terms.shape[1:]
        units = np.broadcast_to(unit, shape).astype(float).ravel()
        whole, grains = _fixed_sums(
            np.ascontiguousarray(terms).reshape(len(terms), -1), units, depth
        )
        return cls(whole.reshape(shape), grains.reshape(depth, *shape), unit)

    def add(self, other: "Sums") -> None:
        self.whole += other.whole
        self.grains += other.grains

    def total(self) -> Array:
        parts = np.zeros_like(self.whole)
        for grains in self.grains[::-1]:
            parts = (parts + grains) / GRAIN
        return (self.whole + parts) * self.unit


@dataclass
class Tally:
    """What some trials of one policy came to.

    `values`, `served`, `watched` and `metrics` have a row per trial. The rest are sums over them.

    Under budgets, a vertex's load is summed as a share of its budget.
    """

    values: Array
    served: Array
    watched: Array
    shares: Array
    """Each vertex's share in those of the trials that are among a run's first, or are days."""
    parts: dict[str, Sums]
    """`vertices`: min(load, capacity), load and load². And `gains`, `earned`, and so on."""
    histogram: Array  # of fractional loads
    seconds: float = 0.0
    has_drawn: bool = False
    """Whether chance may have had a say, beyond what arrived."""
    equal_copies: bool = False
    """Whether a stage took the mean of copies of a policy that drew nothing at random."""
    tables_read: set[int] = field(default_factory=set)
    metrics: dict[str, Array] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    trace: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    """What a metric observer is handed: the end of some trials of one policy."""

    instance: Instance
    load: Array
    """Trials × offline vertices: the arrivals, the fractions or the money that each received."""
    integral: bool


def tally(graph: Graph, score: Totals, watched: Array, kept: int, counts: bool) -> Tally:
    """Sum up some trials. The `watched` vertices and the first `kept` trials keep their shares.

    If loads are `counts` of matches, no capacity caps them.
    """
    loads, sizes = score.loads, graph.sizes
    if graph.budgeted:
        loads, sizes = loads / np.where(sizes, sizes, 1), read_only(np.ones(len(sizes)))
    if counts:
        vertices = Sums.of(np.stack([loads, loads, loads**2], axis=1))
        histogram, served = np.zeros(BINS + 1, np.int64), loads.sum(axis=1)
    elif loads.dtype.kind == "i":
        vertices, histogram = _whole_sums(loads), np.zeros(BINS + 1, np.int64)
        served = np.einsum("ij->i", loads, dtype=np.int32).astype(float)  # thrice as fast as `sum`
    else:
        whole, grains, histogram, served = _fractional_sums(loads, sizes)
        vertices = Sums(whole, grains[None])
    units, depth = _units(graph)
    sums = {"vertices": vertices, "gains": Sums.of(score.gains, units.max(), depth)}
    if score.earned.size:
        sums["earned"] = Sums.of(score.earned, units, depth)
    if score.ran_out.size:
        sums["received"], served = Sums.of(score.received), score.received.sum(axis=1)
        happened = ~np.isnan(score.ran_out)
        sums["ran_out"] = Sums.of(np.stack([happened, np.nan_to_num(score.ran_out)], axis=1))
    sums |= {name: Sums.of(terms) for name, terms in score.more.items()}
    columns, rows = loads[:, watched], loads[:kept].copy()
    if not counts:
        columns, rows = np.minimum(columns / sizes[watched], 1), np.minimum(rows / sizes, 1)
    return Tally(score.values, served, columns, rows, sums, histogram)


@kernel
def _fixed_sums(terms: Array, units: Array, depth: int) -> tuple[Array, Array]:
    """The sum of each column, in whole units and in `depth` rows of ever finer grains."""
    whole, grains = np.zeros(len(units)), np.zeros((depth, len(units)), np.int64)
    for row in range(len(terms)):
        for column in range(len(units)):
            if terms[row, column]:  # on a small graph most are 0; 4.6 times as fast as modf
                part = terms[row, column] / units[column]
                whole[column] += np.trunc(part)
                for level in range(depth):
                    part = (part - np.trunc(part)) * GRAIN
                    grains[level, column] += np.int64(part if level < depth - 1 else np.rint(part))
    return whole, grains


def _whole_sums(loads: Array) -> Sums:
    """Whole loads never pass their capacity, and need no grains."""
    total = loads.sum(axis=0, dtype=np.float64)
    squares = total if loads.max(initial=0) <= 1 else np.square(loads, dtype=np.float64).sum(axis=0)
    return Sums(np.stack([total, total, squares]), np.zeros((1, 3, len(total)), np.int64))


def _units(graph: Graph) -> tuple[Array, int]:
    """For each vertex, a power of two near the most that a match earns there.

    Also the rows of grains that keep ten digits of the least that any match earns.
    """
    most, least = graph.weights, graph.weights.min(where=graph.weights > 0, initial=np.inf)
    if len(graph.values):
        most = np.zeros(len(graph.sizes))
        np.maximum.at(most, graph.indices, graph.values)
        most *= graph.weights
        least *= graph.values.min(where=graph.values > 0, initial=np.inf)
    powers = np.frexp(np.where(most, most, most.max()))[1] - 1
    span = max(powers.max() - np.frexp(least)[1], 0)
    return np.ldexp(1.0, powers), 1 + math.ceil(span / math.log2(GRAIN))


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
def _fractional_sums(loads: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """By vertex, the sums of the capped load, the load and its square.

    Each sum is kept as whole units and whole grains, so that it is the same in any order. A
    histogram of the loads follows, and then each trial's sum of the capped loads.
    """
    trials, vertices = loads.shape
    histogram, bins = np.zeros(BINS + 1, np.int64), np.empty(vertices, np.uint8)
    whole, grains = np.zeros((3, vertices)), np.zeros((3, vertices), np.int64)
    served = np.zeros(trials)
    for trial in range(trials):
        for u in range(vertices):
            load = loads[trial, u]
            for k, term in enumerate((min(load, sizes[u]), load, load * load)):
                whole[k, u] += np.floor(term)
                grains[k, u] += np.int64((term - np.floor(term)) * GRAIN + 0.5)
            bins[u] = min(np.ceil(load / sizes[u] / BIN_WIDTH - 1e-9), BINS)
        total = 0.0
        for u in range(vertices):
            histogram[bins[u]] += 1
            total += min(loads[trial, u], sizes[u])
        served[trial] = total
    return whole, grains, histogram, served
