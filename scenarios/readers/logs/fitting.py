"""From a log to the law of the arrivals, and from another log to a replay against that law."""

from typing import Literal

import numpy as np
from scipy import sparse

from simulator import Array, Arrivals, Replay, check_limit

from ..parsing.times import DAY
from .requests import RequestLog


def fit(log: RequestLog, types: int, periods: int, arrivals: int | None) -> Arrivals:
    """One distribution for each of `periods` equal slices of the log's time, or of its rows."""
    rows = len(log.types)
    if periods > rows:
        log.file.fail(f"periods={periods} is more than its {rows:,} rows")
    if log.times is None or not np.ptp(log.times.values):
        clock: Literal["arrivals", "blocks", "none"] = "arrivals"
        period = np.arange(rows) * periods // rows
        if periods > 1:
            log.file.note("it has no span of time, so its periods have equal numbers of rows.")
    else:
        # One period says nothing of how the rows spread over the day, so a count is a better guide.
        clock = "blocks" if periods > 1 else "none"
        period = _period(_spots(log.times.values, log.times.values, periods), periods)
    counts = np.bincount(period, minlength=periods)
    log.file.details["periods"] = counts.tolist()
    if periods > 1:
        _note_gaps(log, counts)
    # Counted here: SciPy takes five times the time and memory to add up millions of ones.
    cells, seen = np.unique((period * types + log.types)[log.types >= 0], return_counts=True)
    shares = sparse.csr_array(
        (seen / counts[cells // types], np.divmod(cells, types)), (periods, types)
    )
    if arrivals is not None:
        check_limit("arrivals", arrivals)
        counts = np.diff(np.append(0, np.cumsum(counts)) * arrivals // rows)
    return Arrivals(counts, shares, clock=clock)


def replayed(log: RequestLog, fitted: RequestLog | None, law: Arrivals) -> Replay:
    """The log as a replay against the fitted law.

    If both logs have times, the replay runs on the fit's clock. Else it goes by its steps.
    """
    if fitted is None:
        log.file.note(
            f"there is no log to fit, so policies are told to expect {law.total:,.0f} arrivals, of "
            "all types equally. Those that plan ahead need a true forecast: add -s log=FILE."
        )
    if unseen := int((law.rates[log.types[log.types >= 0]] == 0).sum()):
        log.file.note(f"{unseen:,} of its rows have a type that the fit never saw.")
    if fitted is not None and np.array_equal(log.types, fitted.types):
        log.file.note(
            "the log and the replay are the same data, so the forecast has seen the future, and "
            "policies that use it look better than they would be. Fit on an earlier log."
        )
    before, now = fitted and fitted.times, log.times
    if not before or not now or not np.ptp(before.values):
        return Replay(log.types)
    dated, also = before.on_calendar(), now.on_calendar()
    if dated and also and (before.calendar != now.calendar or (before.values % 1).any()):
        before, now = dated, also
    if fitted and before.calendar != now.calendar:
        problem = f"it or {fitted.file.path} has dates, and the other plain numbers"
        log.file.fail(f"{problem}; write them alike, or ignore times by -s time_column=none")
    before, now = before.steady(), now.steady()
    times = now.values - _shift(before.values, now.values, before.calendar)
    early, late = (times < before.values[0]).sum(), (times > before.values[-1]).sum()
    if early + late > len(times) / 20:
        log.file.note(
            f"on the fit's clock, {early:,} of its rows come before the fit's "
            f"start and {late:,} after its end. Policies take them to come just then."
        )
    spots = _spots(times, before.values, len(law.counts))
    period = _period(spots, len(law.counts))
    within = spots - period
    shares = (period + within) / len(law.counts)
    if len(law.counts) == 1:
        return Replay(log.types, times=shares)
    first = np.append(0, np.cumsum(law.counts))
    vertices = first[period] + np.floor(within * law.counts[period])
    return Replay(log.types, np.minimum(vertices, law.total - 1), shares)


def _note_gaps(log: RequestLog, counts: Array) -> None:
    """One wrong date stretches the span, and leaves all other rows in one period."""
    if log.times is None:
        return
    times, rows = log.times.values, len(log.types)
    gap = int(np.diff(times).argmax())
    few = min(gap + 1, rows - gap - 1)
    wide = times[gap + 1] - times[gap] > 0.75 * np.ptp(times)
    stray = wide and rows > 4 and few <= max(1, rows / 20)
    empty = int((counts == 0).sum())
    if not stray and not empty:
        return
    text = f"its times span {log.times.shown(0)} to {log.times.shown(-1)}"
    if empty:
        text += f", with {empty:,} empty among the {len(counts):,} periods"
    if stray:
        row = 0 if few == gap + 1 else -1
        place = log.table.spot(log.starts[row])
        others = f" and {few - 1:,} more" if few > 1 else ""
        text += f". Far from all other rows: {place} ({log.times.shown(row)}){others}"
    log.file.note(f"{text}.")


def _spots(times: Array, span: Array, periods: int) -> Array:
    """How many periods have passed at each time. Times outside the span fall at its ends."""
    spots = (times - span[0]) / (span[-1] - span[0]) * periods
    # Rounding keeps a time on a boundary in one period, in whatever unit it was written.
    return spots.round(7, out=spots).clip(0, periods, out=spots)


def _period(spots: Array, periods: int) -> Array:
    period = spots.astype(np.int64)
    return period.clip(max=periods - 1, out=period)


def _shift(fitted: Array, times: Array, calendar: bool) -> float:
    """How far to move the replay back: by whole days if the fit is of one; not at all if it lies
    within the fit; else to the fit's start."""
    gap = times[0] - fitted[0]
    if calendar and fitted[-1] - fitted[0] <= DAY:
        shifts = [(gap // DAY + days) * DAY for days in (0, 1)]
        day = times[times < times[0] + DAY]
        inside = [((day - s >= fitted[0]) & (day - s <= fitted[-1])).sum() for s in shifts]
        if max(inside):
            return shifts[int(np.argmax(inside))]
    return 0.0 if fitted[0] <= times[0] and times[-1] <= fitted[-1] else gap
