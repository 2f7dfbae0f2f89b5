"""`record --exact`, and `record`, `check` and `check-policy` on values, budgets and forecasts."""

import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from simulator import Guarantee, Policy, load_scenario
from simulator.experiments import defaults
from simulator.regression import pins
from simulator.regression.writing import scenario_text

PLUGIN = """
from simulator import Policy, hookimpl
class Mine(Policy):
    def choose(self, arrival):
        return {}
@hookimpl
def matchsim_policies():
    return {{"mine": Mine}}
"""
LOWEST = "min(arrival.free, default=None)"
TWO = """
offline = { a = 1, b = 1, c = 1 }
types = { ab = ["a", "b"], c = ["c"] }
arrivals = [{ count = 2, types = { ab = 1 } }, { types = { c = 0.5 } }]
"""
VALUES = """
offline = { z = { capacity = 2 }, y = 1.5, "x y" = {} }
types = { t = { z = 0.7, y = 2 }, s = ["y", "x y"], r = { "x y" = 3 }, q = [] }
arrivals = [{ count = 4, types = { t = 0.4, s = 0.3, r = 0.2 } }]
"""
BUDGETS = """
last_bid = "refused"
offline = { z = { budget = 1.0 }, y = { budget = 2.5, weight = 2 } }
types = { t = { z = 0.7, y = 2 }, s = ["y"], r = { z = 0.3 } }
arrivals = [{ count = 4, types = { t = 0.4, s = 0.3, r = 0.2 } }]
"""
FORECAST = VALUES + "forecast = [{ count = 3, types = { t = 0.1, r = 0.9 } }]\n"


@pytest.fixture
def pinned(matchsim, write, tmp_path):
    """Records one rule exactly, and gives a function that checks another against it."""
    path = tmp_path / "pinned.toml"
    plugin = ["--plugin", write("old/mine.py", PLUGIN.format(LOWEST)), "--jobs", 1]
    options = ["-p", "mine", "--exact", "--trials", 400, "--seed", 7, "-o", path]
    assert matchsim("record", write("s.toml", TWO), *options, *plugin).status == 0

    def check(rule, *more):
        plugin = write("new/mine.py", PLUGIN.format(rule))
        return matchsim("check", path, "--plugin", plugin, "--jobs", 1, *more)

    check.path = path
    return check


def test_an_exact_record_passes_under_any_seed_and_holds_the_values_of_compare(pinned, tmp_path):
    assert pinned(LOWEST, "--seed", 1).status == 0
    (table,) = tomllib.loads(pinned.path.read_text())["expect"]
    results = simulator.compare(tmp_path / "s.toml", ["greedy"], trials=400, seed=7, jobs=1)
    assert (table["value"], table["optimum"]) == (results["greedy"].value, results.optimum.mean)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (f"None if self.rng.random() < 0.003 else {LOWEST}", "a change of -0.0"),
        ("max(arrival.free, default=None)", "the same values, but other decisions"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_any_change_fails_an_exact_record(pinned, rule, words):
    done = pinned(rule)
    assert (done.status, words in done.out, "version" in done.out) == (1, True, False)


def test_a_changed_scenario_is_not_blamed_on_the_policy(pinned):
    pinned.path.write_text(pinned.path.read_text().replace("c = 0.5", "c = 0.6"))
    assert "the scenario or its arrivals have changed" in pinned(LOWEST).out


def test_another_version_of_matchsim_is_named_only_in_a_failure(pinned, monkeypatch):
    recorded = pins.own_version()
    monkeypatch.setattr(pins, "own_version", lambda: "99.0")
    assert pinned(LOWEST).status == 0
    assert f"recorded with matchsim {recorded}, and this is version 99.0" in pinned("None").out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("exact = true", "exact = false", "exact can only be true"),
        ("trials = 400", "", "trials is required"),
        ("trials = 400", "trials = 400\ntolerance = 0.1", "unknown parameter 'tolerance'"),
    ],
)
def test_a_bad_exact_table_is_named(pinned, old, new, words):
    pinned.path.write_text(pinned.path.read_text().replace(old, new))
    done = pinned(LOWEST)
    assert (done.status, "expect[1]" in done.err, words in done.err) == (2, True, True)


