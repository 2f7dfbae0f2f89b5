import csv
import json
import shlex
from datetime import date, timedelta
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, stats
from support import seeds

import simulator
from simulator import InputError, Instance, Policy, Results

DAY, MONDAY = 86_400, date(2026, 3, 2)
START = (MONDAY - date(1970, 1, 1)).days * DAY
BIDS = np.array([[1, 0.8, 0], [1, 0, 0], [0, 0.5, 0.6], [0, 0, 0.9]])
MODELS = {
    "budgets": {"values": True, "budgets": [12, 9, 9]},
    "values": {"values": True, "capacities": 10},
    "weights": {"values": False, "capacities": 10, "weights": [3, 2, 1]},
}


def made_up(volumes, seed=0):
    """A log with so many rows on each day from a Monday on. The type -1 is not in the graph."""
    rng = np.random.default_rng(seed)
    days = np.repeat(np.arange(len(volumes)), volumes)
    times = np.sort(START + days * DAY + rng.integers(DAY, size=len(days)))
    return rng.integers(-1, 4, len(days)), times.astype(float)


def with_log(log, model="budgets"):
    instance = Instance.from_sparse(BIDS, **MODELS[model])
    instance.log = log
    return instance


def backtest(rows, policies=("greedy",), model="budgets", jobs=1, **options):
    return simulator.backtest(with_log(rows, model), policies, jobs=jobs, **options)


def dates(results):
    return [(date.fromisoformat(day.date) - MONDAY).days for day in results.days]


def files(write, volumes):
    types, times = made_up(volumes)
    rows = [f"{np.datetime64(int(t), 's')},k{i}" for i, t in zip(types, times, strict=True)]
    bids = [f"k{i},a{u},{BIDS[i, u]},10" for i, u in np.argwhere(BIDS)]
    graph = write("bids.csv", "\n".join(["keyword,advertiser,bid,budget", *bids]))
    return [
        graph,
        "-s",
        "value_column=bid",
        "-s",
        f"log={write('log.csv', chr(10).join(['time,keyword', *rows]))}",
    ]


class Spy(Policy):
    objectives = ("budgets",)
    told: ClassVar[list] = []

    def start(self):
        self.told.append(self.instance)

    def choose(self, arrival):
        return None


