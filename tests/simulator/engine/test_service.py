"""A matcher in a service: clock times, changed budgets, and its state."""

import json
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import simpy
from support import CASES, POLICIES, ROOT

import simulator
from simulator import InputError, Instance, Matcher, Policy

BIDS = "keyword,advertiser,bid,budget\na,x,1,9\na,y,0.7,6\nb,x,0.4,9\nb,z,1.1,7\n"
BIDS += "c,y,0.9,6\nc,z,0.3,7\n"
REACH = "keyword,pool,cost\na,x,0\na,y,1\nb,y,0\nb,z,1\nc,z,0\nc,x,2\n"
GO_ON = """
import json, sys, simulator
from datetime import datetime
graph, settings, stops = json.load(sys.stdin)
instance, made = simulator.load_scenario(graph, settings), {}
for spec, (state, rows) in stops.items():
    matcher = simulator.Matcher(instance, spec, unknown="skip", state=bytes.fromhex(state))
    made[spec] = [matcher.offer(t, time=datetime.fromisoformat(at), **job) for t, at, job in rows]
print(json.dumps(made))
"""


def day(seed, count, returns):
    rng, midnight = np.random.default_rng(seed), datetime(2026, 3, 2 + seed)
    rows = []
    for second in np.sort(rng.integers(86_400, size=count)).tolist():
        job = {
            "duration": int(rng.integers(9000)),
            "destination": "xyz"[rng.integers(3)],
            "value": int(rng.integers(9)),
        }
        rows.append(
            (
                ["a", "b", "c", "new"][rng.integers(4)],
                str(midnight + timedelta(seconds=second)),
                job if returns else {},
            )
        )
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("returns", [False, True])
def test_a_day_offered_row_by_row_and_across_a_restart(write, tmp_path, returns):
    settings = {"duration_column": "duration"} if returns else {"value_column": "bid"}
    for use, rows in (("log", day(0, 50, returns)), ("replay", day(1, 60, returns))):
        lines = [["keyword", "time", *rows[0][2]], *([t, at, *job.values()] for t, at, job in rows)]
        settings[use] = str(write(f"{use}.csv", "\n".join(",".join(map(str, r)) for r in lines)))
    graph, settings["periods"] = str(write("g.csv", REACH if returns else BIDS)), 4
    instance, matchers = simulator.load_scenario(graph, settings), {}
    for name in [*POLICIES, "independent+ocs"]:
        spec = name + ":samples=2" * ("mix" in name or name in ("windowed", "fully-correlated"))
        try:
            matchers[spec] = Matcher(instance, spec, unknown="skip")
        except InputError as refusal:
            assert "cannot run" in str(refusal)
    assert len(matchers) >= 4
    simulator.compare(instance, list(matchers), trials=1, jobs=1, log=tmp_path / "log", trace=1)
    events = list(map(json.loads, (tmp_path / "log").read_text().splitlines()))
    made, stops = {}, {}
    for stop, (spec, matcher) in zip(
        np.random.default_rng(0).integers(60, size=99), matchers.items(), strict=False
    ):
        made[spec] = []
        for k, (type_, at, job) in enumerate(rows):
            if k == stop:
                stops[spec] = matcher.state().hex(), rows[k:]
            made[spec].append(matcher.offer(type_, time=datetime.fromisoformat(at), **job))
        traced = [e for e in events if e["event"] == "decision" and e["policy"] == spec]
        for event, decision in zip(traced, made[spec], strict=True):
            if "choice" in event:
                assert event["choice"] == (
                    None if decision is None else instance.offline[decision]
                ), spec
            else:
                assert list(event["fractions"].values()) == [x for x in decision if x], spec
    text = json.dumps([graph, settings, stops])
    later = json.loads(
        subprocess.check_output([sys.executable, "-c", GO_ON], input=text, text=True)
    )
    assert later == {spec: made[spec][-len(rest) :] for spec, (_, rest) in stops.items()}


def two_budgets():
    return Instance.from_sparse(
        [[1, 0.5]], values=True, budgets=[2, 30], offline=["x", "y"], arrivals=40
    )


@pytest.mark.parametrize("spec", ["greedy", "msvv", "pace", "re-solve", "independent+ocs+greedy"])
def test_a_raised_budget_is_used_and_comes_back(spec):
    matcher = Matcher(two_budgets(), spec)
    for _ in range(10):
        matcher.offer(0)
    before = matcher.load
    matcher.set_left("x", 100)
    matcher.set_left(1, 0.5 if spec.startswith("independent") else 20)
    assert (matcher.left[0], matcher.load.tolist()) == (100, before.tolist())
    made = [matcher.offer(0) for _ in range(20)]
    assert made[-15:] == [0] * 15
    assert matcher.load[0] == before[0] + made.count(0) == 100 + before[0] - matcher.left[0]
    again = Matcher(two_budgets(), spec, state=matcher.state())
    assert (again.left.tolist(), again.value, again.state()) == (
        matcher.left.tolist(),
        matcher.value,
        matcher.state(),
    )


