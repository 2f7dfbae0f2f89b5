import csv
import io
import json
import os
import re
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import random_instance, run

import simulator


def test_a_generator_that_reads_a_file_does_not_resume_once_that_has_changed(write, tmp_path):
    plugin = write(
        "mine.py",
        "from simulator import Instance, hookimpl\ndef mine(file: str, k: int = 1):\n"
        "    with open(file) as f: return Instance.from_sparse([[1]], weights=float(f.read()))\n"
        "@hookimpl\ndef matchsim_generators(): return {'mine': mine}\n",
    )
    options = {"vary": {"k": [1, 2]}, "trials": 2, "plugins": [plugin], "out": tmp_path / "out"}
    simulator.sweep("mine", ["greedy"], settings={"file": str(write("w", "1"))}, **options)
    with pytest.raises(simulator.InputError, match="not the same instance"):
        simulator.sweep("mine", ["greedy"], settings={"file": str(write("w", "9"))}, **options)


def rows(text):
    return [
        {key: value for key, value in row.items() if key != "seconds"}
        for row in csv.DictReader(io.StringIO(text))
    ]


@pytest.mark.slow
@pytest.mark.draws
def test_each_point_is_the_comparison_with_those_values(matchsim, tmp_path):
    grid = ["--vary", "degree=2,3", "--vary", "seed=1,2", "--vary", "copies=1,4"]
    done = matchsim(
        "sweep",
        "erdos-renyi",
        "-s",
        "n=9",
        *grid,
        "-p",
        "ranking+ocs",
        "-p",
        "greedy",
        "--trials",
        30,
        "--out",
        tmp_path,
        "--format",
        "json",
    )
    found = json.loads(done.out)
    assert len(found) == 16
    for row in found:
        spec = row["policy"].replace("+", f"+fractional:copies={row['copies']}+")
        settings = {"n": 9, "degree": row["degree"], "seed": row["seed"]}
        assert (
            row["ratio"]
            == simulator.compare("erdos-renyi", [spec], settings=settings, trials=30, jobs=1)[
                spec
            ].ratio
        )
    assert "95% band over 2 graphs" in (tmp_path / "figures/curves-copies=4.svg").read_text()