@pytest.mark.parametrize(
    ("window", "history"),
    [({"history": 3}, [12, 13, 14]), ({"history": 2, "same_weekday": True}, [1, 8])],
)
def test_a_forecast_is_the_mean_of_its_history_period_by_period(window, history):
    types, times = log = made_up(np.arange(40, 56))
    Spy.told.clear()
    (day,) = backtest(log, [Spy], first=MONDAY + timedelta(15), **window).days
    rows = np.isin((times - START) // DAY, history)
    expected = np.zeros((24, 5))
    np.add.at(expected, ((times[rows] % DAY // 3600).astype(int), types[rows]), 1 / len(history))
    told = Spy.told[-1]
    counts = simulator.kit.type_mix(told).toarray().T * told.arrivals.counts[:, None]
    assert counts == pytest.approx(expected[:, :4])
    assert (day.arrivals, day.expected) == (55, pytest.approx(expected.sum()))
    assert (told.log, told.replay, told.files, told.notes) == (None, None, (), ())


def test_greedy_and_the_matches_by_a_plain_loop():
    types, times = log = made_up([50] * 10)
    results = backtest(log)
    received, earned = np.zeros(3), []
    for day in range(7, 10):
        left = np.array([12.0, 9, 9])
        for i in types[((times - START) // DAY == day) & (types >= 0)]:
            paid = np.minimum(BIDS[i], left.round(9))
            received[paid.argmax()] += paid.any()
            left[paid.argmax()] -= paid.max()
        earned.append(30 - left.sum())
    assert [day.values["greedy"] for day in results.days] == pytest.approx(earned)
    assert results["greedy"].ratio == pytest.approx(
        sum(earned) / sum(d.optimum for d in results.days)
    )
    assert [v.received for v in results["greedy"].vertices] == pytest.approx(received / 3)
    assert results["greedy"].served == pytest.approx(received.sum() / 150)
    for row in results.rows("vertices"):
        assert row["price"] * row["received"] == pytest.approx(row["value"])


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.sampled_from(list(MODELS)), st.floats(3, 5.99), st.sampled_from([0, 3, 900]))
def test_a_change_to_later_rows_changes_no_earlier_decision(
    tmp_path_factory, seed, model, cut, more
):
    specs = ["re-solve:times=4", "independent:samples=20+ocs", "random"]
    specs += {
        "budgets": ["pace"],
        "values": ["threshold", "mean-field"],
        "weights": ["pace", "ranking"],
    }[model]
    types, times = made_up([30, 5, 25, 35, 30, 28, 30], seed)
    kept = times < START + cut * DAY
    other_types, other_times = made_up([0, 0, 0, 40, 40, 40, more, more, more, more], seed + 1)
    later = other_times >= START + cut * DAY
    changed = np.append(types[kept], other_types[later]), np.append(times[kept], other_times[later])
    made = []
    for log in ((types, times), changed):
        file = tmp_path_factory.mktemp("log") / "log"
        backtest(log, specs, model, history=2, first=MONDAY + timedelta(2), log=file, trace=9)
        events = [json.loads(line) for line in file.read_text().splitlines()]
        made.append(
            {
                (e["policy"], e["date"], e["step"]): e["choice"]
                for e in events
                if e["event"] == "decision"
                and (date.fromisoformat(e["date"]) - MONDAY).days + e["time"] < cut
            }
        )
    shared = made[0].keys() & made[1].keys()  # a day may have become too thin to be tested
    assert shared or more == 900
    assert [key for key in shared if made[0][key] != made[1][key]] == []


def test_a_day_is_the_same_whichever_others_are_tested_and_on_any_workers():
    log, specs = made_up([40] * 12), ["random", "pace", "independent:samples=20+ocs"]
    whole = backtest(log, specs, jobs=2)
    assert whole.days[2:4] == backtest(log, specs, first="2026-03-11", last="2026-03-12").days


@pytest.mark.slow
def test_the_interval_covers_the_tested_days_mean_expected_gain():
    """Four weeks, with a trend, a weekly rhythm, and a volume that is noisy from day to day."""
    rates = np.linspace(35, 60, 28) * np.tile([1.1] * 5 + [0.6] * 2, 4)
    gains = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        log = made_up(rng.poisson(rates * rng.lognormal(0, 0.15, 28)), seed)
        gains.append(backtest(log, ["pace"], baseline="greedy")["pace"].gain)
    truth = np.mean([gain.value for gain in gains])
    assert np.mean([gain.ci95[0] <= truth <= gain.ci95[1] for gain in gains]) >= 0.9


def test_thin_empty_and_partial_days_are_named():
    types, times = made_up([100, 100, 3, 100, 0, 100, 100])
    morning = times < START + 6.5 * DAY
    results = backtest((types[morning], times[morning]), history=2)
    assert (dates(results), results.days[0].expected) == ([3, 5, 6], 100)
    thin, empty, partial = results.scenario.notes
    assert "neither history nor tested: 2026-03-04 (3)" in thin
    assert "no rows, and are not tested: 2026-03-06" in empty
    assert "on 2026-03-08, so it may hold only part of that day" in partial


def test_a_first_day_with_a_short_history_is_named():
    results = backtest(made_up([100] * 4), history=2, first=MONDAY)
    assert dates(results) == [1, 2, 3]
    assert [note.split(": ")[1] for note in results.scenario.notes] == [
        "2026-03-02.",
        "2026-03-03.",
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--history", 9], "--history 8 asks for fewer"),
        (["--same-weekday"], "needs 4 earlier days of its weekday"),
        (["--history", 0], "history must be a whole number of 1 or more"),
        (["--first", "3/9/26"], "first must be a date such as"),
        (["--first", "2026-04-01"], "the log has 9 full days, 2026-03-02 to 2026-03-10"),
        (["-s", "time_column=none"], "needs a log with dates and times"),
        (["-s", "arrivals=5"], "does not go with the setting arrivals"),
        (["-s", "forecast_volume=2"], "does not go with a forecast of its own"),
    ],
)
def test_bad_input_is_named(matchsim, write, options, words):
    done = matchsim("backtest", *files(write, [20] * 9), *options)
    assert (done.status, done.out, words in done.err) == (2, "", True), done.err


def test_the_graph_must_not_come_from_the_log(matchsim, write):
    trips = write("t.csv", "type,offline,time\na,x,2026-03-02 10:00\nb,y,2026-03-03 10:00\n")
    assert "edges of later days" in matchsim("backtest", trips, "-s", f"log={trips}").err
    with pytest.raises(InputError, match="edges of later days"):
        simulator.backtest(simulator.load_scenario(trips, {"log": trips}))


def test_a_log_needs_dates_and_times_of_day():
    types, times = made_up([20] * 9)
    with pytest.raises(InputError, match="this log has only dates"):
        backtest((types, times // DAY * DAY))
    with pytest.raises(InputError, match="this has no dates"):
        backtest((types, np.sort(times % DAY)))


def test_days_that_were_usual_at_their_time_serve_as_history():
    log = made_up([20] * 3 + [900] * 5)
    assert dates(backtest(log, history=2, last="2026-03-04")) == [2]
    results = backtest(log, history=2, first="2026-03-05")
    assert results.days[0].expected == 20
    unused, used = results.scenario.notes
    assert unused.endswith("neither history nor tested: 2026-03-02 (20).")
    assert used.endswith("serve as history: 2026-03-03 (20), 2026-03-04 (20).")


def test_a_policy_that_fails_on_one_day_stops_alone_and_keeps_its_days():
    class Fragile(Spy):
        def choose(self, arrival):
            assert arrival.step < 60

    results = backtest(
        made_up([40] * 8 + [80, 40]), [Fragile, "greedy"], baseline="msvv", history=6
    )
    assert "failed on 2026-03-10, step" in results[Fragile].error
    assert 'first="2026-03-10", last="2026-03-10"' in results[Fragile].error
    assert ["Fragile" in day.values for day in results.days] == [True, True, False, False]
    before = backtest(
        made_up([40] * 8 + [80, 40]), [Fragile], baseline="msvv", history=6, last="2026-03-09"
    )
    assert (results[Fragile].gain, results.stopped) == (before[Fragile].gain, None)
    assert results.rows("days")[:2] == before.rows("days")[:2]
    shown = " ".join(repr(results).split())
    assert "Fragile failed after 2 days" in shown
    assert shown.count("Fragile") == 1
    results = backtest(made_up([40] * 8 + [80, 40]), ["msvv"], baseline=Fragile, history=6)
    assert repr(results).startswith("Fragile, the baseline, failed after 2 days.\nmsvv earns")


def test_each_day_has_its_share_served():
    types, times = log = made_up([30] * 12)
    results = backtest(log, model="weights", history=2)
    for k, row in enumerate(results.rows("days"), 2):
        matcher = simulator.Matcher(Instance.from_sparse(BIDS, **MODELS["weights"]), "greedy")
        own = types[(times - START) // DAY == k].tolist()
        matched = [matcher.offer(i if i >= 0 else None) is not None for i in own]
        assert row["served"] == pytest.approx(np.mean(matched))
    shares = np.array([day.served["greedy"] for day in results.days])
    assert results["greedy"].served_ci95 == pytest.approx(over_days(shares))


def over_days(x):
    """The wider of Student's interval and the cosine interval, here by SciPy's transform."""
    n, waves = len(x), max(2, round(0.4 * len(x) ** (2 / 3)))
    cosines = fft.dct(x, norm="ortho")[1 : waves + 1]
    half = stats.t.ppf(0.975, waves) * np.sqrt(np.mean(cosines**2) / n)
    half = max(half, stats.t.ppf(0.975, n - 1) * stats.sem(x))
    return x.mean() - half, x.mean() + half


def test_every_interval_allows_for_runs_of_busy_days():
    volumes = np.rint(45 + 25 * np.sin(np.arange(30) / 4)).astype(int)
    results = backtest(made_up(volumes), ["msvv"], baseline="greedy", history=2)
    best = np.array([day.optimum for day in results.days])
    ours, theirs = (np.array([day.values[p.spec] for day in results.days]) for p in results)
    (low, high), (plain_low, plain_high) = results.optimum.ci95, over_days(best)
    assert (stats.skew(best) < -0.6, low < plain_low, high) == (
        True,
        True,
        pytest.approx(plain_high),
    )
    assert np.ptp(results.optimum.ci95) > 1.5 * 4.1 * stats.sem(best)
    ratio = results["greedy"].ratio
    for (low, high), series in [
        (results["msvv"].gain.ci95, ours - theirs),
        (results.pairs[0].ci95, (ours - theirs) / best.mean()),
        (results["greedy"].ci95, ratio + (theirs - ratio * best) / best.mean()),
    ]:
        beyond = (over_days(series)[0] - low, high - over_days(series)[1])  # on one side at most
        assert min(beyond) == pytest.approx(0, abs=1e-9)


def test_days_that_are_all_alike_give_no_interval():
    results = backtest(made_up([5] * 9), ["bid-price"], baseline="greedy", history=2)
    assert (results["bid-price"].gain.ci95, results.pairs[0].ci95) == (None, None)
    shown = " ".join(repr(results).split())
    assert "the same as greedy on all 7 days" in shown
    assert "noise" not in shown


def test_a_time_limit_keeps_the_first_days():
    log = made_up([40] * 3000)
    cut = backtest(log, ["re-solve"], time_limit=0.5)
    assert (cut.stopped, 0 < cut.trials == len(cut.days) < 2993) == ("time limit", True)
    assert cut.days == backtest(log, ["re-solve"], last=cut.days[-1].date).days


@pytest.mark.slow
@pytest.mark.draws
def test_the_folder_and_the_command_that_repeats_it(matchsim, write, tmp_path):
    run = ["backtest", *files(write, [60, 30] * 6), "--baseline", "greedy", "--jobs", 1]
    done = matchsim(*run, "-p", "pace", "--out", tmp_path / "out")
    stored = Results.load(tmp_path / "out")
    gains = [day.values["pace"] - day.values["greedy"] for day in stored.days]
    assert stored["pace"].gain.value == pytest.approx(np.mean(gains))
    lost = sum(gain < -1e-9 for gain in gains)
    assert (f"less on {lost} of the 5 days" if lost else "never earned less in the 5") in done.out
    ends = np.array(stored.pair("pace", "greedy").ci95) * stored.optimum.mean
    assert ends == pytest.approx(stored["pace"].gain.ci95)
    rows = list(csv.DictReader((tmp_path / "out/days.csv").read_text().splitlines()))
    assert [float(row["gain"]) for row in rows] == pytest.approx(gains + [0] * 5)
    figure = tmp_path / "out/figures/daily-gains.svg"
    figure.unlink()
    assert matchsim("report", tmp_path / "out").status == 0
    assert "its 95% interval" in figure.read_text()
    again = matchsim(*shlex.split(stored.command)[1:], "--format", "json", "--jobs", 1)
    assert json.loads(again.out)["days"] == json.loads(stored.to_json())["days"]
    assert (
        "different experiment"
        in matchsim(*run, "-p", "pace", "--history", 3, "--out", tmp_path / "out").err
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_the_default_policies_run(model):
    results = backtest(made_up([40] * 9), None, model)
    assert {policy.trials for policy in results} == {2}
    assert ("pace" in [policy.spec for policy in results]) == (model != "values")


@pytest.mark.parametrize(
    ("volumes", "words"), [([20] * 9, "treats them as one"), ([20], "the very log")]
)
def test_compare_says_what_its_days_are_and_gives_the_command(matchsim, write, volumes, words):
    scenario = files(write, volumes)
    done = matchsim("compare", *scenario, "-p", "msvv", "--baseline", "greedy", "--trials", 3)
    answer = done.out.split("\n\n")[0]
    assert words in " ".join(answer.split())
    command = ["matchsim", "backtest", *map(str, scenario), "-p", "msvv", "-p", "greedy"]
    assert shlex.split(answer.splitlines()[-1]) == [*command, "--baseline", "greedy"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "budgets", "published", "re_solve"),
    [
        ("taxi", "tight", (1319.88, 0.9882, 0.9946), (0.9793, 0.9921)),
        ("taxi", "loose", (1644.72, 0.9510, 0.9631), (0.9913, 0.9939)),
        ("bike", "tight", (608.60, 0.9892, 0.9941), (0.9902, 0.9885)),
        ("bike", "loose", (786.94, 0.9470, 0.9696), (0.9813, 0.9877)),
    ],
)
def test_the_public_logs(data, log, budgets, published, re_solve):
    """The figures are those of a separate implementation."""
    given = {"value_column": "bid", "log": data / f"{log}-queries.csv.gz", "periods": 12}
    instance = simulator.load_scenario(data / f"{log}-bids-{budgets}.csv", given)
    first = {"taxi": "2023-01-29", "bike": "2014-09-29"}[log]
    latest = simulator.backtest(instance, ["greedy", "msvv", "pace"], first=first)
    weekly = simulator.backtest(instance, ["pace"], first=first, same_weekday=True)
    greedy, msvv, _ = (policy.ratio for policy in latest)
    assert (greedy, msvv) == pytest.approx(published[1:], abs=1e-4)
    for found, rival in zip((latest, weekly), re_solve, strict=True):
        assert round(found.optimum.mean, 2) == published[0]
        assert found["pace"].ratio >= max(msvv, rival - 0.005)


@pytest.mark.slow
def test_a_steadier_policy_within_noise_of_the_best_is_named():
    named = 0
    for seed in range(8):
        specs = ["msvv", "pace", "re-solve"]
        results = backtest(made_up([35] * 14, seed), specs, baseline="greedy", history=2)
        text = " ".join(str(results).split())
        lost = {
            spec: sum(day.values[spec] < day.values["greedy"] - 1e-9 for day in results.days)
            for spec in specs
        }
        for spec in (spec for spec in specs if f"{spec} gains " in text):
            best, named = max(specs, key=lambda own: results[own].value), named + 1
            assert f"and lost on {lost[spec]} day" in text
            assert lost[spec] < lost[best]
            assert results.pair(best, spec).ci95[0] <= 0
    assert named
