"""From the results at a sweep's points to its means over seeds, and its paired differences."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..arrays import Array
from ..errors import Note
from ..plugins.spec import labelled
from ..results import rows, sentences
from ..results.findings import Gain
from ..results.plans import SweepPlan
from ..results.records import Results
from ..results.rows import Row
from ..results.sweeps import BEST, GRAPH_SEEDS, SCENARIO, WITHIN_NOISE, SweepResults, unaveraged
from ..results.wording import counted, has, is_backtest, printable
from . import intervals, steps
from .intervals import Measured

_MOST_NOTES = 12
_SUMMARY_COLUMNS = ("points", "failed", "reference", "difference", "standing", "step")


class _Point(NamedTuple):
    """What the summary needs of one point. Policies go by their names in the plan."""

    values: Row
    rows: dict[str, Row]
    differences: dict[tuple[str, str], Measured]
    notes: list[str]
    groups: dict[str | None, Array]
    """The group means of the optimum, under None, and of each policy that has all of its trials."""
    trials: int
    version: str
    shows_served: bool
    samples: dict[str, steps.Sample | None]
    is_backtest: bool
    caveats: list[str]


class _Figure(NamedTuple):
    """A ratio, a difference or a gain at one point, and its error in each group of the trials."""

    point: _Point
    measured: Measured
    errors: Array | None


def summarize(plan: SweepPlan, finished: Iterable[tuple[int, Results]]) -> SweepResults:
    """A sweep's results, from the index and the results of each point that has any."""
    labels = {spec: label or spec for spec, label in map(labelled, plan.policies)}
    baseline = plan.baseline and labelled(plan.baseline)[0]
    plan = msgspec.structs.replace(plan, policies=list(labels), baseline=baseline)
    points = [_point(plan, index, results, labels) for index, results in finished]
    keys = list(points[0].values if points else plan.points[0].values)
    reference = plan.baseline or _best(plan.policies, points)
    apart = unaveraged(keys)
    groups: dict[tuple[object, ...], list[_Point]] = {}
    for point in points:
        groups.setdefault(tuple(point.values[key] for key in apart), []).append(point)
    summary, shows_served = [], any(point.shows_served for point in points)
    before = _predecessors(list(groups))
    for place, group in groups.items():
        for policy in plan.policies:
            row = _means(group, policy) | _difference(group, policy, reference)
            if plan.baseline is not None:
                row |= rows.gain_columns(_gain(group, policy, plan.baseline))
            if shows_served:
                both = (group, groups.get(before.get(place), []))  # type: ignore[arg-type]
                row |= steps.columns(*(g[0].samples[policy] if len(g) == 1 else None for g in both))
                row["step_from"] = before[place][0] if row["step"] is not None else None
            row["label"] = labels[policy]
            if SCENARIO in keys:
                row["standing"] = _standing(group, policy)
            summary.append(dict(zip(apart, place, strict=True)) | row)
    table = [point.values | row for point in points for row in point.rows.values()]
    return SweepResults(
        plan.scenario,
        keys,
        plan.policies,
        plan.baseline,
        reference,
        _notes(points),
        table,
        summary,
        shows_served,
        any(point.is_backtest for point in points),
        {caveat for point in points for caveat in point.caveats},
    )


def _predecessors(places: list[tuple[Any, ...]]) -> dict[tuple[Any, ...], tuple[Any, ...]]:
    """For each place in the grid, the one with the previous value of the first key, if any."""
    are_numbers = not any(isinstance(value, str) for place in places for value in place[:1])
    before, latest = dict[Any, Any](), dict[Any, Any]()
    for place in sorted(places, key=lambda place: place[:1]) if are_numbers else places:
        before |= {place: latest[place[1:]]} if place[1:] in latest else {}
        latest[place[1:]] = place
    return before


