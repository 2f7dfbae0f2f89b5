"""What the optimum does on sampled arrivals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, numbers, random_instance, seeds

import simulator
from simulator import (
    Arrivals,
    BatchPolicy,
    Instance,
    Statistics,
)


@pytest.mark.slow
def test_statistics_do_not_depend_on_jobs():
    runs = [
        simulator.compare("erdos-renyi", ["independent"], settings={"n": 1500}, trials=4, jobs=j)
        for j in (1, 2)
    ]
    assert numbers(runs[0]) == numbers(runs[1])


@pytest.mark.parametrize("chance", [1e-3, 1e-12])
@pytest.mark.parametrize("poisson", [False, True])
def test_a_rare_type_is_sampled_by_force(chance, poisson):
    """It shares the only vertex evenly with the other arrivals, whose number has a known law."""
    arrivals = Arrivals.poisson([chance, 1]) if poisson else Arrivals.iid([chance, 0.5], 3)
    instance = Instance.from_sparse([[1, 0], [1, 1]], weights=[1, 2], arrivals=arrivals)
    others = np.exp(-1) / np.cumprod([1, *range(1, 20)]) if poisson else np.array([0.25, 0.5, 0.25])
    # With two or more others, the rare arrival and they compete for the lighter vertex.
    fraction = Statistics(instance).fractions(0)[0]
    assert others[:2].sum() - 0.02 < fraction < 1 - others[2:].sum() / 4
    alike = Instance.from_sparse([[1], [1]], arrivals=arrivals)
    assert Statistics(alike).fractions(0)[0] == pytest.approx(
        others @ (1 / np.arange(1, len(others) + 1)), abs=0.015
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.sampled_from([(1,), (1, 2, 3)]))
def test_the_shortcuts_give_what_whole_solves_give(seed, weights):
    """On a fixed sequence, both are the optimum's flow: one from solves that stop early."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((7, 8)) < rng.random((7, 1)) ** 2
    law = Arrivals.fixed(rng.integers(7, size=7), 7)
    instance = Instance.from_sparse(matrix, weights=rng.choice(weights, 8), arrivals=law)
    matcher, whole = (
        simulator.Matcher(instance, "fully-correlated:samples=20000"),
        Statistics(instance),
    )
    for step, type_ in enumerate(law.types.tolist()):
        assert matcher.offer(type_) == pytest.approx(
            whole.fractions(type_, step, 20_000), abs=0.022
        )


@pytest.mark.slow
@given(seeds, st.sampled_from(MODELS), st.sampled_from([1, 200]))
def test_places_invert_the_running_fractions(seed, model, samples):
    instance = random_instance(seed, model, size=20)

    class Audited(BatchPolicy):
        def choose(self, batch):
            points = batch.uniform(3)
            places = batch.statistics.batch_places(batch, points, samples)
            x = batch.statistics.batch_fractions(batch, samples)
            for b, own in enumerate(np.split(x, batch.offsets[1:-1])):
                sums = np.append(0, np.cumsum(own))
                expected = np.interp(points[b], sums, np.arange(len(sums)))
                assert places[b] == pytest.approx(expected, abs=1e-6)
            return np.full(batch.size, -1)

    assert simulator.compare(instance, [Audited], trials=4, jobs=1).policies[0].error is None
