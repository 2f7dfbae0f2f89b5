"""What a release offered stays: its interface, and the files that users stored with it."""

import inspect
import json
import re
import shutil
from pathlib import Path

import pytest
import typer
from support import ROOT

import simulator
from simulator.cli.app import app
from simulator.plugins.hooks import Hooks
from simulator.plugins.parameters import signature
from simulator.plugins.registry import Registry
from simulator.results import records

STORED = ROOT / "tests/data/format-1"


def parameters(name, function):
    """A line for each parameter, with its place unless it is keyword-only."""
    yield f"{name}()"
    for place, p in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{name}({'*' if p.kind is p.KEYWORD_ONLY else place}: {p.name}{default})"


def library():
    instance = simulator.load_scenario("three-quarters")
    examples = {
        "Instance": instance,
        "Arrivals": instance.arrivals,
        "Replay": simulator.Replay([0]),
    }
    for name in simulator.__all__:
        thing = getattr(simulator, name)
        yield name
        if inspect.isfunction(getattr(thing, "py_func", thing)):
            yield from parameters(name, getattr(thing, "py_func", thing))
        elif inspect.isclass(thing) and not issubclass(thing, BaseException):
            if name in (*examples, "Guarantee", "Matcher", "Statistics", "SubsetEstimator"):
                yield from parameters(name, thing)
            fields = [*vars(examples.get(name, thing)), *dir(thing)]
            fields += [field for base in thing.__mro__ for field in inspect.get_annotations(base)]
            for member in sorted({field for field in fields if not field.startswith("_")}):
                value = getattr(thing, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                yield from (
                    parameters(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]
                )
    for name in simulator.kit.__all__:
        thing = getattr(simulator.kit, name)
        yield from (f"kit.{name}.{field}" for field in getattr(thing, "_fields", ()))
        if inspect.isfunction(function := getattr(thing, "py_func", thing)):
            yield from parameters(f"kit.{name}", function)
    yield from parameters("kit.LinearProgram", simulator.kit.LinearProgram)
    for name in ("add_rows", "restart", "solve"):
        yield from parameters(f"kit.LinearProgram.{name}", vars(simulator.kit.LinearProgram)[name])
    for name in simulator.plots.__all__:
        yield from parameters(f"plots.{name}", getattr(simulator.plots, name))


def interface():
    yield from library()
    yield from (f"hook {name}" for name in vars(Hooks) if name.startswith("matchsim_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"matchsim {name} {flag}" for p in command.params for flag in p.opts)
    for kind in ("policy", "stage", "generator", "reader"):
        for name, entry in Registry().entries[kind].items():
            yield f"{kind} {name}"
            yield from (
                f"{kind} {name}:{key}={default}"
                for key, (_, default) in signature(entry.target, kind == "reader").items()
            )
    for name, struct in vars(records).items():
        if struct is records.Findings:  # the part of `Results` that is data
            continue
        yield from (f"key {name}.{field}" for field in getattr(struct, "__struct_fields__", ()))
    results = simulator.Results.load(STORED / "results")
    for table in ("policies", "pairs", "vertices"):
        yield from (f"column {table}.{column}" for column in results.rows(table)[0])


def test_the_interface_is_as_pinned():
    pinned, found = (
        set((ROOT / "tests/data/interface.txt").read_text().splitlines()),
        set(interface()),
    )
    required = {re.sub(r"=.*\)$", ")", line) for line in found}  # an argument may gain a default
    assert sorted(pinned - found - required) == [], "these were promised"
    assert sorted(found - pinned) == [], "pin these, or make them private"


def holds(new, old):
    """Whether all of the old document is in the new one."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_format_1_scenario_opens(matchsim):
    instance = simulator.load_scenario(STORED / "scenario.toml")
    assert instance.digest() == simulator.Results.load(STORED / "results").scenario.digest
    assert matchsim("check", STORED / "scenario.toml").status == 0


@pytest.mark.slow
@pytest.mark.draws
def test_format_1_results_open_whole(matchsim, tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    assert holds(
        json.loads(simulator.Results.load(folder).to_json()),
        json.loads((folder / "results.json").read_text()),
    )
    assert matchsim("report", folder).status == 0


@pytest.mark.slow
def test_a_format_1_sweep_opens_and_resumes(matchsim, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    kept = simulator.Results.load("sweep/points/00000.json")
    assert matchsim("report", "sweep").status == 0
    command = "sweep scenario.toml --vary order=given,random -p ranking -p independent --trials 50"
    done = matchsim(*command.split(), "--out", "sweep", "--format", "json")
    assert ("point 1 " in done.err, "point 2 " in done.err) == (False, True)
    assert json.loads(done.out)[0]["ratio"] == kept["ranking"].ratio


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bids", "values"])
def test_results_with_money_and_forecasts_open_whole(name, matchsim, tmp_path):
    folder = shutil.copytree(STORED / "money" / name, tmp_path / name)
    results = simulator.Results.load(folder)
    assert holds(json.loads(results.to_json()), json.loads((folder / "results.json").read_text()))
    scenario = simulator.load_scenario(STORED / f"money/{name}.toml")
    assert scenario.digest() == results.scenario.digest
    assert matchsim("report", folder).status == 0


def test_a_stored_exact_pin_still_holds(matchsim):
    assert matchsim("check", STORED / "money/pinned.toml").status == 0


def test_a_sweep_with_a_baseline_opens_and_resumes(matchsim, tmp_path):
    """Without skew and drift, the instance has the same last bits on every processor."""
    folder = shutil.copytree(STORED / "money/level-sweep", tmp_path / "sweep")
    kept = simulator.Results.load(folder / "points/00000.json")
    command = "sweep search-ads -s advertisers=2 -s keywords=3 -s arrivals=20 --vary seed=0,1,2"
    command += " -s skew=0 -s drift=0 -p msvv --baseline greedy --trials 10 --format json"
    done = matchsim(*command.split(), "--out", folder)
    assert ("point 2 " in done.err, "point 3 " in done.err) == (False, True)
    assert json.loads(done.out)[0]["gain"] == kept["msvv"].gain.value


def test_a_sweep_with_drift_opens_and_keeps_its_instance(matchsim):
    folder = STORED / "money/sweep"
    kept = simulator.Results.load(folder / "points/00001.json")
    table = matchsim("report", folder, "--format", "json")
    assert json.loads(table.out)[2]["gain"] == kept["msvv"].gain.value
    digest = simulator.load_scenario("search-ads", kept.scenario.parameters).digest()
    without_avx512 = "78c1ece4c8a4"  # what the same release gives there
    assert digest.startswith((kept.scenario.digest, without_avx512))


@pytest.mark.slow
def test_a_stored_sweep_of_a_generator_resumes_where_only_its_digests_differ(matchsim, tmp_path):
    """The stored digests are changed, as another processor would have them."""
    folder = shutil.copytree(DAYS / "fleet-sweep", tmp_path / "sweep")
    for file in folder.rglob("*.json"):
        file.write_text(re.sub(r'("(?:instance|digest)": ?")\w{4}', r"\1zzzz", file.read_text()))
    kept = (folder / "points/00001.json").read_bytes()
    command = "sweep ride-hailing -s side=2 -s arrivals=20 --vary fleet=2,4,6 -p most-stock"
    command = [*command.split(), "--baseline", "greedy", "--trials", 5, "--out", folder]
    for other in (["-s", "rush=0.1"], ["--seed", 1]):
        refused = matchsim(*command, *other)
        assert (refused.status, "delete" in refused.err) == (2, False)
    for is_new in (True, False):
        done = matchsim(*command)
        assert (done.status, "point 2 " in done.err, "point 3 " in done.err) == (0, False, is_new)
        assert "Another processor" in " ".join(done.out.split())
    assert (folder / "points/00001.json").read_bytes() == kept


DAYS = STORED / "days"
ADS = {"value_column": "bid", "log": "queries.csv"}


@pytest.mark.slow
def test_a_stored_backtest_opens_whole_and_takes_the_same_run(matchsim, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DAYS, tmp_path / "days"))
    stored = simulator.Results.load("backtest")
    assert holds(
        json.loads(stored.to_json()), json.loads(Path("backtest/results.json").read_text())
    )
    for policy in stored:
        assert {policy.served_ci95, policy.worst_vertex.ci95, policy.vertices[0].ratio_ci95} == {
            None
        }
    assert matchsim("report", "backtest").status == 0
    options = {"settings": ADS, "baseline": "greedy", "history": 2, "out": "backtest"}
    again = simulator.backtest("bids.csv", ["pace", "msvv"], **options)
    assert [day.values for day in again.days] == [day.values for day in stored.days]


@pytest.mark.slow
def test_a_stored_sweep_of_a_fleet_opens_and_resumes(matchsim, tmp_path):
    folder = shutil.copytree(DAYS / "fleet-sweep", tmp_path / "sweep")
    kept = simulator.Results.load(folder / "points/00001.json")
    command = "sweep ride-hailing -s side=2 -s arrivals=20 --vary fleet=2,4,6 -p most-stock"
    command += " --baseline greedy --trials 5 --format json"
    done = matchsim(*command.split(), "--out", folder)
    assert ("point 2 " in done.err, "point 3 " in done.err) == (False, True)
    assert json.loads(done.out)[2]["served"] == kept["most-stock"].served


@pytest.mark.parametrize(
    ("name", "scenario", "settings", "date", "spec"),
    [
        ("budgets", "bids.csv", ADS, "2026-03-08", "pace"),
        ("trips", "trips.csv", {"format": "trips", "fleet": 3}, "2026-03-06", "greedy"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_state_of_a_day_opens(name, scenario, settings, date, spec, monkeypatch):
    monkeypatch.chdir(DAYS)
    day = simulator.next_day(scenario, settings=settings, date=date)
    matcher = simulator.Matcher(day, spec, state=Path(f"{name}.state").read_bytes())
    kept = json.loads(Path("states.json").read_text())[name]
    assert (matcher.left.tolist(), matcher.value) == (kept["left"], kept["value"])
