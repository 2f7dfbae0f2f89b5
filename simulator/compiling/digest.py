"""A digest of everything that Numba builds into a kernel's machine code.

Numba freezes the globals that a kernel reads, and links in the functions that it calls. So the
digest follows those references, and no file's name or time plays a part in it.
"""

import dis
import enum
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, EllipsisType, FunctionType, ModuleType, NoneType
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.extending import is_jitted

# What these packages define is known by its name. The cache's key has their versions.
LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
PLAIN = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, range, slice, np.dtype)

built_from: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
"""The digest that each kernel had when this process first compiled or loaded it."""


class Untraceable(Exception):
    """A kernel reaches something whose changes could go unseen, so its code must not be kept."""


def digest(value: Any) -> str:
    """A digest of a kernel, or of constants and Numba types, that is the same in every process."""
    return _Walk().digest(value, ())


class _Walk:
    """A walk through all that a kernel's compiled code depends on."""

    def __init__(self) -> None:
        self.seen: dict[Any, str] = {}
        self.overloads = _overloads()

    def digest(self, value: Any, names: tuple[str, ...]) -> str:
        """`names` are the attributes that the code at hand may read from a module."""
        if type(value) in PLAIN:
            return repr(value)
        if not (isinstance(value, FunctionType | ModuleType) or is_jitted(value)):
            return self._hash(value, names)
        key = (id(value), names if isinstance(value, ModuleType) else ())
        if key not in self.seen:
            self.seen[key] = "itself"
            self.seen[key] = found = self._hash(value, names)
            if is_jitted(value) and built_from.get(value, found) != found:
                raise Untraceable(f"a global of {value} has changed since it was compiled")
        return self.seen[key]

    def _hash(self, value: Any, names: tuple[str, ...]) -> str:
        if isinstance(value, FunctionType) and not _is_library(value):
            names = _code_facts(value.__code__)[1]
        parts = [*self._parts(value, names), *self.overloads.get(id(value), ())]
        text = [type(value).__name__, *(self.digest(part, names) for part in parts)]
        return hashlib.sha256(repr(text).encode()).hexdigest()

    def _parts(self, value: Any, names: tuple[str, ...]) -> Iterator[Any]:
        """The things that make `value` what it is."""
        if is_jitted(value):
            yield from (value.py_func, value.targetoptions, value.locals)
            if not value._can_compile:  # it was declared with signatures
                yield value.signatures
        elif isinstance(value, ModuleType):
            yield value.__name__
            if _is_library(value):
                for name in filter(vars(value).__contains__, names):
                    yield from self.overloads.get(id(vars(value)[name]), ())
            else:
                yield from (getattr(value, name, None) for name in names)
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            yield from (repr(value.dtype), value.shape, value.flags.f_contiguous, content)
        elif isinstance(value, enum.Enum):
            yield from (type(value), value.name)
        elif isinstance(value, PLAIN):
            yield repr(value)
        elif isinstance(value, tuple | list):
            yield from (type(value), *value)
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(self.digest(member, names) for member in value)
        elif isinstance(value, numba.types.Omitted):
            yield value.value
        elif isinstance(value, numba.types.Type):
            yield value.key
        elif isinstance(value, type):
            yield from _class_parts(value)
        elif isinstance(value, FunctionType) and not _is_library(value):
            yield from self._function_parts(value)
        elif isinstance(value, numba.np.ufunc.dufunc.DUFunc):
            yield from (value._dispatcher.py_func, value._dispatcher.targetoptions)
            yield value._frozen and value.types
        elif isinstance(value, numba.core.extending._Intrinsic):
            yield value._defn
        elif isinstance(value, np.ufunc) or (_is_library(value) and hasattr(value, "__name__")):
            yield from (getattr(value, "__module__", None), value.__name__)
        else:
            raise Untraceable(f"cannot follow changes to a {type(value).__name__}")

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        code, names, global_names = _code_facts(function.__code__)
        # Stored code imports its module by name when it is loaded.
        yield from (function.__module__, function.__qualname__, code)
        yield from (function.__defaults__, function.__kwdefaults__)
        yield from (cell.cell_contents for cell in function.__closure__ or ())
        for name in global_names:
            yield function.__globals__.get(name, function.__builtins__.get(name))
        for name in names:
            yield from self.overloads.get(name, ())


def _class_parts(kind: type) -> Iterator[Any]:
    yield from (kind.__module__, kind.__qualname__)
    if issubclass(kind, enum.Enum):
        yield {name: member.value for name, member in kind.__members__.items()}
    elif hasattr(kind, "_fields"):
        yield from (kind._fields, kind.__new__.__defaults__)
    elif not (_is_library(kind) or issubclass(kind, BaseException)) or hasattr(kind, "class_type"):
        raise Untraceable(f"cannot follow changes to the class {kind.__name__}")


def _is_library(value: Any) -> bool:
    if isinstance(value, ModuleType):
        module = value.__name__
    else:
        module = getattr(value, "__module__", None) or type(value).__module__
    package = module.partition(".")[0]
    return package in LIBRARIES and not _is_namesake(package)


@functools.cache
def _is_namesake(package: str) -> bool:
    """Whether a user's file has the name of a standard module, such as `code` or `select`."""
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    standard = dis.__file__.removesuffix("dis.py")
    return (
        package in sys.stdlib_module_names
        and file.endswith(".py")
        and not file.startswith(standard)
    )


@functools.lru_cache(maxsize=4096)
def _code_facts(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest of the bytecode; every name in it; and those names that it reads as globals.

    Inner functions are included. Line numbers are not, so that moving a kernel changes nothing.
    """
    names = list(code.co_names)
    global_names = [i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"]
    text: list[Any] = [code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames]
    flags = code.co_flags | inspect.CO_OPTIMIZED  # which Numba clears under a profiler
    text += [code.co_argcount, code.co_kwonlyargcount, flags]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner, inner_names, inner_globals = _code_facts(constant)
            text.append(inner)
            names += inner_names
            global_names += inner_globals
        else:
            text.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    found = hashlib.sha256(repr(text).encode()).hexdigest()
    return found, tuple(dict.fromkeys(names)), tuple(dict.fromkeys(global_names))


def _overloads() -> dict[int | str, list[Any]]:
    """What `numba.extending` has added, by the id of a function or the name of a method."""
    registry = numba.core.typing.templates.builtin_registry
    return _overloads_among((*registry.functions, *registry.attributes))


@functools.lru_cache(maxsize=1)
def _overloads_among(templates: tuple[Any, ...]) -> dict[int | str, list[Any]]:
    found: dict[int | str, list[Any]] = {}
    for template in templates:
        function = getattr(template, "_overload_func", None)
        if function is not None and not _is_library(function):
            key = getattr(template, "_attr", None) or id(template.key)
            found.setdefault(key, []).append(function)
    return found
