"""Units that come back: the ledger and the benchmark, against plain loops and brute force."""

import json
import math
from functools import cache

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, ROOT, margin, numbers, random_instance, seeds

import simulator
from simulator import InputError, Instance, Matcher, Policy, Returns, Trips
from simulator.scheduling import lanes

CASES = ROOT / "tests/data/returns"
SPECS = ["greedy", "random", "most-stock", "stock-prices:rounds=5"]


def random_day(seed, own_pool, count=7, pools=3):
    """A replay with ties in time, trips of no length, empty pools, shifts, costs and weights."""
    rng = np.random.default_rng(seed)
    edges = np.nonzero((rng.random((3, pools)) < 0.6) | np.eye(3, pools, dtype=bool))
    horizon = count + 3
    trips = Trips(
        rng.integers(-1, 3, count),
        np.sort(rng.integers(0, horizon, count)),
        rng.choice([0, 1, 2, 3, 5, math.inf], count, p=[0.1, 0.3, 0.3, 0.15, 0.1, 0.05]),
        rng.integers(-1 if own_pool else 0, pools, count),
        rng.integers(0, 900, count) / 100,
    )
    shifts = [(0, math.inf), (2, horizon - 3), (horizon - 4, 3), (0, 5)]
    returns = Returns(
        horizon=horizon,
        cycle=horizon,
        shifts=[shifts[k] for k in rng.choice(4, pools, p=[0.55, 0.15, 0.15, 0.15])],
        costs=rng.integers(0, 4, len(edges[0])),
        past=[trips],
    )
    sizes = {"capacities": rng.integers(0, 3, pools), "weights": rng.choice([1, 1, 2], pools)}
    return Instance(3, pools, edges, **sizes, returns=returns, replay=trips), trips


def options(instance, trips, k, stock, away):
    """What arrival k can earn where, and the stocks and the busy units at its time."""
    time, stock, gains = trips.times[k], list(stock), {}
    for due, u in away:
        stock[u] += due <= time
    edges = range(*instance.indptr[trips.types[k] :][:2]) if trips.types[k] >= 0 else ()
    for edge in edges:
        u = int(instance.indices[edge])
        start, end = instance.returns.shifts[u]
        gain = (trips.values[k] - instance.returns.costs[edge]) * instance.weights[u]
        if (
            stock[u]
            and gain > 0
            and (start <= time < end if start < end else not end <= time < start)
        ):
            gains[u] = gain
    return gains, stock, tuple(unit for unit in away if unit[0] > time)


def taken(trips, k, u, stock, away):
    end = u if trips.destinations[k] < 0 else trips.destinations[k]
    unit = (trips.times[k] + trips.durations[k], end)
    return (*stock[:u], stock[u] - 1, *stock[u + 1 :]), (*away, unit)


def brute_force(instance, trips):
    @cache
    def best(k, stock, away):
        if k == len(trips.types):
            return 0.0
        gains, stock, away = options(instance, trips, k, stock, away)
        later = [gain + best(k + 1, *taken(trips, k, u, stock, away)) for u, gain in gains.items()]
        return max([best(k + 1, tuple(stock), away), *later])

    return best(0, tuple(instance.capacities), ())


@pytest.mark.slow
@settings(max_examples=120)
@given(seeds, st.booleans())
def test_the_benchmark_against_brute_force(seed, own_pool):
    instance, trips = random_day(seed, own_pool, count=9)
    found, best = (
        simulator.compare(instance, ["greedy"], trials=1).optimum,
        brute_force(instance, trips),
    )
    assert own_pool or found.kind == "exact"
    assert found.mean == pytest.approx(best) if found.kind == "exact" else found.mean > best - 1e-7


