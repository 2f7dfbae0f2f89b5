"""Times, durations and rosters in the shapes that real exports have. Each folder is one shape."""

import datetime
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import parquet
from support import ROOT

import simulator
from simulator import InputError
from simulator.inputs.summary import summary

DATA, HOUR = ROOT / "tests/data/times", 3600


def arguments(name, **settings):
    folder = DATA / name
    if (folder / "trips.csv").exists():
        return folder / "trips.csv", {"format": "trips", "fleet": 2} | settings
    usual = {"log": next(folder.glob("jobs.*"))}
    usual |= {"offline": folder / "roster.csv"} if (folder / "roster.csv").exists() else {}
    usual |= {} if "end_column" in settings else {"duration_column": "minutes"}
    return folder / "skills.csv", usual | settings


def load(name, **settings):
    return simulator.load_scenario(*arguments(name, **settings))


def said(instance):
    return " ".join(instance.notes)


def span(instance):
    return next(file["span"] for file in instance.files if "span" in file)


def served_once(name, **settings):
    """How many of the log's jobs `greedy` serves, when that one day is replayed."""
    instance = load(name, replay=DATA / name / "jobs.csv", **settings)
    return simulator.compare(instance, ["greedy"], trials=1, jobs=1).policies[0].value


@pytest.mark.parametrize(
    ("name", "settings", "seconds"),
    [
        ("split-end", {"end_column": "end time"}, [24.5 * HOUR, 1800, 1800]),
        ("split-end", {"end_column": "end date"}, [24.5 * HOUR, 1800, 1800]),
        ("minutes-seconds", {"duration_column": "handle (mm:ss)"}, [630]),
        ("absurd-durations", {"duration_column": "handle_time", "duration_unit": "ms"}, [630]),
        ("coarse-end", {}, [400 + 300]),
        ("offset-start-bare-end", {"end_column": "end"}, [900]),
        ("offset-start-bare-end", {"end_column": "end", "time_zone": "UTC"}, [900]),
        ("overnight-job", {"end_column": "end"}, [HOUR, 14 * HOUR]),
        ("autumn-hour", {"end_column": "end", "time_zone": "America/New_York"}, [1200] * 3),
        ("worded-span", {"duration_column": "duration"}, [605, 3720, 45]),
    ],
)
def test_durations(name, settings, seconds):
    assert load(name, **settings).logged.durations[: len(seconds)].tolist() == seconds


def test_each_clock_column_joins_its_own_date_column():
    places = {"log_type_column": "CheckoutKioskName", "destination_column": "ReturnKioskName"}
    times = {"time_column": "CheckoutTimeLocal", "end_column": "ReturnTimeLocal"}
    assert len(load("split-trips", **places, **times).returns.past) == 3


def test_a_timestamp_goes_before_its_hour():
    assert len(load("hour-beside-stamp", duration_column="trip_seconds").returns.past) == 3


def test_a_date_that_could_be_either_is_named_and_can_be_decided():
    assert "read as 2026-02-01; -s date_order=mdy" in said(load("one-day-us"))
    decided = load("one-day-us", date_order="mdy")
    assert (span(decided)[0], decided.notes) == ("2026-01-02 08:00:00", ())


def test_dates_in_both_orders_are_refused_even_if_bad_rows_are_skipped():
    with pytest.raises(InputError, match="both orders") as caught:
        load("mixed-orders", bad_rows="skip")
    assert not caught.value.settings


def test_minutes_and_seconds_without_a_hint(write):
    jobs = write("jobs.csv", "job,time,handle\nfix,2026-03-02 08:00,10:30\n")
    settings = {"log": jobs, "duration_column": "handle"}
    assert "duration_unit=mm:ss" in said(load("minutes-seconds", **settings))
    decided = load("minutes-seconds", **settings, duration_unit="mm:ss")
    assert (decided.logged.durations.tolist(), decided.notes) == ([630], ())


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("absurd-durations", {"duration_column": "handle_time"}, "175.0 hours"),
        ("open-end", {"end_column": "end"}, "over a year by column 'end', first at line 2"),
        ("shift-dot", {}, "7.3 is read as 07:18"),
        ("shift-serial", {}, "0.375 is read as 00:22"),
        ("shift-no-pm", {}, "20 hours"),
        ("shift-blank", {}, "always on shift"),
    ],
)
def test_what_cannot_be_meant_is_said(name, settings, words):
    assert words in said(load(name, **settings))


