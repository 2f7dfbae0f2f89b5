"""`hardest`, and the search that `check-policy` shares with it."""

import itertools
import random
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support import seeds

import simulator
from simulator import Guarantee, InputError, Policy, hardest, load_scenario
from simulator.plugins.registry import Registry
from simulator.regression.writing import scenario_text
from simulator.search.annealing import Annealer
from simulator.search.candidates import SPREAD, Candidate, Option, Space
from simulator.search.description import described
from simulator.search.moves import Moves
from simulator.search.variants import reweighted, simpler
from simulator.search.walks import Walks
from simulator.workers.parcel import pack, unpack

REGISTRY = Registry()
spaces = st.builds(
    Space,
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from(["fixed", "iid", "non-iid"]),
    st.sampled_from(["unit", "vertex", "edge"]),
)


def written(*blocks, width=4, **more):
    """Each block maps a type's neighbors, as letters, to its odds."""

    def row(letters):
        return tuple(float(letter in letters) for letter in "abcdef"[:width])

    options = (tuple(Option(row(k), odds) for k, odds in block.items()) for block in blocks)
    return Candidate((1.0,) * width, tuple(options), **more)


def wandered(space, seed, steps=12):
    moves = Moves(space, random.Random(seed))
    candidate = moves.fresh()
    for _ in range(steps):
        candidate = moves.changed(candidate)
    return candidate


def greedy_by_enumeration(candidate):
    earned = best = 0.0
    blocks = candidate.blocks * candidate.repeats
    for options in itertools.product(*blocks):
        chance = np.prod([option.odds for option in options])  # up to a factor that cancels
        gains = np.array([option.row for option in options]) * candidate.weights
        best += chance * gains[linear_sum_assignment(gains, maximize=True)].sum()
        for row in gains:
            earned += chance * row.max()
            if row.any():
                gains[:, row.argmax()] = 0
    return earned / best


@settings(max_examples=40)
@given(spaces, seeds)
def test_a_deterministic_policys_score_is_its_exact_ratio(space, seed):
    candidate = wandered(space, seed)
    ratio, error = Annealer("greedy", REGISTRY).score(candidate, seed, 512)
    assert (ratio, error) == pytest.approx((greedy_by_enumeration(candidate), 0), abs=1e-9)


def test_a_sampled_score_is_within_its_error_though_the_valuable_type_is_rare():
    rare = (Option((1.0, 1.0), 50), Option((1.0, 0.0), 20), Option((50.0, 0.0), 1))
    candidate = Candidate((1.0, 1.0), (rare,), repeats=6)
    scores = [Annealer("greedy", REGISTRY).score(candidate, seed, 500) for seed in range(20)]
    exact = greedy_by_enumeration(candidate)
    deviations = np.array([(ratio - exact) / error for ratio, error in scores])
    assert abs(deviations.mean()) < 1
    assert 0.5 < deviations.std() < 1.6


def test_rankings_score_on_the_triangle_is_67_in_96():
    triangle = written({"abcd": 1}, {"bcd": 1}, {"cd": 1}, {"d": 1})
    ratio, error = Annealer("ranking", REGISTRY).score(triangle, 0, 20_000)
    assert 0 < error < 0.001
    assert abs(ratio - 67 / 96) < 4 * error


def test_a_policy_sees_in_the_search_what_it_sees_in_compare():
    def witness(seen):
        class Witness(Policy):
            def observe(self, a):
                seen.add((a.step, a.time, a.vertex, a.distribution, a.type, tuple(a.free)))

            def choose(self, arrival):
                return min(arrival.free, default=None)

        return Witness

    candidate = written({"ab": 1, "": 1}, {"a": 1, "bc": 1}, {"c": 1})
    searched, compared = set(), set()
    Annealer(witness(searched), REGISTRY).score(candidate, 0, 8)
    simulator.compare(candidate.instance(), [witness(compared)], trials=100, jobs=1)
    assert searched == compared