KILLER = """import os, pathlib, signal
from simulator import hookimpl

def killer(outcome):
    if (trigger := os.environ.get("KILL_IF")) and pathlib.Path(trigger).exists():
        os.kill(os.getpid(), signal.SIGKILL)
    return outcome.load.sum(axis=1)

@hookimpl
def matchsim_observers():
    return {"killer": killer}
"""


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_numbers(matchsim, write, tmp_path):
    command = ["sweep", "erdos-renyi", "-s", "n=12", "--vary", "beta=0,0.2,0.4,0.6,0.8,1"]
    command += ["-p", "windowed-mix", "--plugin", write("killer.py", KILLER), "--trials", 50]
    command += ["--format", "csv", "--out"]
    unbroken = matchsim(*command, tmp_path / "unbroken")
    trigger = {"KILL_IF": str(tmp_path / "killed/points/00001.json")}
    killed = run(*command, tmp_path / "killed", "--jobs", 1, env=os.environ | trigger)
    finished = {
        path: path.stat().st_mtime_ns for path in (tmp_path / "killed/points").glob("*.json")
    }
    assert (killed.returncode, len(finished)) == (-signal.SIGKILL, 2)
    resumed = matchsim(*command, tmp_path / "killed")
    assert rows(resumed.out) == rows(unbroken.out)
    assert resumed.err.count("point ") == 6 - len(finished)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished

    other = matchsim(*command, tmp_path / "killed", "--seed", 1)
    assert (other.status, "not the same seed" in other.err) == (2, True)
    assert matchsim("compare", "--out", tmp_path / "killed").status == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--vary degre=1,2", "did you mean 'degree'"),
        ("--vary degree=1,-2", "degree=-2"),
        ("--vary degree=1,1.0", "twice"),
        ("--vary degree=1,2 -s degree=3", "both set"),
        ("--vary degree=1,2 --vary scenario.degree=3,4", "with and without"),
        ("--vary degree", "KEY=VALUE"),
    ],
)
def test_bad_input_is_found_before_anything_is_written(matchsim, tmp_path, arguments, words):
    done = matchsim("sweep", "erdos-renyi", *arguments.split(), "--out", tmp_path / "out")
    assert (done.status, words in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def plugin(body):
    return (
        "import pathlib\nfrom simulator import Policy, hookimpl\n"
        "class Mine(Policy):\n"
        "    def __init__(self, seed: int = 0): pass\n"
        f"    def choose(self, arrival): {body}\n"
        "@hookimpl\ndef matchsim_policies(): return {'mine': Mine}\n"
    )


def test_a_file_that_changes_midway_is_not_mixed_in(matchsim, write, tmp_path):
    graph = write("g.txt", "1 1\n2 2\n")
    editor = write("p.py", plugin(f"pathlib.Path({str(graph)!r}).write_text('1 1')"))
    options = ["--vary", "arrivals=2,3", "-p", "mine", "--plugin", editor, "--trials", 2]
    done = matchsim("sweep", graph, *options, "--out", tmp_path / "out")
    assert (done.status, "arrivals=3: not the same instance" in done.err) == (2, True)
    assert [path.name for path in (tmp_path / "out/points").iterdir()] == ["00000.json"]


def test_an_edit_beside_a_plugin_makes_another_experiment(matchsim, write, tmp_path):
    write("outer_helper.py", "import inner_helper")
    mine = write("p.py", plugin("import outer_helper"))
    command = ["sweep", "zipf", "--vary", "n=5", "-p", "mine", "--plugin", mine, "--trials", 2]
    for text, status in (("A = 1", 0), ("A = 1", 0), ("A = 2", 2)):
        write("inner_helper.py", text)
        assert matchsim(*command, "--out", tmp_path / "out").status == status


def test_seed_is_the_graphs_even_if_a_policy_has_one(matchsim, write, tmp_path):
    options = ["-p", "mine", "--plugin", write("p.py", plugin("pass")), "--trials", 2]
    matchsim("sweep", "erdos-renyi", "--vary", "seed=1,2", *options, "--out", tmp_path / "out")
    points = map(simulator.Results.load, (tmp_path / "out/points").iterdir())
    assert len({point.scenario.digest for point in points}) == 2


def test_a_policy_that_refuses_one_point_fails_there_alone(matchsim, tmp_path):
    options = ["-p", "online-optimal", "-p", "greedy", "--trials", 5, "--format", "csv"]
    done = matchsim("sweep", "erdos-renyi", "--vary", "n=90,5", *options, "--out", tmp_path)
    assert done.status == 2
    assert [bool(row["ratio"]) for row in rows(done.out)] == [False, True, True, True]


@pytest.mark.slow
def test_the_summary_and_the_papers_table_hold_the_means_over_seeds(matchsim, tmp_path):
    command = ["sweep", "erdos-renyi", "-s", "n=9", "--vary", "degree=2,3", "--vary", "seed=0,1,2"]
    command += ["-p", "ranking", "--baseline", "greedy", "--trials", 10, "--jobs", 1]
    table = matchsim(*command, "--out", tmp_path, "--format", "markdown").out.splitlines()
    points, summary = (pd.read_csv(tmp_path / name) for name in ("sweep.csv", "summary.csv"))
    groups = points.groupby(["degree", "policy"], sort=False)
    for column in ("ratio", "value", "gain"):
        assert list(summary[column]) == pytest.approx(list(groups[column].mean()))
    between = stats.t.ppf(0.975, 2) * groups["ratio"].sem()
    within = (groups["ratio"].mean() - groups["ci95_low"].mean()) * 1.2
    half = pd.Series(list(summary["ratio"] - summary["ci95_low"]), between.index)
    assert ((between - 1e-9 <= half) & (half <= (between**2 + within**2) ** 0.5)).all()

    cells = [f"{groups['ratio'].mean()[at]:.4f} ± {half[at]:.4f}" for at in half.index[::2]]
    assert (table[0], len(table)) == ("| policy | degree=2 | degree=3 |", 4)
    assert table[2] == f"| ranking | {cells[0]} | {cells[1]} |"
    latex = matchsim(*command, "--out", tmp_path, "--format", "latex").out
    latex = re.sub(r"\\textbf\{(.*?)\}", r"\1", latex)
    assert f"ranking & {cells[0]} & {cells[1]}".replace("±", r"$\pm$") in latex


def test_a_mean_over_forecasts_keeps_the_noise_of_the_trials():
    """Ranking reads no forecast, so every forecast seed gives it the very same trials."""
    options = {"settings": {"n": 9, "forecast_error": 1}, "trials": 10, "jobs": 1}
    found = simulator.sweep(
        "erdos-renyi", ["ranking"], vary={"forecast_seed": [0, 1, 2]}, **options
    )
    (mean,), one = found.rows("summary"), found.rows()[0]
    assert (mean["points"], mean["ratio"]) == (3, pytest.approx(one["ratio"]))
    width = mean["ci95_high"] - mean["ci95_low"]
    assert width == pytest.approx(one["ci95_high"] - one["ci95_low"], rel=0.2)


class Picky(simulator.Policy):
    def __init__(self, least: int = 1):
        self.least = least

    def choose(self, arrival):
        return arrival.free[0] if len(arrival.free) >= self.least else None


def test_a_sweep_in_python_takes_an_instance_and_a_class():
    instance, options = random_instance(3), {"trials": 20, "jobs": 1}
    found = simulator.sweep(instance, [Picky, "greedy"], vary={"least": np.arange(1, 3)}, **options)
    for row in found.rows("summary")[::2]:
        alone = simulator.compare(
            instance, [(Picky, f":least={row['least']}"), "greedy"], **options
        )
        assert (row["policy"], row["ratio"]) == ("Picky", alone.policies[0].ratio)
        assert (row["difference_ci95_low"], row["difference_ci95_high"]) == alone.pairs[0].ci95
    assert found.reference == "greedy"


@pytest.mark.parametrize("vary", [{}, ["n"], {"n": 5}, {"n": "5,6"}, {"n": []}, {"n": [5, 5.0]}])
def test_a_wrong_grid_in_python(vary):
    with pytest.raises(simulator.InputError, match="vary"):
        simulator.sweep("zipf", ["greedy"], vary=vary)


def test_a_sweep_resumes_when_the_defaults_have_changed(matchsim, tmp_path):
    """As if `independent` alone, with 7 samples and 9 trials, had once been the default."""
    command = [
        "sweep",
        "zipf",
        "--vary",
        "n=5,6",
        "--jobs",
        1,
        "--format",
        "csv",
        "--out",
        tmp_path,
    ]
    unbroken = rows(matchsim(*command, "-p", "independent:samples=7", "--trials", 9).out)
    plan = json.loads((tmp_path / "sweep.json").read_text())
    (tmp_path / "sweep.json").write_text(json.dumps(plan | {"policies": ["independent"]}))
    for options in ([], ["-p", "independent"]):
        (tmp_path / "points/00001.json").unlink()
        resumed = matchsim(*command, *options)
        assert rows(resumed.out) == [
            row | {"policy": "independent", "label": "independent"} for row in unbroken
        ]
        assert ("point 1 " in resumed.err, "point 2 " in resumed.err) == (False, True)
    assert "not the same trials" in matchsim(*command, "--trials", 10).err


def test_a_sweep_says_when_its_points_come_from_two_versions(matchsim, tmp_path):
    run = ["sweep", "erdos-renyi", "--vary", "n=5,6", "-p", "greedy", "--trials", 3, "--jobs", 1]
    assert "come from" not in matchsim(*run, "--out", tmp_path).out
    first = min((tmp_path / "points").iterdir())
    stored = json.loads(first.read_text())
    stored["versions"]["matchsim"] = "0.1.0"
    first.write_text(json.dumps(stored))
    assert "The points come from matchsim 0.1.0 and" in matchsim(*run, "--out", tmp_path).out


def test_a_gain_within_noise_is_marked():
    options = {"vary": {"degree": [1, 5]}, "baseline": "random", "trials": 30, "jobs": 1}
    found = simulator.sweep("erdos-renyi", ["ranking", "min-degree"], **options)
    unsure = [
        row["policy"] != "random" and row["gain_ci95_low"] <= 0 <= row["gain_ci95_high"]
        for row in found.rows("summary")
    ]
    assert 0 < sum(unsure) < 4
    assert ["%?" in line for line in str(found).splitlines()[2:8]] == unsure
    assert "with a ? is within noise" in " ".join(str(found).split())
