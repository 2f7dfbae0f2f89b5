import itertools
import json
import re
import signal
import tomllib
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from matchsim.builtin.policies.estimators.unbiased import WindowedMix
from support import CASES, ROOT

from simulator import FractionalPolicy, Stage, compare, load_scenario
from simulator.plugins.registry import Entry, Registry
from simulator.regression.expectations import Suite
from simulator.workers.base import Workers

SCENARIO = (CASES / "wait-for-it.toml").read_text().partition("[[expect]]")[0]
GREEDY = 0.88513


def expecting(*lines, top=""):
    return top + SCENARIO + "".join(f'[[expect]]\npolicy = "greedy"\n{line}\n' for line in lines)


@pytest.mark.slow
def test_the_built_in_suite_passes(matchsim):
    """`test_exact.py` already runs the enumerated cases, so their claims are only looked up."""
    exact = json.loads((ROOT / "tests/data/exact.json").read_text())
    for case, found in exact.items():
        for claim in tomllib.loads((CASES / f"{case}.toml").read_text())["expect"]:
            values = found["policies"][re.sub(r":samples=\d+", "", claim["policy"])]
            assert claim["ratio"] == pytest.approx(values["ratio"], abs=1e-4)
    others = [path for path in CASES.parent.glob("*/*.toml") if path.stem not in exact]
    done = matchsim("check", *others)
    assert done.status == 0, done.out
    assert done.out.count("  ok  ") > 50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "passes"),
    [
        (f"ratio = {GREEDY}", True),
        (f"ratio = {GREEDY + 0.01}", False),
        (f"ratio = {GREEDY - 0.01}", False),
        (f"at_least = {GREEDY}", True),
        (f"at_least = {GREEDY + 0.01}", False),
        (f"at_most = {GREEDY}", True),
        (f"at_most = {GREEDY - 0.01}", False),
        ("at_least = 0.8\nat_most = 0.9", True),
        ('beats = "ranking"', False),
        ('beats = "greedy"', False),
        ('beats = "independent+sample"', True),
        ('vertex = "a"\nat_least = 0.99', True),
        ('vertex = "c"\nat_least = 0.99', False),
        ("each_vertex = true\nat_least = 0.5", True),
        ("each_vertex = true\nat_least = 0.85", False),
    ],
)
def test_a_claim_off_by_twice_its_tolerance_fails(matchsim, write, line, passes):
    done = matchsim("check", write("s.toml", expecting(line)), "--jobs", 1)
    assert done.status == (0 if passes else 1), done.out


def test_undecided_at_the_cap_fails_and_says_so(matchsim, write, tmp_path):
    path = write(
        "s.toml", expecting(f"ratio = {GREEDY}", "at_least = 0.1", top="max_trials = 100\n")
    )
    done = matchsim("check", path, "--junit", tmp_path / "junit.xml")
    assert done.status == 1
    assert "100 trials); still undecided" in done.out
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")


@pytest.mark.slow
def test_a_rare_loss_is_not_missed_for_want_of_variance(matchsim, write):
    rare = """[offline]\na = 1\nb = 1\n[types]\nab = ["a", "b"]\na = ["a"]
[[arrivals]]\ntypes = { ab = 1 }\n[[arrivals]]\ntypes = { a = 0.002 }
[[expect]]\npolicy = "greedy"\nratio = 1\ntolerance = 0.0005\n"""
    assert [
        matchsim("check", write("s.toml", rare), "--seed", s, "--jobs", 1).status for s in range(6)
    ] == [1] * 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SCENARIO, "no [[expect]]"),
        (expecting("at_lest = 1"), "did you mean 'at_least'"),
        (expecting(""), "exactly one of"),
        (expecting('ratio = 1\nvertex = "z"'), "expect[1]: unknown offline vertex 'z'"),
        (expecting('beats = "rankin"'), "did you mean 'ranking'"),
    ],
)
def test_bad_expectations_exit_2(matchsim, write, text, words):
    done = matchsim("check", write("s.toml", text))
    assert done.status == 2
    assert words in done.err


def test_a_folder_with_no_expectation_is_an_error(matchsim, write, tmp_path):
    assert matchsim("check", tmp_path).status == 2
    write("s.toml", SCENARIO)
    assert matchsim("check", tmp_path).status == 2