@settings(max_examples=40)
@given(spaces, seeds)
def test_candidates_stay_in_their_space_and_their_file_gives_them_back(tmp_path, space, seed):
    start = wandered(space, seed, 30)
    for candidate in (start, *simpler(start), *reweighted(start)):
        weights, values, mixes = candidate.arrays()
        assert len(weights) <= space.offline
        assert len(mixes) * candidate.repeats <= space.online
        assert space.model != "iid" or len(mixes) == 1
        assert space.model != "fixed" or set(mixes.flat) <= {0, 1}
        assert 1 <= weights.min() <= weights.max() <= (SPREAD if space.weights == "vertex" else 1)
        assert values.max() <= (SPREAD if space.weights == "edge" else 1)
    (tmp_path / "s.toml").write_text(scenario_text(start.document()))
    assert load_scenario(tmp_path / "s.toml").digest() == start.instance().digest()


def test_stripping_leaves_one_copy_of_the_trap():
    twice = written({"abe": 1}, {"": 1}, {"cd": 1}, {"a": 1}, {"c": 1}, width=5)
    stripped = Annealer("greedy", REGISTRY).strip(twice, 0, 8)
    assert stripped.document()["types"] == {"ab": ["a", "b"], "a": ["a"]}
    assert len(stripped.blocks) == 2


@pytest.mark.slow
def test_walks_find_the_bound_of_three_quarters_and_repeat():
    def best():
        walks, annealer = (
            Walks(Space(2, 2, "non-iid", "unit"), 0),
            Annealer("online-optimal", REGISTRY),
        )
        for _ in range(3):
            walks.add(walks.next(20, 32).take(annealer))
        return walks.best[0]

    assert best() == best()
    assert best().score == (0.75, 0)


def test_a_ratio_that_hangs_on_thin_statistics_is_not_trusted():
    class Swayed(Policy):
        """The vertices are about alike, so a single sample decides between them."""

        def choose(self, arrival):
            return min(arrival.free, key=lambda u: self.statistics.in_optimum(1)[u], default=None)

    candidate = written({"ab": 1}, {"a": 1, "": 1}, width=2)
    annealer = Annealer(Swayed, REGISTRY)
    ratios = [annealer.score(candidate, seed, 4).ratio for seed in range(16)]
    assert sorted(set(ratios)) == pytest.approx([2 / 3, 1])
    confirmed = [annealer.confirm(candidate, seed, 16).score for seed in range(0, 16, 4)]
    assert [score.ratio for score in confirmed] == pytest.approx(np.reshape(ratios, (4, 4)).mean(1))
    assert all(score.error > 0 for score in confirmed if 0.67 < score.ratio < 1)


def test_the_search_can_be_sent_to_workers_that_are_not_forked():
    annealer = unpack(pack(Annealer("greedy", REGISTRY), []))
    assert annealer.score(written({"ab": 1}, {"a": 1}), 0, 2).ratio == 0.5


