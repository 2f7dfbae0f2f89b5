import math

import numpy as np
import pytest
from support import CASES, dense

from simulator import load_scenario
from simulator.plugins.registry import Registry

SYMMETRIC = ("three-quarters", "independent-worst-case")
NEED_RANDOMNESS = {"southern-women": {"weights": "uniform"}, "manshadi-hard": {"types": 50}}


@pytest.mark.parametrize("name", Registry().entries["generator"])
def test_a_seed_fixes_the_instance(name):
    first, again, other = (
        load_scenario(name, {"seed": s} | NEED_RANDOMNESS.get(name, {})).digest() for s in (1, 1, 2)
    )
    assert first == again
    assert (first == other) == (name in SYMMETRIC)


@pytest.mark.parametrize("name", ["erdos-renyi", "left-regular", "preferential-attachment", "zipf"])
def test_the_mean_degree(name):
    instance = load_scenario(name, {"n": 5000, "degree": 4})
    assert len(instance.indices) / 5000 == pytest.approx(4, rel=0.03)
    skewed = np.bincount(instance.indices).max() > 25
    assert skewed == (name in ("preferential-attachment", "zipf"))


@pytest.mark.parametrize("degree", [3, 19, 20])
def test_left_regular_is_regular(degree):
    assert (
        dense(load_scenario("left-regular", {"n": 20, "degree": degree})).sum(axis=1) == degree
    ).all()


def test_the_upper_triangle_has_shuffled_labels():
    instance = load_scenario("upper-triangular", {"n": 6})
    labels = list(map(int, instance.offline))
    assert labels != sorted(labels)
    assert (dense(instance)[:, np.argsort(labels)] == np.triu(np.ones((6, 6)))).all()


def test_three_quarters_is_the_case_of_that_name():
    assert (
        load_scenario("three-quarters").digest()
        == load_scenario(CASES / "three-quarters.toml").digest()
    )


def test_manshadi_hard_has_every_pair_and_triple():
    instance = load_scenario("manshadi-hard", {"n": 10})
    sizes = dense(instance).sum(axis=1)
    assert np.bincount(sizes)[[2, 3, 10]].tolist() == [math.comb(10, 2), math.comb(10, 3), 1]
    assert np.bincount(sizes, instance.arrivals.rates)[[2, 3, 10]] == pytest.approx([4, 4, 2])


def test_display_ads_is_weighted_and_drifts():
    assert load_scenario("display-ads").is_weighted
    assert not load_scenario("display-ads").arrivals.is_iid
    assert load_scenario("display-ads", {"drift": 0}).arrivals.is_iid


def test_southern_women():
    assert repr(load_scenario("southern-women")).endswith(
        "18 types, 14 offline, 89 edges, 18 arrivals>"
    )
