"""The guarantees that are shown, against the arguments that they rest on."""

import math

import numpy as np
import pytest
from matchsim.builtin.policies.estimators import second_moment
from support import random_instance

import simulator
from simulator import Instance
from simulator.experiments import bounds
from simulator.plugins.registry import Registry
from simulator.plugins.spec import resolve

TRIANGLE = Instance.from_sparse(np.triu(np.ones((3, 3))))


def shown(spec, instance=TRIANGLE):
    guarantee = resolve(spec, Registry(), instance).guarantee
    return guarantee and guarantee.ratio


@pytest.mark.parametrize(
    ("spec", "ratio"),
    [
        ("even-mix", 0.641),
        ("even-mix+ocs", 0.630),
        ("windowed-mix", 0.724),
        ("windowed-mix+ocs", 0.699),
        ("even-mix:samples=1000000", 0.646),
        ("windowed-mix:samples=1000000+ocs", 0.704),
    ],
)
def test_a_mix_shows_the_ratio_for_its_samples(spec, ratio):
    assert shown(spec) == pytest.approx(ratio, abs=0.0005)


@pytest.mark.parametrize("samples", [2, 5, 64, 1000])
def test_even_mix_agrees_with_the_closed_form(samples):
    exact = 1 - math.sqrt(0.5 + 1 / samples) / 2
    assert exact - 2e-4 < shown(f"even-mix:samples={samples}") <= exact


@pytest.mark.slow
@pytest.mark.parametrize("cap", [(2, 0.5), (1.05771 + 1 / 7, 0.231), (1.05771, 0.231)])
def test_laws_of_two_values_agree_with_the_linear_program_over_all_laws(cap):
    for ours, gain in zip(
        second_moment.ratios(*cap), (bounds.capped, bounds.selected), strict=True
    ):
        assert 0 <= bounds.second_moment_ratio(gain, *cap) - ours < 2e-4


@pytest.mark.parametrize("n", [2, 3, 5, 10, 30])
def test_the_cap_of_windowed_mix_holds_for_few_arrivals(n):
    """The paper drops terms that vanish as n grows. Here its lemmas are summed exactly."""
    window = np.arange(n + 1)
    weight = np.tril(np.full((n + 1, n + 1), 0.79 / n), -1) + np.diag(1 - (window - 1) * 0.79 / n)
    weight[:, 0] = 0
    same, apart = np.zeros((2, n + 1))  # by the length of the two windows' overlap
    for j in range(1, n + 1):
        for k in range(j, n + 1):
            overlap = np.minimum.outer(window, np.maximum(window - (k - j), 0))
            weights = np.outer(weight[j], weight[k]) * (1 if j == k else 2)
            np.add.at(same if j == k else apart, overlap, weights)
    length = window[1:]
    of_mean = apart[1:] / np.maximum(length * (n - length), 1)
    of_square = same[1:] / length - of_mean
    linear = (of_mean + of_square.clip(min=0)) @ (length / n)
    quadratic = apart[0] / n**2 + of_square.clip(max=0) @ (length / n) ** 2
    assert linear <= 1.05771
    assert linear + quadratic <= 1.05771 + 0.231


@pytest.mark.parametrize(
    "spec", ["two-choice", "independent:guide=natural-lp", "independent:guide=jaillet-lu+ocs"]
)
def test_no_guarantee_is_shown_without_a_proof(spec):
    assert shown(spec) is None


def test_on_edge_values_only_the_naive_rounding_has_a_guarantee():
    matrix = [[1, 2], [3, 0.5]]
    iid = Instance.from_sparse(matrix, values=True)
    in_order = Instance.from_sparse(
        matrix, values=True, arrivals=simulator.Arrivals.fixed([0, 1], 2)
    )
    assert shown("independent+sample", iid) == pytest.approx(1 - 1 / math.e)
    assert shown("independent+sample", in_order) is None
    for spec in ("independent", "independent+ocs", "even-mix", "windowed-mix+ocs"):
        assert shown(spec, iid) is None


def test_the_naive_rounding_matches_a_vertex_if_any_arrival_names_it():
    instance = random_instance(2, capacities=(1,))
    n = instance.arrivals.total
    share = simulator.Statistics(instance).in_optimum()
    (result,) = simulator.compare(instance, ["independent+sample"], trials=40_000, jobs=1)
    assert result.guarantee == pytest.approx(1 - 1 / math.e)
    matched = [vertex.matched for vertex in result.vertices]
    assert matched == pytest.approx(1 - (1 - share / n) ** n, abs=0.015)
