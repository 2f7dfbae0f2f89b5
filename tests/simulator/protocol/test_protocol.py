"""What a policy is handed, and what it declares."""

import numpy as np
import pytest
from support import CASES

import simulator
from simulator import (
    BatchPolicy,
    Guarantee,
    Instance,
    Policy,
    Replay,
)


def test_a_guarantee_is_rounded_down():
    assert str(Guarantee(0.6409, stages={"ocs": 0.6299})) == "0.640, 0.629 with +ocs"


VALUED = Instance.from_sparse([[1, 3], [2, 0.5]], values=True, weights=[2, 1], arrivals=4)


FUNDED = simulator.load_scenario(CASES / "bids-refused.toml")


class Richest(Policy):
    objectives = ("weights", "values", "budgets")

    def choose(self, arrival):
        return max(arrival.free, key=arrival.gain, default=None)


@pytest.mark.parametrize("instance", [VALUED, FUNDED], ids=["values", "budgets"])
def test_a_plain_policy_that_takes_the_largest_gain_is_greedy(instance):
    results = simulator.compare(instance, [Richest, "greedy"], trials=200, jobs=1)
    assert results.pair("Richest", "greedy").ci95 == (0, 0)
    assert not any("may not look" in note for note in results.notes)


def test_an_arrival_tells_gains_and_what_is_left():
    told = []

    class Witness(Richest):
        def observe(self, arrival):
            told.append([(arrival.gain(u), arrival.left(u), u in arrival.free) for u in (0, 1)])

    for rule in ("truncated", "refused"):
        sizes = {"weights": [2, 1], "budgets": [0.5, 3], "last_bid": rule}
        matcher = simulator.Matcher(Instance(1, 2, ([0], [0]), values=[0.3], **sizes), Witness)
        matcher.offer(0), matcher.offer(0)
    assert [first for first, _ in told] == [
        (0.6, 0.5, True),
        (0.4, 0.2, True),
        (0.6, 0.5, True),
        (0, 0.2, False),
    ]
    assert {second for _, second in told} == {(0, 3, False)}


def test_policies_get_read_only_arrays_and_no_replay():
    class Inspector(BatchPolicy):
        def choose(self, batch):
            owners = (batch, batch.instance, batch.instance.arrivals)
            arrays = {k: v for o in owners for k, v in vars(o).items() if isinstance(v, np.ndarray)}
            assert [name for name, array in arrays.items() if array.flags.writeable] == ["rng"]
            assert batch.instance.replay is None
            return np.full(batch.size, -1)

    instance = Instance.from_sparse(np.eye(2), replay=Replay([0, 1, 1]))
    results = simulator.compare(instance, [Inspector, "ranking"], trials=3)
    assert (results[Inspector].error, results[Inspector].ratio) == (None, 0)
    assert (results["ranking"].value, results["ranking"].guarantee) == (2, None)
