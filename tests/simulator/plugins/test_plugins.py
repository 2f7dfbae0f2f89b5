import json
import os
import shlex
import site
import subprocess
import sys
import venv
from dataclasses import dataclass

import numpy as np
import pytest
from support import ROOT, numbers, run

import simulator
from simulator import BatchFractionalPolicy, BatchPolicy, FractionalPolicy, Policy
from simulator.plugins.parameters import bind
from simulator.plugins.registry import Registry

EXAMPLE = ROOT / "examples/heaviest.py"
PLUGIN = """import os, random
import numpy as np
from simulator import *

class Bad({base}):
    {extra}
    def {method}(self, arrival):
        return {body}

@hookimpl
def matchsim_policies():
    return {{"bad": Bad}}
"""


def plugin(body, base="Policy", extra="pass"):
    method = "allocate" if "Fractional" in base else "choose"
    return PLUGIN.format(base=base, method=method, body=body, extra=extra)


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


@pytest.mark.slow
def test_heaviest_gives_the_numbers_of_greedy():
    results = simulator.compare(
        policies=["heaviest", "greedy", "even-split"], trials=200, plugins=[EXAMPLE]
    )
    assert results["heaviest"].ci95 == results["greedy"].ci95
    assert results["heaviest"].vertices == results["greedy"].vertices
    assert 0 < results["even-split"].ratio < 1
    simulator.check_policy("even-split", plugins=[EXAMPLE])


@pytest.mark.slow
def test_classes_work_with_workers_stages_and_lazy_statistics():
    class Informed(FractionalPolicy):
        def __init__(self, scale: float = 1.0):
            self.scale = scale

        def allocate(self, arrival):
            return self.scale * self.statistics.fractions(arrival.type, arrival.distribution)

    class First(Policy):
        def choose(self, arrival):
            return min(arrival.free, default=None)

    policies = [
        "independent",
        Informed,
        (Informed, ":scale=0.5+sample+greedy"),
        (Informed, "+swor"),
    ]
    policies += [(First, "+fractional:copies=2"), (First, "+ocs"), (First, "+greedy")]
    one, two = (simulator.compare(policies=policies, trials=30, jobs=jobs) for jobs in (1, 2))
    assert [policy.error for policy in two] == [None] * len(policies)
    assert numbers(one) == numbers(two)
    assert two[Informed].vertices == two["independent"].vertices


def test_an_exception_in_prepare_stops_that_policy_alone():
    class Unready(BatchPolicy):
        def prepare(self, instance, statistics):
            raise KeyError("missing")

    results = simulator.compare(policies=[Unready, "greedy"], trials=5)
    assert "before the first trial: KeyError" in results[Unready].error
    assert results["greedy"].trials == 5


def test_stages_readers_generators_and_observers(matchsim, write):
    source = """import json
import numpy as np
from simulator import *

class Half(Stage):
    yields = "fractional"
    def apply(self, batch, decisions):
        print("noise")
        return decisions / 2

class Boom(Stage):
    def apply(self, batch, decisions):
        raise OSError("boom")

def read(path, arrivals: int = 1):
    return Instance.from_sparse(json.loads(read_text(path)), arrivals=arrivals)

@hookimpl
def matchsim_stages(): return {"half": Half, "boom": Boom}
@hookimpl
def matchsim_readers(): return {".json": read}
@hookimpl
def matchsim_generators(): return {"one": lambda: Instance.from_sparse([[1]])}
@hookimpl
def matchsim_observers():
    return {"top": lambda outcome: outcome.load.max(axis=1), "off": lambda outcome: 3}
"""
    options = [
        "--plugin",
        write("hooks.py", source),
        "--format",
        "json",
        "--trials",
        9,
        "-p",
        "balance+half",
    ]
    done = matchsim(
        "compare",
        write("graph.json", "[[1, 1]]"),
        "-s",
        "arrivals=2",
        *options,
        "-p",
        "balance+boom",
    )
    halved, failed = json.loads(done.out)["policies"]
    assert (halved["ratio"], halved["metrics"]) == (0.5, {"top": {"mean": 0.5, "ci95": [0.5, 0.5]}})
    assert "OSError: boom" in failed["error"]
    assert "observer off" in done.err
    assert json.loads(matchsim("compare", "one", *options).out)["scenario"]["offline"] == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            "import not_there",
            "failed to load: ModuleNotFoundError: No module named 'not_there'\n  at",
        ),
        ("def f(:", "failed to load: SyntaxError"),
        (
            plugin("None").replace("matchsim_policies", "matchsim_polices"),
            "unknown hook 'matchsim_polices'; did you mean",
        ),
        (plugin("None").replace("@hookimpl", ""), "matchsim_policies lacks the @hookimpl"),
        (
            plugin("None").replace('"bad"', '"greedy"'),
            "duplicate policy 'greedy'; the one from matchsim is kept",
        ),
        (plugin("None").replace(": Bad}", ": Bad()}"), "must be a subclass"),
        ("x = 1", "implements no hook"),
    ],
)
def test_a_broken_plugin_is_named_and_other_work_goes_on(matchsim, write, source, words):
    plugins = ["--plugin", write("broken.py", source), "--plugin", EXAMPLE]
    done = matchsim("compare", *plugins, "-p", "greedy", "-p", "heaviest", "--trials", 5)
    assert done.status == 0
    assert "broken.py" in done.err
    assert words in done.err
    assert "tie in all 5 trials" in done.out


