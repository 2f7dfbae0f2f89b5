"""Each policy against its rule, written out plainly, or against a known value."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from support import dense, random_instance, seeds

from simulator import Arrivals, Instance, Matcher, Statistics


def flow_matrix(instance):
    x = np.zeros(dense(instance).shape)
    x[dense(instance)] = Statistics(instance).flow()
    return x


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds)
def test_regularized_greedy_minimizes_its_formula(seed):
    instance = random_instance(seed, weights=(1,), capacities=(1,), size=9)
    x, rates, n = flow_matrix(instance), instance.arrivals.rates, instance.arrivals.total
    theta, matcher = 0.4253, Matcher(instance, "regularized-greedy")
    k = 1 - math.log(1 - theta)
    for step, type_ in enumerate(np.random.default_rng(seed).integers(len(rates), size=int(n))):
        s, free = 1 - step / n, matcher.load == 0
        a = 1 - (math.exp(-k * s) / theta - k * math.exp(-s / theta)) / (1 / theta - k)
        b = (math.exp(-k * s) - math.exp(-s / theta)) / (1 / theta - k)
        m = x @ free
        costs = {
            u: a * x[:, u].sum()
            + b
            * rates
            @ (np.minimum(m / rates / theta, 1) - np.minimum((m - x[:, u]) / rates / theta, 1))
            for u in instance.neighbors(type_)
            if free[u]
        }
        assert costs.get(matcher.offer(type_), 0) == pytest.approx(
            min(costs.values(), default=0), abs=1e-9
        )


@pytest.mark.slow
def test_poisson_ocs_draws_by_its_formula():
    instance = Instance.from_sparse([[1, 1], [0, 1]], arrivals=Arrivals.poisson([0.3, 1.5]))
    x, matcher, choices = flow_matrix(instance), Matcher(instance, "poisson-ocs"), []
    for trial in range(4000):
        matcher.reset(trial)
        choices.append(matcher.offer(0, time=0.9))
    odds = x[0] * np.exp(0.9 * x.sum(axis=0))
    assert np.mean(choices) == pytest.approx(odds[1] / odds.sum(), abs=0.025)
