"""What the author of a `RulePolicy` can rely on."""

import math
import os

import numpy as np
import pytest
from support import numbers, run

import simulator
from simulator import Instance, RulePolicy, kit

pytestmark = pytest.mark.slow
ALL = ("weights", "values", "budgets")
ADS = {"advertisers": 6, "keywords": 12, "arrivals": 150}


class Thrifty(RulePolicy):
    objectives = ALL

    @staticmethod
    def score(offer, state):
        return offer.gain * math.sqrt(offer.left / offer.size)


class PlainThrifty(simulator.Policy):
    objectives = ALL

    def choose(self, arrival):
        def score(u):
            return arrival.gain(u) * math.sqrt(arrival.left(u) / self.instance.budgets[u])

        return max(arrival.free, key=score, default=None)


class FirstFree(RulePolicy):
    objectives = ALL

    @staticmethod
    def decide(turn, state):
        for edge in kit.edges(turn.graph, turn.type):
            offer = kit.offer(turn, edge)
            if offer.is_free:
                return offer.vertex
        return -1


class PlainFirstFree(simulator.Policy):
    objectives = ALL

    def choose(self, arrival):
        return min(arrival.free, default=None)


@pytest.mark.parametrize("pair", [(Thrifty, PlainThrifty), (FirstFree, PlainFirstFree)])
def test_a_rule_earns_what_its_plain_twin_does(pair):
    found = simulator.compare("search-ads", pair, settings=ADS, trials=6, jobs=1, per_trial=True)
    rule, plain = (policy.trial_values for policy in found)
    assert np.ptp(plain) > 0
    assert list(rule) == list(plain)


def error_of(rule):
    star = Instance(1, 2, ([0, 0], [0, 1]), arrivals=3)
    bad, good = simulator.compare(star, [rule, "greedy"], trials=2, jobs=1)
    assert good.ratio == 1
    return bad.error


def test_a_rule_that_does_not_compile_is_told_its_line():
    class Misspelled(RulePolicy):
        @staticmethod
        def score(offer, state):
            gain = offer.gain
            return gain * offer.lefft

    line = Misspelled.score.__code__.co_firstlineno + 3
    assert f"test_rules.py, line {line}: return gain * offer.lefft" in error_of(Misspelled)


def test_other_slips_are_named():
    class WithSelf(RulePolicy):
        def score(self, offer, state):
            return 1.0

    class Empty(RulePolicy):
        pass

    class WithDict(Thrifty):
        def state(self, batch):
            return {"a": object()}

    class Both(Thrifty, FirstFree):
        pass

    class Halves(RulePolicy):
        @staticmethod
        def decide(turn, state):
            return 0.5

    assert "not both" in error_of(Both)
    assert "whole number" in error_of(Halves)
    assert "@staticmethod" in error_of(WithSelf)
    assert "score() or decide()" in error_of(Empty)
    assert "state()" in error_of(WithDict)


def test_a_pool_that_starts_empty_has_a_size_to_divide_by():
    returns = simulator.Returns(after=[0.5], to=[1])
    edges, units = ([0, 0], [0, 1]), [2, 0]
    town = Instance(1, 2, edges, values=[9, 1], capacities=units, arrivals=2, returns=returns)
    assert simulator.compare(town, [Thrifty], trials=1, jobs=1).policies[0].value == 18


LEAST = 0.0


def test_a_rule_follows_a_global_that_has_changed(monkeypatch):
    class Picky(RulePolicy):
        @staticmethod
        def score(offer, state):
            return offer.gain - LEAST

    def earned():
        pair = Instance(1, 2, ([0, 0], [0, 1]), weights=[1, 3], arrivals=2)
        return simulator.compare(pair, [Picky], trials=1, jobs=1).policies[0].value

    assert earned() == 4
    monkeypatch.setitem(globals(), "LEAST", 2.0)
    assert earned() == 3


TALKING = """
import sys
from simulator import RulePolicy, hookimpl

class Mine(RulePolicy):
    @staticmethod
    def score(offer, state):
        {}
        return offer.gain * offer.left

@hookimpl
def matchsim_policies():
    return dict(mine=Mine)
"""


@pytest.mark.parametrize("queries", [150, 20_000])
def test_without_the_jit_a_rule_is_python_and_gives_the_same_numbers(queries, matchsim, write):
    command = [
        "compare",
        "search-ads",
        "-p",
        "mine",
        "--trials",
        1,
        "--jobs",
        1,
        "--format",
        "json",
    ]
    command += [f"--set={key}={value}" for key, value in (ADS | {"arrivals": queries}).items()]
    compiled = matchsim(*command, "--plugin", write("quiet.py", TALKING.format("")))
    talking = write("loud.py", TALKING.format("offer.step == 3 and sys.stderr.write('in Python')"))
    stepped = run(*command, "--plugin", talking, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (stepped.returncode, "in Python" in stepped.stderr) == (0, True), stepped.stderr
    assert numbers(stepped.stdout) == numbers(compiled.out)


def test_the_graph_is_built_once_and_follows_the_instance():
    instance = Instance(1, 2, ([0, 0], [0, 1]), weights=[1, 3])
    assert instance.graph is instance.graph
    instance.capacities = np.array([4, 5], np.int32)
    assert instance.graph.sizes.tolist() == [4, 5]
