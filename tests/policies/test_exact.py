"""Values from enumeration. A policy that samples is given enough samples to stand for the limit."""

import json

import numpy as np
import pytest
from support import CASES, ROOT, margin

import simulator

EXACT = json.loads((ROOT / "tests/data/exact.json").read_text())
SAMPLES = {
    "independent": 400_000,
    "two-choice": 400_000,
    "fully-correlated": 256,
    "even-mix": 256,
    "windowed-mix": 256,
}


@pytest.mark.slow
@pytest.mark.parametrize("resampling", [False, True])
@pytest.mark.parametrize("case", EXACT)
def test_exact_values(case, resampling):
    exact, specs = EXACT[case], {}
    for spec, values in exact["policies"].items():
        name, plus, stage = spec.partition("+")
        if (SAMPLES.get(name) == 256) == resampling or name == "greedy":
            specs[
                name + (f":samples={SAMPLES[name]}" if name in SAMPLES else "") + plus + stage
            ] = values
    trials, bias = (5_000, 0.004) if resampling else (200_000, 0.002)
    results = simulator.compare(CASES / f"{case}.toml", list(specs), trials=trials)
    assert results.optimum.mean == pytest.approx(exact["optimum"], abs=margin(results.optimum))
    for spec, values in specs.items():
        result = results[spec]
        assert [vertex.name for vertex in result.vertices] == exact["offline"]
        assert result.ratio == pytest.approx(values["ratio"], abs=margin(result) + bias), spec
        for key, spread in (
            ("in_optimum", 0.5),
            ("matched", 0.5),
            ("mass", 0.6),
            ("mass_squared", 1.4),
        ):
            if expected := (exact | values).get(key):
                found = [getattr(vertex, key) for vertex in result.vertices]
                assert found == pytest.approx(expected, abs=4 * spread / np.sqrt(trials) + bias), (
                    spec,
                    key,
                )
