"""A policy at fault is stopped alone, and `check-policy` names the fault."""

import json
import shlex

import numpy as np
import pytest
from support import plugin

import simulator
from simulator import BatchFractionalPolicy, BatchPolicy

ONE_COIN = "side = staticmethod(__import__('functools').cache(lambda: random.choice([0, -1])))"
BROKEN = [
    (plugin("next(u for u in range(99) if u not in arrival.neighbors)"), "which is not a neighbor"),
    (plugin("-1"), "chose -1, which is not a neighbor"),
    (plugin("arrival.neighbors[0]"), "which is already full"),
    (plugin("'ad-1'"), "returned 'ad-1', not a vertex's index"),
    (plugin("1 / 0"), "ZeroDivisionError: division by zero\n  at {path}, line 8: return 1 / 0"),
    (plugin("setattr(self.instance, 'weights', 2)"), "weights is shared and read-only"),
    (plugin("exit(3)"), "SystemExit: 3"),
    (plugin("[-0.25] * len(arrival.neighbors)", "FractionalPolicy"), "negative fraction -0.25"),
    (plugin("[np.nan] * len(arrival.neighbors)", "FractionalPolicy"), "NaN"),
    (plugin("[1.5] + [0] * len(arrival.neighbors[1:])", "FractionalPolicy"), "sum to 1.5, above 1"),
    (plugin("[0] * 99", "FractionalPolicy"), "wrong length: 99 fractions"),
    (plugin("None", "FractionalPolicy"), "returned None"),
    (plugin("np.zeros(arrival.size + 1, int)", "BatchPolicy"), "wrong length"),
    (
        plugin("np.full(arrival.size, 2**40)", "BatchPolicy"),
        "chose vertex 1099511627776, which is not",
    ),
    (plugin("np.zeros(arrival.size)", "BatchPolicy"), "not an array of vertex indices"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("source", "words"), BROKEN, ids=[words[:30] for _, words in BROKEN])
def test_a_broken_policy_is_stopped_alone(matchsim, write, source, words):
    path = write("mine.py", source)
    done = matchsim(
        "compare", "--plugin", path, "-p", "bad", "-p", "greedy", "--trials", 50, "--format", "json"
    )
    bad, good = json.loads(done.out)["policies"]
    assert done.status == 1
    assert (bad["ratio"], bad["ci95"], good["trials"]) == (None, None, 50)
    assert f"bad (plugin {path}) failed in trial 0, step " in bad["error"]
    assert words.format(path=path) in bad["error"]
    assert bad["error"] in done.err

    checked = matchsim("check-policy", "bad", "--plugin", path)
    assert checked.status == 1
    assert words.format(path=path).split("\n")[0][:12] in checked.out


@pytest.mark.slow
def test_the_replay_command_gives_the_same_fault(matchsim, write, tmp_path):
    path = write("my file.py", plugin("None if self.rng.random() > 0.0005 else 1 / 0"))
    first = matchsim(
        "compare",
        "-s",
        "segments=9",
        "--plugin",
        path,
        "-p",
        "bad",
        "-p",
        "greedy",
        "--seed",
        7,
        "--out",
        tmp_path / "out",
    )
    error = simulator.Results.load(tmp_path / "out")["bad"].error
    assert first.status == 1
    assert "trial 0," not in error
    assert error in matchsim(*shlex.split(error.partition("replay: matchsim ")[2])).err


@pytest.mark.slow
def test_an_exception_in_one_trial_does_not_hide_a_crash_in_the_next(matchsim, write):
    fault = "os._exit(9) if next(self.calls) else 1 / 0"
    body = f"({fault}) if self.instance.name == 'a replay' else None"
    path = write("mine.py", plugin(body, extra="calls = iter(range(99))"))
    assert "FAIL: crash" in matchsim("check-policy", "bad", "--plugin", path).out


@pytest.mark.slow
@pytest.mark.parametrize("base", ["Policy", "BatchPolicy"])
def test_a_policy_that_kills_its_worker_is_stopped_alone(matchsim, write, base):
    path = write("mine.py", plugin("os._exit(9)", base))
    assert "FAIL: crash" in matchsim("check-policy", "bad", "--plugin", path).out
    done = matchsim("compare", "--plugin", path, "-p", "bad", "-p", "greedy", "--jobs", 2)
    assert done.status == 1
    assert "died with status 9" in done.err
    assert "greedy" in done.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "found"),
    [
        (plugin("random.choice(arrival.free or [None])"), ["randomness outside self.rng"]),
        (
            plugin("np.random.default_rng().choice(arrival.free) if arrival.free else None"),
            ["randomness outside self.rng"],
        ),
        (
            plugin(
                "next((self.used.add(u) or u for u in arrival.free if u not in self.used), None)",
                extra="used = set()",
            ),
            ["state leaks between trials"],
        ),
        (
            plugin("(arrival.free or [None])[self.side()]", extra=ONE_COIN),
            ["randomness outside self.rng"],
        ),
        (
            plugin("min(arrival.free, default=None)", extra="guarantee = 0.6"),
            ["guarantee 0.6 is broken"],
        ),
        (
            plugin("random.choice(arrival.free or [None])", extra="guarantee = 0.9"),
            ["randomness outside self.rng", "guarantee 0.9 is broken"],
        ),
    ],
)
def test_check_policy_reports_every_fault_and_no_other(write, source, found):
    with pytest.raises(AssertionError) as raised:
        simulator.check_policy("bad", plugins=[write("mine.py", source)])
    faults = [line for line in str(raised.value).splitlines() if not line.startswith(" ")]
    assert len(faults) == len(found)
    assert all(words in fault for words, fault in zip(found, faults, strict=True))


@pytest.mark.slow
def test_check_policy_finds_state_shared_by_the_rows_of_a_batch():
    class Mixed(BatchFractionalPolicy):
        def allocate(self, batch):
            return [batch.uniform()[0, 0] / 99] * batch.offsets[-1]

    with pytest.raises(AssertionError, match="state leaks"):
        simulator.check_policy(Mixed)


def test_an_exception_in_prepare_stops_that_policy_alone():
    class Unready(BatchPolicy):
        def prepare(self, instance, statistics):
            raise KeyError("missing")

    results = simulator.compare(policies=[Unready, "greedy"], trials=5)
    assert "before the first trial: KeyError" in results[Unready].error
    assert results["greedy"].trials == 5


@pytest.mark.parametrize(
    ("choice", "kind", "error"),
    [
        (1, "u1", None),
        (1, ">i4", None),
        (-1, "i8", None),
        (0, "i8", "not a neighbor"),
        (-2, "i4", "vertex -2"),
        (2**32 + 1, "i8", "vertex 4294967297"),
        (2**32 - 1, "u4", "vertex 4294967295"),
        (2**64 - 1, "u8", "vertex 18446744073709551615"),
    ],
)
def test_choices_are_checked_whatever_their_integer_type(choice, kind, error):
    class Fixed(simulator.BatchPolicy):
        def choose(self, batch):
            return np.full(2 * batch.size, choice, kind)[::2]

    instance = simulator.Instance.from_sparse([[0, 1]])
    result = simulator.compare(instance, [Fixed], trials=5, jobs=1).policies[0]
    assert error in result.error if error else result.value == (choice == 1)


@pytest.mark.slow
def test_check_policy_tells_kinds_of_infeasible_choices_apart():
    class Stubborn(simulator.Policy):
        def choose(self, arrival):
            return 0

    with pytest.raises(AssertionError, match="is not a neighbor") as found:
        simulator.check_policy(Stubborn)
    assert "is already full" in str(found.value)
