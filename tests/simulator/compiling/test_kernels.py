import cProfile
import importlib
import json
import os
import pkgutil
import subprocess
import sys

import numba
import pytest
from numba.extending import is_jitted
from support import CASES, numbers, run

import simulator
from simulator import kernel
from simulator.compiling.digest import digest
from simulator.model import streams
from simulator.workers import local

CASE = CASES / "iid-weighted.toml"

# Each kernel in OUTER reaches the number in INNER by another way.
INNER = """
import collections, enum, numba, numpy as np
from numba.extending import intrinsic, overload, register_jitable
from simulator import kernel

NUMBER = {number}
PAIR = (0, ({number},))
ARRAY = np.array([{number}])
NAMED = collections.namedtuple("Named", "a")({number})
Fields = collections.namedtuple("Fields", "a b" if {number} == 1 else "b a")
Level = enum.IntEnum("Level", dict(ONE={number}))

@kernel
def compiled(): return {number}
@numba.njit
def plain(x={number}): return x
@register_jitable
def jitable(): return NUMBER
def stub(): pass
@overload(stub)
def _(): return lambda: {number}
@intrinsic
def machine(_):
    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, {number})
"""
OUTER = """
import inner, json
from inner import NUMBER, PAIR, ARRAY, NAMED, Fields, Level, compiled, plain
from simulator import kernel

def closing_over(function): return lambda: function()

ways = dict(
    number=lambda: NUMBER, pair=lambda: PAIR[1][0], array=lambda: ARRAY[0], named=lambda: NAMED.a,
    level=lambda: Level.ONE.value, compiled=lambda: compiled(), plain=lambda: plain(),
    attribute=lambda: inner.compiled(), jitable=lambda: inner.jitable(),
    overloaded=lambda: inner.stub(), machine=lambda: inner.machine(),
    closure=closing_over(plain), argument=lambda fields: fields.a, unrelated=lambda: 7,
)
seen = {}
for name, function in ways.items():
    function.__name__ = function.__qualname__ = name
    made = kernel(function)
    value = made(Fields(1, 100)) if name == "argument" else made()
    seen[name] = [int(value), bool(made.stats.cache_hits)]
print(json.dumps(seen))
"""


def python(folder, *arguments, **environment):
    command = [sys.executable, "-B", *arguments]
    return subprocess.check_output(command, cwd=folder, text=True, env=os.environ | environment)


@pytest.mark.slow
def test_a_cached_kernel_follows_just_the_edits_that_reach_it(write, tmp_path):
    def after(number, padding):
        write("inner.py", padding + INNER.format(number=number))
        write("outer.py", padding + OUTER)
        return json.loads(python(tmp_path, "outer.py"))

    first = after(1, "")
    assert first == {key: [1, False] for key in first} | {"unrelated": [7, False]}
    moved = after(1, "OTHER = 2\n")
    assert moved == {key: [1, True] for key in first} | {"unrelated": [7, True]}
    edited = after(100, "")
    assert edited == {key: [100, False] for key in first} | {"unrelated": [7, True]}


@pytest.fixture
def module(tmp_path):
    """Runs a file anew, as another process would, and gives its globals."""

    def load(source):
        path, names = tmp_path / "mine.py", {"__name__": __name__, "kernel": kernel}
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        exec(compile(source, path, "exec"), names)
        return names

    return load


@pytest.mark.slow
def test_the_bounds_check_applies_on_a_warm_cache(module, monkeypatch):
    source = "import numpy as np\n@kernel\ndef past_the_end(): return np.arange(9)[:2][5]"
    assert module(source)["past_the_end"]() == 5
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    with pytest.raises(IndexError):
        module(source)["past_the_end"]()


def test_code_that_holds_an_outdated_global_is_not_stored(module):
    source = "N = {}\n@kernel\ndef inner(): return N\n@kernel\ndef outer(): return inner()"
    names = module(source.format(1))
    names["inner"]()
    names["N"] = 2
    assert names["outer"]() == 1  # Numba froze it
    assert module(source.format(2))["outer"]() == 2


