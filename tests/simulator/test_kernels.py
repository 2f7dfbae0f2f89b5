import subprocess
import sys


def test_a_cached_kernel_follows_edits_to_a_kernel_in_another_file(write, tmp_path):
    write(
        "outer.py",
        "from simulator import kernel\nfrom inner import one\n"
        "@kernel\ndef two(): return one() + 1\n",
    )
    script = "import outer; print(outer.two(), len(outer.two.stats.cache_hits))"
    printed = []
    for value in (1, None, 100):
        if value:
            write("inner.py", f"from simulator import kernel\n@kernel\ndef one(): return {value}\n")
        printed.append(
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        )
    assert printed == ["2 0\n", "2 1\n", "101 0\n"]