def _point(plan: SweepPlan, index: int, results: Results, labels: dict[str, str]) -> _Point:
    names = dict(zip((policy.spec for policy in results), plan.policies, strict=True))
    own = {
        spec: row | {"policy": spec, "label": labels[spec]}
        for spec, row in zip(plan.policies, results.rows(), strict=True)
    }
    differences = {}
    for pair in results.pairs:
        a, b = names[pair.a], names[pair.b]
        differences[a, b] = Measured(pair.difference, pair.ci95)
        differences[b, a] = intervals.negated(differences[a, b])
    taken = {*own[plan.policies[0]], *_SUMMARY_COLUMNS}
    values = {f"vary_{k}" if k in taken else k: v for k, v in plan.points[index].values.items()}
    means: dict[str | None, list[float]] = {None: results.optimum.group_means}
    means |= {names[p.spec]: p.group_means for p in results if p.trials == results.trials}
    groups = {name: np.array(own_means) for name, own_means in means.items() if own_means}
    remarks, version = sentences.remarks(results), results.versions.get("matchsim", "")
    if SCENARIO in values or is_backtest(results):
        for policy in (policy for policy in results if policy.error):
            verb = "" if policy.refused else " failed:"
            remarks.insert(0, f"{policy.name}{verb} {str(policy.error).splitlines()[0]}")
    samples = {names[policy.spec]: steps.Sample.of(results, policy) for policy in results}
    more = (has(results, "served"), samples, is_backtest(results), sentences.caveats(results))
    return _Point(values, own, differences, remarks, groups, results.trials, version, *more)


def _notes(points: Sequence[_Point]) -> list[Note]:
    """Each remark once. One that is about just some of the points says which is the first."""
    places: dict[str, list[Row]] = {}
    for point in points:
        for note in point.notes:
            places.setdefault(note, []).append(point.values)
    notes = []
    if len(versions := sorted({point.version for point in points})) > 1:
        mixed = (
            f"The points come from matchsim {' and '.join(versions)}, whose policies may differ."
        )
        notes.append(Note.at("", f"{mixed} To compare like with like, sweep into a new folder."))
    dates = {
        tuple(own.names) for p in points for own in p.samples.values() if own and p.is_backtest
    }
    if len(dates) > 1:
        uneven = "Not all results are of the same days. A step uses only those that both ends have."
        notes.append(Note.at("", uneven))
    for note, (first, *more) in places.items():
        place = printable(", ".join(f"{key}={value}" for key, value in first.items()))
        others = f" and {counted(len(more), 'more point')}" if more else ""
        notes.append(Note.at("" if len(more) + 1 >= len(points) else f"At {place}{others}", note))
    if len(notes) > _MOST_NOTES and SCENARIO not in points[0].values:
        notes[_MOST_NOTES:] = [
            Note.at("", f"The points have {len(notes) - _MOST_NOTES:,} more remarks.")
        ]
    return notes


def _measured(points: Sequence[_Point], *policies: str) -> list[_Point]:
    """The points at which each of the policies has a ratio, and did not fail after some days."""
    rows = [[point.rows[name] for name in policies] for point in points]
    are_whole = [all(r["ratio"] is not None and not r["error"] for r in own) for own in rows]
    return list(compress(points, are_whole))


def _best(policies: Sequence[str], points: Sequence[_Point]) -> str:
    """Among the policies with results at the most points, the one with the best mean ratio."""

    def standing(policy: str) -> tuple[int, float]:
        ratios = [point.rows[policy]["ratio"] for point in _measured(points, policy)]
        return len(ratios), sum(ratios)

    return max(policies, key=standing)


def _standing(group: Sequence[_Point], policy: str) -> str | None:
    """Whether the policy is the "best" of its kind in this group, or "within noise" of that."""
    first = group[0].rows
    kind = [name for name, row in first.items() if row["integral"] == first[policy]["integral"]]
    if not _measured(group, policy) or len(kind) < 2:
        return None
    best = _best(kind, group)
    if _means(group, policy)["ratio"] == _means(group, best)["ratio"]:
        return BEST
    ends = rows.interval(_difference(group, policy, best), "difference_")
    return WITHIN_NOISE if ends is None or ends[1] >= 0 else None


def _figure(
    point: _Point, measured: Measured, policy: str, less: str | None = None, is_ratio: bool = True
) -> _Figure:
    """The policy's value, less another's if that is named, and as a ratio or as it is."""
    if not {None, policy, less} <= point.groups.keys():
        return _Figure(point, measured, None)
    errors = point.groups[policy] - (0 if less is None else point.groups[less])
    if is_ratio:
        optimum = point.groups[None]
        errors = (errors - (measured.value or 0.0) * optimum) / optimum.mean()
    return _Figure(point, measured, errors)


