"""From a table of trips to a fleet's size: the map, the matcher, and sweeps of backtests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

import simulator
from simulator import Matcher, backtest, next_day

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:trips.csv")]
FLEET, LAST = {"format": "trips", "fleet": 6}, "2026-03-07"


def made_up(days=6, seed=0, names=tuple("abcdef")):
    """Trips at distinct times, of which some end at an airport where none starts."""
    rng, count = np.random.default_rng(seed), 150 * days
    seconds = np.sort(rng.choice(days * 86_400, count, replace=False))
    starts = pd.Timestamp("2026-03-02") + pd.to_timedelta(seconds, "s")
    ends = starts + pd.to_timedelta(rng.integers(200, 1500, count), "s")
    places = {"origin": rng.choice(names, count), "destination": rng.choice(names, count)}
    table = pd.DataFrame({"pickup_time": starts, "dropoff_time": ends, **places})
    table.loc[table.index % 40 == 0, "destination"] = "9"
    return table.assign(fare=rng.integers(5, 30, count))


@pytest.fixture
def saved(tmp_path):
    def save(table):
        table.to_csv(tmp_path / "trips.csv", index=False)
        return tmp_path / "trips.csv"

    return save


def test_one_trip_gives_no_travel_time(saved):
    """A car that ends at x26 drives back to a, and not on to b, which one trip joins to it."""
    rows = [(day, hour, "a", f"x{day}{hour}") for day in range(3) for hour in range(6, 20, 2)]
    rows += [(day, hour, "b", "b") for day in range(3) for hour in range(7, 20, 2)]
    rows += [(0, 5, "b", "x26")]
    table = pd.DataFrame(rows, columns=["day", "hour", "origin", "destination"])
    table["pickup_time"] = pd.Timestamp("2026-03-02") + pd.to_timedelta(
        24 * table.pop("day") + table.pop("hour"), "h"
    )
    table["dropoff_time"] = table.pickup_time + pd.Timedelta(minutes=15)
    found = backtest(saved(table), ["greedy"], settings=FLEET | {"fleet": 2}, history=2, jobs=1)
    assert found["greedy"].served == 1


@pytest.mark.parametrize("names", [tuple("abcdef"), tuple("123456")])
def test_neither_the_order_of_rows_nor_later_days_change_a_day(names, saved):
    def values(table):
        settings = FLEET | {"fleet": 4, "pickup_cost": 0}
        found = backtest(saved(table), ["greedy"], settings=settings, history=2, last="2026-03-06")
        return [day.values for day in found.days], found.scenario.digest

    table = made_up(names=names)
    earlier = table[table.pickup_time < LAST]
    table.loc[len(table) - 1, "origin"] = "new zone"
    expected = values(earlier)
    for other in (table, table[::-1], table.sample(frac=1, random_state=1), earlier[::-1]):
        assert values(other) == expected


@pytest.mark.parametrize("idle", ["stay", "return"])
@pytest.mark.parametrize("has_fares", [True, False])
def test_a_matcher_that_is_given_raw_trips_earns_what_the_backtest_did(idle, has_fares, saved):
    table, settings = made_up(), FLEET | {"idle": idle, "fleet": 3}
    table.loc[len(table) - 30, "destination"] = "never seen"
    policies = ["greedy", "random", "most-stock", "stock-prices", "stock-prices:refuse=false"]
    if not has_fares:  # which Ranking needs
        table, policies = table.drop(columns="fare"), ["ranking"]
        settings["pickup_cost"] = 0
    path = saved(table)
    (day,) = backtest(path, policies, settings=settings, first=LAST, history=3, jobs=1).days
    today = next_day(path, settings=settings, date=LAST, history=3)
    for policy in policies:
        matcher = Matcher(today, policy, unknown="skip")
        for trip in table[table.pickup_time >= LAST].itertuples():
            seconds = (trip.dropoff_time - trip.pickup_time).total_seconds()
            job = {"duration": seconds, "destination": trip.destination}
            job |= {"value": trip.fare} if has_fares else {}
            matcher.offer(trip.origin, time=trip.pickup_time, **job)
        assert matcher.value == pytest.approx(day.values[policy], abs=1e-6)
        assert Matcher(today, policy, state=matcher.state()).value == matcher.value


def test_a_car_that_returns_takes_twice_as_long_and_ends_where_it_began(saved):
    table = made_up()
    instance = simulator.load_scenario(saved(table), FLEET | {"idle": "return"})
    seconds = (table.dropoff_time - table.pickup_time).dt.total_seconds()
    assert instance.logged.durations.tolist() == (2 * seconds + 300).tolist()
    assert [instance.offline[u] for u in instance.logged.destinations] == table.origin.tolist()
    peak = max(
        ((table.pickup_time <= t) & (t < table.dropoff_time)).sum() for t in table.pickup_time
    )
    assert f"at most {peak} trips under way" in " ".join(instance.notes)


def test_a_state_loads_after_the_log_has_grown(saved):
    table = made_up()
    night = next_day(saved(table[table.pickup_time < LAST]), settings=FLEET, date=LAST)
    noon = next_day(saved(table[table.pickup_time < f"{LAST} 12:00"]), settings=FLEET, date=LAST)
    assert Matcher(noon, "greedy", state=Matcher(night, "greedy").state()).value == 0


def test_results_name_the_date_of_the_map_and_the_size_of_the_fleet(saved):
    found = backtest(saved(made_up()), ["greedy"], settings=FLEET, history=2, jobs=1)
    assert "-s before=2026-03-04" in found.command
    assert "trips before 2026-03-04" in " ".join(found.scenario.notes)
    assert "with 6 units" in str(found)


class Picky(simulator.Policy):
    def choose(self, arrival):
        return next((u for u in arrival.free if arrival.gain(u) > 5), None)


def test_the_first_sentence_says_if_the_gain_comes_from_refusing():
    day = simulator.Trips([0, 0], [0, 1], [5, 5], values=[1, 10])
    one = simulator.Instance(1, 1, ([0], [0]), returns=simulator.Returns(horizon=9), replay=day)
    for baseline in ("greedy", None):
        found = simulator.compare(one, [Picky, "greedy"], baseline=baseline, trials=1, jobs=1)
        assert [policy.declined for policy in found] == [1, 0]
        text = " ".join(str(found).split())
        assert "a free unit could serve; the best that always serves is greedy" in text
        assert "rises most" not in text


def test_a_sweep_of_backtests_has_each_backtest_and_paired_steps(saved, tmp_path):
    path, given = saved(made_up()), {"history": 2, "jobs": 1, "settings": {"format": "trips"}}
    policies, vary = ["greedy", "random"], {"fleet": [4, 2]}
    swept = backtest(path, policies, vary=vary, out=tmp_path / "sizes", **given)
    alone = {
        size: backtest(path, policies, **given | {"settings": FLEET | {"fleet": size}})
        for size in (2, 4)
    }
    for row in swept.rows("summary"):
        own = alone[row["fleet"]][row["policy"]]
        assert (row["value"], row["served"]) == (own.value, own.served)
        assert (row["ci95_low"], row["ci95_high"]) == own.ci95
    large, _, small, _ = swept.rows("summary")
    steps = np.subtract(*([day.values["greedy"] for day in alone[n].days] for n in (4, 2)))
    assert (large["step_from"], small["step"]) == (2, None)
    assert large["step"] == pytest.approx(steps.mean())
    assert large["served_step"] == pytest.approx(large["served"] - small["served"])
    low, high = stats.ttest_1samp(steps, 0).confidence_interval()
    assert large["step_ci95_low"] <= low + 1e-6 < high - 1e-6 <= large["step_ci95_high"]
    page = (tmp_path / "sizes/report.html").read_text()
    assert "<h1>greedy serves" in page or "<h1>random serves" in page
    assert page.count("idle=stay") == 1
    assert page.index("What each step adds") < page.index("idle=stay")

    first, second = sorted((tmp_path / "sizes/points").iterdir())
    kept = first.stat().st_mtime_ns
    second.unlink()
    resumed = backtest(path, policies, vary=vary, out=tmp_path / "sizes", **given)
    assert (resumed.rows("summary"), first.stat().st_mtime_ns) == (swept.rows("summary"), kept)


class Breaks(simulator.Policy):
    def choose(self, arrival):
        if self.instance.capacities.sum() == 4 and self.instance.calendar.day % 7 == 1:
            raise ValueError("on a Friday")
        return next(iter(arrival.free), None)


def test_a_policy_that_fails_on_some_day_gives_no_answer_and_no_step(saved):
    given = {"vary": {"fleet": [2, 4]}, "settings": {"format": "trips"}, "history": 2, "jobs": 1}
    swept = backtest(saved(made_up()), [Breaks, "random"], **given)
    failed = swept.rows("summary")[2]
    assert (failed["served"], failed["step"], swept.reference) == (None, None, "random")
    assert "Breaks failed" in " ".join(swept.notes)


def test_a_zone_that_is_a_number_is_not_mistaken_for_an_index(saved):
    today = next_day(saved(made_up(names=tuple("123456"))), settings=FLEET)
    with pytest.raises(simulator.InputError, match="as text"):
        Matcher(today, "greedy").offer("1", value=9, duration=60, destination=3)
    matchers = [Matcher(today, "greedy") for _ in range(2)]
    for matcher, end in zip(matchers, ("3", "3.0"), strict=True):
        matcher.offer("1", value=9, duration=60, destination=end)
    assert matchers[0].state() == matchers[1].state()


def test_two_rosters_tell_what_one_more_worker_adds(matchsim, monkeypatch):
    monkeypatch.chdir(ROOT / "examples/roster")
    command = "backtest skills.csv -s log=jobs.csv -s duration_column=minutes -p greedy --jobs 1"
    shown = matchsim(*command.split(), "--vary", "offline=roster.csv,with-hire.csv")
    assert shown.status == 0
    assert "roster.csv to with-hire.csv" in shown.out
    assert "no row for 'Ed'" in " ".join(shown.out.split())