def test_an_end_before_its_start_in_the_night_names_the_change_of_clocks():
    with pytest.raises(InputError, match=r"clocks went back.*time_zone") as caught:
        load("autumn-hour", end_column="end")
    assert not caught.value.settings


def test_a_log_keeps_its_own_clock():
    assert served_once("offsets-and-shifts") == 4
    assert served_once("offsets-and-shifts", time_zone="UTC") == 0
    assert span(load("zone-letters"))[0] == "2026-06-02 08:00:00"
    zoned = load("zoned-parquet")
    frame = pd.read_parquet(DATA / "zoned-parquet/jobs.parquet")
    skills = pd.read_csv(DATA / "zoned-parquet/skills.csv")
    from_frame = simulator.Instance.from_table(skills, log=frame, duration_column="minutes")
    for instance in (zoned, from_frame):
        (day,) = instance.returns.past
        assert (day.times[0], day.times[-1]) == (9 * HOUR, 22 * HOUR)


def test_offsets_that_change_are_those_of_a_zone(write):
    rows = ["2026-03-06T09:00:00-05:00", "2026-03-09T09:00:00-04:00"]
    jobs = write("jobs.csv", "job,time,minutes\n" + "".join(f"fix,{row},5\n" for row in rows))
    instance = load("zone-letters", log=jobs)
    assert instance.calendar.zone == "America/New_York"
    assert [day.times[0] for day in instance.returns.past] == [9 * HOUR] * 2


def test_a_station_with_a_decimal_point_is_the_same_station():
    assert sorted(load("float-stations").offline) == ["21", "34"]


@pytest.mark.parametrize(
    ("name", "served"),
    [
        ("roster-by-date", [0, 3, 0, 0, 1, 0]),
        ("roster-by-weekday", [0, 3, 0, 0, 1, 0]),
        ("roster-break", [2] * 6),
    ],
)
def test_rosters(name, served):
    path, settings = arguments(name)
    found = simulator.backtest(path, ["greedy"], settings=settings, history=1, jobs=1)
    assert [day.values["greedy"] for day in found.days] == served
    outside = "no shift starts on 2026-03-07, 2026-03-08" in " ".join(found.scenario.notes)
    assert outside == (name == "roster-by-date")


@pytest.mark.parametrize("name", ["roster-by-date", "roster-by-weekday"])
def test_a_roster_with_days_is_inspected_but_not_compared(name, matchsim):
    path, settings = arguments(name)
    options = [f"--set={key}={value}" for key, value in settings.items()]
    shown = matchsim("inspect", path, *options).out
    assert "2026-03-06 22:00 to 06:00" in shown or "Sat 08:00 to 10:00" in shown
    refused = matchsim("compare", path, *options)
    assert (refused.status, "backtest" in refused.err) == (2, True)
    with pytest.raises(InputError, match="next_day"):
        simulator.Matcher(load(name), "greedy")


def test_one_worker_may_have_two_shifts():
    assert served_once("shift-split") == 3


@pytest.mark.parametrize("name", ["shift-am", "shift-dated"])
def test_shifts_in_other_spellings(name):
    assert summary(load(name))["returns"]["pools"][0]["shifts"] == [[9 * HOUR, 17 * HOUR]]


def with_roster(write, text, **settings):
    return load("roster-by-date", offline=write("own.csv", text.replace(" | ", "\n")), **settings)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("worker,days,start,end | ann,Weekends,9:00,17:00", [(57, 65), (81, 89)]),
        ("worker,day,start,end,break start,break end | ann,Thu,9:00,17:00,-,-", [(9, 17)]),
        ("worker,day,start,end | ann,Thu,9:00,17:00 | ann,Fri,OFF,OFF", [(9, 17)]),
        ("worker,day,date,start,end | ann,Mon,2026-03-02,9:00,17:00", [(9, 17)]),
        ("worker,from,until | ann,2026-03-02T14:00Z,2026-03-02T22:00Z", [(9, 17)]),
        ("worker,day,from,until | ann,yes,9:00,17:00", [(9, 17)]),
    ],
)
def test_the_shifts_of_other_rosters(text, hours, write):
    """A week's hours count from Thursday, and a date's from 2 March."""
    instance = with_roster(write, text, time_zone="America/New_York")
    shifts = np.array(summary(instance)["returns"]["pools"][0]["shifts"]) / HOUR
    first = (datetime.date(2026, 3, 2) - datetime.date(1970, 1, 1)).days * 24
    assert np.array_equal(shifts % first, hours)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("worker,day off,from,until | ann,Sun,8:00,12:00 | ann,Sun,13:00,17:00", "holds days"),
        ("worker,day,from,until | ann,Sun,8:00,", "a start and an end"),
        ("worker,day,from,until | ann,Sun,8:00,9:00 | ann,lundi,8:00,9:00", "write the weekdays"),
        (
            "worker,start date,end date,start time,end time | "
            "ann,2026-03-02,2026-03-08,8:00,16:00 | ann,2026-03-09,2026-03-10,8:00,16:00",
            "a row for each date",
        ),
    ],
)
def test_an_unclear_roster_is_refused_with_no_guess(text, words, write):
    with pytest.raises(InputError, match=words) as caught:
        with_roster(write, text, bad_rows="skip")
    assert not caught.value.settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "worker,jour,from,until | ann,lundi,8:00,16:00 | ann,mardi,8:00,16:00",
            "shift_day_column",
        ),
        ("worker,rota,from,until | ann,Mon-Fri,8:00,16:00", "shift_day_column=rota"),
        ("worker,Mon,Tue,Wed,Thu,Fri | ann,early,late,early,late,late", "a row for each shift"),
        ("worker,from,until | ann,9:00,1:00", "16 hours"),
    ],
)
def test_what_a_roster_may_mean_otherwise_stands_above_the_results(text, words, write):
    assert words in " ".join(with_roster(write, text).files[1]["caveats"])