@pytest.mark.parametrize(
    ("spec", "returns"),
    [(spec, None) for spec in ("greedy", "random", "ranking", "msvv", "pace", "re-solve")]
    + [(spec, simulator.Returns()) for spec in ("greedy", "ranking", "most-stock")],
)
def test_a_changed_capacity(spec, returns):
    matcher = Matcher(Instance.from_sparse([[1, 1]], arrivals=9, returns=returns), spec)
    first = matcher.offer(0)
    matcher.set_left(first, 3)
    matcher.set_left(1 - first, 0)
    assert [matcher.offer(0) for _ in range(4)] == [first, first, first, None]
    assert matcher.load[first] == 4


def test_a_policy_that_planned_for_its_capacities_refuses_a_change():
    matcher = Matcher(Instance.from_sparse([[1, 1]]), "two-choice")
    with pytest.raises(InputError, match="two-choice"):
        matcher.set_left(0, 2)
    assert matcher.left.tolist() == [1, 1]


def test_what_was_spent_comes_back_even_if_the_policy_has_changed():
    class Mine(Policy):
        def __init__(self, u):
            self.u = u

        def choose(self, arrival):
            return self.u

    matcher = Matcher(two_budgets(), Mine(1))
    matcher.offer(0)
    again = Matcher(two_budgets(), Mine(0), state=matcher.state())
    assert (again.left.tolist(), again.offer(0)) == ([2, 29.5], 0)


def test_a_wrong_or_damaged_state_is_refused():
    state = Matcher(two_budgets(), "greedy").state()
    for scenario, spec, given, words in (
        (two_budgets(), "msvv", state, "of the policy 'greedy'"),
        ("zipf", "greedy", state, "another instance"),
        (two_budgets(), "greedy", state[:-1], "damaged"),
        (two_budgets(), "greedy", state.replace(b"greedy", b"greedz"), "damaged"),
        (two_budgets(), "greedy", b"", "damaged"),
    ):
        with pytest.raises(InputError, match=words):
            Matcher(scenario, spec, state=given)


def test_a_stored_state_of_format_1_opens():
    state = (ROOT / "tests/data/states/format-1.state").read_bytes()
    matcher = Matcher(CASES / "bids-truncated.toml", "msvv", state=state)
    stored = json.loads((ROOT / "tests/data/states/format-1.json").read_text())
    assert {"left": matcher.left.tolist(), "value": matcher.value} == stored