def _over_seeds(figures: Sequence[_Figure]) -> Measured:
    """The mean of the points' figures, over graphs if there are several, and else over forecasts.

    Their spread shows how the graphs differ, and the noise that each has to itself. But all points
    draw their trials from the same random numbers. The noise that they share does not show in the
    spread and does not average out, so it is added. If it cannot be measured, all noise counts.

    A few graphs can agree by chance. So the interval is at least as wide as that of the mean on
    just these graphs, as the groups of their trials estimate it.
    """
    if len(figures) == 1:
        return figures[0].measured
    graphs: dict[tuple[object, ...], list[_Figure]] = {}
    for figure in figures:
        graphs.setdefault(tuple(map(figure.point.values.get, GRAPH_SEEDS)), []).append(figure)
    units = list(graphs.values()) if len(graphs) > 1 else [[figure] for figure in figures]
    means = [np.mean([figure.measured.value or 0.0 for figure in unit]) for unit in units]
    mean, ends = intervals.mean(np.array(means))
    own = [figure.measured.interval for figure in figures]
    if mean is None or ends is None or not any(own):  # one trial says nothing of the trials' noise
        return Measured(mean, None)
    shared = float(np.mean([(high - low) / 2 for low, high in filter(None, own)]))
    is_alike, least = len({figure.point.trials for figure in figures}) == 1, 0.0
    if shared and is_alike and all(figure.errors is not None for figure in figures):
        errors = [np.array([figure.errors for figure in unit]).mean(axis=0) for unit in units]
        shared = intervals.shared_margin(np.array(errors))
        low, high = intervals.mean(np.mean(errors, axis=0)).interval or (0.0, 0.0)
        least = (high - low) / 2
    half = max(float(np.hypot(ends[1] - mean, shared)), least)
    return Measured(mean, (intervals.tidy(mean - half), intervals.tidy(mean + half)))


def _means(group: Sequence[_Point], policy: str) -> Row:
    every = [point.rows[policy] for point in group]
    points = _measured(group, policy)
    own = [point.rows[policy] for point in points]
    each = [Measured(row["ratio"], rows.interval(row)) for row in own]
    ratio, ends = _over_seeds([_figure(*both, policy) for both in zip(points, each, strict=True)])
    served, served_ends = _served(points, policy)
    return {
        "policy": policy,
        "integral": every[0]["integral"],
        "points": len(own),
        "failed": sum(bool(row["error"]) for row in every),
        "trials": sum(row["trials"] for row in every),
        "value": intervals.tidy(np.mean([row["value"] for row in own])) if own else None,
        "served": served,
        "ratio": ratio,
        **rows.ends(intervals.as_shares(ends)),
        "optimum_kind": every[0]["optimum_kind"],
        **rows.ends(intervals.as_shares(served_ends), "served_"),
    }


def _difference(group: Sequence[_Point], policy: str, reference: str) -> Row:
    """The policy's ratio less the reference's, paired graph by graph, or else trial by trial."""
    shared = _measured(group, policy, reference)
    itself = Measured(0.0, (0.0, 0.0))
    each = [point.differences.get((policy, reference), itself) for point in shared]
    figures = [_figure(*both, policy, reference) for both in zip(shared, each, strict=True)]
    difference, ends = _over_seeds(figures)
    return {"reference": reference, "difference": difference, **rows.ends(ends, "difference_")}


def _gain(group: Sequence[_Point], policy: str, baseline: str) -> Gain | None:
    whole = [
        point for point in group if not any(point.rows[p]["error"] for p in (policy, baseline))
    ]
    shared = [(point, gain) for point in whole if (gain := rows.gain(point.rows[policy]))]
    if len(shared) < 2:
        return shared[0][1] if shared else None
    value, ends = _over_seeds(
        [
            _figure(point, Measured(gain.value, gain.ci95), policy, baseline, is_ratio=False)
            for point, gain in shared
        ]
    )
    base = float(np.mean([point.rows[baseline]["value"] for point, _ in shared]))
    return Gain(value or 0.0, ends, intervals.tidy((value or 0.0) / base) if base else None)


def _served(points: Sequence[_Point], policy: str) -> Measured:
    """The mean share served, as far as all the points were stored with it and with its interval."""
    own = [point.rows[policy] for point in points]
    each = [Measured(row["served"], rows.interval(row, "served_")) for row in own]
    if not each or any(share is None for share, _ in each):
        return Measured(None, None)
    return _over_seeds([_Figure(*both, None) for both in zip(points, each, strict=True)])
