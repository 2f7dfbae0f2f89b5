"""The ledger of units that come back."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...arrays import Array, read_only
from ...compiling.heap import pop, push
from ...compiling.kernels import kernel, leaf, prebound
from ...engine.feed import Feed
from ...engine.ledger import SLICES, IntegralLedger, Rules, time_slice
from ...errors import InputError
from ...metrics.tally import Totals
from ...model import objective
from ...model.returns import DESTINATION, DURATION, VALUE
from ...model.trials import Current
from ...protocol.adapter import BadDecision
from ...protocol.batch import Batch, Changes
from .offers import Fleet, fleet_of, just_after, on_shift, trip_gain

MOST_AWAY = 2**18
TOO_MANY = f"over {MOST_AWAY:,} units are busy at once, which is the limit"
SPARE = 1024  # the units that can be added to a single trial
SAMPLE = -1  # among the events, in place of a pool: count the free units


class Events(NamedTuple):
    """The events that all rows share, in order: a pool's shift starts or ends, or a `SAMPLE`."""

    times: Array
    pools: Array


class Units(NamedTuple):
    """Where each row's units are. The first four arrays are rows × pools."""

    stock: Array  # the units that are at the pool
    room: Array  # the same while it is on shift, and else 0
    is_open: Array
    since: Array  # when `room` last changed
    busy: Array  # a heap of the `away[row]` busy units: when each comes back, and where
    away: Array
    passed: Array  # how many of the shared events


class Usage(NamedTuple):
    """What each row has done with its units."""

    gains: Array  # slices of the horizon × rows
    earned: Array  # rows × pools, as are the next three
    matches: Array
    busy: Array  # the time of the jobs that it took, up to the horizon
    idle: Array  # the time that its units stood free
    free: Array  # rows × slices: the free units in the middle of each
    lost: Array  # rows × slices: the arrivals that were not matched
    declined: Array  # those of them that a free unit could have served


