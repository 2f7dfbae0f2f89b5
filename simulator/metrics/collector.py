"""The metrics collector: merges tallies in trial order, and turns them into results."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.instance import Instance
from ..model.objective import edge_gains, vertex_earnings
from ..results.findings import Estimate, Histogram, Pair, PolicyResult, Vertex, WorstVertex
from . import intervals
from .tally import BIN_WIDTH, Tally

WELL_MEASURED = 100  # matches in the optimum, over all trials, to count for the worst-served vertex


class Series:
    """The trials 0, 1, ... of one policy or of the optimum, as far as they have no gap."""

    def __init__(self, on_trace: Callable[[list[dict[str, Any]]], None] | None = None) -> None:
        self.trials = 0
        self.sums: Tally | None = None
        self._on_trace = on_trace
        self._columns: dict[str, list[Array]] = {}

    def add(self, tally: Tally) -> None:
        """Take in the next trials."""
        self.trials += len(tally.values)
        columns = {"values": tally.values, "watched": tally.watched}
        columns |= {f"metric/{name}": column for name, column in tally.metrics.items()}
        for name, column in columns.items():
            self._columns.setdefault(name, []).append(column)
        if self._on_trace and tally.trace:
            self._on_trace(tally.trace)
        if self.sums is None:
            self.sums = dataclasses.replace(tally, trace=[])
            return
        for name, part in tally.parts.items():
            self.sums.parts[name].add(part)
        self.sums.tables_read |= tally.tables_read
        self.sums.histogram += tally.histogram
        self.sums.seconds += tally.seconds
        self.sums.problems = tally.problems | self.sums.problems

    def column(self, name: str = "values") -> Array:
        """One of the figures that are kept for each trial."""
        pieces = self._columns.get(name, [np.empty(0)])
        if len(pieces) > 1:
            pieces[:] = [np.concatenate(pieces)]
        return pieces[0]


def fill(result: PolicyResult, series: Series, optimum: Series, instance: Instance) -> None:
    """Put a policy's figures in its result, if it finished any trial."""
    sums, trials = series.sums, series.trials
    if sums is None or optimum.sums is None:
        return
    values = series.column()
    result.trials, result.seconds, result.value = trials, sums.seconds, intervals.mean(values).value
    result.group_means = intervals.group_means(values)
    result.ratio, interval = intervals.ratio(values, optimum.column()[:trials])
    result.ci95 = interval and (max(interval[0], 0.0), min(interval[1], 1.0))
    result.metrics = {
        name: Estimate(*intervals.mean(series.column(f"metric/{name}")))
        for name in sums.metrics
        if name not in sums.problems
    }
    result.value_over_time = np.cumsum(sums.parts["gains"].total() / trials).tolist()
    if not result.integral:
        zero, *shares = (sums.histogram / sums.histogram.sum()).tolist()
        result.mass_histogram = Histogram(BIN_WIDTH, zero, shares)

    graph, capacities = instance.graph, instance.capacities.astype(float)
    if instance.returns:  # the figures are then numbers of matches
        capacities = np.ones(len(capacities))
    filled, mass, squared = sums.parts["vertices"].total() / trials
    matched = filled / capacities
    in_optimum = optimum.sums.parts["vertices"].total()[0] / optimum.trials / capacities
    earned = sums.parts.get("earned")
    columns = {
        "weight": instance.weights,
        "capacity": instance.capacities,
        "matched": matched,
        "in_optimum": in_optimum,
        "mass": mass / capacities,
        "mass_squared": squared / capacities**2,
        "value": _rounded(earned.total() / trials) if earned else vertex_earnings(graph, filled),
    }
    received = filled
    if instance.budgets is not None:
        received = sums.parts["received"].total() / trials
        times, moments = sums.parts["ran_out"].total()
        when = np.where(times, (moments / times.clip(min=1)).astype(object), None)
        columns |= {"budget": instance.budgets, "ran_out": times / trials, "ran_out_at": when}
    if instance.returns:
        busy, idle = sums.parts["busy"].total()
        shares = _rounded(busy / (busy + idle).clip(min=1e-200))
        columns["busy"] = np.where(busy + idle, shares, np.full(len(shares), None))
        day = sums.parts["day"].total() / trials
        result.free_over_time, result.lost_over_time = day.tolist()
    columns["received"] = received
    arrivals = optimum.column("metric/arrivals")[:trials].mean()
    result.served = intervals.tidy(received.sum() / arrivals) if arrivals else None
    absent = np.full(len(capacities), None)
    ordered = [columns.get(name, absent).tolist() for name in Vertex.__struct_fields__[1:]]
    result.vertices = list(map(Vertex, instance.offline, *ordered))

    most = np.zeros(len(capacities))
    np.maximum.at(most, graph.indices, edge_gains(graph))
    matches = graph.sizes * graph.weights / most.clip(min=1e-200) if graph.budgeted else capacities
    evidence = in_optimum * matches * trials * (most > 0)
    if evidence.any() and not instance.returns:  # where the optimum's ties are not fair
        measured = np.flatnonzero(well_measured(evidence))
        served = matched[measured] / in_optimum[measured]
        worst = instance.offline[measured[served.argmin()]]
        result.worst_vertex = WorstVertex(worst, intervals.tidy(served.min()))


def well_measured(matches: Array) -> Array:
    """Which vertices can be called worst-served, given their matches in all trials' optima."""
    return matches >= min(WELL_MEASURED, matches.max() / 2)


def _rounded(amounts: Array) -> Array:
    """To ten digits, which is what sums in fixed point hold: money then shows as it was typed."""
    return np.array([float(f"{amount:.10g}") for amount in amounts.tolist()])


def pair(a: str, b: str, first: Series, second: Series, optimum: Series) -> Pair:
    """a's ratio minus b's, over the trials that both finished."""
    trials = min(first.trials, second.trials)
    top, less, bottom = (series.column()[:trials] for series in (first, second, optimum))
    return Pair(a, b, *intervals.ratio(top, bottom, less=less))
