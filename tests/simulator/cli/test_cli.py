import contextlib
import csv
import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pluggy
import polars as pl
import pytest
from rich.cells import cell_len
from support import CASES, COMMAND, POLICIES

import simulator
from matchsim import pytest_plugin
from simulator.cli.app import main
from simulator.experiments import defaults
from simulator.plugins.registry import Registry
from simulator.results.formats import render
from simulator.workers import local

CASE = CASES / "iid-weighted.toml"


class Spawned(local.Processes):
    """New interpreters, as on macOS and Windows. They get all work, and serve many commands."""

    patience = 0.0

    def __exit__(self, *_):
        self.cancel()


@pytest.fixture(scope="module")
def spawned():
    workers = Spawned(1, [], reuse=True)
    yield workers
    workers.close()


@pytest.fixture(params=["forked", "spawned"])
def matchsim(request, matchsim, monkeypatch):
    """Each test of a command runs on both kinds of local workers."""
    if request.param == "spawned":
        workers = request.getfixturevalue("spawned")
        monkeypatch.setattr(local, "FORK", False)
        monkeypatch.setattr("simulator.workers.all_cores", lambda: 2)
        monkeypatch.setattr("simulator.workers.Processes", lambda *_, **__: workers)
    return matchsim


@pytest.mark.slow
def test_the_default_comparison(matchsim):
    done = matchsim("compare", "--trials", 10)
    lines = done.out.splitlines()
    assert done.status == 0
    assert max(map(len, lines)) <= 80
    integral, fractional = done.out.split("Fractional")
    for part, count in ((integral, 8), (fractional, 2)):
        rows = [
            row
            for row in map(str.split, part.splitlines())
            if row[:1] and row[0] in defaults.POLICIES
        ]
        ratios = [float(row[1]) for row in rows if row[1] != "leads"]
        assert len(ratios) == count
        assert ratios == sorted(ratios, reverse=True)


def test_says_whether_the_lead_is_noise(matchsim):
    close = matchsim(
        "compare", CASES / "three-quarters.toml", "-p", "ranking", "-p", "random", "--seed", 1
    )
    clear = matchsim("compare", CASE, "-p", "greedy", "-p", "two-choice")
    assert "within noise" in close.out
    assert "greedy leads two-choice by 0.0" in clear.out
    assert "beyond noise" in clear.out


def test_long_and_wide_names_fit_80_columns():
    instance = simulator.Instance.from_sparse([[1]], offline=["広告主" * 30])
    spec = "windowed-mix:beta=0.123456789,samples=2+ocs:dummy=false+greedy"
    text = repr(simulator.compare(instance, [spec, "independent+swor+greedy"], trials=5))
    assert max(map(cell_len, text.splitlines())) <= 80
    assert spec in text


def test_json_keeps_the_order_and_the_spelling(matchsim):
    results = json.loads(
        matchsim("compare", CASE, "-p", "independent", "-p", "greedy", "--format", "json").out
    )
    first = results["policies"][0]
    assert (results["format"], results["seed"], results["trials"]) == (1, 0, 1000)
    assert [results["scenario"][key] for key in ("offline", "types", "edges", "arrivals")] == [
        3,
        2,
        3,
        4,
    ]
    assert (first["spec"], first["canonical"]) == ("independent", "independent:samples=10000")
    assert (first["integral"], first["guarantee"]) == (False, 0.718)
    assert first["ratio"] == pytest.approx(first["value"] / results["optimum"]["mean"])
    assert first["value"] == pytest.approx(
        sum(v["weight"] * v["matched"] for v in first["vertices"])
    )
    assert results["pairs"][0]["difference"] == pytest.approx(first["ratio"] - 1)


def test_other_formats(matchsim):
    outputs = {
        f: matchsim("compare", CASE, "-p", "greedy", "--format", f).out
        for f in ("csv", "markdown", "latex")
    }
    assert next(csv.DictReader(io.StringIO(outputs["csv"])))["ratio"] == "1.0"
    assert "| greedy | integral | 1.0000 |" in outputs["markdown"]
    assert "ratio & value" in outputs["latex"]


def test_rows_go_into_pandas_and_polars():
    results = simulator.compare(CASE, ["greedy", "independent"], trials=20)
    for frame in (pd.DataFrame, pl.DataFrame):
        assert list(frame(results.rows())["policy"]) == ["greedy", "independent"]
        assert (len(frame(results.rows("pairs"))), len(frame(results.rows("vertices")))) == (1, 6)


def test_the_log_and_the_trace(matchsim, tmp_path):
    log = tmp_path / "log.jsonl"
    matchsim(
        "compare",
        CASES / "triangular.toml",
        "-p",
        "greedy",
        "-p",
        "balance",
        "--log",
        log,
        "--trace",
        2,
    )
    events = [json.loads(line) for line in log.read_text().splitlines()]
    vertices = [(e["policy"], e["vertex"]) for e in events if e["event"] == "vertex"]
    assert vertices == [(policy, vertex) for policy in ("greedy", "balance") for vertex in "abcd"]
    decisions = [e for e in events if e["event"] == "decision"]
    greedy = [(e["trial"], e["type"], e["choice"]) for e in decisions if e["policy"] == "greedy"]
    assert greedy == [(trial, "abcd"[k:], "abcd"[k]) for trial in (0, 1) for k in range(4)]
    assert next(e for e in decisions if e["policy"] == "balance")["fractions"] == dict.fromkeys(
        "abcd", 0.25
    )


