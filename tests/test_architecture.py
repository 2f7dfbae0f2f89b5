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
        if name[0] == "simulator" and path.parts[1] != "__init__.py":
            assert level.get(name[1], -1) <= level.get(path.parts[1], -1), (path, name)


def test_no_import_goes_around_the_rule():
    """Only the package's own lazy exports import by name."""
    packages = ("simulator", "policies", "scenarios")
    by_name = {str(p) for each in packages for p, name in imports(each) if "import_module" in name}
    assert by_name == {"simulator/__init__.py"}
    for path, name in imports("simulator"):  # which would hand over any folder's names
        assert name[0] != "simulator" or name[1] not in simulator.__all__, path


@pytest.mark.parametrize("package", ["simulator", "policies", "scenarios"])
def test_the_tests_mirror_the_source(package):
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in (tests / package).rglob("test_*.py")}
    assert folders
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []


def test_the_architecture_page_names_real_files():
    page = (ROOT / "docs/architecture.md").read_text()
    paths = [
        str(path)
        for package in ("simulator", "policies", "scenarios")
        for path in (ROOT / package).rglob("*")
    ]
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", page):
        assert any(path.endswith("/" + name.rstrip("/")) for path in paths), name
