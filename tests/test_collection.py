"""Parallel workers each collect the tests, and none runs unless they agree on the names."""

import os
import subprocess
import sys

from support import ROOT


def collected(hash_seed):
    return subprocess.run(
        [sys.executable, "-m", "pytest", "--collect-only", "-q", "--no-summary"],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()[:-1]  # the last line has the time taken


def test_names_depend_on_neither_the_clock_nor_the_hash_seed():
    first, later = collected("1"), collected("2")
    assert any("test_collection.py" in name for name in first)
    assert first == later
