"""Trips, rosters and costs from tables."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import simulator
from simulator import InputError, load_scenario

SKILLS = "job,worker,cost\nfix,ann,1\nfix,bo,2\nfit,bo,0\n"
ROSTER = "worker,from,until\nann,08:00,16:00\nbo,22:00,06:00\n"
JOBS = "time,job,{}\n2026-03-02 09:00,fix,{}\n2026-03-02 23:50,fit,{}\n"


@pytest.fixture
def load(write):
    def load(log, roster=ROSTER, **given):
        tables = {"log": write("log.csv", log), "offline": write("roster.csv", roster)}
        return load_scenario(write("g.csv", SKILLS), tables | given)

    return load


@pytest.mark.parametrize(
    ("setting", "cells"),
    [
        ("duration_column", ("duration", 1800, 1200)),
        ("duration_column", ("Duration (min)", 30, 20)),
        ("duration_column", ("duration_ms", 1800_000, 1200_000)),
        ("duration_column", ("length", "0:30:00", "0 days 00:20:00")),
        ("end_column", ("done", "2026-03-02 09:30", "2026-03-03 00:10")),
        ("end_column", ("done", "09:30", "00:10")),
    ],
)
def test_durations_in_any_form_and_headers_that_find_the_rest(load, setting, cells):
    returns = load(JOBS.format(*cells), **{setting: cells[0]}).returns
    (day,) = returns.past
    assert (day.times.tolist(), day.durations.tolist()) == ([32_400, 85_800], [1800, 1200])
    assert returns.shifts.tolist() == [[28_800, 57_600], [79_200, 21_600]]
    assert (returns.costs.tolist(), returns.horizon) == ([1, 2, 0], 86_400)


def test_a_header_alone_turns_nothing_on(write):
    log = write("log.csv", JOBS.format("duration", 1800, 1200))
    instance = load_scenario(write("g.csv", SKILLS), {"log": log})
    assert instance.returns is None
    assert "add -s duration_column=duration" in " ".join(instance.notes)


@pytest.mark.parametrize(
    ("cells", "roster", "setting", "words"),
    [
        (("duration", 5, -5), ROSTER, "duration", "log.csv, line 3: the duration -5 is negative"),
        (("end", "2026-03-02 08:00", "2026-03-03"), ROSTER, "end", "line 2: .* before its start"),
        (("duration,to", "5,ann", "5,cy"), ROSTER, "duration", "line 3: the destination 'cy'"),
        (("duration", 5, 5), ROSTER.replace("16:", "08:"), "duration", "line 2: .*no length"),
    ],
)
def test_bad_input_has_its_place_and_cause(load, cells, roster, setting, words):
    with pytest.raises(InputError, match=words):
        load(JOBS.format(*cells), roster, **{f"{setting}_column": setting})


def made_up_trips(days=6, seed=0):
    rng, count = np.random.default_rng(seed), 200 * days
    start = pd.Timestamp("2026-03-02") + pd.to_timedelta(np.arange(count) * 432, "s")
    zones = rng.choice(["a", "b", "c", "far"], (2, count), p=[0.5, 0.3, 0.19, 0.01])
    lengths = pd.to_timedelta(rng.integers(200, 900, count), "s")
    columns = (start, start + lengths, *zones, rng.integers(5, 30, count))
    names = ("started_at", "ended_at", "start_station", "end_station", "fare")
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def test_one_table_of_trips():
    instance = simulator.Instance.from_table(made_up_trips(), format="trips", fleet=10)
    assert dict(zip(instance.offline, instance.capacities, strict=True)) == {"a": 5, "b": 3, "c": 2}
    assert len(instance.returns.past) == 6
    assert "stranded" not in " ".join(instance.notes)


def test_pools_that_are_cut_off_and_a_table_that_is_not_called_trips(tmp_path):
    for reach, is_cut_off in ((1, True), (10**6, False)):
        instance = simulator.Instance.from_table(
            made_up_trips(), format="trips", fleet=10, reach=reach
        )
        assert ("from just one pool" in " ".join(instance.notes)) == is_cut_off
    (tmp_path / "t.csv").write_text(
        "trip_id,pickup_time,dropoff_time,pickup_zone,dropoff_zone\n7,9:00,9:30,a,b\n3,9:10,9:20,b,a\n"
    )
    with pytest.raises(simulator.InputError, match="format=trips") as refusal:
        simulator.load_scenario(tmp_path / "t.csv")
    assert not refusal.value.settings


@pytest.mark.slow
@pytest.mark.draws
@pytest.mark.parametrize("key", ["fleet", "seed"])
def test_a_sweep_draws_what_a_fleet_earns_and_serves(tmp_path, key):
    given = {"settings": {"arrivals": 50}, "trials": 2, "jobs": 1, "out": tmp_path}
    found = simulator.sweep("ride-hailing", ["greedy"], vary={key: [2, 4]}, **given)
    assert f"{found.rows('summary')[0]['served']:.1%}" in found.to_markdown()
    assert "greedy (value)" in found.to_latex()
    assert "that is served" in (tmp_path / "figures/amounts.svg").read_text()


@pytest.mark.slow
def test_a_backtest_makes_its_pools_from_earlier_days(tmp_path):
    trips, found = made_up_trips(), []
    for last_origin in (None, "new"):
        trips.loc[1000:, "start_station"] = last_origin or trips.start_station[1000:]
        trips.to_csv(tmp_path / "t.csv", index=False)
        given = {"settings": {"format": "trips", "fleet": 2}, "history": 2, "jobs": 1}
        found.append(
            simulator.backtest(tmp_path / "t.csv", ["stock-prices:rounds=3"], **given).days
        )
    assert found[0][:-1] == found[1][:-1]
    assert found[1][-1].optimum == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fleet", "first", "optimum", "greedy"),
    [
        ("taxi", 80, "2023-03-01", 28_696.76, 18_853.21),
        ("taxi", 40, "2023-03-01", 20_647.44, 12_075.46),
        ("bike", 150, "2014-10-01", 1100.09, 1021.19),
    ],
)
def test_the_first_days_of_the_public_trips(data, name, fleet, first, optimum, greedy):
    """The figures are those of a separate implementation, whose optima agree with OR-Tools."""
    tables = {"offline": data / f"{name}-fleet-{fleet}.csv", "log": data / f"{name}-trips.csv.gz"}
    given = {"settings": tables | {"duration_column": "duration"}, "first": first, "last": first}
    (day,) = simulator.backtest(data / f"{name}-reach.csv", ["greedy"], **given).days
    assert (day.optimum, day.values["greedy"]) == pytest.approx((optimum, greedy), abs=0.005)


def test_units_are_settled_cell_by_cell(load):
    roster = "worker,starts,ends\nann,8,16:20\nbo,22:00,30\n"
    returns = load(JOBS.format("minutes", "1:30:00", 20), roster, duration_column="minutes").returns
    assert returns.past[0].durations.tolist() == [5400, 1200]
    assert returns.shifts.tolist() == [[28_800, 58_800], [79_200, 21_600]]


def test_an_end_goes_before_a_duration_of_unknown_unit():
    trips = made_up_trips()
    plain = simulator.Instance.from_table(trips, format="trips", fleet=3)
    trips["duration"] = (trips.ended_at - trips.started_at).dt.total_seconds() / 60
    assert simulator.Instance.from_table(trips, format="trips", fleet=3).digest() == plain.digest()
    alone = simulator.Instance.from_table(trips.drop(columns="ended_at"), format="trips", fleet=3)
    assert "'duration' is read as seconds" in " ".join(alone.notes)
    with pytest.raises(InputError, match="no trip ends where any starts"):
        simulator.Instance.from_table(trips.assign(end_station="A"), format="trips", fleet=3)


def test_a_zone_in_two_spellings_is_named():
    trips = made_up_trips()
    trips.loc[3, "end_station"] = "A"
    instance = simulator.Instance.from_table(trips, format="trips", fleet=10)
    assert "'a' and 'A' are taken as different names" in " ".join(instance.notes)


def test_trips_without_origins_are_refused_in_their_own_words():
    with pytest.raises(InputError, match="no column has the trips' origins"):
        simulator.Instance.from_table(
            made_up_trips().drop(columns="start_station"), format="trips", fleet=10
        )


def test_trips_that_lack_a_column_are_told_just_that_one():
    trips = made_up_trips().drop(columns="end_station")
    with pytest.raises(InputError, match=r"trips needs a destination \(destination_column\);"):
        simulator.Instance.from_table(trips, format="trips", fleet=10)


def test_too_many_periods_are_refused_before_they_take_memory():
    trips = ROOT / "tests/data/format-1/days/trips.csv"
    with pytest.raises(simulator.InputError, match="past the limit on periods"):
        simulator.load_scenario(trips, {"format": "trips", "fleet": 3, "periods": 10**8})