class ReturningLedger(IntegralLedger):
    """`gains` has what the current arrival would earn at each neighbor; 0 where it cannot go."""

    def __init__(self, feed: Feed, rules: Rules) -> None:
        super().__init__(feed, rules)
        rows, instance = feed.size, self.instance
        self._fleet = fleet = fleet_of(instance)
        self._events = _events(fleet)
        stock = np.tile(instance.capacities, (rows, 1))
        is_open = np.tile(_open_at_first(fleet), (rows, 1))
        self.room = stock * is_open
        self.spare, self._added = SPARE * (rows == 1), 0
        places = int(min(instance.capacities.sum(dtype=np.int64), MOST_AWAY)) + 1 + self.spare
        self.gains = np.zeros(rows * np.diff(instance.indptr).max())
        heap = np.zeros((rows, places, 2))
        shift_events = int((self._events.pools != SAMPLE).sum())
        self.changes = Changes.empty(rows * (1 + places + shift_events + len(instance.offline)))
        counts = np.zeros((2, rows), np.int64)
        self.units = Units(stock, self.room, is_open, self._table(0.0), heap, *counts)
        tables = (self._table(0.0) for _ in range(4))
        self.usage = Usage(np.zeros((SLICES, rows)), *tables, *np.zeros((3, rows, SLICES)))
        self.book = self.book._replace(gains=self.usage.gains, earned=self.usage.earned)

    def keep_score(self) -> None:
        """Do nothing: this ledger keeps score from its first arrival."""

    def show(self, batch: Batch) -> None:
        super().show(batch)
        jobs = read_only(self.feed.current.jobs)
        batch.durations, batch.destinations = jobs[:, DURATION], jobs[:, DESTINATION]
        batch.gains, batch.spare_units = read_only(self.gains), self.spare

    def advance(self, times: Array) -> None:
        self._advance()

    def next_return(self, until: float) -> tuple[float, int] | None:
        due, u = self.units.busy[0, 0].tolist()
        is_due = self.units.away[0] and due <= just_after(until * self._fleet.horizon)
        return (due / self._fleet.horizon, int(u)) if is_due else None

    def take_back(self) -> None:
        time = self.units.busy.item(0)
        _pass_time(self._fleet, self._events, self.units, self.usage, self.changes, 0, time, True)

    def _refuse(self, chose: str, row: int, u: int) -> NoReturn:
        if not self.units.is_open[row, u]:
            raise BadDecision(f"{chose} is off shift", row)
        if self.room[row, u]:
            raise BadDecision(f"{chose} would earn nothing from this arrival", row)
        raise BadDecision(f"{chose} has no free unit", row)

    def set_left(self, u: int, amount: float) -> None:
        """The units that are at the pool. Those that are busy still come back."""
        units, change = self.units, int(amount) - self.units.stock.item(0, u)
        if self._added + change > self.spare:
            raise InputError(f"a fleet can gain at most {self.spare:,} units in a trial")
        self._added += change
        time = self.feed.current.times.item() * self._fleet.horizon
        self.usage.idle[0, u] += units.room[0, u] * max(time - units.since[0, u], 0.0)
        units.stock[0, u], units.since[0, u] = amount, time
        if units.is_open[0, u]:
            units.room[0, u] = amount
            self._list_change(u, change)

    def offers(self, graph: objective.Graph, type_: int) -> tuple[Array, Array]:
        gains = self.gains[: graph.indptr[type_ + 1] - graph.indptr[type_]]
        return gains, gains > 0

    def loads(self) -> Array:
        return self.usage.matches

    def totals(self) -> Totals:
        """Close the day, and return what each trial earned. No arrival may follow."""
        _end_day(self._fleet, self._events, self.units, self.usage, self.changes)
        usage = self.usage
        times = np.stack([usage.busy, usage.idle], axis=1) / self._fleet.horizon
        more = {"busy": times, "day": np.stack([usage.free, usage.lost, usage.declined], axis=1)}
        return super().totals()._replace(more=more)

    def advancing(self) -> tuple[Any, tuple[Any, ...]]:
        state = (self.units, self.usage, self.changes)
        return _advance, (self._fleet, self._events, *state, self.feed.current, self.gains)

    def entering(self) -> tuple[Any, tuple[Any, ...]]:
        state = (self.units, self.usage, self.changes)
        return _enter, (self._fleet, self.rules.graph, *state, self.feed.current)

    @cached_property
    def _advance(self) -> Callable[[], None]:
        advance, moving = self.advancing()
        return prebound(advance, *moving)


def _events(fleet: Fleet) -> Events:
    repeats = np.arange(0, fleet.horizon + 1e-9, min(fleet.cycle, 2 * fleet.horizon))
    shifts = fleet.shifts.reshape(len(fleet.shifts), -1, 2)
    is_limited = (np.minimum(shifts, fleet.cycle) != [0, fleet.cycle]).any(axis=2)
    is_limited &= np.isfinite(shifts[:, :, 0])
    changes = np.add.outer(np.minimum(shifts[is_limited], fleet.cycle), repeats).ravel()
    times = np.append(changes, (np.arange(SLICES) + 0.5) * fleet.horizon / SLICES)
    pools = np.repeat(np.nonzero(is_limited)[0], 2 * len(repeats))
    pools = np.append(pools, np.full(SLICES, SAMPLE))
    order = np.argsort(times, kind="stable")
    return Events(np.append(times[order], np.inf), np.append(pools[order], SAMPLE))


@kernel
def _open_at_first(fleet: Fleet) -> Array:
    return np.array([on_shift(fleet, u, 0.0) for u in range(len(fleet.shifts))])


@leaf
def _update_room(units: Units, usage: Usage, changes: Changes, row: int, u: int, at: float) -> None:
    """Bring a pool's room in line with its stock and its shift."""
    usage.idle[row, u] += units.room[row, u] * max(at - units.since[row, u], 0.0)
    units.since[row, u] = at
    amount = units.stock[row, u] * units.is_open[row, u] - units.room[row, u]
    if amount:
        units.room[row, u] += amount
        k = changes.length[0]
        changes.rows[k], changes.vertices[k], changes.amounts[k] = row, u, amount
        changes.length[0] = k + 1


