import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import random_instance

from simulator import InputError, load_scenario
from simulator.plugins.registry import Registry
from simulator.plugins.spec import resolve

REGISTRY = Registry()


def chain(spec, instance=None):
    return resolve(spec, REGISTRY, instance or load_scenario("erdos-renyi", {"n": 5}))


@pytest.mark.parametrize(
    ("spec", "canonical"),
    [
        ("independent", "independent:samples=10000"),
        ("independent:samples=1e+3+ocs", "independent:samples=1000+ocs:dummy=true"),
        ("ranking+swor", "ranking+fractional:copies=32+swor"),
        ("windowed", "windowed:samples=64,window=3"),
        (
            " windowed-mix: samples=8, beta=.5 + ocs:dummy=False+greedy",
            "windowed-mix:beta=0.5,samples=8+ocs:dummy=false+greedy",
        ),
    ],
)
def test_canonical_specs(spec, canonical):
    assert chain(spec).canonical == canonical
    assert chain(canonical).canonical == canonical


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("rankng", "did you mean 'ranking'"),
        ("ranking+osc", "unknown stage 'osc'"),
        ("windowed-mix:bta=1", "did you mean 'beta'"),
        ("windowed-mix:beta=2", "beta=2: expected a number <= 1"),
        ("windowed-mix:beta=nan", "beta=nan"),
        ("independent:samples=1.5", "expected a whole number"),
        ("independent:samples=1,samples=2", "given twice"),
        ("independent+greedy", r"\+greedy takes integral decisions"),
        ("independent+fractional", "takes integral decisions"),
        ("independent+ocs+ocs", "takes fractional decisions"),
        ("ranking+", "no name"),
        ("", "no name"),
    ],
)
def test_bad_specs_name_their_cause(spec, words):
    with pytest.raises(InputError, match=words):
        chain(spec)


@pytest.mark.parametrize(
    ("spec", "model", "weights", "guarantee"),
    [
        ("independent", "non-iid", (1, 2), 0.718),
        ("independent+ocs", "random", (1, 2), 0.666),
        ("independent+ocs:dummy=false", "iid", (1,), None),
        ("independent+ocs+greedy", "iid", (1,), None),
        ("independent+swor", "iid", (1,), None),
        ("independent:samples=10", "iid", (1,), None),
        ("independent", "poisson", (1,), None),
        ("even-mix+ocs", "non-iid", (1, 2), pytest.approx(0.630, abs=5e-4)),
        ("windowed-mix+ocs", "iid", (1, 2), pytest.approx(0.699, abs=5e-4)),
        ("windowed-mix", "non-iid", (1,), None),
        ("windowed-mix:beta=0.5", "iid", (1,), None),
        ("windowed-mix:samples=2", "iid", (1,), pytest.approx(0.556, abs=5e-4)),
        ("two-choice", "iid", (3,), None),
        ("two-choice", "iid", tuple(range(20)), None),
        ("ranking", "poisson", (1, 2), pytest.approx(0.63212, abs=1e-5)),
        ("ranking+ocs", "iid", (1,), None),
    ],
)
def test_a_guarantee_needs_a_proof(spec, model, weights, guarantee):
    found = chain(spec, random_instance(3, model, weights, size=12)).guarantee
    assert (found and found.ratio) == guarantee


PIECES = [
    "ranking",
    "windowed",
    "independent",
    "ocs",
    "greedy",
    "fractional",
    "samples",
    "window",
    "copies",
    "dummy",
]
PIECES += [*"+:=, -.", "1", "1e+3", "nan", "inf", "1e999", "none", "true", "9" * 5000, "٣"]


@pytest.mark.slow
@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=9).map("".join))
def test_any_text_gives_a_chain_or_a_clear_error(spec):
    with contextlib.suppress(InputError):
        canonical = chain(spec).canonical
        assert chain(canonical).canonical == canonical
