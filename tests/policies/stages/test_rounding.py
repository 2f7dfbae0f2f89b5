import math
from functools import cache

import numpy as np
import pytest

import simulator
from simulator import Arrivals, BatchFractionalPolicy, Instance
from simulator.experiments.bounds import selected


def rounded(masses, stages, trials=40_000):
    """Each element's chance of selection, when row j of `masses` are arrival j's fractions."""
    masses = np.array(masses, float)

    class Scripted(BatchFractionalPolicy):
        def allocate(self, batch):
            return np.tile(masses[batch.step], batch.size)

    instance = Instance.from_sparse(np.ones((1, masses.shape[1])), arrivals=len(masses))
    (result,) = simulator.compare(instance, [(Scripted, stages)], trials=trials, jobs=1)
    assert result.error is None
    return np.array([vertex.matched for vertex in result.vertices])


def exact_ocs(masses):
    """By recursion over the selected sets, with the dummy as one more element."""
    x = np.column_stack([masses, np.round(1 - np.sum(masses, axis=1), 12)])
    y = np.cumsum(x, axis=0) - x
    odds = x * np.exp(y + y**2 / 2 + (4 - 2 * math.sqrt(3)) / 3 * y**3)

    @cache
    def chances(step, taken):
        if step == len(x):
            return np.array([u in taken for u in range(x.shape[1])], float)
        own = {u: odds[step, u] for u in range(x.shape[1]) if u not in taken and odds[step, u]}
        after = [
            weight / sum(own.values()) * chances(step + 1, taken | {u}) for u, weight in own.items()
        ]
        return sum(after) if after else chances(step + 1, taken)

    return chances(0, frozenset())[:-1]


ADVERSARIES = {
    "a fresh rival each time": np.column_stack([np.full(8, 1 / 8), np.eye(8) * 7 / 8]),
    "halves": np.column_stack([np.full(4, 0.5), np.eye(4) / 2]),
    "a tournament": [[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5], [0.5, 0, 0.5, 0]],
    "a triangle": np.triu(np.ones((5, 5))) / np.arange(5, 0, -1)[:, None],
    "mostly slack": [[0.1, 0.05]] * 6,
    "a heavy rival with a tiny fraction": [[0.9, 0.1, 0]] * 3 + [[1e-3, 0.2, 0.7]] * 2,
    "random": np.random.default_rng(0).dirichlet(np.ones(7) / 2, 7)[:, :6],
}


@pytest.mark.parametrize("name", ADVERSARIES)
def test_ocs_selects_each_element_with_at_least_p_of_y(name):
    masses = np.array(ADVERSARIES[name])
    found = rounded(masses, "+ocs")
    assert (found >= selected(masses.sum(axis=0)) - 0.01).all()
    assert found == pytest.approx(exact_ocs(masses), abs=0.01)


@pytest.mark.slow
def test_ocs_stays_finite_when_masses_reach_10000():
    masses = np.zeros((20_003, 3))
    masses[:20_000, 0] = 0.5  # the dummy has the other half
    masses[20_000:] = [[0.2, 0.3, 0.3], [0, 0.5, 0.5], [0.5, 0, 0]]
    assert rounded(masses, "+ocs", trials=50).tolist() == [1, 1, 1]


def test_ocs_weighs_free_copies_whose_weights_overflow():
    from matchsim.builtin.policies.stages.rounding import _log_weight, _select

    mass, odds = np.array([10_000.0, 9_999.0, 10_000.0]), np.array([1e-9, 0.9, 3e-9])
    rng = np.array([1], np.uint64)
    picks = [
        _select(odds, np.pad(odds.cumsum(), (0, 16)), mass, 3, _log_weight(10_000.0), rng, 0)
        for _ in range(4000)
    ]
    assert np.bincount(picks) / 4000 == pytest.approx([0.25, 0, 0.75], abs=0.03)


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        ("+ocs", [0.1, 0.3]),
        ("+ocs:dummy=false", [0.25, 0.75]),
        ("+swor", [0.25, 0.75]),
        ("+sample", [0.1, 0.3]),
        ("+sample+greedy", [0.7, 0.3]),
    ],
)
def test_one_arrival_with_slack(stages, expected):
    assert rounded([[0.1, 0.3]], stages) == pytest.approx(expected, abs=0.01)


def test_an_arrival_with_no_edge_uses_up_the_dummy():
    instance = Instance.from_sparse([[1]], arrivals=Arrivals([1, 2], [[0], [0.5]]))
    assert (
        simulator.compare(instance, ["independent+ocs"], trials=500)["independent+ocs"].ratio == 1
    )


def test_fractional_is_the_mean_of_independent_runs():
    settings = {"n": 4}
    results = simulator.compare(
        "upper-triangular",
        ["ranking+fractional:copies=500", "greedy+fractional", "greedy"],
        settings=settings,
        trials=200,
    )
    many, deterministic, plain = results
    assert many.value == pytest.approx(67 / 24, abs=0.006)
    assert many.ci95[1] - many.ci95[0] < 0.003
    assert deterministic.vertices == plain.vertices
