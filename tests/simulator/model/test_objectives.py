"""Values and budgets in the model and the engine, and who may run on them."""

from typing import ClassVar

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, MODELS, dense, numbers, random_instance, seeds

import simulator
from simulator import (
    Arrivals,
    BatchPolicy,
    FractionalPolicy,
    InputError,
    Instance,
    Policy,
)
from simulator.plugins.registry import Registry
from simulator.scheduling import lanes

VALUED = Instance.from_sparse([[1, 3], [2, 0.5]], values=True, weights=[2, 1], arrivals=4)
FUNDED = simulator.load_scenario(CASES / "bids-refused.toml")


class Richest(Policy):
    objectives = ("weights", "values", "budgets")

    def choose(self, arrival):
        return max(arrival.free, key=arrival.gain, default=None)


class FirstFree(Policy):
    guarantee = 0.1

    def choose(self, arrival):
        return arrival.free[0] if arrival.free else None


class Idle(BatchPolicy):
    guarantee = 0.0

    def choose(self, batch):
        return np.full(batch.size, -1)


def test_values_follow_their_edges():
    instance = Instance(2, 3, ([1, 0, 1, 0], [2, 1, 2, 0]), values=[5, 7, 5, 0])
    assert (instance.indices.tolist(), instance.values.tolist()) == ([0, 1, 2], [0, 7, 5])
    assert not instance.values.flags.writeable
    assert Instance(1, 1, ([0], [0])).values.tolist() == [1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, -2, 1], "from 'a' to 'y': its value must be a number from 0 .* not -2"),
        ([1, np.nan, 1], "from 'a' to 'y'.* not nan"),
        ([1, None, 1], "from 'a' to 'y'.* not nan"),
        ([1, 2, 3], "from 'a' to 'x' stands twice, with the values 1.0 and 3.0"),
        ([1, 2], "2 values for 3 edges"),
    ],
)
def test_a_bad_value_names_its_edge(values, message):
    with pytest.raises(InputError, match=message):
        Instance(["a"], ["x", "y"], ([0, 0, 0], [0, 1, 0]), values=values)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("x = 1\n[types]\na = { x = -1 }", r"line 4: types.a.x: a value must be"),
        ("x = 1\n[types]\na = { z = 1 }", r"line 4: types.a.z: unknown offline vertex"),
        ("x = { budget = 1 }\ny = 2\n[types]\na = []", r"line 3: offline.y: it needs a budget"),
        ("x = { budget = 1, capacity = 2 }\n[types]\na = []", "line 2: .* never both"),
    ],
)
def test_a_scenario_file_names_the_line(write, lines, message):
    path = write("bad.toml", f"[offline]\n{lines}\n[[arrivals]]\ntypes = {{ a = 1 }}\n")
    with pytest.raises(InputError, match=message):
        simulator.load_scenario(path)


@pytest.mark.parametrize("instance", [VALUED, FUNDED], ids=["values", "budgets"])
def test_networkx_keeps_values_and_budgets(instance):
    again = Instance.from_networkx(
        instance.to_networkx(), value="value", arrivals=instance.arrivals
    )
    assert again.digest() == instance.digest()


def test_values_that_are_not_asked_for_are_pointed_out():
    graph = nx.Graph([("a", "x", {"weight": 2}), ("b", "x", {})])
    assert "value='weight'" in Instance.from_networkx(graph, ["x"]).notes[0]
    assert "values=True" in Instance.from_sparse([[1, 3]]).notes[0]
    with pytest.raises(InputError, match=r"'b'.* has no attribute 'weight'"):
        Instance.from_networkx(graph, ["x"], value="weight")


def test_each_new_feature_changes_the_digest_and_nothing_else_does():
    def digest(**options):
        return Instance(2, 2, ([0, 1], [0, 0]), **options).digest()

    features = [
        {},
        {"values": [1, 2]},
        {"budgets": 1},
        {"budgets": 1, "last_bid": "refused"},
        {"forecast": Arrivals.iid([0.1, 0.9], 2)},
    ]
    assert len({digest(**options) for options in features}) == len(features)
    assert digest(values=[1, 1], forecast=Arrivals.iid([0.5, 0.5], 2)) == digest()


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.sampled_from(MODELS))
def test_values_of_the_vertex_alone_give_the_results_of_weights(seed, model):
    plain = random_instance(seed, model, weights=(1, 2, 3.5))
    same = {"capacities": plain.capacities, "arrivals": plain.arrivals}
    valued = Instance.from_sparse(dense(plain) * plain.weights, values=True, **same)
    specs = ["ranking", "greedy", "independent+ocs", "even-mix:samples=2", Richest]
    first, second = (simulator.compare(i, specs, trials=30, jobs=1) for i in (plain, valued))
    assert (second.rows("pairs"), second.optimum) == (first.rows("pairs"), first.optimum)
    for a, b in zip(first, second, strict=True):
        assert (b.guarantee, [v.value for v in b.vertices]) == (
            a.guarantee,
            [v.value for v in a.vertices],
        )