@pytest.mark.parametrize("exact", [[], ["--exact"]], ids=["tolerance", "exact"])
@pytest.mark.parametrize(
    ("text", "given"),
    [(VALUES, {}), (BUDGETS, {}), (FORECAST, {}), (VALUES, {"forecast_error": 1.5})],
    ids=["values", "budgets", "forecast", "forecast-error"],
)
def test_a_record_keeps_the_whole_instance(matchsim, write, tmp_path, text, given, exact):
    path, output = write("s.toml", text), tmp_path / "r.toml"
    options = [*(f"-s{key}={value}" for key, value in given.items()), *exact, "--trials", 300]
    policies = ["-p", "bid-price", "-p", "random+fractional:copies=3"]
    assert matchsim("record", path, *options, *policies, "-o", output, "--jobs", 1).status == 0
    assert load_scenario(output).digest() == load_scenario(path, given).digest()
    done = matchsim("check", output, "--jobs", 1)
    assert done.status == 0
    assert ("bound" in output.read_text()) == (text == BUDGETS)
    assert done.out.count("against a bound") == (4 if text == BUDGETS and not exact else 0)


names = st.text(st.characters(exclude_categories=["Cs"]), max_size=4)
values = st.recursive(
    names | st.integers(-9, 9) | st.floats(allow_nan=False) | st.booleans(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=50)
@given(st.dictionaries(names, values, max_size=4))
def test_a_written_table_reads_back_in_its_order(table):
    read = tomllib.loads(scenario_text({"types": table, "arrivals": [table]}, Path()))
    assert repr(read) == repr({"format": 1, "types": table, "arrivals": [table]})


def policy(rule, **members):
    return type("Mine", (Policy,), {"choose": rule, **members})


def counting(self, arrival):
    """Goes by capacities of its own count, so under budgets it picks vertices that cannot pay."""
    used = vars(self).setdefault("used", [])
    for u in arrival.neighbors:
        if used.count(u) < self.instance.capacities[u]:
            used.append(u)
            return u
    return None


@pytest.mark.slow
def test_check_policy_tries_the_objectives_that_a_policy_may_run_on():
    with pytest.raises(AssertionError, match=r"(?s)refuse the last bid.*list its `objectives`"):
        simulator.check_policy(policy(counting))
    with pytest.raises(AssertionError) as failure:
        simulator.check_policy(policy(counting, objectives=("weights",)))
    assert "budgets" not in str(failure.value)


@pytest.mark.slow
def test_check_policy_tries_units_that_come_back():
    def takes_busy_units(self, arrival):
        return (arrival.neighbors if arrival.duration < float("inf") else [*arrival.free, None])[0]

    with pytest.raises(AssertionError, match="on returns"):
        simulator.check_policy(
            policy(takes_busy_units, objectives=("weights", "values", "budgets"))
        )


@pytest.mark.slow
def test_check_policy_says_what_it_skipped(matchsim, capsys):
    def rarest(self, arrival):
        return min(arrival.free, key=self.statistics.in_optimum().__getitem__, default=None)

    simulator.check_policy(policy(rarest, objectives=("weights",)))
    said = capsys.readouterr().err
    assert "skipped units that come back" in said
    assert "skipped bids and budgets" in said
    assert "skipped weights on vertices" in matchsim("check-policy", "most-stock").out


def test_record_writes_no_check_that_cannot_fail(matchsim, tmp_path):
    fleet = ["ride-hailing", "-s", "side=2", "-s", "arrivals=30", "-p", "greedy", "--jobs", 1]
    done = matchsim("record", *fleet, "--trials", 3, "-o", tmp_path / "pins.toml")
    assert (done.status, "is pinned only to" in done.err) == (0, True)
    assert tomllib.loads((tmp_path / "pins.toml").read_text())["expect"][0]["tolerance"] <= 0.25


def test_check_says_so_if_a_stored_expectation_cannot_fail(matchsim, write):
    text = 'format = 1\n[source]\nname = "three-quarters"\n[[expect]]\npolicy = "greedy"\n'
    done = matchsim("check", write("s.toml", f"{text}ratio = 0.7\ntolerance = 0.999\n"))
    assert (done.status, "any ratio would pass" in done.out) == (0, True)


@pytest.mark.slow
def test_check_policy_tries_a_wrong_forecast():
    def trusting(self, arrival):
        if self.instance.name != "a replay":
            assert self.instance.arrivals.rates[arrival.type] > 0

    with pytest.raises(AssertionError, match="on a wrong forecast"):
        simulator.check_policy(policy(trusting))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "place"),
    [("values", "a value of 1, then 10"), ("budgets", "a refused one of 10")],
)
def test_a_guarantee_on_values_or_budgets_can_be_refuted(objective, place):
    def greedy(self, arrival):
        return max(arrival.free, key=arrival.gain, default=None)

    claim = Guarantee(0.6, objectives=(objective,))
    with pytest.raises(AssertionError, match=place):
        simulator.check_policy(policy(greedy, objectives=(objective,), guarantee=claim))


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
