"""What the trials add up to."""

import numpy as np
import pytest

import simulator
from simulator import Arrivals, Instance


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


@pytest.mark.parametrize("count", [50, 100, 350])
def test_value_over_time_counts_what_came_before_each_slices_end(count):
    instance = Instance(1, 1, ([0], [0]), capacities=count, arrivals=count)
    expected = [(k + 1) * count // 50 for k in range(50)]
    assert compare(instance, ["greedy"])["greedy"].value_over_time == expected


MIXED = [
    "ranking",
    "two-choice+ocs",
    "independent+ocs+greedy",
    "balance",
    "windowed-mix:samples=4+swor",
    "rebalance",
    "lookahead:futures=3",
]


def test_an_optimum_of_zero_has_no_ratio():
    for instance in (Instance(1, 1, ([], [])), Instance.from_sparse([[1]], weights=[0])):
        results = simulator.compare(instance, MIXED, trials=5)
        assert [(p.ratio, p.error) for p in results] == [(None, None)] * len(MIXED)
        assert "NaN" not in results.to_json()
        assert "no ratio" in repr(results)


def test_one_trial_has_no_interval():
    assert simulator.compare(policies=["ranking"], trials=1)["ranking"].ci95 is None


def test_value_over_time_and_the_law_of_y():
    instance = Instance.from_sparse(
        [[1, 1], [1, 0]], weights=[2, 2], arrivals=Arrivals.fixed([0, 1], 2)
    )
    result = simulator.compare(instance, ["balance"], trials=3)["balance"]
    assert result.value_over_time == [2.0] * 25 + [3.0] * 25
    assert np.flatnonzero(result.mass_histogram.shares).tolist() == [9, 29]  # y is 0.5 and 1.5
    assert (result.worst_vertex.name, result.worst_vertex.ratio) == ("1", 0.5)