class UnweightedOCS(Stage):
    """Has the dummy, but not the weights."""

    def start(self, batch):
        self.dummy = np.ones(batch.size)

    def apply(self, batch, x):
        choices, points = np.full(batch.size, -1), batch.uniform()[:, 0]
        for b, type_ in enumerate(batch.types):
            own, neighbors = (
                x[batch.offsets[b] : batch.offsets[b + 1]],
                batch.instance.neighbors(type_),
            )
            odds = np.cumsum([*own * batch.room[b, neighbors], (1 - own.sum()) * self.dummy[b]])
            k = odds.searchsorted(points[b] * odds[-1], "right")
            choices[b] = neighbors[k] if k < len(own) else -1
            self.dummy[b] *= k != len(own)
        return choices


def independent_by_enumeration(by_position, by_index):
    """The independent estimator of an optimum whose ties go to early arrivals or low indices.

    It serves i.i.d. instances of one type, where the first arrivals take the first vertices.
    """

    @cache
    def table(n, chance, offline):
        x = np.zeros((n, offline))
        for present in itertools.product([0, 1], repeat=n):
            for u, step in enumerate(np.flatnonzero(present)[:offline]):
                x[step, u] += chance ** (sum(present) - 1) * (1 - chance) ** (n - sum(present))
        x = x if by_position else np.tile(x.mean(axis=0), (n, 1))
        return x if by_index else np.repeat(x.mean(axis=1, keepdims=True), offline, axis=1)

    class Enumerated(FractionalPolicy):
        def allocate(self, arrival):
            law = self.instance.arrivals
            return table(int(law.total), law.probabilities[0], len(arrival.neighbors))[arrival.step]

    return Enumerated


class ReallyIndependent(WindowedMix):
    def window(self, past):
        return 1


@pytest.mark.parametrize(
    ("kind", "name", "target", "case", "spec", "passes"),
    [
        ("stage", "ocs", UnweightedOCS, "../paper/ocs-remembers", "independent+ocs", False),
        (
            "policy",
            "independent",
            independent_by_enumeration(True, False),
            "one-vertex",
            "independent",
            False,
        ),
        (
            "policy",
            "independent",
            independent_by_enumeration(False, True),
            "twins",
            "independent",
            False,
        ),
        (
            "policy",
            "independent",
            independent_by_enumeration(False, False),
            "twins",
            "independent",
            True,
        ),
        (
            "policy",
            "windowed-mix",
            ReallyIndependent,
            "iid-weighted",
            "windowed-mix:samples=256",
            False,
        ),
    ],
    ids=[
        "ocs-without-weights",
        "ties-by-position",
        "ties-by-index",
        "fair-ties",
        "mix-is-independent",
    ],
)
def test_the_suite_catches_wrong_versions(kind, name, target, case, spec, passes):
    registry = Registry()
    registry.entries[kind][name] = Entry(name, target, "test")
    suite = Suite.read(CASES / f"{case}.toml", registry)
    (checked,) = suite.run(Workers(), only=[claim.chain.spec for claim in suite.claims].index(spec))
    assert checked.passed == passes
    assert checked.observed.endswith("trials)"), "decided by its numbers"


@pytest.mark.parametrize("scenario", ["generator", "file", "tables"])
def test_what_is_recorded_passes_from_anywhere(matchsim, tmp_path, monkeypatch, scenario):
    monkeypatch.chdir(ROOT / "examples/own-data")
    source, settings = {
        "generator": ("erdos-renyi", {"n": 12, "seed": 3}),
        "file": (CASES / "twins.toml", {"arrivals": 5}),
        "tables": ("targeting.csv", {"offline": "advertisers.csv", "log": "monday.csv"}),
    }[scenario]
    output = tmp_path / "deep/pinned.toml"
    command = [
        "record",
        source,
        *(f"-s{k}={v}" for k, v in settings.items()),
        "-p",
        "ranking",
        "-p",
        "balance",
        "-o",
        output,
    ]
    assert matchsim(*command).status == 0
    text, digest = output.read_text(), load_scenario(source, settings).digest()
    assert matchsim(*command, "--seed", 1).status == 2
    assert output.read_text() == text
    assert [table["tolerance"] <= 0.01 for table in tomllib.loads(text)["expect"]] == [True, True]
    assert matchsim(*command, "--force").status == 0
    monkeypatch.chdir(tmp_path)
    assert load_scenario(output).digest() == digest
    assert matchsim("check", output, "--seed", 5).status == 0


