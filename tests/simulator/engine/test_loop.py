"""The trial that both sides read, the changes that a ledger lists, and support for features."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, POLICIES, random_instance, seeds

from simulator import BatchPolicy, Instance, Policy, Returns
from simulator.engine.loop import Loop
from simulator.engine.setup import Setup
from simulator.model.trials import trials_of
from simulator.plugins.registry import Registry
from simulator.plugins.spec import resolve


def looped(instance, policy, trials):
    """A loop, and the policy's node in it."""
    setup, chain = Setup(instance, 0), resolve(policy, Registry(), instance)
    setup.prepare(chain)
    loop = Loop(setup, [chain], range(trials))
    return loop, loop.ends[chain.canonical]


@settings(max_examples=20)
@given(seeds, st.sampled_from(MODELS))
def test_whole_trials_are_what_policies_meet(seed, model):
    instance = random_instance(seed, model)
    loop, _ = looped(instance, "greedy", 4)
    met = [[] for _ in range(4)]

    def note():
        active, *arrival, _ = loop.feed.current
        for row in np.flatnonzero(active):
            met[row].append(tuple(column[row] for column in arrival))

    loop.run(note)
    start, *columns, _ = trials_of(instance, 0).whole(range(4), ordered=True)
    assert list(zip(*columns, strict=True)) == [arrival for own in met for arrival in own]
    assert np.diff(start).tolist() == list(map(len, met))
    unordered = trials_of(instance, 0).whole(range(4), ordered=False).types
    assert sorted(unordered) == sorted(columns[0])


@pytest.mark.parametrize("money", [{}, {"values": True, "budgets": 4}])
def test_the_changes_add_up_to_the_room(money):
    class Follower(BatchPolicy):
        objectives = ("weights", "budgets")

        def start(self, batch):
            self.room = batch.room.astype(float)

        def choose(self, batch):
            (length,), rows, vertices, amounts = batch.changes
            self.room[rows[:length], vertices[:length]] += amounts[:length]
            assert (self.room == batch.room).all()
            return np.full(batch.size, -1)

    instance = Instance.from_sparse([[2, 3, 0], [0, 1, 5]], arrivals=6, **money)
    loop, node = looped(instance, (Follower, "+greedy"), 5)
    loop.run()
    assert node.ledger.loads().any(axis=1).all()


def test_only_what_names_a_feature_is_used_on_it():
    class Plain(Policy):
        guarantee = 0.5

    instance, registry = Instance.from_sparse([[1]], returns=Returns()), Registry()
    specs = [*POLICIES, "ranking+greedy", "ranking+ocs"]
    chains = [resolve(spec, registry, instance) for spec in specs]
    able = {chain.spec: chain.guarantee for chain in chains if not chain.refusal}
    assert able == dict.fromkeys(
        [
            "greedy",
            "random",
            "ranking",
            "ranking+greedy",
            "online-optimal",
            "most-stock",
            "stock-prices",
        ]
    )
    plain = resolve(Plain, registry, instance)
    assert (plain.refusal, plain.guarantee, plain.unheeded) == (None, None, ("returns",))
