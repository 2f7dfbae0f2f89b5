"""Each policy against its rule, written out plainly, or against a known value."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matchsim.builtin.policies.planning.lookahead import Lookahead
from support import MODELS, best_value, margin, random_instance, seeds

import simulator
from simulator import Instance, Matcher


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_online_optimal_agrees_with_plain_recursion(seed):
    instance = random_instance(seed, "non-iid")
    law = instance.arrivals
    blocks = np.repeat([0, 1], law.counts.astype(int))

    @cache
    def value(step, room):
        if step == len(blocks):
            return 0
        wait = total = value(step + 1, room)
        for entry in range(*law.indptr[blocks[step] :][:2]):
            free = [u for u in instance.neighbors(law.types[entry]) if room[u]]
            takes = [
                instance.weights[u] + value(step + 1, (*room[:u], room[u] - 1, *room[u + 1 :]))
                for u in free
            ]
            total += law.probabilities[entry] * (max([wait, *takes]) - wait)
        return total

    results = simulator.compare(instance, ["online-optimal"], trials=100_000, jobs=1)
    assert results.policies[0].value == pytest.approx(
        value(0, tuple(instance.capacities)), abs=1.2 * margin(results.optimum)
    )


def test_online_optimal_takes_twenty_vertices():
    results = simulator.compare(
        "upper-triangular", ["online-optimal"], settings={"n": 20}, trials=2, jobs=1
    )
    assert results.policies[0].ratio == 1


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from(MODELS), st.sampled_from([(1,), (0, 1, 1, 2, 3.5, 6)]))
def test_the_costs_of_lookahead_agree_with_brute_force(seed, model, weights):
    audit_lookahead(random_instance(seed, model, weights, size=7))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [[1], [1, 2, 3.5]])
def test_the_costs_of_lookahead_with_more_types_than_a_word_has_bits(weights):
    rng = np.random.default_rng(0)
    matrix, chosen = rng.random((150, 40)) < 0.06, rng.choice(weights, 40)
    audit_lookahead(Instance.from_sparse(matrix, weights=chosen, arrivals=45))


def audit_lookahead(instance):
    class Audited(Lookahead):
        def choose(self, batch):
            choices = super().choose(batch)
            for b in np.flatnonzero(batch.types >= 0):
                room, futures = (
                    batch.room[b],
                    [future[future >= 0] for future in self.sampled.coming[b]],
                )
                longest = max(map(len, futures))
                assert instance.arrivals.is_poisson or longest <= batch.remaining[b].sum()
                free = [u for u in instance.neighbors(batch.types[b]) if room[u]]
                for k, u in enumerate(free if len(free) > 1 else []):
                    less = room - (np.arange(len(room)) == u)
                    cost = sum(
                        best_value(instance, f, room) - best_value(instance, f, less)
                        for f in futures
                    )
                    assert self.gains[b, k] == pytest.approx(
                        3 * instance.weights[u] - cost, abs=1e-9
                    )
            return choices

    assert (
        simulator.compare(instance, [(Audited, ":futures=3")], trials=3, jobs=1).policies[0].error
        is None
    )


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 1])
def test_rebalance_and_lookahead_beat_the_field_on_display_ads(drift):
    ours, rivals = ["rebalance", "lookahead"], ["greedy", "independent+swor"]
    results = simulator.compare("display-ads", ours + rivals, settings={"drift": drift}, trials=500)
    assert all(
        results.pair(a, b).difference > margin(results.pair(a, b)) for a in ours for b in rivals
    )


def test_rebalance_takes_a_zero_weight_last():
    matcher = Matcher(
        Instance.from_sparse([[1, 1, 1]], weights=[0, 1e-200, 1], arrivals=5000), "rebalance"
    )
    assert [matcher.offer(0) for _ in range(4)][2:] == [0, None]
