"""Small cases on which a release gave a wrong number, or lost a run. Each has its right value."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import FAULTS, ROOT, numbers

import simulator
from simulator import Arrivals, Guarantee, Instance, Policy, Replay, Results
from simulator.experiments import defaults


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "spec", "trials"),
    [
        ("refuses-the-best", "re-solve", 100),
        ("unplanned-arrivals", "re-solve", 2),
        ("one-step", "lp-rounding", 2),
        ("same-law", "mean-field", 300),
    ],
)
def test_nothing_needs_to_be_lost(case, spec, trials):
    assert compare(FAULTS / f"{case}.toml", [spec], trials)[spec].ratio == pytest.approx(1)


def test_re_solve_refuses_an_unplanned_type_below_the_price():
    folder = FAULTS / "unseen-types"
    files = {"offline": "caps.csv", "log": "fit.txt", "replay": "test.txt"}
    given = {"format": "matrix"} | {key: folder / name for key, name in files.items()}
    ours, fixed = compare(folder / "m.csv", ["re-solve", "bid-price"], settings=given)
    assert ours.ratio >= fixed.ratio == pytest.approx(0.88, abs=0.005)


def test_a_random_order_of_one_distribution_is_the_given_order():
    specs = ["mean-field", "lookahead", "online-optimal", "ocrs:samples=50", "re-solve"]
    laws = (Arrivals([2, 3], [[0.3, 0.6]] * 2, order) for order in ("given", "random"))
    instances = (Instance.from_sparse([[1, 1], [1, 0]], arrivals=law) for law in laws)
    given, shuffled = (numbers(compare(instance, specs, 20)) for instance in instances)
    assert given == shuffled


@pytest.mark.parametrize("count", [50, 100, 350])
def test_value_over_time_counts_what_came_before_each_slices_end(count):
    instance = Instance(1, 1, ([0], [0]), capacities=count, arrivals=count)
    expected = [(k + 1) * count // 50 for k in range(50)]
    assert compare(instance, ["greedy"])["greedy"].value_over_time == expected


def test_explain_offers_nothing_better_where_nothing_is(matchsim):
    shown = matchsim("explain", FAULTS / "better-is-worse.toml", "-p", "greedy").out
    (step,) = [line for line in shown.splitlines() if line.startswith("1 ")]
    assert step.split()[-1] == "0.95"


def test_explain_offers_a_whole_match_that_is_better(matchsim, write):
    text = (FAULTS / "better-is-worse.toml").read_text().replace("{ a = 2 }", "{ a = 2, b = 1.9 }")
    shown = matchsim("explain", write("case.toml", text), "-p", "greedy").out
    (step,) = [line for line in shown.splitlines() if line.startswith("0 ")]
    assert step.split()[-1] == "b"


def test_an_isolated_vertex_leaves_equal_values_unweighted():
    instance = Instance.from_sparse([[2, 2, 0], [0, 2, 0]], values=True)
    assert (instance.objective, instance.is_weighted) == ("weights", False)
    assert compare(instance, ["random"])["random"].guarantee == 0.5


def test_a_guarantee_is_rounded_down():
    assert str(Guarantee(0.6409, stages={"ocs": 0.6299})) == "0.640, 0.629 with +ocs"


def test_record_picks_the_policies_of_compare(matchsim, tmp_path, monkeypatch):
    monkeypatch.setattr(defaults, "TRIALS", 10)
    monkeypatch.setattr(defaults, "_BUDGET", 2e6)  # by which the rule leaves some out
    monkeypatch.setattr(defaults, "VISITS_A_SECOND", 1e3)  # and a pilot would leave out more
    scenario = ["erdos-renyi", "-s", "n=20", "--jobs", 1]
    compared = json.loads(matchsim("compare", *scenario, "--format", "json").out)["policies"]
    matchsim("record", *scenario, "--exact", "-o", tmp_path / "pins.toml")
    lines = (tmp_path / "pins.toml").read_text().splitlines()
    recorded = [line.split('"')[1] for line in lines if line.startswith("policy")]
    assert recorded == [policy["spec"] for policy in compared]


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


@pytest.mark.parametrize("spec", ["re-solve", "mean-field"])
def test_late_in_the_day_there_is_no_point_in_waiting(spec):
    instance = Instance(2, 1, ([0, 1], [0, 0]), values=[1, 3], arrivals=1000)
    matcher = simulator.Matcher(instance, spec)
    assert [matcher.offer(0, time=time) for time in (0, 0.5, 0.9995)] == [None, None, 0]


def test_a_replay_with_no_log_says_what_policies_expect():
    given = {"value_column": "bid", "replay": ADS / "tuesday.csv"}
    shown = " ".join(repr(compare(ADS / "bids.csv", ["greedy"], settings=given)).split())
    assert "policies are told to expect 40 arrivals" in shown
    assert "-s log=FILE" in shown


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ({"replay": Replay([0] * 100)}, {}, "has 100 arrivals, and the forecast expects 10,"),
        ({"replay": Replay([0] * 3)}, {}, "misjudge when the day ends"),
        ({"replay": Replay([0, 0], times=[0, 0.9])}, {}, "know the time"),
        ({}, {"forecast_volume": 1.3}, "know the time"),
        ({"replay": Replay([0] * 11)}, {"forecast_volume": 2}, "know the time"),
        ({"replay": Replay([0] * 11)}, {}, None),
    ],
)
def test_a_wrong_volume_gets_a_note_that_says_what_policies_know(options, settings, words):
    instance = Instance(1, 1, ([0], [0]), arrivals=10, **options)
    notes = compare(instance, ["greedy"], settings=settings).scenario.notes
    assert [words in note for note in notes] == ([True] if words else [])


class Proven(Policy):
    guarantee = Guarantee(np.float64(0.25))

    def choose(self, arrival):
        return max(arrival.free, default=None)


def test_numpy_names_and_numbers_are_saved(tmp_path):
    name, note, spec = np.array(["mine", "a note", "greedy"])
    instance = Instance.from_sparse([[1]], name=name, origin=name, notes=[note])
    compare(instance, [spec, Proven], baseline=spec, out=tmp_path / "one", log=tmp_path / "log")
    stored = Results.load(tmp_path / "one")
    assert (stored.scenario.name, stored.baseline, stored["Proven"].guarantee) == (name, spec, 0.25)
    vary = {np.str_("forecast_error"): np.arange(2)}
    simulator.sweep(instance, [spec], vary=vary, trials=2, jobs=1, out=tmp_path / "many")
    assert Results.load(tmp_path / "many/points/00001.json").scenario.notes == [note]


@pytest.mark.slow
@pytest.mark.draws
def test_a_file_name_that_is_not_utf_8_is_saved(matchsim, write, tmp_path):
    graph = write(os.fsdecode(b"caf\xe9.csv"), "type,offline\nx,a\n")
    log = write(os.fsdecode(b"journ\xe9e.txt"), "x\nx\n")
    options = ["-p", "greedy", "--trials", 2, "--jobs", 1]
    assert matchsim("compare", graph, *options, "--out", tmp_path / "one").status == 0
    assert Results.load(tmp_path / "one").scenario.name == "caf\\udce9.csv"
    for is_new in (True, False):
        done = matchsim("sweep", graph, "--vary", f"log={log}", *options, "--out", tmp_path / "all")
        assert (done.status, "point 1" in done.err) == (0, is_new)
    done = matchsim("record", graph, *options, "-o", tmp_path / "pins.toml")
    assert (done.status, "not UTF-8" in done.err) == (2, True)


@pytest.mark.slow
def test_a_policy_may_use_polars_after_its_host_did(write):
    script = """
import polars as pl, simulator
from simulator.workers import local
local.SPAWN_SECONDS = local.FORK_SECONDS = 0
frame = pl.DataFrame({"a": range(9999)})
count = lambda: frame.group_by(pl.col("a") % 3).len().height
count()
class Counting(simulator.Policy):
    def choose(self, arrival):
        return arrival.free[0] if count() and arrival.free else None
results = simulator.compare("three-quarters", [Counting], trials=4, jobs=2, time_limit=30)
assert (results.stopped, results["Counting"].trials) == (None, 4)
"""
    subprocess.run([sys.executable, write("host.py", script)], check=True)
