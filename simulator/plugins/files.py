"""Plugins that are single files. Their source travels with them to the workers."""

import hashlib
import importlib.util
import linecache
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..errors import InputError


@dataclass(frozen=True)
class PluginFile:
    """A file as it was when the run began. `label` is its path as the user typed it."""

    label: str
    path: str
    source: bytes

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        try:
            return cls(str(path), str(path.resolve()), path.read_bytes())
        except OSError as error:
            raise InputError(f"--plugin {path}: {error.strerror}") from None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:16]

    def module(self) -> ModuleType:
        """Import it, once, under a name that hides no other module."""
        name = f"matchsim_plugin_{self.digest}"
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__ = self.path
            lines = importlib.util.decode_source(self.source).splitlines(keepends=True)
            linecache.cache[self.path] = (len(self.source), None, lines, self.path)
            if (folder := str(Path(self.path).parent)) not in sys.path:
                sys.path.append(folder)  # last, so that its neighbors hide nothing either
            sys.modules[name] = module
            try:
                exec(compile(self.source, self.path, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]
