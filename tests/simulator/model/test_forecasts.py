"""Policies are told the forecast, and the trials follow the truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, numbers, random_instance, seeds

import simulator
from simulator import Arrivals, BatchPolicy, InputError, Instance

SHOP = """
[offline]
x = 1
y = 1
[types]
both = ["x", "y"]
x = ["x"]
y = ["y"]
[[arrivals]]
types = { both = 1 }
[[arrivals]]
types = { x = 1 }
"""
WRONG = "[[forecast]]\ntypes = { both = 1 }\n[[forecast]]\ntypes = { y = 1 }\n"


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(MODELS), st.sampled_from([0.6, 1, 2.5]))
def test_a_wrong_forecast_changes_neither_ranking_nor_the_optimum(seed, model, volume):
    instance, wrong = random_instance(seed, model), {"forecast_error": 1, "forecast_volume": volume}
    rivals = ["independent+ocs", "windowed-mix:samples=2", "rebalance", "lookahead", "re-solve"]
    right = numbers(simulator.compare(instance, ["ranking"], trials=30, jobs=1))
    results = simulator.compare(instance, ["ranking", *rivals], settings=wrong, trials=30, jobs=1)
    assert numbers(results)["policies"][0] == right["policies"][0]
    assert numbers(results)["optimum"] == right["optimum"]
    assert [(results[spec].error, results[spec].guarantee) for spec in rivals] == [(None, None)] * 5


def test_policies_and_statistics_believe_the_forecast(write):
    specs = ["online-optimal", "independent", "rebalance", "re-solve"]
    for text, ratio in ((SHOP, 1), (SHOP + WRONG, 0.5)):
        results = simulator.compare(write("shop.toml", text), specs, trials=4, jobs=1)
        assert [policy.ratio for policy in results] == [ratio] * 4


def test_a_forecast_of_twice_the_volume_keeps_the_clock():
    seen = []

    class Witness(BatchPolicy):
        def choose(self, batch):
            assert (batch.instance.forecast, batch.instance.arrivals.total) == (None, 8)
            seen.append((batch.times[0], batch.distributions[0], batch.remaining[0].tolist()))
            return np.full(batch.size, -1)

    instance = Instance.from_sparse(np.eye(2), arrivals=Arrivals([2, 2], np.eye(2)))
    simulator.compare(instance, [Witness], settings={"forecast_volume": 2}, trials=1, jobs=1)
    assert seen == [(0, 0, [2, 4]), (0.25, 0, [0, 4]), (0.5, 1, [0, 2]), (0.75, 1, [0, 0])]


def test_the_error_is_lognormal_and_keeps_each_total():
    def load(**settings):
        return simulator.load_scenario("erdos-renyi", {"n": 4000} | settings)

    wrong = load(forecast_error=0.5)
    logs = np.log(wrong.forecast.probabilities / wrong.arrivals.probabilities)
    assert (logs.std(), wrong.forecast.rates.sum()) == pytest.approx((0.5, 4000), abs=0.02)
    assert load(forecast_error=0.5, forecast_seed=1).digest() != wrong.digest()
    assert load(forecast_error=0, forecast_volume=1).digest() == load().digest()


def test_a_setting_overrides_the_files_own(write):
    write("inner.toml", 'forecast_volume = 2\n[source]\nname = "zipf"\nforecast_error = 1\n')
    outer = write("outer.toml", '[source]\nname = "inner.toml"\n')
    direct = simulator.load_scenario("zipf", {"forecast_volume": 3, "forecast_error": 1})
    assert simulator.load_scenario(outer).forecast.total == 200
    assert simulator.load_scenario(outer, {"forecast_volume": 3}).digest() == direct.digest()


def test_a_sweep_varies_the_error():
    found = simulator.sweep(
        "display-ads", ["ranking", "rebalance"], vary={"forecast_error": [0, 4]}, trials=300, jobs=1
    )
    ranking, informed, same, misled = (row["ratio"] for row in found.rows())
    assert same == ranking
    assert misled < informed - 0.01


@pytest.mark.parametrize(
    ("more", "settings", "message"),
    [
        ("[[forecast]]\ntypes = { z = 1 }", {}, r"forecast\[1\].types.z: unknown type"),
        ("[forecast]\nrates = { x = 1 }", {}, r"write \[\[forecast\]\] blocks"),
        ("", {"forecast_error": -1}, "forecast_error=-1: expected a number >= 0"),
        ("", {"forecast_volume": 0.01}, "nothing arrives"),
    ],
)
def test_a_bad_forecast_is_refused(write, more, settings, message):
    with pytest.raises(InputError, match=message):
        simulator.load_scenario(write("shop.toml", SHOP + more), settings)