@pytest.mark.slow
def test_our_names_can_be_shadowed(write, tmp_path):
    write("policies.py", EXAMPLE.read_text())
    write("scenarios/__init__.py", "")
    shadowed = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    write(
        "scenarios/test_mine.py",
        "import sys, simulator\n"
        "def test_it():\n"
        "    assert simulator.compare('zipf', ['greedy'], trials=2, jobs=1)['greedy'].ratio\n"
        "    import policies\n"
        "    assert policies.Heaviest and not hasattr(sys.modules['scenarios'], 'plugin')\n",
    )
    subprocess.run([sys.executable, "-m", "pytest", "-q"], check=True, **shadowed)
    write("simulator.py", "raise SystemExit(5)")
    done = run("compare", "--plugin", "policies.py", "-p", "heaviest", "-p", "greedy", **shadowed)
    assert (done.returncode, "warning" in done.stderr) == (0, False)


@pytest.mark.slow
def test_the_example_package_installs_and_runs(tmp_path):
    """The new environment has the example alone, and borrows this one's packages by a path file."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    packages = next((tmp_path / "env/lib").glob("python*/site-packages"))
    borrow = (f"import site; site.addsitedir({folder!r})\n" for folder in site.getsitepackages())
    (packages / "borrowed.pth").write_text("".join(borrow))
    install = [python, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*install, ROOT / "examples/matchsim-example"], check=True, capture_output=True)

    def matchsim(*arguments):
        return subprocess.check_output(
            [python, "-m", "matchsim", *arguments], text=True, cwd=tmp_path
        )

    specs = ["least-wanted", "least-wanted+ocs", "fast-heaviest", "greedy", "coin-subset:samples=8"]
    results = json.loads(
        matchsim(
            "compare",
            "ring",
            *(f"-p{s}" for s in specs),
            "--trials=300",
            "--jobs=2",
            "--format=json",
        )
    )
    informed, _, fast, greedy, estimator = results["policies"]
    assert "matchsim-example" in results["versions"]
    assert fast["vertices"] == greedy["vertices"]
    assert informed["ratio"] > 0.8
    mass, share = (
        sum(vertex[key] for vertex in estimator["vertices"]) for key in ("mass", "in_optimum")
    )
    assert mass == pytest.approx(share, rel=0.02)
    assert "passes" in matchsim("check-policy", "fast-heaviest")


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
def test_no_declaration_is_passed_over(write):
    def promising(value):
        return type("Proud", (simulator.Policy,), {"guarantee": value, "choose": lambda *_: None})

    with pytest.raises(AssertionError, match=r"guarantee 0\.9 is broken"):
        simulator.check_policy(promising(np.float32(0.9)))
    with pytest.raises(simulator.InputError, match="must be a ratio"):
        simulator.compare("zipf", [promising("0.9")])
    typo = write(
        "typo.py",
        "from simulator import Stage, hookimpl\nclass Typo(Stage): takes = 'integer'\n"
        "@hookimpl\ndef matchsim_stages(): return {'typo': Typo}\n",
    )
    assert 'takes = "integral" or' in Registry([typo]).problems[0]


def test_a_generator_need_not_be_hashable():
    @dataclass
    class Ring:
        def __call__(self, n: int = 3):
            pass

    assert bind(Ring(), {"n": "4"}, "ring") == {"n": 4}


@pytest.mark.slow
def test_check_policy_tells_kinds_of_infeasible_choices_apart():
    class Stubborn(simulator.Policy):
        def choose(self, arrival):
            return 0

    with pytest.raises(AssertionError, match="is not a neighbor") as found:
        simulator.check_policy(Stubborn)
    assert "is already full" in str(found.value)


def test_a_broken_plugins_warning_points_at_the_caller(write):
    with pytest.warns(UserWarning, match="failed to load") as caught:
        simulator.Matcher("three-quarters", "greedy", plugins=[write("broken.py", "1 / 0")])
    assert caught[0].filename == __file__