def test_the_description_has_chances_values_and_absent_types():
    block = (Option((2.5, 1.0), 2), Option((0.0, 0.0), 1))
    candidate = Candidate((1.0, 3.0), (block,), repeats=2, absent=((0.0, 1.0),))
    assert [" ".join(line.split()) for line in described(candidate.document()).splitlines()] == [
        "Offline vertices: a (weight 1), b (weight 3)",
        "",
        "Step Chance Neighbors (values)",
        "---- ------ ------------------",
        "0-1 2/3 a (2.5), b (1)",
        "1/3 none",
        "",
        "The graph also has types that never arrive, seeing: b (1)",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_the_winner_is_measured_as_compare_does_and_check_accepts_it(matchsim, tmp_path, jobs):
    """What is found in a given time varies, so only what must hold of any winner is tested."""
    found = hardest("ranking", offline=2, online=2, time_limit=0.3, seed=3, jobs=jobs)
    found.save(tmp_path / "h.toml")
    again = simulator.compare(tmp_path / "h.toml", ["ranking"], trials=found.trials, seed=3, jobs=1)
    assert (found.ratio, found.ci95) == (again["ranking"].ratio, again["ranking"].ci95)
    assert found.ci95[1] > 0.74
    assert f"{found.ratio:.4f}" in str(found)
    assert matchsim("check", tmp_path / "h.toml", "--jobs", 1).status == 0


PLUGIN = """
from simulator import Policy, hookimpl
class Mine(Policy):
    guarantee = 0.9
    def choose(self, arrival):
        return {}
@hookimpl
def matchsim_policies():
    return {{"mine": Mine}}
"""
QUICK = ["--time-limit", 0.05, "--jobs", 1]


def test_the_command_says_that_a_guarantee_falls_and_replaces_only_its_own(matchsim, write):
    plugin, output = write("mine.py", PLUGIN.format("None")), write("h.toml", "# precious\n")
    command = ["hardest", "mine", "--plugin", plugin, *QUICK, "-o", output]
    assert (matchsim(*command).status, output.read_text()) == (2, "# precious\n")
    done = matchsim(*command, "--force")
    assert (done.status, "this instance refutes it" in done.out) == (0, True)
    assert tomllib.loads(output.read_text())["expect"][0]["ratio"] == 0
    assert matchsim(*command).status == 0


def test_an_instance_on_which_the_policy_fails_is_the_result(matchsim, write, tmp_path):
    options = ["--plugin", write("mine.py", PLUGIN.format("1 / 0"))]
    done = matchsim("hardest", "mine", *options, *QUICK, "-o", tmp_path / "h.toml")
    assert (done.status, "ZeroDivisionError" in done.err) == (1, True)
    assert "ZeroDivisionError" in matchsim("check", tmp_path / "h.toml", *options, "--jobs", 1).out


def test_a_policy_that_kills_its_worker_ends_the_search(matchsim, write):
    plugin = write("mine.py", PLUGIN.format("__import__('os')._exit(9)"))
    done = matchsim("hardest", "mine", "--plugin", plugin, "--jobs", 2)
    assert (done.status, "died with status 9" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"offline": 0}, "offline must be a whole number from 1 to 26"),
        ({"online": 2.5}, "online must be a whole number"),
        ({"model": "idd"}, "did you mean 'iid'"),
        ({"weights": "edges"}, "did you mean 'edge'"),
        ({"weights": "edge"}, "ranking is not made for values on edges"),
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": None}, "time limit"),
        ({"seed": "x"}, "seed must be a whole number"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError, match=words):
        hardest("ranking", jobs=1, **options)


def min_degree(claim, **members):
    """Takes the free neighbor that the fewest types see."""

    def choose(self, arrival):
        degree = np.bincount(self.instance.indices)
        return min(arrival.free, key=lambda u: degree[u], default=None)

    return type("MinDegree", (Policy,), {"guarantee": claim, "choose": choose} | members)


@pytest.mark.slow
def test_check_policy_refutes_min_degree_at_seven_tenths():
    with pytest.raises(AssertionError, match=r"guarantee 0\.7 is broken:\n.*0\.5000"):
        simulator.check_policy(min_degree(Guarantee(0.7, unweighted=True)))


@pytest.mark.slow
def test_check_policy_searches_within_the_guarantees_conditions():
    """It idles only where no known hard instance goes, and only under non-i.i.d. arrivals."""

    def choose(self, arrival):
        if len(self.instance.offline) == 3 and not self.instance.arrivals.is_iid:
            return None
        return min(arrival.free, default=None)

    simulator.check_policy(min_degree(Guarantee(0.5, unweighted=True, iid=True), choose=choose))
    with pytest.raises(AssertionError, match=r"(?s)that a search found: 0\.0000.*Neighbors"):
        simulator.check_policy(min_degree(Guarantee(0.5, unweighted=True), choose=choose))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["most-stock"], "hardest does not search budgets, or units that come back"),
        (["pace", "--weights", "edge"], "Try --weights unit or --weights vertex."),
    ],
)
def test_a_policy_for_another_model_gets_only_advice_that_helps(matchsim, arguments, said):
    done = matchsim("hardest", *arguments)
    assert (done.status, said in " ".join(done.err.split())) == (2, True)
    assert "greedy" not in done.err
    assert "--model" not in done.err
