"""The trial that both sides read, the changes that a ledger lists, and support for features."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, POLICIES, dense, random_instance, seeds

from simulator import Arrivals, BatchPolicy, Instance, Policy, kit
from simulator.engine import pipeline
from simulator.engine.loop import Loop
from simulator.engine.setup import Setup
from simulator.model.instance import sealed
from simulator.model.trials import trials_of
from simulator.plugins.registry import Registry
from simulator.plugins.spec import resolve

BUSY = 3


def looped(instance, policy, trials):
    """A loop, and the policy's node in it."""
    setup, chain = Setup(instance, 0), resolve(policy, Registry(), instance)
    setup.prepare(chain)
    loop = Loop(setup, [chain], range(trials))
    return loop, loop.ends[chain.canonical]


def with_returns(instance):
    return sealed(instance, features=frozenset({"returns"}))


class Returning(pipeline.IntegralLedger):
    """Each unit comes back `BUSY` steps after its match."""

    def __init__(self, feed, rules):
        super().__init__(feed, rules)
        self.changes, self.away = kit.Changes.empty(2 * feed.size), deque()

    def advance(self, times):
        self.away.append(self.last.copy())
        back = self.away.popleft() if len(self.away) >= BUSY else np.empty(0, int)
        length, rows, vertices, amounts = self.changes
        for row in np.flatnonzero(back >= 0):
            self.room[row, back[row]] += 1
            rows[length[0]], vertices[length[0]], amounts[length[0]] = row, back[row], 1
            length += 1


@settings(max_examples=20)
@given(seeds, st.sampled_from(MODELS))
def test_a_solver_that_needs_the_order_gets_what_policies_meet(seed, model):
    instance = random_instance(seed, model)
    loop, _ = looped(instance, "greedy", 4)
    met = [[] for _ in range(4)]

    def note():
        active, *arrival = loop.feed.current
        for row in np.flatnonzero(active):
            met[row].append(tuple(column[row] for column in arrival))

    loop.run(note)
    start, *columns = trials_of(instance, 0).whole(range(4), ordered=True)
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


@pytest.mark.parametrize("spec", ["greedy", "ranking"])
@pytest.mark.parametrize("seed", range(4))
def test_room_that_comes_back_is_used(monkeypatch, spec, seed):
    monkeypatch.setattr(pipeline, "IntegralLedger", Returning)
    rng = np.random.default_rng(seed)
    edges = (rng.random((4, 3)) < 0.4) | np.eye(4, 3, dtype=bool)
    sizes = {"capacities": [1, 1, 1 + seed % 2], "weights": [1, 1, 1 + seed // 2]}
    instance = with_returns(Instance.from_sparse(edges, arrivals=30, **sizes))
    loop, node = looped(instance, spec, 20)
    recent = deque(maxlen=BUSY - 1)

    def check():
        for row, u in enumerate(node.decisions):
            busy = np.bincount([v[row] for v in recent if v[row] >= 0], minlength=3)
            free = dense(instance)[loop.feed.now.types[row]] & (busy < instance.capacities)
            assert free[u] if u >= 0 else not free.any()
        recent.append(node.decisions.copy())

    loop.run(check)


def test_a_unit_that_comes_back_draws_a_new_rank(monkeypatch):
    """An arrival takes the best of 4 ranks. A new rank leads the 3 others with the chance 2/5."""
    monkeypatch.setattr(pipeline, "IntegralLedger", Returning)
    law = Arrivals([1, BUSY - 1, 1], [[1], [0], [1]])
    loop, node = looped(
        with_returns(Instance.from_sparse([[1] * 4], arrivals=law)), "ranking", 20_000
    )
    made = []
    loop.run(lambda: made.append(node.decisions.copy()))
    assert (made[0] == made[-1]).mean() == pytest.approx(2 / 5, abs=0.012)


def test_only_what_names_a_feature_is_used_on_it():
    class Plain(Policy):
        guarantee = 0.5

    instance, registry = with_returns(Instance.from_sparse([[1]])), Registry()
    specs = [*POLICIES, "ranking+greedy", "ranking+ocs"]
    chains = [resolve(spec, registry, instance) for spec in specs]
    able = {chain.spec: chain.guarantee for chain in chains if not chain.refusal}
    assert able == dict.fromkeys(["greedy", "ranking", "ranking+greedy"])
    plain = resolve(Plain, registry, instance)
    assert (plain.refusal, plain.guarantee, plain.unheeded) == (None, None, ("returns",))
