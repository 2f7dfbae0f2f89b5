"""The registry: what the plugins offer, loaded in a fixed order, with each problem named."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import pluggy

from ..arguments import require_path
from ..errors import InputError, unknown
from ..protocol.batch import BatchFractionalPolicy, BatchPolicy, Stage
from ..protocol.policy import FractionalPolicy, Policy
from .blame import describe
from .files import PluginFile
from .hooks import Hooks

POLICY_CLASSES = (Policy, FractionalPolicy, BatchPolicy, BatchFractionalPolicy)
NAME = r"[A-Za-z][A-Za-z0-9_.-]*"
_HOOKS = {
    "policy": "matchsim_policies",
    "stage": "matchsim_stages",
    "generator": "matchsim_generators",
    "reader": "matchsim_readers",
    "observer": "matchsim_observers",
    "suite": "matchsim_suites",
}
BUILT_IN = "matchsim"
_WARN = partial(warnings.warn, stacklevel=3)  # at the line that called a public function


@dataclass(frozen=True)
class Entry:
    """Something registered, and the plugin that it came from."""

    name: str
    target: Any
    origin: str


class Registry:
    """Matchsim's own plugins load first, then installed ones by name, then `files` in turn.

    If a plugin is at fault, the others load all the same. The problem is kept in `problems`, and
    handed to `warn`. Of two entries with one name, the first is kept.
    """

    _built_in: ClassVar[dict[str, dict[str, Entry]]] = {}

    def __init__(
        self,
        files: Iterable[str | PathLike[str]] = (),
        warn: Callable[[str], object] = _WARN,
    ) -> None:
        self.entries: dict[str, dict[str, Entry]] = {kind: {} for kind in _HOOKS}
        self.problems: list[str] = []
        self.files: list[PluginFile] = []
        self._add_built_in()
        for origin, point in _entry_points():
            if origin != BUILT_IN:
                self._add(origin, point.load)
        paths = [files] if isinstance(files, str | PathLike) else files
        if not isinstance(paths, Iterable):
            raise InputError(f"plugins must be a list of paths, not {files!r:.60}")
        for file in (PluginFile.read(Path(require_path(path, "a plugin"))) for path in paths):
            if self._add(file.label, file.module):
                self.files.append(file)
        for problem in self.problems:
            warn(problem)

    def find(self, kind: str, name: str) -> Entry:
        if name not in self.entries[kind]:
            hint = "".join(f"\nPerhaps because {problem}" for problem in self.problems)
            if kind in ("policy", "stage") and not hint:
                hint = f"\nA {kind} of your own needs its file: --plugin FILE.py, or plugins=[...]"
                hint += "; in pytest, --matchsim-plugin FILE.py"
            raise InputError(unknown(kind, name, self.entries[kind]) + hint)
        return self.entries[kind][name]

    def _add_built_in(self) -> None:
        """They load once in a process, since loading takes a tenth of a small comparison."""
        if not Registry._built_in:
            for origin, point in _entry_points():
                if origin == BUILT_IN:
                    self._add(origin, point.load)
            if not self.problems:
                Registry._built_in = {kind: dict(found) for kind, found in self.entries.items()}
        for kind, found in Registry._built_in.items():
            self.entries[kind] |= found

    @cached_property
    def _manager(self) -> pluggy.PluginManager:
        manager = pluggy.PluginManager("matchsim")
        manager.add_hookspecs(Hooks)
        return manager

    def _add(self, origin: str, load: Callable[[], Any]) -> bool:
        try:
            plugin = load()
            if self._manager.is_registered(plugin):
                return False
            self._manager.register(plugin, f"{origin}#{id(plugin)}")
        except (Exception, SystemExit) as error:
            self.problems.append(f"plugin {origin} failed to load: {describe(error)}")
            return False
        implemented = set()
        for caller in self._manager.get_hookcallers(plugin) or ():
            implemented.add(caller.name)
            if caller.name not in _HOOKS.values():
                self._report(origin, unknown("hook", caller.name, _HOOKS.values()))
        for name in dir(plugin):
            if (
                name.startswith("matchsim_")
                and name not in implemented
                and callable(getattr(plugin, name))
            ):
                self._report(origin, f"{name} lacks the @hookimpl decorator")
                implemented.add(name)
        if not implemented:
            self._report(origin, "it implements no hook, such as matchsim_policies")
        others = self._manager.get_plugins() - {plugin}
        for kind, hook in _HOOKS.items():
            try:
                for offered in self._manager.subset_hook_caller(hook, others)():
                    self._accept(kind, offered, origin)
            except (Exception, SystemExit) as error:
                self._report(origin, f"{hook} failed: {describe(error)}")
        return True

    def _accept(self, kind: str, offered: Any, origin: str) -> None:
        if not isinstance(offered, dict):
            self._report(origin, f"{_HOOKS[kind]} must return a dict by name, not {offered!r:.60}")
            return
        for name, target in offered.items():
            if flaw := _flaw(kind, name, target):
                self._report(origin, f"the {kind} {name!r} {flaw}")
            elif name in self.entries[kind]:
                first = self.entries[kind][name].origin
                self._report(origin, f"duplicate {kind} {name!r}; the one from {first} is kept")
            else:
                self.entries[kind][name] = Entry(name, target, origin)

    def _report(self, origin: str, problem: str) -> None:
        self.problems.append(f"plugin {origin}: {problem}")


@cache
def _entry_points() -> list[tuple[str, metadata.EntryPoint]]:
    points = [
        (p.dist.name if p.dist else p.name, p) for p in metadata.entry_points(group="matchsim")
    ]
    return sorted(points, key=lambda item: (item[0] != BUILT_IN, item[0], item[1].name))


def _flaw(kind: str, name: object, target: object) -> str | None:
    if not isinstance(name, str) or not re.fullmatch(
        r"\*|\.\S+" if kind == "reader" else NAME, name
    ):
        allowed = (
            "a suffix such as .json" if kind == "reader" else "a letter, then letters, digits or -"
        )
        return f"needs another name: {allowed}"
    if kind in ("policy", "stage"):
        bases = POLICY_CLASSES if kind == "policy" else (Stage,)
        if not (isinstance(target, type) and issubclass(target, bases)):
            return "must be a subclass of " + " or ".join(base.__name__ for base in bases)
        for name in ("takes", "yields"):
            if getattr(target, name, "integral") not in ("integral", "fractional"):
                return f'must have {name} = "integral" or "fractional"'
    elif not (isinstance(target, str | PathLike) if kind == "suite" else callable(target)):
        return "must be a path" if kind == "suite" else "must be a function"
    return None
