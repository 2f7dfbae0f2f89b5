"""Each kind of interval covers the truth, and none is shown where nothing varied."""

import itertools
import json
import re

import numpy as np
import pytest
from scipy import signal, stats
from support import FAULTS, ROOT

import simulator
from simulator import Arrivals, Instance, Replay
from simulator.metrics import intervals
from simulator.metrics.summary import summarize
from simulator.report.page import results_page
from simulator.results import sentences, wording
from simulator.results.formats import render
from simulator.results.plans import Experiment, Point, SweepPlan

# One vertex. A gain of 1 comes first, and then perhaps one of `prize`. So greedy earns 1, a policy
# that waits earns chance × prize, and the optimum 1 + chance × (prize - 1).
WAIT, CHANCE = "threshold:level=1", 0.5


def gamble(prize):
    law = Arrivals([1, 1], [[1, 0], [0, CHANCE]])
    return Instance(2, 1, ([0, 1], [0, 0]), values=[1, prize], arrivals=law)


def truths(prize):
    optimum, waiting = 1 + CHANCE * (prize - 1), CHANCE * prize
    return {"ratio": waiting / optimum, "difference": (waiting - 1) / optimum, "gain": waiting - 1}


def coverage(hits):
    return {kind: float(np.mean([one[kind] for one in hits])) for kind in hits[0]}


@pytest.mark.slow
def test_the_intervals_of_a_comparison_cover_the_truth():
    hits, truth = [], truths(3) | {"optimum": 2, "served": CHANCE / 2}
    for seed in range(300):
        results = simulator.compare(
            gamble(3), [WAIT], baseline="greedy", trials=60, seed=seed, jobs=1
        )
        found = {
            "ratio": results[WAIT].ci95,
            "difference": results.pair(WAIT, "greedy").ci95,
            "gain": results[WAIT].gain.ci95,
            "optimum": results.optimum.ci95,
            "served": results[WAIT].served_ci95,
        }
        hits.append({kind: low <= truth[kind] <= high for kind, (low, high) in found.items()})
    assert coverage(hits) == pytest.approx(dict.fromkeys(truth, 0.95), abs=0.038)  # 3 sigmas


def swept(points, key, forget_groups=False):
    """The summary's row for the policy that waits."""
    for results in points if forget_groups else ():  # as in a folder that 0.2.0 wrote
        results.optimum.group_means = []
    planned = [Point({key: k}, Experiment.of(results)) for k, results in enumerate(points)]
    plan = SweepPlan(
        scenario="gamble", policies=[WAIT, "greedy"], baseline="greedy", points=planned
    )
    return summarize(plan, enumerate(points)).rows("summary")[0]


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.05, 1.0])
def test_the_intervals_of_a_sweep_cover_the_mean_over_all_graphs(spread):
    """The prize differs from graph to graph, but the trials in which it comes are the same."""
    everywhere = truths(3 + spread * np.linspace(-1, 1, 2001))
    hits = []
    for seed in range(100):
        prizes = 3 + spread * np.random.default_rng(seed).uniform(-1, 1, 4)
        options = {"baseline": "greedy", "trials": 60, "seed": seed, "jobs": 1}
        points = [simulator.compare(gamble(prize), [WAIT], **options) for prize in prizes]
        rows = {key: swept(points, key) for key in ("seed", "forecast_seed")}
        rows["stored"] = swept(points, "seed", forget_groups=True)
        hits.append(
            {
                (key, kind): row[f"{prefix}ci95_low"] <= truth.mean() <= row[f"{prefix}ci95_high"]
                for key, row in rows.items()
                for (kind, truth), prefix in zip(
                    everywhere.items(), ("", "difference_", "gain_"), strict=True
                )
            }
        )
    assert min(coverage(hits).values()) >= 0.9