def test_a_large_scenario_leaves_slow_policies_out():
    notes = []
    instance = simulator.load_scenario("erdos-renyi", {"n": 2000})
    quick = [spec for spec in defaults.BY_OBJECTIVE["weights"] if "windowed" not in spec]
    assert defaults.Sizing(instance, Registry()).choose(None, 1000, notes) == (quick, 1000)
    assert "windowed-mix, windowed-mix+ocs" in notes[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("erdos-reny", "did you mean 'erdos-renyi'"),
        ("missing.csv", "missing.csv: no such file"),
        ("-s drfit=1", "did you mean 'drift'"),
        ("~nobody-here/x.csv", "no such file"),
        ("-s drift", "KEY=VALUE"),
        ("-s drift=-1", "drift=-1"),
        ("-p ranking -p ranking", "given twice"),
        ("--trials 0", "trials"),
        ("--trials 10000000000000", "limit on trials"),
        ("--jobs 0", "jobs"),
        ("--time-limit nan", "time limit"),
        ("--trace -1", "trace"),
        ("--plugin nowhere.py", "nowhere.py"),
        ("-p independent:samples=1e13", "limit on samples"),
        ("-p even-mix:samples=1e13", "limit on samples"),
        ("-p ranking+fractional:copies=1e13", "limit on copies"),
        ("-p lookahead:futures=1e13", "limit on"),
        ("-p windowed:window=0.5", "whole number"),
        ("erdos-renyi -s n=1e13", "limit on vertices"),
        ("erdos-renyi -s n=1e7 -s degree=1000", "limit on edges"),
        ("upper-triangular -s n=1e6", "limit on edges"),
        ("-s arrivals=1e13", "limit on arrivals"),
    ],
)
def test_bad_input_exits_2(matchsim, arguments, words):
    done = matchsim("compare", *arguments.split())
    assert done.status == 2
    assert words in done.err


def test_listings(matchsim):
    listed = {
        item["name"]: item for item in json.loads(matchsim("policies", "--format", "json").out)
    }
    assert set(POLICIES) < set(listed)
    assert listed["windowed-mix"]["parameters"] == {"beta": "0.79", "samples": "64"}
    assert "guarantee: 0.724, 0.698 with +ocs" in matchsim("policies").out
    assert "erdos-renyi  (generator; from matchsim)" in matchsim("scenarios").out


def test_help_imports_nothing_heavy():
    code = "import sys, simulator.cli.app; print({'numpy', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.slow
def test_a_terminal_gets_progress_bars_and_a_second_run_compiles_nothing():
    def on_a_terminal():
        ours, theirs = pty.openpty()
        command = [
            COMMAND,
            "compare",
            "-p",
            "ranking",
            "--trials",
            "100000000",
            "--time-limit",
            "1",
        ]
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
        )
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux ends a terminal
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert process.wait() == 0
        return shown.decode()

    simulator.compare(policies=["ranking"], trials=2, jobs=1)  # the first run
    shown = on_a_terminal()
    assert "left" in shown
    assert "Compiling" not in shown


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_under_the_log_does_not_cost_the_results(matchsim):
    done = matchsim("compare", CASE, "-p", "greedy", "--log", "/dev/full")
    assert "1.0000" in done.out
    assert "The log is incomplete" in done.out


def test_after_an_early_stop_the_verdict_follows_the_shared_trials():
    results = simulator.compare(CASE, ["greedy", "ranking"], trials=50)
    results.stopped, results.policies[1].trials = "time limit", 7
    results.pairs[0].difference, results.pairs[0].ci95 = -0.01, (-0.03, 0.01)
    text = " ".join(repr(results).split())
    assert "Up to 50 trials" in text
    assert "ranking leads greedy by 0.0100 ± 0.0200 on the 7 trials that both finished" in text
    assert render(results, "markdown").endswith("| 7 |")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_machine_formats_are_utf8_and_tables_follow_the_terminal(write, monkeypatch, encoding):
    name = "café 広告 🙂"
    scenario = write(
        "s.toml",
        f'offline = {{ "{name}" = 1.0 }}\ntypes = {{ all = ["{name}"] }}\n'
        "arrivals = [{ types = { all = 1.0 } }]",
    )

    def printed(form):
        command = ["compare", str(scenario), "-p", "greedy", "--trials", "2", "--format", form]
        monkeypatch.setattr(sys, "argv", ["matchsim", *command])
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        with pytest.raises(SystemExit):
            main()
        return sys.stdout.buffer.getvalue()

    assert json.loads(printed("json").decode())["policies"][0]["vertices"][0]["name"] == name
    assert name in printed("csv").decode()
    assert name.encode(encoding, "backslashreplace") in printed("table")


def test_the_pytest_plugin_loads_beside_the_hooks_of_pytest_6():
    class Pytest6:
        @pluggy.HookspecMarker("pytest")
        def pytest_collect_file(self, path, parent): ...

    class Manager(pluggy.PluginManager):
        def parse_hookimpl_opts(self, plugin, name):
            return {} if name.startswith("pytest_") else None

    manager = Manager("pytest")
    manager.add_hookspecs(Pytest6)
    assert manager.register(pytest_plugin) == "matchsim.pytest_plugin"
