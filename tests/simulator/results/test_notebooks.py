"""What a notebook needs: tables for a paper, `explain`, and policies as objects."""

import numpy as np
import pytest

import simulator


def test_a_latex_table_needs_no_editing(matchsim, tmp_path):
    results = simulator.compare(
        "zipf", ["random", "balance"], baseline="greedy", trials=50, out=tmp_path
    )
    latex = results.to_latex()
    assert latex.startswith("\\begin{tabular}{llrr")
    assert all(rule in latex for rule in ("\\toprule", "\\midrule", "\\bottomrule"))
    best = max(policy.ratio for policy in results if policy.integral)
    assert f"\\textbf{{{best:.4f}}}" in latex
    assert latex.count("\\textbf") == 2, "one for each kind"
    assert "time" not in latex
    assert r"value & gain & \shortstack[r]{95\%\strut\\interval of gain\strut} & guarantee" in latex
    assert matchsim("report", tmp_path, "--format=latex").out == latex + "\n"
    assert matchsim("report", tmp_path, "--format=markdown").out == results.to_markdown() + "\n"


def test_a_sweeps_tables(matchsim, tmp_path):
    sweep = simulator.sweep(
        "erdos-renyi", ["random", "min-degree"], vary={"degree": [2, 4]}, trials=50, out=tmp_path
    )
    assert sweep.to_latex().count("\\textbf") == 2
    assert matchsim("report", tmp_path, "--format=markdown").out == sweep.to_markdown() + "\n"


@pytest.mark.slow
def test_explain_is_the_commands(matchsim):
    told = simulator.explain("display-ads", "greedy", trial=3, seed=2)
    assert (
        f"{told}\n" == matchsim("explain", "display-ads", "-pgreedy", "--trial=3", "--seed=2").out
    )
    row = simulator.compare("display-ads", ["greedy"], trials=4, seed=2).rows("trials")[3]
    assert (told.optimum, told.values["greedy"]) == pytest.approx((row["optimum"], row["value"]))
    assert "image/svg+xml" in told._repr_html_()


class Scored(simulator.Policy):
    def __init__(self, scores):
        self.scores, self.seen = scores, []

    def choose(self, arrival):
        self.seen.append(arrival.step)
        assert self.seen == sorted(set(self.seen)), "each trial has its own copy"
        return max(arrival.free, key=self.scores.__getitem__, default=None)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_policies_as_objects(jobs):
    weights = simulator.load_scenario("display-ads").weights
    heavy, light = Scored(weights), Scored(-np.array(weights))
    results = simulator.compare(
        "display-ads",
        [heavy, light, "greedy", (heavy, "+greedy")],
        baseline=heavy,
        trials=20,
        jobs=jobs,
    )
    assert [policy.spec for policy in results] == ["Scored", "Scored-2", "greedy", "Scored+greedy"]
    assert results["Scored"].value == results["greedy"].value > results["Scored-2"].value
    assert heavy.seen == []


def test_an_object_with_slots_and_a_bound_method_runs_as_its_class_does():
    class Bound(simulator.Policy):
        __slots__ = ("needed",)

        def __init__(self):
            self.seen, self.needed, self.pick = 0, 1, self.first

        def observe(self, arrival):
            self.seen += 1

        def first(self, arrival):
            return arrival.free[0] if arrival.free and self.seen >= self.needed else None

        def choose(self, arrival):
            return self.pick(arrival)

    results = simulator.compare("zipf", [Bound(), Bound], trials=5, jobs=1)
    assert results["Bound-2"].ratio == results["Bound"].ratio > 0.5