@leaf
def _pass_time(
    fleet: Fleet,
    events: Events,
    units: Units,
    usage: Usage,
    changes: Changes,
    row: int,
    until: float,
    one_return: bool,
) -> None:
    """Play a row's returns and the shared events in order, up to a time or the first return."""
    until = just_after(until)
    while True:
        due = units.busy[row, 0, 0] if units.away[row] else np.inf
        at, u = events.times[units.passed[row]], events.pools[units.passed[row]]
        if min(due, at) > until:
            return
        if due <= at:
            u = int(units.busy[row, 0, 1])
            units.away[row] = pop(units.busy[row], units.away[row])
            units.stock[row, u] += 1
            _update_room(units, usage, changes, row, u, due)
            if one_return:
                return
            continue
        units.passed[row] += 1
        if u == SAMPLE:
            usage.free[row, time_slice(at / fleet.horizon)] = units.room[row].sum()
        else:
            units.is_open[row, u] = on_shift(fleet, u, at)
            _update_room(units, usage, changes, row, u, at)


@leaf
def _advance(
    fleet: Fleet,
    events: Events,
    units: Units,
    usage: Usage,
    changes: Changes,
    now: Current,
    gains: Array,
) -> None:
    """Move each row to its arrival, and list what that would earn at each neighbor."""
    at = 0
    for row, type_ in enumerate(now.types):
        if units.away[row] >= MOST_AWAY:
            raise InputError(TOO_MANY)
        time = now.times[row] * fleet.horizon
        soonest = events.times[units.passed[row]]
        soonest = min(soonest, units.busy[row, 0, 0]) if units.away[row] else soonest
        if now.active[row] and soonest <= just_after(time):
            _pass_time(fleet, events, units, usage, changes, row, time, False)
        for edge in range(fleet.indptr[max(type_, 0)], fleet.indptr[type_ + 1]):
            is_free = units.room[row, fleet.indices[edge]] > 0
            gains[at] = trip_gain(fleet, edge, now.jobs[row, VALUE]) if is_free else 0.0
            at += 1


@kernel
def _end_day(fleet: Fleet, events: Events, units: Units, usage: Usage, changes: Changes) -> None:
    for row in range(len(units.room)):
        changes.length[0] = 0
        _pass_time(fleet, events, units, usage, changes, row, fleet.horizon, False)
        for u in range(units.room.shape[1]):
            _update_room(units, usage, changes, row, u, fleet.horizon)


@leaf
def _enter(
    fleet: Fleet,
    graph: objective.Graph,
    units: Units,
    usage: Usage,
    changes: Changes,
    now: Current,
    choices: Array,
    final: bool,
) -> int:
    """Check each row's choice, and settle them if they are `final`. Gives a row at fault, or -1."""
    if final:
        changes.length[0] = 0
    for row, u in enumerate(choices):
        part, gain = time_slice(now.times[row]), 0.0
        if u == -1:
            for own in objective.edges(graph, now.types[row]):
                if units.room[row, fleet.indices[own]]:
                    gain = max(gain, trip_gain(fleet, own, now.jobs[row, VALUE]))
            usage.lost[row, part] += final and now.active[row]
            usage.declined[row, part] += final and now.active[row] and gain > 0
            continue
        edge = objective.edge_to(graph, now.types[row], u)
        if edge >= 0 and units.room[row, u]:
            gain = trip_gain(fleet, edge, now.jobs[row, VALUE])
        if gain <= 0:
            return row
        if final:
            time, duration = now.times[row] * fleet.horizon, now.jobs[row, DURATION]
            units.stock[row, u] -= 1
            _update_room(units, usage, changes, row, u, time)
            if duration < np.inf:
                end = int(now.jobs[row, DESTINATION])
                back = (time + duration, end if end >= 0 else u)
                units.away[row] = push(units.busy[row], units.away[row], *back)
            usage.gains[part, row] += gain
            usage.earned[row, u] += gain
            usage.matches[row, u] += 1
            usage.busy[row, u] += min(duration, fleet.horizon - time)
    return -1
