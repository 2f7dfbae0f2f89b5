import subprocess
import sys

import pytest
from support import run

KERNEL = "from simulator import kernel\n@kernel\ndef one(): return {}\n"


@pytest.mark.parametrize(
    ("inner", "imports", "one"),
    [
        (KERNEL, "from inner import one", "one()"),
        (KERNEL, "import inner", "inner.one()"),
        ("ONE = {}", "from inner import ONE", "ONE"),
    ],
)
def test_a_cached_kernel_follows_edits_to_another_file(write, tmp_path, inner, imports, one):
    write(
        "outer.py", f"from simulator import kernel\n{imports}\n@kernel\ndef two(): return {one} + 1"
    )
    script = "import outer; print(outer.two(), len(outer.two.stats.cache_hits))"
    printed = []
    for value in (1, None, 100):
        if value:
            write("inner.py", inner.format(value))
        printed.append(
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        )
    assert printed == ["2 0\n", "2 1\n", "101 0\n"]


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
        done = run("compare", "one", "-p", "greedy", "--plugin", plugin, "--trials", 2)
        assert (done.returncode, name in done.stdout) == (0, True), done.stderr
