"""The table of a paper: several scenarios, named policies, and opening what was stored."""

import re
import shutil
import subprocess

import pytest
from support import ROOT

import simulator
from simulator import InputError

pytestmark = pytest.mark.slow
FILE = ROOT / "examples/own-data/targeting.csv"
SCENARIOS = ["upper-triangular", FILE, "search-ads"]
POLICIES = ["ranking as Ranking", "greedy", "random", "balance", "independent:samples=8"]
SMALL = {"n": 12, "advertisers": 4, "keywords": 6, "arrivals": 30}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    return folder, simulator.sweep(
        SCENARIOS, POLICIES, settings=SMALL, trials=30, out=folder, jobs=1
    )


def test_each_cell_is_that_of_a_run_on_its_own_and_marks_go_by_its_pairs(stored):
    takes = {"upper-triangular": ["n"], "targeting": ["arrivals"]}
    takes["search-ads"] = ["advertisers", "keywords", "arrivals"]
    for scenario, (name, keys) in zip(SCENARIOS, takes.items(), strict=True):
        rows = [
            row for row in stored[1].rows("summary") if row["scenario"] == name and row["ratio"]
        ]
        settings, specs = {key: SMALL[key] for key in keys}, [row["policy"] for row in rows]
        alone = simulator.compare(scenario, specs, settings=settings, trials=30, jobs=1)
        assert [row["ratio"] for row in rows] == [policy.ratio for policy in alone]
        best = max((policy for policy in alone if policy.integral), key=lambda p: p.ratio)
        for row in (row for row in rows if row["integral"]):
            if row["ratio"] == best.ratio:
                assert row["standing"] == "best"
            else:
                is_near = alone.pair(best.spec, row["policy"]).ci95[0] <= 0
                assert row["standing"] == ("within noise" if is_near else None)


def test_the_table_has_names_a_dash_with_its_reason_and_the_kinds_apart(stored):
    text = str(stored[1])
    assert re.search(r"policy +upper-triangular +targeting +search-ads", text)
    assert re.search(r"\nRanking +0\.\d{4}\S? +\d\.\d{4}\S? +- ", text)
    assert text.index("integral:") < text.index("random") < text.index("fractional:")
    assert "At scenario=search-ads: Ranking cannot run" in " ".join(text.split())


def test_a_stored_table_opens_and_resumes(stored, matchsim):
    folder, found = stored
    assert simulator.load(folder).rows("summary") == found.rows("summary")
    first, *others = sorted((folder / "points").iterdir())
    kept = [file.stat().st_mtime_ns for file in others]
    first.unlink()
    options = [f"-s{key}={value}" for key, value in SMALL.items()]
    options += [word for policy in POLICIES for word in ("-p", policy)]
    resumed = matchsim(
        "compare", *SCENARIOS, *options, "--trials", 30, "--out", folder, "--jobs", 1
    )
    assert (resumed.status, resumed.out.strip()) == (0, str(found))
    assert [file.stat().st_mtime_ns for file in others] == kept


def test_a_setting_that_no_scenario_takes_is_refused():
    with pytest.raises(InputError, match="none of the scenarios has the parameter colour"):
        simulator.sweep(SCENARIOS, ["greedy"], settings={"colour": 1})


def test_names_are_as_short_as_tells_them_apart(write):
    files = [write(name, "type,offline\na,x\n") for name in ("a/g.csv", "b/g.csv", "b/h.csv")]
    found = simulator.sweep(files, ["greedy"], trials=2, jobs=1)
    assert [row["scenario"] for row in found.rows()] == ["a/g.csv", "b/g.csv", "h"]


def test_a_name_changes_no_number_and_stands_in_the_report(tmp_path):
    plain = simulator.compare(FILE, ["ranking"], baseline="greedy", trials=20, jobs=1)
    given = {"baseline": "greedy as Today", "trials": 20, "jobs": 1, "out": tmp_path}
    named = simulator.compare(FILE, ["ranking as New one"], **given)
    assert named["New one"].ratio == named["ranking"].ratio == plain["ranking"].ratio
    assert [(row["policy"], row["label"]) for row in simulator.load(tmp_path).rows()] == [
        ("ranking", "New one"),
        ("greedy", "Today"),
    ]
    assert "'ranking as New one'" in named.command
    for text in (str(named), named.to_latex(), named.to_markdown()):
        assert ("New one" in text, "ranking" in text, "greedy" in text) == (True, False, False)
    assert "Gain over Today" in (tmp_path / "report.html").read_text()


def test_a_baseline_may_go_by_its_name_and_the_table_shows_the_gains(tmp_path):
    scenarios, given = ["upper-triangular", FILE], {"trials": 20, "jobs": 1, "out": tmp_path}
    found = simulator.sweep(scenarios, ["ranking", "greedy as G"], baseline="G", **given)
    assert re.search(r"\nranking .*\ngain +[-+]\d", str(found))
    simulator.sweep(scenarios, ["ranking as R", "greedy as G"], baseline="G", **given)
    assert simulator.load(tmp_path).rows()[0]["label"] == "R"
    with pytest.raises(InputError, match="already the key"):
        simulator.sweep(scenarios, ["greedy"], vary={"scenario": ["x"]})
    with pytest.raises(InputError, match="two policies are named 'greedy'"):
        simulator.compare(FILE, ["ranking as greedy", "greedy as other"])


def test_a_refusal_suggests_a_few_policies_that_run():
    with pytest.raises(InputError, match="among others") as caught:
        simulator.compare("erdos-renyi", ["most-stock"])
    suggested = str(caught.value).rpartition(": ")[2].split(", ")
    assert 2 <= len(suggested) <= 4
    assert all(p.ratio for p in simulator.compare(FILE, suggested, trials=2, jobs=1))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_six_scenarios_fit_the_page_of_an_article(write):
    names = [
        "socfb-Caltech36",
        "socfb-Reed98",
        "bio-CE-GN",
        "bio-CE-PG",
        "econ-beause",
        "econ-mbeaflw",
    ]
    files = [write(f"{name}.csv", FILE.read_text()) for name in names]
    policies = ["ranking", "windowed-mix:samples=16+ocs", "balance"]
    table = simulator.sweep(files, policies, trials=3, jobs=1).to_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    paper = write("paper.tex", f"{start}\n{table}\n\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", paper.name]
    done = subprocess.run(command, cwd=paper.parent, capture_output=True, text=True, check=False)
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout
