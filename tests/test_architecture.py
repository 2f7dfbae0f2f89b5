import ast
import gc
import importlib.util
import re
from functools import cache

import pytest
from support import ROOT

import simulator

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.M)


@cache
def nodes(package):
    paths = [path.relative_to(ROOT) for path in sorted((ROOT / package).rglob("*.py"))]
    gc.disable()  # in Python 3.11, a finalizer that runs during a parse can make it fail
    try:
        return [(p, node) for p in paths for node in ast.walk(ast.parse((ROOT / p).read_text()))]
    finally:
        gc.enable()


def imports(package):
    """Each file, with the full name of each thing that it imports."""
    for path, node in nodes(package):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name(
                "." * node.level + (node.module or ""), ".".join(path.parts[:-1])
            )
            yield from ((path, [*module.split("."), alias.name]) for alias in node.names)


def test_simulator_never_imports_its_plugins():
    assert [
        path
        for path, name in imports("simulator")
        if name[0] in ("policies", "scenarios", "matchsim")
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "other"), [("policies", "scenarios"), ("scenarios", "policies")]
)
def test_the_built_in_plugins_use_only_what_is_public(package, other):
    for path, name in imports(package):
        assert name[0] not in (other, "matchsim"), path
        assert name[0] != "simulator" or (len(name) == 2 and name[1] in simulator.__all__), (
            path,
            name,
        )
    defined = {node.name for _, node in nodes(package) if isinstance(node, ast.FunctionDef)}
    ours = {node.attr for _, node in nodes("simulator/protocol") if isinstance(node, ast.Attribute)}
    for path, node in nodes(package):
        if (
            isinstance(node, ast.Attribute)
            and re.match("_[a-z]", node.attr)
            and node.attr not in defined
        ):
            assert ast.unparse(node.value) == "self", (path, node.attr)
            assert node.attr not in ours, (path, node.attr)


def test_imports_run_one_way():
    folders = {path.parent.name for path in (ROOT / "simulator").glob("*/__init__.py")}
    assert folders == set(LAYERS)
    level = {name: index for index, name in enumerate(LAYERS)}
    for path, name in imports("simulator"):
        if name[0] == "simulator" and path.name != "sockets.py":
            assert level.get(name[1], -1) <= level.get(path.parts[1], -1), (path, name)


def test_no_import_goes_around_the_rule():
    """Nothing imports by name, but for the library that loads the package's own exports."""
    packages = ("simulator", "policies", "scenarios")
    by_name = {str(p) for each in packages for p, name in imports(each) if "import_module" in name}
    assert by_name == set()
    for path, name in imports("simulator"):  # which would hand over any folder's names
        assert name[0] != "simulator" or name[1] not in simulator.__all__, path


def test_the_rest_asks_the_model_and_not_whether_units_return():
    asking = re.compile(r"\.returns\b|\bhas_returns\b|Returning|\[\"returns\"\]|\.horizon\b.* None")
    lines = [
        f"{path.name}: {line}"
        for path in (ROOT / "simulator").rglob("*.py")
        if "returning" not in path.parts and path.name != "returns.py"
        for line in path.read_text().splitlines()
        if asking.search(line) and "import " not in line
    ]
    assert len(lines) <= 25, lines


@pytest.mark.parametrize("package", ["simulator", "policies", "scenarios"])
def test_the_tests_mirror_the_source(package):
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in (tests / package).rglob("test_*.py")}
    assert folders
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []
    subjects = {path.parent.relative_to(ROOT) for path in (ROOT / package).glob("*/__init__.py")}
    assert subjects - folders == set()


def test_no_two_files_of_tests_share_a_name():
    names = [path.name for path in (ROOT / "tests").rglob("test_*.py")]
    assert len(names) == len(set(names))


def test_the_architecture_page_names_real_files():
    page = (ROOT / "docs/architecture.md").read_text()
    paths = [
        str(path)
        for package in ("simulator", "policies", "scenarios", "tests")
        for path in (ROOT / package).rglob("*")
    ]
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", page):
        assert any(path.endswith("/" + name.rstrip("/")) for path in paths), name