@pytest.mark.parametrize("moved", ["IndexDataCacheFile", "CompileResultCacheImpl"])
def test_caching_turns_off_if_numbas_internals_move(module, monkeypatch, moved):
    source = "N = {}\n@kernel\ndef get(): return N"
    assert module(source.format(1))["get"]() == 1
    monkeypatch.delattr(numba.core.caching, moved)
    for number in (2, 2):
        get = module(source.format(number))["get"]
        assert (get(), len(get.stats.cache_hits)) == (number, 0)


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbc", 100), ("*.nbi", 0), ("*.nbi", 40)])
def test_a_damaged_cache_is_replaced(module, tmp_path, monkeypatch, pattern, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    source = "@kernel\ndef get(): return 3"
    module(source)["get"]()
    (stored,) = tmp_path.rglob(pattern)
    stored.write_bytes(stored.read_bytes()[:kept])
    for hits in (0, 1):
        get = module(source)["get"]
        assert (get(), len(get.stats.cache_hits)) == (3, hits)


@pytest.mark.parametrize("folder", ["", "chosen"])
def test_a_warm_cache_is_read_where_nothing_can_be_written(module, tmp_path, monkeypatch, folder):
    """Permissions do not stop root, so the probe by which Numba tests a folder fails instead."""

    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr(numba.config, "CACHE_DIR", folder and str(tmp_path / folder))
    source = "@kernel\ndef get(): return 3"
    module(source)["get"]()
    monkeypatch.setattr(numba.core.caching.tempfile, "TemporaryFile", read_only)
    get = module(source)["get"]
    assert (get(), len(get.stats.cache_hits)) == (3, 1)


@pytest.mark.slow
def test_a_plugin_files_kernel_outlives_an_edit_beside_it(write):
    plugin = write(
        "plugin.py",
        "from simulator import Instance, hookimpl, kernel\nfrom helper import NAME\n"
        "import numpy as np\n@kernel\ndef ones(): return np.ones((1, 1))\n"
        "@hookimpl\ndef matchsim_generators():\n"
        "    return {'one': lambda: Instance.from_sparse(ones(), offline=[NAME])}\n",
    )
    for name in ("first", "the second"):
        write("helper.py", f"NAME = {name!r}")
        done = run("compare", "one", "-p", "greedy", "--plugin", plugin, "--trials", 2, "--jobs", 1)
        assert (done.returncode, name in done.stdout) == (0, True), done.stderr


STEPPED = """import numpy as np
from simulator import BatchPolicy, hookimpl, kernel, kit, uniform

@kernel
def pick(graph, types, room, rng):
    choices = np.full(len(types), -1)
    for row in range(len(types)):
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            if kit.fits(graph, edge, room[row, u]) and uniform(rng, row) < 0.7:
                choices[row] = u
    return choices

class Mine(BatchPolicy):
    def choose(self, batch):
        print("a", type(pick).__name__)
        return pick(batch.graph, batch.types, batch.room, batch.rng)

@hookimpl
def matchsim_policies():
    return {"mine": Mine}
"""


@pytest.mark.slow
def test_without_the_jit_a_plugins_kernel_is_python_and_gives_the_same_numbers(matchsim, write):
    command = ["compare", CASE, "-p", "mine", "--plugin", write("mine.py", STEPPED)]
    command += ["--trials", 30, "--jobs", 1, "--format", "json"]
    compiled = matchsim(*command)
    stepped = run(*command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (stepped.returncode, "a function" in stepped.stderr) == (0, True), stepped.stderr
    assert numbers(stepped.stdout) == numbers(compiled.out)


@pytest.mark.slow
def test_every_built_in_kernel_can_be_cached():
    packages = [
        importlib.import_module(name)
        for name in ("simulator", "matchsim.builtin.policies", "matchsim.builtin.scenarios")
    ]
    modules = [m for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    values = [value for m in modules for value in vars(importlib.import_module(m.name)).values()]
    kernels = set(filter(is_jitted, values))
    assert len({digest(kernel) for kernel in kernels}) == len(kernels) > 50


@pytest.mark.slow
def test_a_first_run_compiles_in_workers_and_keeps_none_of_their_numbers(
    monkeypatch, tmp_path, capsys
):
    """One small kernel is made new, with an empty cache."""

    def compare(jobs):
        return numbers(simulator.compare(CASE, ["independent", "ranking"], trials=20, jobs=jobs))

    alone = compare(1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    fresh = kernel(streams._counters.py_func)
    monkeypatch.setattr(streams, "_counters", fresh)
    monkeypatch.setattr(local, "fork_is_safe", lambda: True)
    assert compare(2) == alone
    assert (len(fresh.stats.cache_hits), len(fresh.stats.cache_misses)) == (1, 0)
    assert "of 3 parts: 1 2 3\n" in capsys.readouterr().err


def test_a_helper_without_wrappers_serves_later_callers(module, monkeypatch, tmp_path):
    """From memory and from disk, for built-in kernels and for a plugin's, exceptions included."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    source = (
        "@kernel\ndef helper(n):\n    if n < 0: raise ValueError('got', n)\n    return 2 * n\n"
        "@kernel\ndef caller(n): return helper(n) + {}\n"
    )
    with monkeypatch.context() as patch:
        patch.setattr("simulator.compiling.kernels.BUILT_IN", (str(tmp_path),))
        built_in = [module(source.format(number)) for number in (1, 1, 2)]
        helper = module(source.format(0))["helper"]
    callers = [names["caller"] for names in built_in] + [kernel(lambda n: helper(n) + 3)]
    for caller, expected in zip(callers, (11, 11, 12, 13), strict=True):
        assert caller(5) == expected
        with pytest.raises(ValueError, match="'got', -7"):
            caller(-7)
    assert [len(caller.stats.cache_hits) for caller in callers] == [0, 1, 0, 0]
    assert built_in[2]["helper"]._inner.stats.cache_hits


def test_a_profiler_does_not_outdate_a_kernel(module):
    get = module("@kernel\ndef get(): return 3")["get"]
    before = digest(get)
    assert cProfile.Profile().runcall(get) == 3
    assert digest(get) == before
