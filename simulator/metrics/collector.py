"""The metrics collector: merges tallies in trial order, and turns them into results."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.arrivals import is_fixed
from ..model.instance import Instance, is_shuffled
from ..model.objective import edge_gains, edge_uses, vertex_earnings
from ..model.sockets import model_of
from ..results.findings import Estimate, Histogram, Pair, PolicyResult, Vertex, WorstVertex
from . import intervals, vertex_ratios
from .tally import BIN_WIDTH, Tally
from .vertex_ratios import Shares

BY_TRIAL = ("values", "served", "watched", "shares")  # the parts of a tally that are not summed


class Series:
    """The trials 0, 1, ... of one policy or of the optimum, as far as they have no gap.

    In a backtest they are days `in_a_row`.
    """

    def __init__(
        self, in_a_row: bool, on_trace: Callable[[list[dict[str, Any]]], None] | None = None
    ) -> None:
        self.trials, self.in_a_row = 0, in_a_row
        self.sums: Tally | None = None
        self._on_trace = on_trace
        self._columns: dict[str, list[Array]] = {}

    def add(self, tally: Tally) -> None:
        """Take in the next trials."""
        self.trials += len(tally.values)
        columns = {name: getattr(tally, name) for name in BY_TRIAL}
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
        self.sums.equal_copies &= tally.equal_copies
        self.sums.has_drawn |= tally.has_drawn
        self.sums.problems = tally.problems | self.sums.problems

    def merged(self) -> Tally:
        """All the trials so far as one tally, without their trace."""
        assert self.sums is not None
        metrics = {name: self.column(f"metric/{name}") for name in self.sums.metrics}
        columns: Any = {name: self.column(name) for name in BY_TRIAL}
        return dataclasses.replace(self.sums, metrics=metrics, **columns)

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
    values, in_a_row = series.column(), series.in_a_row
    result.trials, result.seconds, result.value = trials, sums.seconds, intervals.mean(values).value
    result.group_means = intervals.group_means(values)
    result.ratio, result.ci95 = intervals.share(values, optimum.column()[:trials], in_a_row)
    arrivals = optimum.column("metric/arrivals")[:trials]
    result.served, result.served_ci95 = intervals.share(series.column("served"), arrivals, in_a_row)
    result.metrics = {
        name: Estimate(*intervals.mean(series.column(f"metric/{name}"), in_a_row))
        for name in sums.metrics
        if name not in sums.problems
    }
    result.value_over_time = np.cumsum(sums.parts["gains"].total() / trials).tolist()
    if not result.integral:
        zero, *shares = (sums.histogram / sums.histogram.sum()).tolist()
        result.mass_histogram = Histogram(BIN_WIDTH, zero, shares)

    graph, model = instance.graph, model_of(instance)
    capacities = np.where(model.renews_room, 1.0, instance.capacities)  # 1 for counts of matches
    filled, mass, squared = sums.parts["vertices"].total() / trials
    matched = filled / capacities
    in_optimum = optimum.sums.parts["vertices"].total()[0] / optimum.trials / capacities
    if in_a_row and trials < optimum.trials:  # only the same days compare
        in_optimum = optimum.column("shares")[:trials].mean(axis=0)
    earned = sums.parts.get("earned")
    columns = {
        "weight": instance.weights,
        "capacity": instance.capacities,
        "matched": matched,
        "in_optimum": in_optimum,
        "mass": mass / capacities,
        "mass_squared": squared / capacities**2,
        "value": rounded(earned.total() / trials) if earned else vertex_earnings(graph, filled),
    }
    received = filled
    if instance.budgets is not None:
        received = sums.parts["received"].total() / trials
        times, moments = sums.parts["ran_out"].total()
        when = np.where(times, (moments / times.clip(min=1)).astype(object), None)
        columns |= {"budget": instance.budgets, "ran_out": times / trials, "ran_out_at": when}
    columns |= model.fill(result, sums.parts) | {"received": received}
    absent = np.full(len(capacities), None)
    ordered = [columns.get(name, absent).tolist() for name in Vertex.__struct_fields__[1:]]
    result.vertices = list(map(Vertex, instance.offline, *ordered))

    if in_a_row and trials < 2:  # one day does not tell how days differ
        return
    bounds, is_used = _ratio_bounds(series, optimum, instance, capacities), in_optimum > 0
    low, high = (end[is_used].round(12).tolist() for end in bounds(0.95))
    for u, ends in zip(np.flatnonzero(is_used).tolist(), zip(low, high, strict=True), strict=True):
        result.vertices[u].ratio_ci95 = ends
    can_earn = np.bincount(graph.indices, edge_gains(graph), len(capacities)) > 0
    if (is_used & can_earn).any() and "lowest ratio" in model.figures:
        u, ends = vertex_ratios.lowest(bounds, is_used & can_earn)
        ratio = intervals.tidy(matched[u] / in_optimum[u])
        result.worst_vertex = WorstVertex(instance.offline[u], ratio, ends)


def _ratio_bounds(
    series: Series, optimum: Series, instance: Instance, capacities: Array
) -> vertex_ratios.Bounds:
    """The bounds on each vertex's ratio. `capacities` are what its loads are shares of."""
    graph, grain = instance.graph, 1 / capacities
    if graph.budgeted:
        grain = np.zeros(len(capacities))
        np.maximum.at(grain, graph.indices, edge_uses(graph))
        grain = np.minimum(grain / graph.sizes.clip(min=1e-200), 1)
    ours = series.column("shares")
    best = optimum.column("shares")[: len(ours)]
    if series.in_a_row:
        return vertex_ratios.over_days(ours, best, grain)
    if model_of(instance).renews_room:  # a number of matches has no cap, but the number of arrivals
        capacities = capacities * 2 * max(optimum.column("metric/arrivals").max(), 1)
        grain = 1 / capacities

    law = instance.arrivals
    is_one_day = instance.replay is not None or (is_fixed(law) and not is_shuffled(instance))

    def shares(own: Series) -> Shares:
        assert own.sums is not None
        filled, mass, squared = own.sums.parts["vertices"].total() / own.trials
        mean = (filled / capacities).clip(0, 1)
        # The load's square is summed without a cap, and past the cap c, y² - c² ≥ 2c (y - c).
        capped = (squared - 2 * capacities * (mass - filled)) / capacities**2
        variance = (np.minimum(capped, mean) - mean**2).clip(min=0)
        is_sure = is_one_day and not own.sums.has_drawn and variance.max() < 1e-9
        return Shares(mean, variance * (not is_sure), grain * (not is_sure), own.trials)

    return vertex_ratios.over_trials(shares(series), shares(optimum), (ours, best))


def rounded(amounts: Array) -> Array:
    """The amounts to the ten digits that sums in fixed point hold, so money shows as typed."""
    return np.array([float(f"{amount:.10g}") for amount in amounts.tolist()])


def pair(a: str, b: str, first: Series, second: Series, optimum: Series) -> Pair:
    """a's ratio minus b's, over the trials that both finished."""
    trials = min(first.trials, second.trials)
    top, less, bottom = (series.column()[:trials] for series in (first, second, optimum))
    difference, ends = intervals.ratio(top, bottom, less=less)
    if optimum.in_a_row and ends and (gain := intervals.gain(top, less, in_a_row=True)):
        # By the interval of the gain, so that the two always agree on what is noise.
        low, high = (intervals.tidy(end / bottom.mean()) for end in gain.ci95 or ends)
        ends = gain.ci95 and (low, high)
    return Pair(a, b, difference, ends)
