"""Each policy against its rule, written out plainly, or against a known value."""

import pytest

import simulator
from simulator import InputError


@pytest.mark.parametrize(
    ("spec", "scenario", "settings", "words"),
    [
        ("two-suggested", "erdos-renyi", {"arrivals": 150}, "whole-number rates"),
        ("jaillet-lu", "display-ads", {}, "whole-number rates"),
        ("regularized-greedy", "display-ads", {}, "equal weights"),
        ("online-optimal", "erdos-renyi", {}, "too large"),
        ("online-optimal", "erdos-renyi", {"n": 5, "model": "poisson"}, "Poisson"),
        ("online-optimal", "erdos-renyi", {"n": 5, "model": "random-order"}, "random order"),
    ],
)
def test_refusals_give_the_reason(spec, scenario, settings, words):
    with pytest.raises(InputError, match=words):
        simulator.compare(scenario, [spec], settings=settings)


@pytest.mark.slow
def test_the_published_ratios_on_caltech36(data):
    published = {
        "ranking": 0.859,
        "min-degree": 0.879,
        "balance+ocs": 0.871,
        "two-suggested": 0.766,
        "jaillet-lu": 0.795,
    }
    floors = {
        "two-choice": 0.783,
        "independent+swor": 0.927,
        "poisson-ocs": 0.926,
        "rebalance": 0.965,
    }
    results = simulator.compare(data / "socfb-Caltech36.txt", [*published, *floors], trials=1000)
    assert {spec: results[spec].ratio for spec in published} == pytest.approx(published, abs=0.003)
    assert [spec for spec, floor in floors.items() if results[spec].ratio < floor] == []
