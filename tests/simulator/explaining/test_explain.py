"""`explain`: the trial is that of `compare`, and the losses are what they are said to be."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from support import FAULTS, MODELS, random_instance, seeds

import simulator
from simulator import Instance
from simulator.engine.setup import Setup
from simulator.explaining import trial as trials
from simulator.explaining.figure import draw_matchings
from simulator.explaining.trial import Trial
from simulator.plugins.registry import Registry
from simulator.plugins.spec import resolve

REGISTRY = Registry()
TRAP = """
offline = { shoes = 1, cars = 1 }
types = { sports = { shoes = 2, cars = 1 }, fashion = { shoes = 5 } }
arrivals = [{ types = { sports = 1 } }, { types = { fashion = 1 } }]
"""


def instance_of(seed, model, objective):
    plain, rng = random_instance(seed, model), np.random.default_rng(seed)
    if objective == "weights":
        return plain
    sizes = {"capacities": plain.capacities}
    if objective != "values":
        sizes = {"budgets": rng.choice([0, 0.3, 1, 2.5], len(plain.offline)), "last_bid": objective}
    edges = (np.repeat(np.arange(len(plain.types)), np.diff(plain.indptr)), plain.indices)
    values = rng.choice([0, 0.1, 0.7, 0.7, 2], len(plain.indices))
    shape = (plain.types, plain.offline, edges)
    return Instance(*shape, weights=plain.weights, values=values, arrivals=plain.arrivals, **sizes)


def played(instance, spec, seed=0, number=0, wanted=None):
    trial = Trial(Setup(instance, seed), number)
    return trial, trial.accounts([resolve(spec, REGISTRY, instance)], wanted)[0]


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seeds,
    st.sampled_from(MODELS),
    st.sampled_from(["weights", "values", "truncated", "refused"]),
    st.sampled_from(["random", "random+fractional:copies=3"]),
)
def test_the_trial_is_that_of_compare_and_its_losses_add_up_to_the_gap(
    seed, model, objective, spec
):
    instance = instance_of(seed, model, objective)
    results = simulator.compare(instance, [spec], trials=3, seed=seed, jobs=1, per_trial=True)
    optimum, value = results.optimum.trial_values[2], results[spec].trial_values[2]
    trial, account = played(instance, spec, seed, 2)
    losses = [step.loss for step in account.steps.values()]
    assert (trial.optimum, account.totals[-1]) == pytest.approx((optimum, value))
    assert (trial.by_vertex.sum(), account.by_vertex.sum()) == pytest.approx((optimum, value))
    assert sum(losses) == pytest.approx(optimum - value, abs=1e-7)
    assert min(losses, default=0) >= 0


@settings(max_examples=30)
@given(seeds, st.sampled_from(["weights", "values"]))
def test_losses_advice_and_the_optimum_agree_with_scipy(seed, objective):
    instance = instance_of(seed, "non-iid", objective)
    trial, account = played(instance, "random", seed)
    gains = np.zeros((len(instance.types) + 1, len(instance.offline)))
    gains[:-1] = simulator.kit.matrix(instance, simulator.kit.gains(instance)).toarray()
    gains, room = gains[trial.types], instance.capacities.astype(int)

    def prospect(step, split):
        """What is earned from this step on, if it goes as `split` and the rest is optimal."""
        left = room - np.bincount(list(split), minlength=len(room)).astype(int)
        rest = gains[step + 1 :][:, np.repeat(np.arange(len(room)), left)]
        return gains[step, list(split)].sum() + rest[linear_sum_assignment(rest, True)].sum()

    optimal = trial.optimal_splits(account.decisions)
    assert all(list(split.values()) in ([], [1]) for split in optimal)
    assert (np.bincount([u for split in optimal for u in split], minlength=len(room)) <= room).all()
    earned = sum(gains[step, list(split)].sum() for step, split in enumerate(optimal))
    assert earned == pytest.approx(trial.optimum)
    for step, (free, loss, better) in account.steps.items():
        type_, made = trial.types[step], account.decisions[step]
        neighbors = instance.neighbors(type_) if type_ >= 0 else []
        assert free == pytest.approx({u: gains[step, u] for u in neighbors if room[u]})
        best = max(prospect(step, split) for split in [[], *([u] for u in free)])
        assert loss == pytest.approx(best - prospect(step, made))
        assert not loss or prospect(step, better) == pytest.approx(best)
        room[list(made)] -= 1


def test_a_worked_trial(matchsim, write, tmp_path):
    done = matchsim(
        "explain", write("s.toml", TRAP), "-p", "greedy", "--figure", tmp_path / "f.svg"
    )
    assert done.status == 0
    for line in (
        "greedy earns 2, which is 0.3333 of the optimum. It loses 4.",
        "0 sports shoes (2), cars (1) shoes 2 cars 4 cars",
        "1 fashion - - 0 shoes",
        "shoes 2 5 3",
        "cars 0 1 1",
    ):
        assert line in rows(done.out)
    assert "(lost 4)" in (tmp_path / "f.svg").read_text()


def test_the_figure_draws_each_matching(write):
    trial, account = played(simulator.load_scenario(write("s.toml", TRAP)), "greedy")
    ax = Figure().subplots()
    draw_matchings(ax, trial, account, trial.optimal_splits(account.decisions))
    names = {(round(t.get_position()[0]), t.get_position()[1]): t.get_text() for t in ax.texts}
    drawn = {
        lines.get_label(): {tuple(names[x, y] for x, y in ends) for ends in lines.get_segments()}
        for lines in ax.collections[:3]
    }
    first, second = "0: sports (lost 4)", "1: fashion"
    assert drawn["policy"] == {(first, "shoes")}
    assert drawn["optimum"] == {(first, "cars"), (second, "shoes")}
    assert drawn["edges"] == drawn["policy"] | drawn["optimum"]


def test_a_long_trial_shows_its_costliest_steps_and_any_that_are_asked_for():
    instance = simulator.load_scenario("display-ads", {"advertisers": 60, "arrivals": 70})
    trial, account = played(instance, "random")
    every = played(instance, "random", wanted=range(70))[1].steps
    costliest = sorted((step.loss for step in every.values()), reverse=True)[: trials.SHOWN]
    assert sorted(s.loss for s in account.steps.values())[::-1] == pytest.approx(costliest)
    some = played(instance, "random", wanted=range(20, 25))[1]
    assert [s.loss for s in some.steps.values()] == pytest.approx(
        [every[k].loss for k in some.steps]
    )
    assert list(itertools.chain(*trial.stretches())) == list(range(70))


@pytest.mark.parametrize(
    ("limit", "words"),
    [(None, "costliest steps lost"), ("MOST_WORK", "the first 12"), ("LARGEST_LP", "too large")],
)
def test_a_long_trial_fits_a_screen_or_two(matchsim, monkeypatch, limit, words):
    if limit:
        monkeypatch.setattr(trials, limit, 0)
    done = matchsim("explain", "search-ads", "-s", "arrivals=60", "-p", "greedy")
    assert words in " ".join(done.out.split())
    assert "of the LP bound" in done.out
    assert len(done.out.splitlines()) < 60


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--trial", -1], "the trial must be from 0"),
        (["--steps", "5-2"], "a first and a last step"),
        (["--steps", "2"], "this trial has 2 steps"),
        (["--figure", "f.gif"], "must end in .svg, .pdf or .png"),
        (["-p", "ranking"], "not made for values"),
    ],
)
def test_bad_input_is_named(matchsim, write, options, words):
    done = matchsim("explain", write("s.toml", TRAP), "-p", "greedy", *options)
    assert (done.status, done.out, words in done.err) == (2, "", True)


def test_a_policys_fault_is_reported(matchsim, write):
    source = (
        "from simulator import Policy, hookimpl\n"
        "class Bad(Policy): choose = lambda self, arrival: 1 / 0\n"
        "@hookimpl\ndef matchsim_policies(): return {'bad': Bad}\n"
    )
    done = matchsim("explain", "zipf", "-p", "bad", "--plugin", write("p.py", source), "--trial", 4)
    assert (done.status, "failed in trial 4, step" in done.err) == (1, True)


def test_explain_offers_nothing_better_where_nothing_is(matchsim):
    shown = matchsim("explain", FAULTS / "better-is-worse.toml", "-p", "greedy").out
    (step,) = [line for line in shown.splitlines() if line.startswith("1 ")]
    assert step.split()[-1] == "0.95"


def test_explain_offers_a_whole_match_that_is_better(matchsim, write):
    text = (FAULTS / "better-is-worse.toml").read_text().replace("{ a = 2 }", "{ a = 2, b = 1.9 }")
    shown = matchsim("explain", write("case.toml", text), "-p", "greedy").out
    (step,) = [line for line in shown.splitlines() if line.startswith("0 ")]
    assert step.split()[-1] == "b"