def test_ends_settle_their_own_order_of_day_and_month(write):
    jobs = write("jobs.csv", "job,time,end\nfix,2026-02-03 09:00,2/3/2026 09:20\n")
    assert load("open-end", log=jobs, end_column="end").logged.durations.tolist() == [1200]


def test_unknown_columns_of_a_roster_are_not_guessed_at():
    with pytest.raises(InputError, match="from_column and until_column") as caught:
        load("roster-unknown")
    assert not caught.value.settings


def test_inspect_sets_one_day_against_the_budgets_and_names_a_column_once(matchsim, write):
    bids = write("bids.csv", "keyword,advertiser,bid,budget,live\nk,a,2,8,yes\nk,b,1,2,no\n")
    rows = "".join(f"k,2026-03-0{day} 1{hour}:00\n" for day in "234" for hour in range(5))
    given = [
        bids,
        "-s",
        "value_column=bid",
        "-s",
        f"log={write('log.csv', 'keyword,time' + chr(10) + rows)}",
    ]
    shown = " ".join(matchsim("inspect", *given).out.split())
    assert "On the mean of the log's 3 days, demand is 10, or 1 times the supply" in shown
    assert shown.count("'live'") == 1
    assert matchsim("compare", *given, "-p", "greedy", "--trials", 2).out.count("'live'") == 1


BIDS = {"value_column": "bid", "model": "fixed"}


def test_stored_tables():
    with pytest.raises(InputError, match=r"Delta table.*export"):
        simulator.load_scenario(DATA / "delta-table/bids", BIDS)
    with pytest.raises(InputError, match=r"formula in cell [A-Z]\d"):
        simulator.load_scenario(DATA / "formula-zero/bids.xlsx", BIDS)
    mixed = simulator.compare(DATA / "mixed-parts/bids", ["greedy"], settings=BIDS, trials=1)
    assert mixed.optimum.mean == 3.5


def test_only_the_folders_within_a_table_give_it_columns_and_those_are_text(tmp_path):
    for name in ("02134", "2134"):
        (folder := tmp_path / f"run=1/edges/type={name}").mkdir(parents=True)
        parquet.write_table(pa.table({"offline": ["a"]}), folder / "part.parquet")
    parts = simulator.load_scenario(tmp_path / "run=1/edges")
    assert sorted(parts.types) == ["02134", "2134"]
    single = shutil.copy(DATA / "mixed-parts/bids/part-0.parquet", tmp_path / "run=1")
    for instance in (parts, simulator.load_scenario(single)):
        assert "run" not in [column["header"] for column in instance.files[0]["columns"]]


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbook_has_its_clock_times_on_either_system_of_dates(from_1904, tmp_path):
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
    book.active.append(["worker", "date", "from", "until"])
    book.active.append(["ann", datetime.date(2026, 3, 2), 9 / 24, 26 / 24])
    book.active["C2"].number_format = book.active["D2"].number_format = "hh:mm"
    book.save(tmp_path / "roster.xlsx")
    instance = load("shift-am", offline=tmp_path / "roster.xlsx")
    assert np.array_equal(instance.returns.shifts, [[9 * HOUR, 26 * HOUR]])
