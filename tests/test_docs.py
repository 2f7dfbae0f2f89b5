"""Runs the `sh` and `python` blocks of each page in turn, in a folder like the checkout.

A block whose first line is a comment with a file's name is saved as that file.
"""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import POLICIES, ROOT

from simulator.limits import LIMITS
from simulator.plugins.registry import Registry
from simulator.results import wording

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|shell|python|toml|text)\n(.*?)^```", re.M | re.S)


def figures(text):
    """The words and numbers, but for those that depend on the machine's speed."""
    timed = r"<?[\d.]+(ms|s|min)$|(?<=measured on )[\d,]+|^-[- ]+$"
    return " ".join(re.sub(timed, "", re.sub(r"\n  (?=\S)", " ", text), flags=re.M).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(page, matchsim, write, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.setattr(wording, "duration", lambda _: "1.1s")  # its width decides the layout
    names, printed = {}, ""
    for language, code in BLOCK.findall(page.read_text()):
        monkeypatch.chdir(tmp_path)
        if language == "text" and (page.name == "README.md" or "95% interval" in code):
            assert figures(code) in figures(printed), printed
        if language == "shell" and "matchsim compare  " in code:  # the README's first command
            language, code = "sh", code.split("\n", 1)[1].split("#")[0]
        if language in ("sh", "python"):
            printed = ""
        if file := re.match(r"# (\S+\.(?:py|toml))\n", code):
            write(file[1], code)
        elif language == "python":
            exec(code, names)
        for command, *words in map(shlex.split, code.splitlines() if language == "sh" else []):
            if command == "cd":
                monkeypatch.chdir(*words)
            elif command == "matchsim":
                done = matchsim(*words)
                assert done.status == 0, done.out + done.err
                printed += done.out
            else:
                subprocess.run([sys.executable, "-m", command, *words], check=True)


def test_the_papers_commands_name_files_of_the_suite():
    named = re.findall(r"`matchsim check (\S+)`", (ROOT / "docs/paper.md").read_text())
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.slow
def test_the_embedded_example(capsys):
    runpy.run_path(str(ROOT / "examples/embedded.py"), run_name="__main__")
    assert capsys.readouterr().out.count(" -> ") == 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)(?:#([^)]+))?\)", page.read_text()):
        assert (page.parent / target).exists(), target
        assert not anchor or f"# {anchor}\n".replace("-", " ") in (
            page.parent / target
        ).read_text().lower().replace("-", " ")


def test_every_policy_generator_and_limit_is_documented():
    expected = {
        "policies.md": [f"`{name}`" for name in POLICIES],
        "scenarios.md": [f"`{name}`" for name in Registry().entries["generator"]],
        "formats.md": [f"| {limit:,} |" for what, limit in LIMITS.items() if "bytes" not in what],
    }
    for page, words in expected.items():
        assert [word for word in words if word not in (ROOT / "docs" / page).read_text()] == []


@pytest.mark.parametrize("name", ["even-mix", "windowed-mix"])
def test_the_manual_rounds_guarantees_down(name):
    guarantee = Registry().entries["policy"][name].target().guarantee
    proven = (guarantee.ratio, guarantee.stages["ocs"])
    row = re.search(
        rf"`{name}` \| (0\.\d+), or (0\.\d+) with", (ROOT / "docs/policies.md").read_text()
    )
    assert all(
        0 <= true - float(shown) < 0.001 for true, shown in zip(proven, row.groups(), strict=True)
    )