@pytest.mark.slow
@pytest.mark.parametrize("instance", [VALUED, FUNDED], ids=["values", "budgets"])
def test_no_number_depends_on_jobs_or_batches(instance, monkeypatch):
    specs = [
        "greedy",
        "re-solve",
        "dual-descent",
        "independent:samples=99+ocs",
        "even-mix:samples=2",
    ]
    alone = numbers(simulator.compare(instance, specs, trials=40, jobs=1))
    monkeypatch.setattr(lanes, "MOST_ROWS", 7)
    assert numbers(simulator.compare(instance, specs, trials=40, jobs=2)) == alone


def test_fractions_count_in_order_until_the_vertex_is_full():
    class Most(FractionalPolicy):
        def allocate(self, arrival):
            return [0.75]

    law = Arrivals.fixed([0, 1, 0], 2)
    instance = Instance.from_sparse([[4], [10]], values=True, arrivals=law)
    result = simulator.compare(instance, [Most], trials=2, jobs=1)[Most]
    assert (result.value, result.vertices[0].value, result.ratio) == (5.5, 5.5, 0.55)


def test_a_bid_that_does_not_fit_is_a_fault():
    class Stubborn(Policy):
        def choose(self, arrival):
            return 0

    instance = Instance(1, 1, ([0], [0]), values=[2], budgets=3, last_bid="refused", arrivals=2)
    error = simulator.compare(instance, [Stubborn], trials=2, jobs=1)[Stubborn].error
    assert "step 1: chose vertex 0 ('0'), which has only 1 left for this bid" in error


@pytest.mark.parametrize(
    ("instance", "kind"), [(VALUED, FirstFree), (FUNDED, FirstFree), (VALUED, Idle)]
)
def test_a_released_policy_runs_with_a_remark_and_no_guarantee(instance, kind):
    results = simulator.compare(instance, [kind], trials=5, jobs=1)
    assert (results[kind].error, results[kind].guarantee) == (None, None)
    assert f"{kind.__name__} may not look at values" in results.notes[0]


def test_a_refusal_names_what_can_run(write):
    with pytest.raises(InputError, match=r"ranking is not made for values on edges.* greedy"):
        simulator.compare(VALUED, ["ranking"])
    with pytest.raises(InputError, match=r"batch.room and batch.load are money.* msvv"):
        simulator.compare(FUNDED, [Idle])
    code = """
from simulator import Stage, hookimpl
class Same(Stage):
    takes = "integral"
@hookimpl
def matchsim_stages():
    return {"same": Same}
"""
    with pytest.raises(InputError, match=r"\+same does not say.* \+greedy"):
        simulator.Matcher(FUNDED, "greedy+same", plugins=[write("same.py", code)])


def test_an_attribute_that_only_shares_the_name_declares_nothing():
    class Older(FirstFree):
        objectives: ClassVar = ["revenue", "fairness"]

    assert simulator.compare(policies=[Older], trials=2, jobs=1)[Older].guarantee == 0.1


def test_every_built_in_says_which_objectives_it_supports():
    entries = Registry().entries
    built_in = [e for kind in ("policy", "stage") for e in entries[kind].values()]
    assert [e.name for e in built_in if e.origin == "matchsim" and not e.target.objectives] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replay": Arrivals.iid([1], 2)}, "replay must be a Replay"),
        ({"replay": [0]}, "replay must be a Replay"),
        ({"arrivals": simulator.Replay([0])}, "arrivals must be an Arrivals or a count"),
        ({"forecast": [1.0]}, "forecast must be an Arrivals"),
        ({"last_bid": "refused"}, "a rule for budgets"),
        ({"values": True}, "a number for each edge"),
    ],
)
def test_a_wrong_argument_is_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        Instance(1, 1, ([0], [0]), **options)


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


def test_an_isolated_vertex_leaves_equal_values_unweighted():
    instance = Instance.from_sparse([[2, 2, 0], [0, 2, 0]], values=True)
    assert (instance.objective, instance.is_weighted) == ("weights", False)
    assert compare(instance, ["random"])["random"].guarantee == 0.5
