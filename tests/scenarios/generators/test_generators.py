import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import CASES, dense

from simulator import InputError, load_scenario
from simulator.plugins.registry import Registry

SYMMETRIC = ("three-quarters", "independent-worst-case")
RANDOM_GRAPHS = ["erdos-renyi", "left-regular", "preferential-attachment", "zipf"]
RELEASED = {
    "erdos-renyi": "c92acce29591",
    "left-regular": "b4fbefa6f59e",
    "preferential-attachment": "2a38d0c831d4",
    "zipf": "0cef9042707b",
    "southern-women": "698d8903aa44",
    "display-ads": ("4ed45723bd71", "669cbae6de40"),  # NumPy's exp with and without AVX-512
    "upper-triangular": "3c10f50f962f",
}
NEED_RANDOMNESS = {"southern-women": {"weights": "uniform"}, "manshadi-hard": {"types": 50}}


@pytest.mark.parametrize("name", Registry().entries["generator"])
def test_a_seed_fixes_the_instance(name):
    first, again, other = (
        load_scenario(name, {"seed": s} | NEED_RANDOMNESS.get(name, {})).digest() for s in (1, 1, 2)
    )
    assert first == again
    assert (first == other) == (name in SYMMETRIC)


@pytest.mark.parametrize("name", RANDOM_GRAPHS)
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


@pytest.mark.parametrize(("name", "digest"), RELEASED.items())
def test_released_settings_keep_their_instance(name, digest):
    settings = {"weights": "lognormal"} if name in (*RANDOM_GRAPHS, "southern-women") else {}
    assert load_scenario(name, settings | {"seed": 3}).digest().startswith(digest)


@pytest.mark.parametrize("name", [*RANDOM_GRAPHS, "geometric"])
@pytest.mark.parametrize(("n", "offline"), [(2000, 300), (1000, 3000)])
def test_the_sides_have_sizes_of_their_own(name, n, offline):
    instance = load_scenario(name, {"n": n, "offline": offline, "degree": 4})
    assert (len(instance.types), len(instance.offline), instance.arrivals.total) == (n, offline, n)
    assert len(instance.indices) / n == pytest.approx(4, rel=0.06)
    assert instance.indices.max() > 0.9 * offline
    with pytest.raises(InputError, match="degree=4 is more than offline=3"):
        load_scenario(name, {"offline": 3, "degree": 4})


@pytest.mark.parametrize("name", RANDOM_GRAPHS)
def test_values_change_nothing_else(name):
    settings = {"n": 1000, "weights": "uniform", "model": "bernoulli"}
    plain, uniform, lognormal = (
        load_scenario(name, settings | {"values": kind}) for kind in (None, "uniform", "lognormal")
    )
    assert (plain.objective, uniform.objective) == ("weights", "values")
    assert load_scenario(name, settings | {"values": "unit"}).digest() == plain.digest()
    for valued in (uniform, lognormal):
        assert (valued.indices == plain.indices).all()
        assert (valued.weights == plain.weights).all()
        assert (valued.arrivals.rates == plain.arrivals.rates).all()
    assert np.quantile(uniform.values, [0, 0.3, 1]) == pytest.approx([0, 0.3, 1], abs=0.03)
    logs = np.log(lognormal.values)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 1), abs=0.06)


def test_bernoulli_types_come_in_turn_with_chances_of_their_own():
    law = load_scenario("erdos-renyi", {"n": 1000, "arrivals": 1500, "model": "bernoulli"}).arrivals
    assert (law.order, law.counts.tolist()) == ("given", [1] * 1500)
    assert law.types.tolist() == [*range(1000), *range(500)]
    assert (law.probabilities[1000:] == law.probabilities[:500]).all()
    assert np.quantile(law.probabilities, [0, 0.3, 1]) == pytest.approx([0, 0.3, 1], abs=0.04)


@pytest.mark.parametrize(("n", "offline", "degree"), [(30, 10, 2.5), (3, 40, 40), (2, 2, 1)])
def test_geometric_keeps_the_nearest_pairs(n, offline, degree):
    instance = load_scenario("geometric", {"n": n, "offline": offline, "degree": degree})
    rng = np.random.default_rng(0)
    distances = cdist(rng.random((n, 2)), rng.random((offline, 2)))
    nearest = distances <= np.sort(distances, axis=None)[round(n * degree) - 1]
    assert (dense(instance) == nearest).all()
    assert instance.values == pytest.approx(1 - distances[nearest] / distances.max())


def test_search_ads_has_bids_in_cents_and_budgets_that_bind():
    instance = load_scenario("search-ads", {"last_bid": "refused"})
    assert (instance.objective, instance.last_bid) == ("budgets", "refused")
    for money in (instance.values, instance.budgets):
        assert (money == np.round(money, 2)).all()
        assert money.min() > 0
    assert (instance.values <= instance.budgets[instance.indices]).all()
    highest = np.maximum.reduceat(instance.values, instance.indptr[:-1])
    assert instance.budgets.sum() < instance.arrivals.rates @ highest
    assert not instance.arrivals.is_iid
    assert load_scenario("search-ads", {"drift": 0}).arrivals.is_iid


def test_a_random_graph_can_be_called_as_its_signature_says():
    generate = Registry().find("generator", "erdos-renyi").target
    assert generate(10, 2.0).digest() == generate(n=10, degree=2.0, seed=0).digest()
    assert generate(n=10).digest() == generate(10, 3.0).digest() != generate(10, 2.0).digest()
