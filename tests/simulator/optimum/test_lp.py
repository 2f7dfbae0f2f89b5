"""The LP bound is right or refused, whatever its numbers, and a long solve can be stopped."""

import _signal
import contextlib
import os
import signal
import subprocess
import sys

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import linprog
from support import FAULTS, seeds

import simulator
from simulator import Arrivals, Instance, kit
from simulator.optimum import highs
from simulator.optimum.hindsight import Hindsight
from simulator.stopping import handling


def with_whale(bid, chance):
    """The whale has a bidder of its own, so it adds just its bid to the bound if it comes."""
    bids = [[bid, 0, 0], [0, 1, 0.9], [0, 1.1, 0]]
    law = Arrivals([1, 8], [[chance, 0, 0], [0, 0.5, 0.5]])
    return Instance.from_sparse(bids, values=True, budgets=[bid, 5, 5], arrivals=law)


@pytest.mark.parametrize("chance", [0, 0.3])
@pytest.mark.parametrize("bid", [1e10, 1e14, 1e30])
def test_a_huge_bid_that_does_not_come_changes_no_bound(bid, chance):
    plain, huge = (
        simulator.compare(with_whale(amount, chance), ["greedy"], trials=30, jobs=1).rows("trials")
        for amount in (1000, bid)
    )
    for small, large in zip(plain, huge, strict=True):
        expected = small["optimum"] + (bid - 1000) * (small["optimum"] > 1000)
        assert large["optimum"] == pytest.approx(expected, rel=1e-8)


def test_the_bound_of_the_stored_case():
    results = simulator.compare(FAULTS / "bound-below-policy.toml", ["greedy"], trials=50, jobs=1)
    assert (results.optimum.mean, results["greedy"].ratio) == pytest.approx(
        (7.579, 0.848), abs=5e-4
    )
    assert results["greedy"].value_over_time[-1] == pytest.approx(results["greedy"].value)


@settings(max_examples=30)
@given(seeds)
def test_small_bids_count_beside_one_far_larger_at_the_same_vertex(seed):
    bids = np.random.default_rng(seed).random((4, 3)) + 0.1
    bids[0] *= 1e12
    law = Arrivals.iid([0, 0.3, 0.3, 0.4], 9)
    instance = Instance.from_sparse(bids, values=True, budgets=1e13, arrivals=law)
    greedy = simulator.compare(instance, ["greedy"], trials=3, jobs=1)["greedy"]
    assert greedy.ratio == pytest.approx(1)
    assert sum(vertex.value for vertex in greedy.vertices) == pytest.approx(greedy.value)


def test_a_policy_that_beats_its_benchmark_is_an_error(monkeypatch, matchsim):
    outcome = Hindsight.outcome

    def too_low(*arguments):
        used, earned, values = outcome(*arguments)
        return used, earned, values * 0.999

    monkeypatch.setattr(Hindsight, "outcome", too_low)
    done = matchsim("compare", FAULTS / "one-step.toml", "-p", "greedy", "--jobs", 1)
    assert (done.status, "1.001" in done.out) == (1, False)
    assert "greedy earned 1, which is above the benchmark of 0.999" in done.err


@pytest.mark.parametrize("seed", [16, 30, 36, 279])
def test_warm_starts_that_highs_gives_up_are_tried_from_cold(seed):
    """Millions of queries, and bids from 0.01 to 30,000."""
    rng, count = np.random.default_rng(seed), 3_000_000
    shape = rng.integers(5, 60, 2)
    bids = (rng.random(shape) < 0.3) * np.round(10 ** rng.uniform(-2, 4.5, shape), 2)
    bids[0, 0] = 1
    mix = rng.dirichlet(np.ones(shape[0]))
    budgets = np.round(count * (mix @ bids) / shape[1] * 10 ** rng.uniform(-3, 1, shape[1]), 2) + 1
    law = Arrivals.iid(mix, count)
    instance = Instance.from_sparse(bids, values=True, budgets=budgets, arrivals=law)
    lp, basis, paid = kit.fluid_lp(instance), None, instance.graph.values
    edges = np.arange(len(paid))
    once = sparse.csr_array((np.ones(len(paid)), edges, instance.indptr))
    spent = sparse.csr_array((paid, (instance.indices, edges)), (shape[1], len(paid)))
    for k in range(20):
        counts = rng.multinomial(count, mix) * (1 - k / 20)
        left = budgets * rng.random(shape[1]) * (rng.random(shape[1]) < 0.8)
        flow, _, basis = lp.solve(counts, left, basis)
        best = -linprog(-paid, sparse.vstack([once, spent]), np.append(counts, left)).fun
        assert flow @ paid == pytest.approx(best)


@pytest.mark.slow
def test_the_host_may_choose_the_threads_of_its_own_later_solves():
    script = """
import highspy, simulator
for _ in range(2):
    assert simulator.compare("search-ads", ["bid-price"], trials=2, jobs=1)["bid-price"].ratio
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 3)
    own.addVariable(0, 1, 1)
    assert own.run() == highspy.HighsStatus.kOk
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def solves(monkeypatch):
    """How each solve ended. `during` is called once, in the middle of the first."""
    run = highspy.Highs.run

    class Solves(list):
        during = None

    def watched(highs):
        def once(_):
            action, seen.during = seen.during, None
            if action:
                action()

        highs.cbIpmInterrupt.subscribe(once)
        status = run(highs)
        seen.append(highs.getModelStatus().name)
        return status

    seen = Solves()
    monkeypatch.setattr(highspy.Highs, "run", watched)
    with handling(signal.SIGINT, signal.default_int_handler):  # a background job ignores it
        yield seen


LARGE = {"advertisers": 60, "keywords": 1500}


@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGINT, "interrupt"), (signal.SIGTERM, "terminated")]
)
def test_a_signal_ends_a_solve(solves, number, reason):
    solves.during = lambda: os.kill(os.getpid(), number)
    with pytest.raises(simulator.Interrupted) as stop:
        simulator.compare("search-ads", ["bid-price"], settings=LARGE, trials=2, jobs=1)
    assert (stop.value.results.stopped, solves) == (reason, ["kInterrupt"])


def test_ctrl_c_ends_a_solve_outside_a_run(solves):
    solves.during = lambda: os.kill(os.getpid(), signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        kit.fluid_lp(simulator.load_scenario("search-ads", LARGE))
    assert solves == ["kInterrupt"]


def test_the_time_limit_ends_a_solve(solves):
    options = {"settings": LARGE, "trials": 2, "jobs": 1, "time_limit": 1e-6}
    results = simulator.compare("search-ads", ["bid-price"], **options)
    assert (results.stopped, results["bid-price"].error) == ("time limit", None)
    assert solves == ["kInterrupt"]


def test_a_long_solve_asks_only_for_signals_that_can_be_handled(monkeypatch):
    """On Windows, `signal.Signals` has the console events 0 and 1, which `getsignal` refuses."""
    monkeypatch.setattr(signal, "Signals", [0, *signal.Signals])
    monkeypatch.setattr(signal, "getsignal", _signal.getsignal)
    count = highs.LONG_SOLVE + 1
    program = highs.LinearProgram(np.ones(count), np.ones((1, count)), np.array([3.0]))
    monkeypatch.setattr(highs, "handling", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(signal, "valid_signals", _signal.valid_signals)
    assert program.solve("simplex").x.sum() == pytest.approx(3)
