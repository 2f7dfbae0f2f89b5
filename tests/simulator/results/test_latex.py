"""The tables for a paper, set by a real pdflatex where there is one."""

import shutil
import subprocess

import pytest

import simulator

NAMES = ["Gierig_für_Größe", "βλΩ", "贪心", "Škoda_ç", "жадный"]


@pytest.fixture(scope="module")
def table():
    def choose(self, arrival):
        return max(arrival.free, default=None)

    policies = [type(name, (simulator.Policy,), {"choose": choose}) for name in NAMES]
    return simulator.compare("three-quarters", policies, trials=2, jobs=1).to_latex()


def test_names_are_written_in_ascii(table):
    assert table.isascii()
    assert r"Gierig\_f\"{u}r\_Gr\"{o}\ss{}e" in table
    assert r"$\beta$$\lambda$$\Omega$" in table
    assert "{[U+8D2A]}{[U+5FC3]}" in table


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_pdflatex_sets_them(table, write, tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    write("paper.tex", f"{start}\n{table}\n\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