def exact_and_bound(instance, **given):
    """The flow's optimum, and HiGHS's of the same days."""
    exact = simulator.compare(instance, ["greedy"], trials=1, jobs=1, **given).optimum
    instance._is_flow = False
    bound = simulator.compare(instance, ["greedy"], trials=1, jobs=1, **given).optimum
    assert (exact.kind, bound.kind) == ("exact", "lp-bound")
    return exact.mean, bound.mean


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_the_flow_equals_the_lp_on_long_days(seed):
    exact, bound = exact_and_bound(random_day(seed, False, count=300, pools=8)[0])
    assert exact == pytest.approx(bound, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "fleet", "reach"), [(1, 70, 0), (3, 70, 1), (4, 140, 0), (4, 300, 2), (2, 10**6, 1)]
)
def test_a_large_fleet_that_starts_from_a_samples_prices(side, fleet, reach):
    given = {"arrivals": 2500, "side": side, "fleet": fleet, "reach": reach, "rush": 0.9}
    exact, bound = exact_and_bound(simulator.load_scenario("ride-hailing", given), seed=fleet)
    assert exact == pytest.approx(bound, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("values", [[1], [1, 2, 3]])
def test_many_tied_trips_that_outlast_the_day(values):
    """Each unit then serves once, so the optimum takes the most valuable trips."""
    count, rng = 20_000, np.random.default_rng(0)
    worth, zeros = rng.choice(values, count), np.zeros(count, int)
    day = Trips(zeros, np.arange(count), zeros + count, zeros, worth)
    returns = Returns(horizon=count, past=[day])
    instance = Instance(1, 1, ([0], [0]), capacities=count // 2, returns=returns, replay=day)
    found = simulator.compare(instance, ["greedy"], trials=1, jobs=1)
    assert found.optimum.mean == np.sort(worth)[count // 2 :].sum()


class Plain(Policy):
    def choose(self, arrival):
        return max(arrival.free, key=arrival.gain, default=None)


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.booleans())
def test_no_unit_is_in_two_places_or_off_shift(tmp_path_factory, seed, own_pool):
    """Checked from the trace, by a loop that shares nothing with the ledger."""
    (instance, trips), log = random_day(seed, own_pool, 14), tmp_path_factory.mktemp("log") / "log"
    results = simulator.compare(instance, [*SPECS, Plain], trials=1, jobs=1, log=log, trace=1)
    events = [json.loads(line) for line in log.read_text().splitlines()]
    for result in results:
        own = [e for e in events if e["event"] == "decision" and e["policy"] == result.spec]
        state, total = (instance.capacities, ()), 0.0
        for k, event in enumerate(own):
            gains, *state = options(instance, trips, k, *state)
            u = event["choice"] and int(event["choice"])
            if result.spec in ("greedy", "Plain"):
                assert gains.get(u, 0) == pytest.approx(max(gains.values(), default=0))
            if u is not None:
                total, state = total + gains[u], taken(trips, k, u, *state)
        assert result.value == pytest.approx(total)
        assert result.value <= results.optimum.mean + 1e-7
        assert sum(result.lost_over_time) == pytest.approx(14 * (1 - result.served))


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds, st.sampled_from(MODELS))
def test_durations_past_the_horizon_give_the_released_results(seed, model):
    plain = random_instance(seed, model, weights=(1, 1, 2, 3.5), size=5)
    parts = {name: getattr(plain, name) for name in ("weights", "capacities", "arrivals")}
    edges, returns = (plain.edge_types, plain.indices), Returns(after=plain.arrivals.total + 1)
    lasting = Instance(plain.types, plain.offline, edges, **parts, returns=returns)
    old, new = (
        simulator.compare(i, ["greedy", "random", "ranking"], trials=2000) for i in (plain, lasting)
    )
    assert (new.optimum.kind, new.optimum.mean) == ("exact", pytest.approx(old.optimum.mean))
    assert [new[spec].value for spec in ("greedy", "random")] == pytest.approx(
        [old[spec].value for spec in ("greedy", "random")]
    )
    noise = np.hypot(margin(old["ranking"]), margin(new["ranking"]))
    assert new["ranking"].ratio == pytest.approx(old["ranking"].ratio, abs=noise)


@pytest.mark.slow
def test_no_number_depends_on_jobs_or_batches(monkeypatch):
    def run(jobs):
        given = {"side": 3, "fleet": 4, "arrivals": 150}
        return numbers(
            simulator.compare("ride-hailing", SPECS, settings=given, trials=30, jobs=jobs)
        )

    alone = run(1)
    monkeypatch.setattr(lanes, "MOST_ROWS", 7)
    assert run(2) == alone


def one_worker():
    trips = Trips([0, 0, 0], [10, 20, 70], [30, 5, 50])
    returns = Returns(horizon=100, shifts=[(5, 90)])
    return Instance(1, ["ann"], ([0], [0]), returns=returns, replay=trips)


def test_the_busy_share_and_the_day():
    """Busy from 10 to 40 and from 70 to 100, and free from 5 to 10 and from 40 to 70."""
    (result,) = simulator.compare(one_worker(), ["greedy"], trials=1)
    assert (result.served, result.vertices[0].busy) == pytest.approx((2 / 3, 60 / 95))
    assert result.free_over_time == [float(5 <= t < 10 or 40 <= t < 70) for t in range(1, 100, 2)]
    assert np.flatnonzero(result.lost_over_time).tolist() == [10]


def test_a_return_is_an_event_at_its_true_time():
    matcher, env, seen = Matcher(one_worker(), "greedy"), simpy.Environment(), []

    def note(*what):
        seen.append((round(env.now, 6), *what, matcher.left[0]))

    env.process(matcher.play(env, note, horizon=100, on_return=note))
    env.run()
    assert seen == [(10, 0, 0, 0), (20, 0, None, 0), (40, 0, 1), (70, 0, 0, 0)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("after = 2", "after = -2", "line 14.*duration"),
        ('to = "beach"', 'to = "baech"', "line 14.*did you mean 'beach'"),
        ("capacity = 1", "capacity = 1, from = 2, until = 2", "line 5.*shift must end after"),
        ("capacity = 1", "budget = 1", "never both|budget"),
    ],
)
def test_bad_scenario_files(write, old, new, words):
    text = (CASES / "where-it-ends.toml").read_text().replace(old, new)
    with pytest.raises(InputError, match=words):
        simulator.load_scenario(write("bad.toml", text))


@pytest.mark.slow
@pytest.mark.draws
def test_the_commands(matchsim, tmp_path):
    for case in ("three-zones", "shifts"):
        pinned = tmp_path / f"{case}.toml"
        recorded = matchsim(
            "record", CASES / f"{case}.toml", "-pgreedy", "--exact", "--trials=5", "-o", pinned
        )
        assert (recorded.status, matchsim("check", pinned).status) == (0, 0), recorded.err
    told = " ".join(matchsim("explain", CASES / "where-it-ends.toml", "-pgreedy").out.split())
    assert "It loses 2." in told
    assert "0 away town (5) town 5 - 2 no match" in told
    done = matchsim("compare", CASES / "three-zones.toml", "--trials=50", "--out", tmp_path / "out")
    assert "served" in done.out
    assert "Free units over the day" in (tmp_path / "out/report.html").read_text()
