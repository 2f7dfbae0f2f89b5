"""The answer in value: the gain over a baseline, the label of a bound, and each trial's values."""

import csv
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from scipy import stats
from support import CASES, best_value, random_instance, seen_arrivals

import simulator
from simulator import Arrivals, InputError, Instance, Policy, Results
from simulator.results import sentences, wording
from simulator.results.formats import render

# `both` comes first and `only` second. Greedy gives `both` to a, and then has no place for `only`.
TRAP = Instance.from_sparse(
    [[1, 1], [1, 0]],
    types=["both", "only"],
    offline=["a", "b"],
    weights=[2000, 1077],
    arrivals=Arrivals.fixed([0, 1], 2),
)


class Last(Policy):
    def choose(self, arrival):
        return max(arrival.free, default=None)


class Never(Policy):
    def choose(self, arrival):
        return None


class Broken(Policy):
    def choose(self, arrival):
        raise KeyError


class Halves(simulator.FractionalPolicy):
    def allocate(self, arrival):
        return [1 / len(arrival.neighbors)] * len(arrival.neighbors)


def compare(scenario, policies, trials=3, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


def test_the_gain_is_students_paired_interval():
    results = compare(random_instance(3), ["ranking"], 40, baseline="random")
    ours, theirs = (
        np.array([row["value"] for row in results.rows("trials") if row["policy"] == spec])
        for spec in ("ranking", "random")
    )
    gain = results["ranking"].gain
    assert (results.baseline, [policy.spec for policy in results]) == (
        "random",
        ["ranking", "random"],
    )
    assert gain.value == pytest.approx(results["ranking"].value - results["random"].value)
    assert gain.ci95 == pytest.approx(tuple(stats.ttest_rel(ours, theirs).confidence_interval()))
    assert gain.share == pytest.approx(ours.mean() / theirs.mean() - 1)
    by_vertex = [row["gain"] for row in results.rows("vertices") if row["policy"] == "ranking"]
    assert sum(by_vertex) == pytest.approx(gain.value)
    assert results["random"].gain.value == 0


@pytest.mark.parametrize(
    ("policies", "baseline", "words"),
    [
        (
            [Never, Last],
            "greedy",
            "Last earns 1,077 more than greedy (+53.8%) in all 3 trials. "
            "With Last, value rises most at b (+1,077).",
        ),
        (
            [Never, "greedy"],
            Last,
            "No policy beats the baseline: greedy earns 1,077 less than Last (-35.0%) in",
        ),
        (["msvv"], "greedy", "No policy beats the baseline: msvv earns the same as greedy in"),
        ([Last], Never, "Last earns 3,077 more than Never in all 3 trials"),
        ([Last], Broken, "Broken, the baseline, failed, so no gain"),
        ([Broken], "greedy", "greedy, the baseline, earns 2,000.0; no other policy has a result."),
        (
            [Halves],
            "greedy",
            "Halves earns 538 more than greedy (+26.9%) in all 3 trials. Halves is fractional",
        ),
        (
            [Halves, Never],
            "greedy",
            "No integral policy beats the baseline: Never earns 2,000 less than greedy (-100.0%) "
            "in all 3 trials. Halves earns 538 more",
        ),
    ],
)
def test_the_first_sentence(policies, baseline, words):
    results = compare(TRAP, policies, baseline=baseline)
    assert " ".join(repr(results).split()).startswith(words)
    assert " ".join(sentences.answers(results)).startswith(words)


def test_a_gain_that_noise_explains_says_so():
    results = compare(CASES / "three-quarters.toml", ["ranking"], 30, baseline="random")
    assert results["ranking"].gain.ci95[0] < 0 < results["ranking"].gain.ci95[1]
    assert sentences.headline(results)[0].endswith("which is within noise.")


def test_the_command_leads_with_the_gain_and_runs_the_baseline_once(matchsim):
    run = ["compare", "display-ads", "--trials", 30, "--jobs", 1, "-p", "greedy"]
    run += ["-p", "ranking+ocs", "--baseline", "ranking+fractional+ocs"]
    assert re.match(r"greedy earns [\d.]+ more than ranking\+ocs \(95% .*; \+", matchsim(*run).out)
    results = json.loads(matchsim(*run, "--format", "json").out)
    assert (results["baseline"], len(results["policies"])) == ("ranking+ocs", 2)
    assert "--baseline ranking+ocs " in results["command"]


@pytest.mark.parametrize("weight", [1e-9, 1, 1e10, 1e30])
def test_any_values_fit_80_columns(weight):
    names = ["広告主" * 9, "advertiser-with-a-long-name-12"]
    instance = Instance.from_sparse([[1, 1], [1, 0]], offline=names, weights=[3 * weight, weight])
    for baseline in (None, Never, "greedy"):
        results = compare(instance, ["ranking", "ranking+fractional:copies=2"], baseline=baseline)
        assert max(map(cell_len, repr(results).splitlines())) <= 80
        row = re.search(r"^ranking +\d\.\d{4} +\S+ +(\S+)", repr(results), re.M)
        assert float(row[1].replace(",", "")) == pytest.approx(results["ranking"].value, rel=1e-3)


@settings(max_examples=60)
@given(st.floats(1e-12, 1e15), st.sampled_from([-1, 1]))
def test_no_difference_is_written_as_zero(size, sign):
    assert float(wording.difference(sign * size).replace(",", "")) == pytest.approx(
        sign * size, rel=0.006, abs=0
    )
    assert float(wording.percent(sign * size).rstrip("%").replace(",", "")) * sign > 0


def test_a_ratio_to_the_lp_bound_says_so_everywhere(tmp_path):
    instance = Instance(
        ["t"], ["a", "b"], ([0, 0], [0, 1]), values=[2, 1], budgets=[3, 9], arrivals=4
    )
    results = compare(instance, ["greedy", "msvv"], out=tmp_path / "out", log=tmp_path / "log")
    swept = simulator.sweep(instance, ["re-solve"], vary={"times": [1]}, trials=2, jobs=1)
    texts = [render(results, form) for form in ("table", "markdown", "latex")]
    texts += [results._repr_html_(), repr(results["greedy"]), repr(swept), swept._repr_html_()]
    for text in [*texts, (tmp_path / "out/report.html").read_text()]:
        assert "against a bound" in text
    events = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert events[0]["optimum"]["kind"] == "lp-bound"
    for row in (events[1], results.rows()[0], results.rows("pairs")[0], swept.rows("summary")[0]):
        assert row["optimum_kind"] == "lp-bound"
    assert "bound" not in repr(compare(TRAP, ["greedy"]))


@pytest.mark.parametrize("baseline", [[], ["--baseline", "msvv"]])
def test_an_unused_budget_column_is_named_above_the_table(matchsim, write, tmp_path, baseline):
    table = write("edges.csv", "type,offline,bid,cap,note\nx,a,0.5,3,p\ny,a,1,3,q\ny,b,2,4,p\n")
    options = ["-s", "value_column=bid", "-p", "greedy", *baseline, "--trials", 2]
    shown = " ".join(matchsim("compare", table, *options, "--out", tmp_path / "o").out.split())
    assert shown.count("this run has no budgets") == 1
    places = [
        shown.index(text) for text in ("no budgets", "Integral", "'note'", "matchsim inspect")
    ]
    assert places == sorted(places)
    page = (tmp_path / "o/report.html").read_text()
    assert page.index("this run has no budgets") < page.index("<h2")


def test_the_verdict_starts_with_the_policy_that_the_table_puts_first():
    """After an early stop, the trials that both finished may favor the other."""
    results = compare(TRAP, ["ranking", "random"])
    first, second = results.policies
    first.trials, first.ratio, second.trials, second.ratio = 5, 0.9, 20, 0.8
    results.pairs[0].difference, results.pairs[0].ci95 = -0.02, (-0.05, 0.01)
    assert sentences.verdict(results, True) == (
        "ranking stands first by its own 5 trials, but the two did not finish the same ones. "
        "random leads ranking by 0.0200 ± 0.0300 on the 5 trials that both finished, which is "
        "within noise."
    )
    first.trials, results.pairs[0].ci95 = 1, None
    assert sentences.verdict(results, True).startswith("ranking is ahead of random, but in too few")


def notes(scenario, policies, **options):
    return " ".join(simulator.compare(scenario, policies, trials=3, jobs=1, **options).notes)


def test_a_note_says_that_a_fixed_sequence_is_foreseen():
    assert "the whole sequence" in notes("upper-triangular", ["greedy"], settings={"n": 4})
    for hidden in ({"model": "iid"}, {"forecast_volume": 2}):
        assert notes("upper-triangular", ["greedy"], settings={"n": 4} | hidden) == ""


def test_types_that_arrive_for_sure_are_not_rare():
    graph = {"matrix": [[1, 0], [0, 50]], "values": True}
    sure = Instance.from_sparse(**graph, arrivals=simulator.Arrivals.fixed([0, 1], 2))
    assert "too rare" not in notes(sure, ["greedy"])
    assert "too rare" in notes(Instance.from_sparse(**graph), ["greedy"])


class Last(simulator.Policy):
    def choose(self, arrival):
        return max(arrival.free, default=None)


class Drawing(simulator.Policy):
    def choose(self, arrival):
        return self.rng.choice(arrival.free) if arrival.free else None


@pytest.mark.parametrize(
    ("policy", "is_noted"),
    [
        ("greedy+ocs", True),
        ((Last, "+ocs"), True),
        ("ranking+ocs", False),
        ((Drawing, "+ocs"), False),
        ("greedy+fractional:copies=1", False),
        ("greedy", False),
    ],
)
def test_a_note_says_when_copies_were_all_equal(policy, is_noted):
    complete = Instance.from_sparse([[1, 1, 1]], arrivals=3)  # where all copies end alike
    assert ("drew nothing at random" in notes(complete, [policy])) == is_noted


def test_each_trials_optimum_is_scipys():
    instance = random_instance(5)
    seen, results = seen_arrivals(instance, 12)
    expected = [
        best_value(instance, [a.type for a in trial if a.type is not None]) for trial in seen
    ]
    rows = pickle.loads(pickle.dumps(results)).rows("trials")
    assert [row["trial"] for row in rows] == list(range(12))
    assert sorted(row["optimum"] for row in rows) == pytest.approx(sorted(expected))


def test_trials_are_stored_only_on_request(matchsim, tmp_path):
    run = ["compare", CASES / "iid-weighted.toml", "-p", "ranking", "--trials", 20, "--jobs", 1]
    matchsim(*run, "--out", tmp_path)
    assert not (tmp_path / "trials.csv").exists()
    with pytest.raises(InputError, match="--per-trial"):
        Results.load(tmp_path).rows("trials")
    assert matchsim(*run, "--per-trial").status == 2

    matchsim(*run, "--out", tmp_path, "--per-trial")
    expected = compare(CASES / "iid-weighted.toml", ["ranking"], 20).rows("trials")
    assert Results.load(tmp_path).rows("trials") == expected
    with (tmp_path / "trials.csv").open() as file:
        assert [float(r["value"]) for r in csv.DictReader(file)] == [r["value"] for r in expected]


def test_a_folder_keeps_its_run_when_the_defaults_change(matchsim, tmp_path):
    """As if `independent` alone, with 7 samples and 9 trials, had once been the default."""
    run = ["compare", CASES / "iid-weighted.toml", "--jobs", 1, "--out", tmp_path]
    matchsim(*run, "-p", "independent:samples=7", "--trials", 9)
    file = tmp_path / "results.json"
    file.write_text(
        file.read_text().replace('"spec":"independent:samples=7"', '"spec":"independent"')
    )
    (before,) = Results.load(tmp_path)
    for options in ([], ["-p", "independent"]):
        assert matchsim(*run, *options).status == 0
        (after,) = results = Results.load(tmp_path)
        assert (after.spec, after.trials, after.value) == ("independent", 9, before.value)
        assert "-p independent:samples=7 --trials 9" in results.command
    for options in (["--trials", 10], ["-p", "independent:samples=8"]):
        assert "different experiment" in matchsim(*run, *options).err


@pytest.mark.parametrize(
    "wrong",
    [
        {"policies": 3},
        {"policies": [None]},
        {"baseline": ["greedy"]},
        {"settings": ["n=5"]},
        {"settings": {5: 5}},
        {"trials": 2.5},
        {"seed": "1"},
        {"jobs": "2"},
        {"time_limit": "10"},
        {"plugins": 3},
        {"plugins": [Last]},
        {"out": 3},
        {"log": True},
        {"trace": None},
    ],
    ids=str,
)
def test_wrong_arguments_are_refused_before_the_scenario_is_read(wrong):
    for call in (simulator.compare, lambda *a, **k: simulator.sweep(*a, vary={"n": [5]}, **k)):
        with pytest.raises(InputError) as refusal:
            call("no-such-file.csv", **wrong)
        assert "no-such-file" not in str(refusal.value)