@pytest.mark.slow
def test_the_pytest_plugin_is_inert_until_asked(pytester):
    pytester.makefile(".toml", pinned=expecting("at_least = 0.8", "at_least = 0.95"))
    pytester.runpytest_inprocess().assert_outcomes()
    asked = pytester.runpytest_subprocess("--matchsim")
    asked.assert_outcomes(passed=1, failed=1)
    asked.stdout.fnmatch_lines(["expected greedy >= 0.95*", "observed 0.8*"])


@pytest.mark.parametrize("command", ["check", "record"])
def test_ctrl_c_is_not_a_policys_failure(matchsim, write, tmp_path, command):
    source = (
        (ROOT / "examples/heaviest.py")
        .read_text()
        .replace("return max(", "signal.raise_signal(2)\n        return max(")
    )
    options = ["--plugin", write("mine.py", f"import signal\n{source}"), "--jobs", 1]
    path = write("s.toml", expecting("ratio = 1").replace("greedy", "heaviest"))
    more = ["-p", "heaviest", "-o", tmp_path / "new.toml"] if command == "record" else []
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert matchsim(command, path, *options, *more).status == 130
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_record_keeps_the_order_of_the_vertices(matchsim, write, tmp_path):
    scenario = write(
        "s.toml",
        """
        offline = { a = { capacity = 2 }, b = 1.0, c = { weight = 1.0 } }
        types = { all = ["a", "b", "c"] }
        arrivals = [{ types = { all = 1.0 } }]
        """,
    )
    assert matchsim("record", scenario, "-p", "greedy", "-o", tmp_path / "r.toml").status == 0
    assert load_scenario(tmp_path / "r.toml").digest() == load_scenario(scenario).digest()


RARELY = """
offline = {{ a = 1, rare = {} }}
types = {{ common = ["a"], both = ["a", "rare"] }}
arrivals = [{{ types = {{ common = 0.999, both = 0.001 }} }}, {{ types = {{ common = 1 }} }}]
expect = [{{ policy = "min-degree", at_least = 0.9, each_vertex = {} }}]
"""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("weight", "each"), [(1, "true"), (1000, "false")])
def test_a_claim_waits_for_the_rare_arrival_that_breaks_it(matchsim, write, weight, each, seed):
    """The rare vertex is never matched. With weight 1000, that is half of the optimum."""
    done = matchsim("check", write("s.toml", RARELY.format(weight, each)), "--seed", seed)
    assert (done.status, "undecided" in done.out) == (1, False)


def test_compare_warns_of_valuable_types_that_it_cannot_have_seen(write):
    path = write("s.toml", RARELY.format(1000, "false"))
    few, many = (compare(path, ["min-degree"], trials=n).notes for n in (100, 40_000))
    assert ("too rare" in few[0], many) == (True, [])


def test_a_refusal_costs_no_other_file_its_check(matchsim, write, tmp_path):
    text = '[source]\nname = "display-ads"\n[[expect]]\npolicy = "{}"\nat_least = 0.1\n'
    files = [write(f"{name}.toml", text.format(name)) for name in ("regularized-greedy", "greedy")]
    done = matchsim("check", *files, "--junit", tmp_path / "junit.xml")
    assert (done.status, done.out.splitlines()[-1]) == (2, "1 passed, 1 failed")
    assert 'tests="2" failures="1"' in (tmp_path / "junit.xml").read_text()


def test_a_record_keeps_a_setting_of_none(matchsim, write, tmp_path):
    plugin = write(
        "one.py",
        "from simulator import Instance, hookimpl\n"
        "def one(weight: float | None = 2.0): return Instance.from_sparse([[1]], weights=weight)\n"
        "@hookimpl\ndef matchsim_generators(): return {'one': one}\n",
    )
    options = ["-s", "weight=none", "-p", "greedy", "--plugin", plugin, "-o", tmp_path / "r.toml"]
    assert matchsim("record", "one", *options).status == 0
    assert load_scenario(tmp_path / "r.toml", plugins=plugin).weights.tolist() == [1]
