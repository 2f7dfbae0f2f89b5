import json
import os
import site
import subprocess
import sys
import venv
from dataclasses import dataclass

import numpy as np
import pytest
from support import ROOT, numbers, plugin, run

import simulator
from simulator import FractionalPolicy, Policy
from simulator.plugins.parameters import bind
from simulator.plugins.registry import Registry

EXAMPLE = ROOT / "examples/heaviest.py"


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


def test_a_broken_plugins_warning_points_at_the_caller(write):
    with pytest.warns(UserWarning, match="failed to load") as caught:
        simulator.Matcher("three-quarters", "greedy", plugins=[write("broken.py", "1 / 0")])
    assert caught[0].filename == __file__
