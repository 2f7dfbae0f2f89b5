"""The policies for values on edges, against enumeration, plain recursion and SciPy."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matchsim.builtin.policies.planning.mean_field_model import build_model
from matchsim.builtin.policies.pricing.threshold import Threshold
from scipy.optimize import linprog
from support import CASES, MODELS, margin, random_instance, seeds

import simulator
from simulator import Arrivals, InputError, Instance, Replay, kit

SPECS = [
    "greedy",
    "threshold:level=1.5",
    "online-optimal",
    "independent:samples=100000",
    "independent:samples=100000+sample",
    "ocrs:samples=100000",
]
EXACT = {  # by enumeration: the optimum, and then the values of SPECS
    "long-shot": [1.9, 1.0, 1.0, 1.0, 1.0, 1.0, 0.95],
    "rides": [6.771354, 5.666406, 4.886597, 6.400853, 5.344572, 4.608862, 3.385677],
    "slots": [11.269169, 7.167511, 9.551685, 9.88259],
}


def compare(instance, specs, trials, **options):
    return simulator.compare(instance, specs, trials=trials, jobs=1, **options)


def valued(seed, model="non-iid", scale=1.0, **options):
    """A small instance whose values tie, and include zeros."""
    base = random_instance(seed, model, **options)
    values = np.random.default_rng(seed).choice([0, 0.5, 1, 1, 2.3, 7], len(base.indices))
    values[0] = 3
    return Instance(
        base.types,
        base.offline,
        kit.matrix(base).nonzero(),
        values=values * scale,
        weights=base.weights,
        capacities=base.capacities,
        arrivals=base.arrivals,
    )


def steps(law):
    """For each online vertex, its possible types with their probabilities."""
    return [
        list(zip(law.types[start:stop], law.probabilities[start:stop], strict=True))
        for start, stop, count in zip(law.indptr[:-1], law.indptr[1:], law.counts, strict=True)
        for _ in range(int(count))
    ]


def best_online_value(instance):
    gains, future = kit.matrix(instance, kit.gains(instance)).toarray(), steps(instance.arrivals)

    @cache
    def value(step, room):
        if step == len(future):
            return 0
        wait = total = value(step + 1, room)
        for type_, chance in future[step]:
            takes = [
                gains[type_, u] + value(step + 1, (*room[:u], room[u] - 1, *room[u + 1 :]))
                for u in instance.neighbors(type_)
                if room[u]
            ]
            total += chance * (max([wait, *takes]) - wait)
        return total

    return value(0, tuple(instance.capacities))


def assert_value(results, spec, expected, bias=0.0):
    values = [row["value"] for row in results.rows("trials") if row["policy"] == spec]
    error = 4.5 * np.std(values) / np.sqrt(len(values)) + 1e-6
    assert np.mean(values) == pytest.approx(expected, abs=error + bias), spec


@pytest.mark.slow
@pytest.mark.parametrize("case", EXACT)
def test_exact_values(case):
    optimum, *values = EXACT[case]
    results = compare(CASES / f"{case}.toml", SPECS[: len(values)], 50_000)
    assert results.optimum.mean == pytest.approx(optimum, abs=margin(results.optimum))
    for result, value in zip(results, values, strict=True):
        bias = 0.01 if "samples" in result.spec else 0
        assert result.ratio == pytest.approx(value / optimum, abs=margin(result) + bias), (
            result.spec
        )


@settings(max_examples=10)
@given(seeds)
def test_online_optimal_agrees_with_plain_recursion(seed):
    instance = valued(seed)
    results = compare(instance, ["online-optimal"], 4000)
    assert_value(results, "online-optimal", best_online_value(instance))


def test_a_gain_must_be_above_the_level():
    instance = Instance.from_sparse([[2, 2], [0, 3]], values=True)
    assert simulator.Matcher(instance, "threshold:level=2").offer("0") is None
    assert simulator.Matcher(instance, "threshold:level=1.9").offer("0") == 0


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_the_tuned_level_waits_for_the_few_best_of_many_values(scale):
    """In a rising order the best level lets just the last three through."""
    values = scale * np.arange(1.0, 1001)[:, None]
    arrivals = Arrivals.fixed(range(1000), 1000)
    policy = Threshold()
    policy.prepare(Instance.from_sparse(values, values=True, capacities=3, arrivals=arrivals), None)
    assert 997 * scale <= policy.floor < 998 * scale


@settings(max_examples=6)
@given(seeds, st.sampled_from(MODELS[:2]))
def test_ocrs_earns_half_of_the_optimum_at_each_vertex(seed, model):
    results = compare(valued(seed, model), ["ocrs"], 20_000)
    (result,) = results
    assert result.guarantee == 0.5
    assert result.ratio == pytest.approx(0.5, abs=margin(result) + 0.015)
    for vertex in result.vertices:
        assert vertex.matched == pytest.approx(vertex.in_optimum / 2, abs=0.02)


def test_ocrs_claims_nothing_with_few_samples_or_on_a_replay():
    replayed = Instance.from_sparse([[1], [2]], values=True, replay=Replay([0, -1, 1, 1]))
    assert compare(replayed, ["ocrs"], 2).policies[0].guarantee is None
    assert compare(CASES / "rides.toml", ["ocrs:samples=10"], 2).policies[0].guarantee is None


@settings(max_examples=8)
@given(seeds, st.booleans())
def test_lp_rounding_follows_the_program_as_written_out(seed, discard):
    """The program in x alone, with dense rows; then the rounding, by recursion."""
    rng = np.random.default_rng(seed)
    gains, present = rng.random((6, 3)) + 0.01, rng.uniform(0.1, 0.9, 6)
    earlier = np.kron(np.tri(6, k=-1), np.eye(3))
    each = np.repeat(present, 3)
    rows = np.vstack([np.kron(np.eye(6), np.ones(3)), np.eye(18) + each[:, None] * earlier])
    x = linprog(-gains.ravel(), rows, np.append(present, each)).x
    proposes = (x / (each * (1 - earlier @ x))).reshape(6, 3)

    @cache
    def value(step, free):
        if step == 6:
            return 0
        absent = (1 - present[step]) * value(step + 1, free)
        order = sorted(free, key=lambda u: -gains[step, u])
        return absent + present[step] * walk(step, order, free, matched=False)

    def walk(step, order, free, matched):
        if not order:
            return value(step + 1, free)
        u, *rest = order
        goes = proposes[step, u] * (present[step] * discard if matched else 1)
        gone = (0 if matched else gains[step, u]) + walk(step, rest, free - {u}, True)
        return goes * gone + (1 - goes) * walk(step, rest, free, matched)

    arrivals = Arrivals(np.ones(6), np.diag(present))
    instance = Instance.from_sparse(gains, values=True, arrivals=arrivals)
    spec = f"lp-rounding:discard={discard}"
    assert_value(compare(instance, [spec], 4000), spec, value(0, frozenset(range(3))))


def test_lp_rounding_fills_a_large_capacity_with_the_best_arrivals():
    arrivals = Arrivals.fixed([0] * 30 + [1] * 22, 2)
    instance = Instance.from_sparse([[1], [5]], values=True, capacities=22, arrivals=arrivals)
    assert compare(instance, ["lp-rounding"], 20).policies[0].ratio > 0.99


@pytest.mark.parametrize("spec", ["ocrs", "lp-rounding", "online-optimal"])
@pytest.mark.parametrize("model", ["poisson", "random"])
def test_a_policy_for_a_known_order_names_one_for_any(spec, model):
    with pytest.raises(InputError, match=r"needs a known order.*mean-field"):
        compare(valued(0, model), [spec], 2)


@pytest.mark.parametrize("spec", ["lp-rounding", "online-optimal"])
def test_a_policy_for_small_scenarios_names_one_for_large(spec):
    with pytest.raises(InputError, match=r"too large.*mean-field"):
        compare("geometric", [spec], 2, settings={"n": 200})


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.integers(1, 6))
def test_mean_field_is_the_best_policy_for_one_vertex(seed, capacity):
    rng = np.random.default_rng(seed)
    arrivals = Arrivals([5, 7], rng.dirichlet(np.ones(5), 2)[:, :4])
    values = rng.lognormal(0, 2, (4, 1))
    instance = Instance.from_sparse(values, values=True, capacities=capacity, arrivals=arrivals)
    results = compare(instance, ["online-optimal", "mean-field", "mean-field:sweeps=2"], 200)
    for result in results:
        assert result.ratio == pytest.approx(results.policies[0].ratio, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.sampled_from(MODELS[:2]))
def test_mean_field_is_close_to_the_best_online_policy(seed, model):
    results = compare(valued(seed, model, size=6), ["online-optimal", "mean-field"], 500)
    pair = results.pair("online-optimal", "mean-field")
    assert abs(pair.difference) <= margin(pair) + 0.005


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(MODELS), st.sampled_from([2.0**-200, 2.0**200]))
def test_mean_field_decides_alike_at_any_scale_and_in_any_batch(seed, model, scale):
    many = compare(valued(seed, model), ["mean-field"], 40).rows("trials")
    few = compare(valued(seed, model, scale), ["mean-field"], 3).rows("trials")
    assert [row["value"] / scale for row in few] == pytest.approx([r["value"] for r in many[:3]])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["iid", "poisson", "random-order", "fixed", "bernoulli"])
@pytest.mark.parametrize("capacity", [1, 100])
def test_mean_field_saves_scarce_capacity_under_any_arrivals(model, capacity):
    sizes = {"n": 100, "offline": 6, "capacity": capacity, "arrivals": 24 * capacity}
    given = sizes | {"values": "lognormal", "model": model}
    trials = 80 if capacity == 1 else 2
    results = compare("erdos-renyi", ["mean-field", "threshold"], trials, settings=given)
    ours, tuned = results
    assert ours.ratio > tuned.ratio
    assert results.pairs[0].ci95[0] > 0 if capacity == 1 else ours.ratio > 0.97


def test_mean_field_finds_the_optimum_of_known_types_in_a_random_order():
    given = {"n": 150, "values": "uniform", "model": "random-order"}
    assert compare("erdos-renyi", ["mean-field"], 3, settings=given).policies[0].ratio > 0.995


@pytest.mark.slow
def test_mean_field_waits_for_what_a_later_block_brings():
    """Each block pays more than the last. The vertices tie, which can make their prices swing."""
    values = np.tril(np.ones((40, 40))) * np.arange(1, 41)[:, None] ** 2
    arrivals = Arrivals(np.full(40, 60), np.eye(40))
    instance = Instance.from_sparse(values, values=True, capacities=20, arrivals=arrivals)
    ours, greedy = compare(instance, ["mean-field", "greedy"], 1)
    assert ours.ratio > 0.98
    assert greedy.ratio < 0.6


def test_mean_field_stops_waiting_when_the_forecast_ends():
    arrivals, replay = Arrivals.iid([0, 1], 3), Replay([0, -1, -1, -1, 0, 0])
    instance = Instance.from_sparse([[1], [9]], values=True, arrivals=arrivals, replay=replay)
    matcher = simulator.Matcher(instance, "mean-field")
    assert [matcher.offer("0") for _ in range(4)] == [None, None, 0, None]
    assert compare(instance, ["mean-field"], 1).policies[0].ratio == 1


def test_the_size_of_mean_fields_model_is_bounded():
    def offers(capacity):
        sizes = {"n": 50, "capacity": capacity, "arrivals": min(50 * capacity, 10**8)}
        return build_model(simulator.load_scenario("erdos-renyi", sizes), False).events.first[-1]

    assert max(offers(10**power) for power in (1, 3, 6, 9)) <= 16 * offers(1)