@pytest.mark.filterwarnings("ignore:.*a type that is not in the graph")
def test_the_next_day_has_the_forecast_of_a_backtest(write):
    rows = [row for seed in range(4) for row in day(seed, 30 + 5 * seed, False)]
    graph, given = write("g.csv", BIDS), {"value_column": "bid"}

    def log(count):
        lines = (f"{t},{at}\n" for t, at, _ in rows[:count])
        return given | {"log": write(f"{count}.csv", "keyword,time\n" + "".join(lines))}

    (tested,) = simulator.backtest(
        graph, ["pace"], settings=log(150), history=2, first="2026-03-05"
    ).days
    matcher = Matcher(
        simulator.next_day(graph, settings=log(105), history=2), "pace", unknown="skip"
    )
    for type_, at, _ in rows[105:]:
        matcher.offer(type_, time=datetime.fromisoformat(at))
    assert matcher.value == pytest.approx(tested.values["pace"], rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*a type that is not in the graph")
def test_a_matcher_for_the_next_day_refuses_other_days_and_other_forms_of_time(write):
    lines = (f"{t},{at}\n" for seed in range(2) for t, at, _ in day(seed, 30, False))
    settings = {"value_column": "bid", "log": write("log.csv", "keyword,time\n" + "".join(lines))}
    today = simulator.next_day(write("g.csv", BIDS), settings=settings)
    matcher, untroubled = Matcher(today, "pace"), Matcher(today, "pace")
    for time in (datetime(2026, 3, 3, 23, 59), datetime(2026, 3, 5)):
        with pytest.raises(InputError, match="this matcher is for 2026-03-04"):
            matcher.offer("a", time=time)
    for time in ("2026-03-04 09:00", np.datetime64("2026-03-04"), 1.7e9):
        with pytest.raises(InputError, match="time is a datetime or"):
            matcher.offer("a", time=time)
    for own in (matcher, untroubled):
        own.offer("a", time=datetime(2026, 3, 4, 6))
    assert matcher.state() == untroubled.state()
    with pytest.raises(InputError, match="05:00:00 follows a later arrival"):
        matcher.offer("a", time=datetime(2026, 3, 4, 5))


@pytest.mark.parametrize("budget", [10, 200])
def test_dual_descent_aims_at_a_changed_budget(budget):
    def one(size):
        instance = Instance.from_sparse([[1]], values=True, budgets=[size], arrivals=300)
        return Matcher(instance, "dual-descent")

    changed, given = one(50), one(budget)
    changed.set_left(0, budget)
    assert [changed.offer(0) for _ in range(300)] == [given.offer(0) for _ in range(300)]


def test_a_state_that_is_taken_in_play_has_the_units_that_came_back():
    matcher, env, seen = Matcher("ride-hailing", "greedy"), simpy.Environment(), []
    env.process(matcher.play(env, on_return=lambda _: seen.append((matcher.state(), matcher.left))))
    env.run(until=0.5)
    state, left = seen[-1]
    assert Matcher("ride-hailing", "greedy", state=state).left.tolist() == left.tolist()


def test_next_day_warns_of_unused_bids_and_of_an_old_log(write):
    lines = (f"{t},{at}\n" for t, at, _ in day(0, 30, False) if t != "new")
    settings = {"log": write("log.csv", "keyword,time\n" + "".join(lines))}
    with pytest.warns(UserWarning, match="value_column|365 days old") as caught:
        today = simulator.next_day(write("g.csv", BIDS), settings=settings, date="2027-03-02")
    assert len(caught) == 2
    assert Matcher(today, "greedy", unknown="skip").offer("a ") == 0


def test_a_time_in_single_precision_does_not_fall():
    instance = Instance(1, 1, ([0], [0]), capacities=5, arrivals=10)
    matcher = Matcher(instance, "greedy")
    for time in (0.7, np.float32(0.7)):
        matcher.offer(0, time=time)
    assert Matcher(instance, "greedy", state=matcher.state()).value == 2


def coming_day(date):
    folder = ROOT / "tests/data/format-1/days"
    settings = {"value_column": "bid", "log": folder / "queries.csv"}
    return simulator.next_day(folder / "bids.csv", settings=settings, date=date)


@pytest.mark.parametrize("time", [datetime(2026, 3, 8, 8), 0.3, None])
def test_a_matcher_refuses_the_state_of_another_day_with_the_same_forecast(time):
    saturday, sunday = coming_day("2026-03-08"), coming_day("2026-03-09")
    assert saturday.digest() == sunday.digest()
    matcher = Matcher(saturday, "greedy")
    matcher.offer("k0", time=time)
    assert Matcher(saturday, "greedy", state=matcher.state()).value == matcher.value > 0
    with pytest.raises(
        InputError, match="state is of 2026-03-08, and this matcher is for 2026-03-09"
    ):
        Matcher(sunday, "greedy", state=matcher.state())


def test_a_state_that_the_release_stored_is_refused_on_another_day():
    state = (ROOT / "tests/data/format-1/days/budgets.state").read_bytes()
    with pytest.raises(InputError, match="state is of 2026-03-08"):
        Matcher(coming_day("2026-03-09"), "pace", state=state)


@pytest.mark.parametrize("time", [pd.NaT, 36000.0, 36000, np.float32(12), float("nan")])
def test_what_is_no_time_is_refused_and_changes_nothing(time):
    matcher = Matcher(coming_day("2026-03-08"), "greedy")
    with pytest.raises(InputError, match=r"time is (missing|a datetime or the elapsed share)"):
        matcher.offer("k0", time=time)
    assert matcher.value == 0
    assert matcher.offer("k0", time=0.1) is not None


def test_numbers_that_a_state_cannot_hold_are_refused():
    matcher = Matcher("three-quarters", "ranking", seed=2**70)
    with pytest.raises(InputError, match="seed of up to 64 bits"):
        matcher.state()
    with pytest.raises(InputError, match="at most 63 bits"):
        matcher.reset(2**70)


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


ADS = ROOT / "examples/search-ads"


@pytest.mark.parametrize("periods", [1, 6])
@pytest.mark.parametrize("spec", ["re-solve:times=20", "independent:samples=20+ocs"])
def test_offering_a_day_with_its_times_gives_the_replays_value(spec, periods):
    fit = {"value_column": "bid", "log": ADS / "monday.csv", "periods": periods}
    day = simulator.load_scenario(ADS / "bids.csv", fit | {"replay": ADS / "tuesday.csv"})
    matcher = simulator.Matcher(simulator.load_scenario(ADS / "bids.csv", fit), spec)
    for type_, time in zip(day.replay.types, day.replay.times, strict=True):
        matcher.offer(type_, time=time)
    assert matcher.value == pytest.approx(compare(day, [spec], 1)[spec].value, rel=1e-12)
