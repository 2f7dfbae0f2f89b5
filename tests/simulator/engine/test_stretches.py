"""A rule gives the same digits whether its trials go in stretches or arrival by arrival."""

import functools
import inspect

import numpy as np
import pytest
from support import ROOT, numbers

import simulator
from simulator import Instance, RulePolicy, Trips
from simulator.engine import loop, stretches
from simulator.plugins.registry import Registry
from simulator.scheduling import run

RULES = [
    name
    for name, entry in Registry().entries["policy"].items()
    if inspect.isclass(entry.target) and issubclass(entry.target, RulePolicy)
]


def roster():
    rng = np.random.default_rng(0)
    days = [
        Trips(rng.integers(-1, 3, 60), np.sort(rng.uniform(0, 100, 60)), rng.exponential(9, 60))
        for _ in range(3)
    ]
    returns = simulator.Returns(horizon=100, past=days[:2], shifts={"0": (0, 60), "1": (30, 90)})
    edges = ([0, 0, 1, 1, 2], [0, 1, 1, 2, 2])
    return Instance(3, 3, edges, values=[1, 2, 3, 1, 2], returns=returns, replay=days[2])


def graph(**options):
    edges = (np.random.default_rng(1).random((9, 7)) < 0.5).nonzero()
    values = np.random.default_rng(2).uniform(0.5, 2, len(edges[0]))
    return Instance(9, 7, edges, **options | ({"values": values} if "values" in options else {}))


ODDS = np.random.default_rng(3).dirichlet(np.ones(10), 3)[:, :9]
MODELS = {
    "weights": lambda: graph(weights=[1, 2, 2, 3, 0, 1, 5], capacities=[9] * 7, arrivals=80),
    "values": lambda: graph(
        values=True, capacities=[7] * 7, arrivals=simulator.Arrivals([20, 30, 25], ODDS)
    ),
    "poisson": lambda: graph(
        values=True, capacities=[7] * 7, arrivals=simulator.Arrivals.poisson([8] * 9)
    ),
    "budgets": lambda: graph(values=True, budgets=np.arange(7.0) + 8, arrivals=90),
    "refused bids": lambda: graph(
        values=True, budgets=np.arange(7.0) + 8, arrivals=90, last_bid="refused"
    ),
    "cars": lambda: simulator.load_scenario("ride-hailing", {"side": 3, "arrivals": 90}),
    "roster": roster,
}


@pytest.fixture
def in_stretches(monkeypatch):
    """A function that makes all later runs go in stretches of one length. It counts the trials."""
    played, original = [], loop.Loop.run_in_stretches

    def counting(self, *arguments):
        played.append(self)
        return original(self, *arguments)

    def switch(length):
        monkeypatch.setattr(run, "LONG_TRIAL", 0)
        monkeypatch.setattr(stretches, "FIRST", length)
        monkeypatch.setattr(stretches, "LONGEST", length)
        monkeypatch.setattr(loop.Loop, "run_in_stretches", counting)
        played.clear()
        return played

    return switch


def accepts(rule, instance):
    try:
        simulator.Matcher(instance, rule)
    except simulator.InputError:
        return False
    return True


def test_the_built_in_rules_are_found():
    assert {"greedy", "msvv", "pace", "re-solve", "most-stock", "stock-prices"} < set(RULES)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_rule_gives_the_same_digits_in_stretches_of_any_length(model, in_stretches):
    instance = MODELS[model]()
    accepted = [rule for rule in RULES if accepts(rule, instance)]
    compare = functools.partial(
        simulator.compare, instance, accepted, trials=3, jobs=1, per_trial=True
    )
    by_arrival = compare()
    assert len(accepted) >= 4
    assert not any(policy.error for policy in by_arrival)
    for length in (1, 7, 10_000):
        played = in_stretches(length)
        assert numbers(compare()) == numbers(by_arrival)
        assert len(played) >= len(accepted)


@pytest.mark.slow
def test_a_backtest_gives_the_same_digits_in_stretches(in_stretches):
    data = ROOT / "examples/search-ads"
    settings = {"value_column": "bid", "log": data / "weeks.csv.gz"}
    backtest = functools.partial(
        simulator.backtest, data / "bids.csv", ["msvv", "pace"], settings=settings, jobs=1
    )
    by_arrival, played = backtest(), in_stretches(50)
    assert numbers(backtest()) == numbers(by_arrival)
    assert len(played) >= 2 * len(by_arrival.days)


class Strays(RulePolicy):
    @staticmethod
    def decide(turn, state):
        return 2**40 if turn.step == 11 else -1


class Raises(RulePolicy):
    @staticmethod
    def score(offer, state):
        if offer.step == 11:
            raise ValueError("my own fault")
        return 0.0


class NotANumber(RulePolicy):
    @staticmethod
    def score(offer, state):
        return np.nan if offer.step == 11 else 0.0


@pytest.mark.slow
@pytest.mark.parametrize("length", [None, 5])
@pytest.mark.parametrize(
    ("rule", "cause"), [(Strays, "neighbor"), (Raises, "my own fault"), (NotANumber, "NaN")]
)
def test_a_rule_that_goes_wrong_is_stopped_alone_at_a_named_step(rule, cause, length, in_stretches):
    if length:
        in_stretches(length)
    star = Instance(1, 2, ([0, 0], [0, 1]), arrivals=20)
    bad, good = simulator.compare(star, [rule, "greedy"], trials=1, jobs=1)
    assert (good.ratio, good.error) == (1, None)
    assert all(part in bad.error for part in (cause, "trial 0", "step 11")), bad.error
