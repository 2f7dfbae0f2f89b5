"""The policies against the ratios that others have published."""

import pytest

import simulator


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
