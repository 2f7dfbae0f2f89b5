"""A model that the source knows nothing of: a match fails with chance ½, and its vertex stays free.

It shows that one object is all that a new model needs.
"""

import json

import numpy as np
import pytest
from scipy import stats
from support import margin, numbers

import simulator
from simulator import Instance, Policy
from simulator.engine.ledger import IntegralLedger
from simulator.model.streams import streams, uniforms
from simulator.model.trials import GivenTrials, Trials
from simulator.models.final import Model
from simulator.optimum.hindsight import Hindsight

CHANCE = 0.5


class WithCoins(Trials):
    """The usual trials. Each arrival's job is 1 if a match to it would hold, and else 0."""

    def __init__(self, usual, seed):
        self.usual, self.seed, self.length = usual, seed, usual.length

    def whole(self, numbers, ordered):
        drawn = self.usual.whole(numbers, ordered=True)
        coins = uniforms(streams(self.seed, "failures", numbers), int(self.length))
        return drawn._replace(jobs=(coins < CHANCE).astype(float).reshape(-1, 1))

    def reading(self, numbers):
        return GivenTrials(self.whole(numbers, True)).reading(range(len(numbers)))


class FailingLedger(IntegralLedger):
    """Checks every choice, and settles only those that hold."""

    def enter(self, decisions, final):
        tried = super().enter(decisions, final=False)
        if not final:
            return tried
        return super().enter(np.where(self.feed.current.jobs[:, 0], tried, -1), final)


class Holding(Trials):
    """The same trials, in which an arrival whose match would fail has no edge."""

    def __init__(self, trials):
        self.trials, self.length = trials, trials.length

    def whole(self, numbers, ordered):
        drawn = self.trials.whole(numbers, ordered)
        return drawn._replace(types=np.where(drawn.jobs[:, 0], drawn.types, np.int32(-1)))


class FailingHindsight(Hindsight):
    """Hindsight knows which matches would hold."""

    def __init__(self, benchmark, trials, seed):
        super().__init__(benchmark, Holding(trials), seed)


class MatchesFail(Model):
    ledger, hindsight, job_columns = FailingLedger, FailingHindsight, 1

    def trials(self, instance, seed):
        return WithCoins(super().trials(instance, seed), seed)

    def digest_parts(self, instance):
        return {"failures": [np.array([CHANCE])]}

    def traced(self, instance, job):
        return {"holds": bool(job[0])}


class Fragile(Instance):
    _model = MatchesFail()


def compare(instance, policies=("greedy",), trials=4000, **options):
    return simulator.compare(instance, policies, trials=trials, jobs=1, **options)


def test_greedy_earns_what_the_closed_form_says():
    """It tries the heaviest free vertex, so it gets the k-th heaviest if k matches hold."""
    weights = [5, 3, 1]
    results = compare(Fragile.from_sparse([[1, 1, 1]], weights=weights, arrivals=4))
    expected = stats.binom.sf([0, 1, 2], 4, CHANCE) @ weights
    low, high = results.optimum.ci95
    assert results["greedy"].value == pytest.approx(expected, abs=high - low)
    assert results["greedy"].ratio == 1


def test_hindsight_knows_which_matches_hold():
    """Greedy gives the first arrival vertex 0, which alone could take the second.

    It earns 1 unless both fail. Hindsight earns 1 for each that holds.
    """
    law = simulator.Arrivals.fixed([0, 1], 2)
    (greedy,) = compare(Fragile.from_sparse([[1, 1], [1, 0]], arrivals=law))
    assert greedy.ratio == pytest.approx((1 - CHANCE**2) / (2 * CHANCE), abs=margin(greedy))


def test_a_failed_match_leaves_its_vertex_free(tmp_path):
    instance, log = Fragile.from_sparse([[1]], arrivals=5), tmp_path / "log"
    compare(instance, trials=20, log=log, trace=20)
    events = [e for e in map(json.loads, log.read_text().splitlines()) if e["event"] == "decision"]
    for trial in range(20):
        own = [event for event in events if event["trial"] == trial]
        first = [event for event in own if event["holds"]][:1]
        assert [event for event in own if event["choice"]] == first


def test_a_choice_that_would_fail_is_checked_too():
    class Stray(Policy):
        def choose(self, arrival):
            return 1

    results = compare(Fragile.from_sparse([[1, 0]], arrivals=3), [Stray], trials=9)
    assert "in trial 0, step 0" in results[Stray].error


def test_the_model_is_part_of_the_digest_and_batches_change_nothing(monkeypatch):
    graph = {"matrix": [[1, 1], [0, 1]], "arrivals": 3}
    assert Fragile.from_sparse(**graph).digest() != Instance.from_sparse(**graph).digest()
    whole = numbers(compare(Fragile.from_sparse(**graph), ["greedy", "ranking"], 30))
    monkeypatch.setattr("simulator.scheduling.lanes.MOST_ROWS", 4)
    assert numbers(compare(Fragile.from_sparse(**graph), ["greedy", "ranking"], 30)) == whole