@pytest.mark.parametrize(("correlation", "least"), [(0, 0.95), (0.5, 0.93), (0.8, 0.85)])
@pytest.mark.parametrize("busy_days_only", [False, True])
def test_the_interval_over_28_days_covers_their_mean(correlation, least, busy_days_only):
    noise = np.random.default_rng(0).standard_normal((128, 20_000))
    days = signal.lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], noise, axis=0)[100:]
    truth = 0
    if busy_days_only:  # a budget runs out only above the median of a lognormal volume
        days = np.maximum(np.exp(0.3 * days) - 1, 0)
        truth = np.exp(0.045) * stats.norm.cdf(0.3) - 0.5
    mean = days.mean(axis=0)
    (down, up), (plain, _) = (intervals.reach(days - mean, 0.95, runs) for runs in (True, False))
    assert ((mean - down <= truth) & (truth <= mean + up)).mean() >= least
    assert correlation or np.median((down + up) / 2 / plain) <= 1.35


def test_noise_that_is_not_shared_is_not_counted_twice():
    errors = np.random.default_rng(0).standard_normal((50, 2000))
    alone = intervals.mean(errors[0]).interval
    assert intervals.shared_margin(errors) < 0.1 * (alone[1] - alone[0]) / 2
    assert intervals.shared_margin(errors[:1] + errors[1:]) == pytest.approx(
        (alone[1] - alone[0]) / 2, rel=0.02
    )


@pytest.mark.slow
def test_one_replayed_day_has_no_interval_and_nothing_beyond_noise():
    folder = ROOT / "examples/search-ads"
    given = {"value_column": "bid", "log": folder / "monday.csv", "replay": folder / "tuesday.csv"}
    for trials in (1, 7):
        results = simulator.compare(
            folder / "bids.csv",
            ["bid-price"],
            settings=given,
            baseline="msvv",
            trials=trials,
            jobs=1,
        )
        shown = " ".join(repr(results).split())
        assert shown.count("on this one day") == 2
        assert shown.count("where luck may decide") == (2 if trials == 1 else 0)
        assert not re.search("interval|±|noise", shown)
    for text in (render(results, "markdown"), results._repr_html_(), results_page(results).html):
        assert not re.search(r"beyond noise|± 0|(\d[\d.,]*)(-| to )\1", text.split("base64")[0])
    for policy in json.loads(results.to_json())["policies"]:
        assert policy["ci95"] == [policy["ratio"]] * 2


def test_a_random_policy_on_one_day_keeps_its_interval():
    instance = Instance.from_sparse([[1, 1], [1, 0]], replay=Replay([0, 1]))
    shown = " ".join(repr(simulator.compare(instance, ["ranking", "greedy"], trials=99)).split())
    assert re.search(r"ranking leads greedy by [\d.]+ ± [\d.]+ on this one day", shown)
    assert "The intervals cover only the policies' own randomness." in shown


@pytest.mark.slow
def test_a_rounding_error_is_no_lead():
    given = {"value_column": "bid", "arrivals": 10_000}
    results = simulator.compare(
        FAULTS / "rounding-lead/bids.csv", ["msvv"], settings=given, baseline="greedy", trials=50
    )
    assert (results["msvv"].gain.value, results["msvv"].gain.ci95) == (0, (0, 0))
    assert sentences.verdict(results, True) == "msvv and greedy tie in all 50 trials."
    assert "interval" not in repr(results)


def test_a_narrow_interval_is_not_written_as_a_point():
    assert wording.interval((0.99991, 0.99993)) == "0.99991-0.99993"
    assert wording.span((1227.9, 1228.3)) == "1,227.90 to 1,228.30"
    assert wording.margin(0.00002) == "± 0.00002"


@pytest.mark.parametrize("trials", [1, 20, 30])
def test_rare_types_are_noted_however_few_the_trials(trials):
    results = simulator.compare(FAULTS / "rare-type.toml", ["greedy"], trials=trials, seed=1)
    assert any("too rare" in note for note in results.notes)


@pytest.mark.slow
def test_graphs_that_agree_by_chance_do_not_hide_the_noise_of_their_trials():
    """Two independent runs stand for two graphs. Their mean has 1 / √2 of the noise of each."""
    options = {"baseline": "greedy", "trials": 60, "jobs": 1}
    runs = [simulator.compare(gamble(3), [WAIT], seed=seed, **options) for seed in range(12)]
    for pair in itertools.combinations(runs, 2):
        row, own = swept(pair, "seed"), [np.ptp(results[WAIT].gain.ci95) for results in pair]
        assert row["gain_ci95_high"] - row["gain_ci95_low"] > 0.6 * np.hypot(*own) / 2
