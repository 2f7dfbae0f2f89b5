import numpy as np
import pytest
from matchsim.builtin.policies.pricing.pace import Pace
from scipy.optimize import minimize
from scipy.stats import lognorm, norm

import simulator
from simulator import Arrivals, Instance, Matcher, Replay


def scaled(instance, specs, **options):
    return [p.ratio for p in simulator.compare(instance, specs, jobs=1, **options)]


@pytest.mark.parametrize("seed", range(4))
def test_the_first_plan_is_as_good_as_scipys(seed):
    rng = np.random.default_rng(seed)
    bids, budgets = rng.uniform(0.2, 1, (5, 3)), rng.uniform(10, 40, 3)
    weights = rng.uniform(1, 2, 3)
    instance = Instance.from_sparse(
        bids, values=True, budgets=budgets, weights=weights, arrivals=100
    )
    policy = Pace()
    policy.prepare(instance, None)
    spread = np.sqrt(np.log(1 + 0.2**2 + bids.mean(axis=0) / policy.first_offer))

    def expected(split):
        """Σ weight × E[min(budget, offers)], with σ held fixed."""
        offers = (20 * split.reshape(5, 3) * bids).sum(axis=0) + 1e-9
        z = np.log(budgets / offers) / spread
        return weights @ (offers * norm.cdf(z - spread / 2) + budgets * norm.sf(z + spread / 2))

    whole = {"type": "eq", "fun": lambda split: split.reshape(5, 3).sum(axis=1) - 1}
    best = minimize(
        lambda x: -expected(x), np.full(15, 1 / 3), bounds=[(0, 1)] * 15, constraints=whole
    )
    assert policy.first_split.reshape(5, 3).sum(axis=1) == pytest.approx(1)
    assert expected(policy.first_split) == pytest.approx(-best.fun, rel=2e-4)


@pytest.mark.parametrize("rival", np.linspace(0.05, 0.95, 19))
def test_it_weighs_a_bid_by_the_chance_that_the_money_stays_unspent(rival):
    """First comes a query for both vertices, and then 20 that only the first one bids on."""
    law = Arrivals([1, 20], [[1, 0], [0, 1]])
    instance = Instance.from_sparse(
        [[1, rival], [1, 0]], values=True, budgets=[21, 1e6], arrivals=law
    )
    spread = np.sqrt(np.log(1 + 0.2**2 + 1 / 20))
    unspent = lognorm(spread, scale=20 * np.exp(-(spread**2) / 2)).cdf(21 - 0.5)
    assert Matcher(instance, "pace").offer(0) == (0 if unspent > rival else 1)


def test_past_the_forecast_it_decides_as_msvv():
    rng = np.random.default_rng(0)
    instance = Instance.from_sparse(rng.uniform(0.2, 1, (4, 3)), values=True, budgets=9, arrivals=1)
    pace, msvv = Matcher(instance, "pace"), Matcher(instance, "msvv")
    day = rng.integers(4, size=40).tolist()
    assert [pace.offer(i) for i in day] == [msvv.offer(i) for i in day]


def test_it_learns_that_fewer_come():
    """The first vertex would be filled by its own type, but a fifth of the forecast comes."""
    times = np.arange(400) / 400
    instance = Instance.from_sparse(
        [[1, 0.5], [1, 0]],
        values=True,
        budgets=[400, 1e6],
        arrivals=2000,
        replay=Replay([0, 1] * 200, times=times),
    )
    pace, planner = scaled(instance, ["pace", "re-solve"], trials=1)
    assert pace > 0.95 > 0.9 > planner


@pytest.mark.parametrize(("capacity", "is_default"), [(1, False), (10, True)])
@pytest.mark.slow
def test_it_is_a_default_for_large_capacities(capacity, is_default):
    given = {"capacity": capacity, "advertisers": 4}
    found = simulator.compare("display-ads", settings=given, trials=20, jobs=1)
    assert ("pace" in [policy.spec for policy in found]) == is_default


@pytest.mark.slow
@pytest.mark.parametrize("volume", [1, 0.7, 1.3, 2])
def test_the_public_adwords_set_with_a_wrong_volume(data, volume):
    given = {"log": data / "adwords-queries.txt", "last_bid": "refused", "forecast_volume": volume}
    assert scaled(data / "adwords-bidders.csv", ["pace"], settings=given, trials=4) >= [0.992]
