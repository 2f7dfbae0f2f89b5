"""Days of 23 and 25 hours, and rosters by date, against a plain simulation."""

from contextlib import nullcontext
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import simulator
from simulator import Calendar, Instance, Returns, Trips

NEW_YORK = ZoneInfo("America/New_York")
CHANGES = [date(2026, 3, 8), date(2026, 11, 1)]
WORKERS, JOBS = ["ann", "bo", "cy"], ["fix", "paint"]
PAY = {("fix", "ann"): 5, ("fix", "bo"): 3, ("paint", "bo"): 4, ("paint", "cy"): 2}
SKILLS = "job,worker,pay\n" + "".join(f"{job},{who},{pay}\n" for (job, who), pay in PAY.items())


def at(day, minutes, zone):
    """The instant at which the zone's clocks show so many minutes after the day's midnight."""
    return (datetime.combine(day, time(), zone) + timedelta(minutes=int(minutes))).astimezone(UTC)


def random_desk(seed, last, zone):
    """Five days of jobs, and a roster whose rows are a shift and a break, in minutes."""
    rng, days = np.random.default_rng(seed), [last - timedelta(k) for k in range(4, -1, -1)]
    first = at(days[0], 0, zone)
    minutes = (at(last, 1440, zone) - first) // timedelta(minutes=1)
    jobs = [
        (JOBS[rng.integers(2)], first + timedelta(minutes=int(m)), 10 * int(rng.integers(1, 9)))
        for m in np.sort(rng.integers(0, minutes // 10, 400)) * 10
    ]
    rows = []
    for day in days:
        for who in rng.choice(WORKERS, 4):
            start, length = 30 * rng.integers(8, 48), 30 * rng.integers(4, 20)
            pause = start + 30 * rng.integers(1, 3)
            if not any(1560 <= m < 1620 for m in (start + length, pause, pause + 30)):  # 02:xx
                rows.append((who, day, start, start + length, pause, pause + 30))
    return jobs, rows


def written(write, jobs, rows, zone):
    def clock(minutes):
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    roster = "worker,date,shift start,shift end,break start,break end\n" + "".join(
        f"{who},{day},{','.join(map(clock, times))}\n" for who, day, *times in rows
    )
    log = "job,time,minutes\n" + "".join(f"{job},{when},{n}\n" for job, when, n in jobs)
    files = {"offline": write("roster.csv", roster), "log": write("jobs.csv", log)}
    columns = {"duration_column": "minutes", "value_column": "pay", "time_zone": str(zone)}
    return write("skills.csv", SKILLS), files | columns


def plain_greedy(jobs, rows, day, zone):
    def is_on(who, when):
        own = [[at(d, m, zone) for m in times] for name, d, *times in rows if name == who]
        in_shift = any(start <= when < end for start, end, _, _ in own)
        return in_shift and not any(start <= when < end for _, _, start, end in own)

    busy, earned = {}, 0
    for job, when, minutes in jobs:
        free = [w for w in WORKERS if (job, w) in PAY and is_on(w, when)]
        free = [w for w in free if busy.get(w, when) <= when]
        if free and when.astimezone(zone).date() == day:
            best = max(free, key=lambda who: PAY[job, who])
            busy[best], earned = when + timedelta(minutes=minutes), earned + PAY[job, best]
    return earned


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("last", "zone"), [(date(2026, 6, 3), UTC), *((day, NEW_YORK) for day in CHANGES)]
)
def test_a_backtest_follows_the_roster_and_a_matcher_earns_the_same(seed, last, zone, write):
    jobs, rows = random_desk(seed, last, zone)
    path, settings = written(write, jobs, rows, zone)
    policies = ["greedy", "most-stock", "stock-prices"]
    found = simulator.backtest(path, policies, settings=settings, history=2, jobs=1)
    assert found.days[-1].date == str(last)
    for day in found.days:
        assert day.values["greedy"] == plain_greedy(jobs, rows, date.fromisoformat(day.date), zone)
        assert 0 < max(day.values.values()) <= day.optimum + 1e-6
    coming = simulator.next_day(path, settings=settings, date=last, history=2)
    for policy in policies:
        matcher = simulator.Matcher(coming, policy)
        for job, when, minutes in jobs:
            if when.astimezone(zone).date() == last:
                matcher.offer(job, time=when, duration=60 * minutes)
        assert matcher.value == found.days[-1].values[policy]


@pytest.mark.slow
@pytest.mark.parametrize("last", CHANGES)
@pytest.mark.parametrize("has_offsets", [True, False])
def test_with_budgets_a_matcher_earns_the_same_on_a_day_of_change(last, has_offsets, write):
    jobs = [(job, when.astimezone(NEW_YORK)) for job, when, _ in random_desk(1, last, NEW_YORK)[0]]
    night = [at(last, 0, NEW_YORK) + timedelta(minutes=7 * k) for k in range(30)]
    jobs += [("fix", when.astimezone(NEW_YORK)) for when in night]
    jobs.sort(key=lambda job: job[1].timestamp())
    if not has_offsets:
        jobs = [(job, when.replace(tzinfo=None, fold=0)) for job, when in jobs]
    bids = "".join(f"{job},{who},{pay},120\n" for (job, who), pay in PAY.items())
    path = write("bids.csv", f"keyword,advertiser,bid,budget\n{bids}")
    log = write("log.csv", "keyword,time\n" + "".join(f"{job},{when}\n" for job, when in jobs))
    settings = {"value_column": "bid", "log": log}
    settings |= {} if has_offsets else {"time_zone": "America/New_York"}
    found = simulator.backtest(path, ["pace", "re-solve"], settings=settings, history=2, jobs=1)
    today = [(job, when) for job, when in jobs if when.date() == last]
    assert found.days[-1].arrivals == len(today)
    with pytest.warns(match="fit the clock") if has_offsets else nullcontext():
        coming = simulator.next_day(path, settings=settings, date=last, history=2)
    for policy, value in found.days[-1].values.items():
        matcher = simulator.Matcher(coming, policy)
        for job, when in today:
            matcher.offer(job, time=when)
        assert matcher.value == pytest.approx(value, abs=1e-9)


def test_a_daily_shift_keeps_to_the_clock_on_a_day_of_change(write):
    jobs = [("fix", at(CHANGES[0], m, NEW_YORK), 1) for m in (-900, -800, 539, 540, 1019, 1020)]
    path, settings = written(write, jobs, [], NEW_YORK)
    write("roster.csv", "worker,from,until\n" + "".join(f"{w},09:00,17:00\n" for w in WORKERS))
    found = simulator.backtest(path, ["greedy"], settings=settings, history=1, jobs=1)
    assert found.days[-1].values == {"greedy": 10}
    assert found.days[-1].served == {"greedy": 0.5}


def test_the_lengths_of_days():
    calendar = Calendar("America/New_York")
    days = [(day - date(1970, 1, 1)).days for day in (*CHANGES, date(2026, 6, 1))]
    assert [calendar.length(day) / 3600 for day in days] == [23, 25, 24]
    with pytest.raises(simulator.InputError, match="time_zone=Mars"):
        Calendar("Mars")


@pytest.mark.parametrize("horizon", [1e3, 1e6, 1e12, 1e15])
def test_whether_times_are_equal_does_not_depend_on_the_horizon(horizon):
    def served(times, durations):
        day, returns = Trips([0] * len(times), times, durations), Returns(horizon=horizon)
        one = Instance(1, 1, ([0], [0]), returns=returns, replay=day)
        found = simulator.compare(one, ["greedy"], trials=1, jobs=1)
        return found.policies[0].value, found.optimum.mean

    assert served([0, 10, 20], [500] * 3) == (1, 1)
    assert served([0.1, 0.3, 0.6], [0.2, 0.3, 1]) == (3, 3)


def test_a_list_of_shifts_in_python_and_in_a_file(write):
    returns = Returns(after=[0], shifts={"a": [(0, 2), (5, 8)], "b": []}, horizon=10)
    built = Instance(["job"], ["a", "b"], ([0, 0], [0, 1]), arrivals=10, returns=returns)
    text = """format = 1
        horizon = 10
        offline = { a = { shifts = [[0, 2], [5, 8]] }, b = { shifts = [] } }
        types = { job = ["a", "b"] }
        returns = { job = { after = 0 } }
        arrivals = [{ count = 10, types = { job = 1 } }]"""
    for instance in (built, simulator.load_scenario(write("two.toml", text))):
        found = simulator.compare(instance, ["greedy", "online-optimal"], trials=1, jobs=1)
        assert [found.optimum.mean, *(policy.value for policy in found)] == [5, 5, 5]
