"""Compiling a loop of ours around functions that a policy supplies."""

import linecache
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.extending import is_jitted

from .digest import Untraceable, digest
from .kernels import BUILT_IN, kernel, leaf


def inner(function: Any) -> Any:
    """A policy's function as a kernel for our loops to call. None and kernels stay as they are.

    A plugin's function is compiled anew once a global that it reads has changed, as in a notebook.
    """
    if function is None or is_jitted(function):
        return function
    version = None
    if not function.__code__.co_filename.startswith(BUILT_IN):
        with suppress(Untraceable):
            version = digest(function)
    return _inner(function, version)


@cache
def _inner(function: Any, version: str | None) -> Any:
    return kernel(function, forceinline=True, _nrt=True)


def around(loop: Any) -> Callable[..., Any]:
    """Compile a closure over kernels. It stays plain Python if one of the functions in it does.

    That is so for a plugin's under `NUMBA_DISABLE_JIT`.
    """
    parts = [cell.cell_contents for cell in loop.__closure__ if callable(cell.cell_contents)]
    if not all(map(is_jitted, parts)):
        return loop
    with suppress(Untraceable):  # stored machine code is linked by name, so names must differ
        loop.__qualname__ = f"{loop.__name__}_{digest(parts)[:16]}"
    return leaf(loop)


def complaint(error: BaseException, functions: list[Any]) -> str | None:
    """Numba's reason for refusing one of these functions, with its line. None for other errors."""
    if not type(error).__module__.startswith("numba"):
        return None
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    reasons = [line for line in text.splitlines() if line.strip() and "mode pipeline" not in line]
    codes = [getattr(own, "py_func", own).__code__ for own in functions if own is not None]
    places = [(Path(f).resolve(), int(n)) for f, n in re.findall(r'File "(.+)", line (\d+)', text)]
    theirs = [(str(file), n) for file, n in places if n and not str(file).startswith(BUILT_IN)]
    file, line = next(iter(theirs), (codes[0].co_filename, codes[0].co_firstlineno))
    reason = " ".join(own.strip() for own in reasons[: 1 + reasons[0].endswith((":", "for:"))])
    if "Untyped global name" in reason:
        reason += ". Give a helper @kit.inlined, and put a table in state()"
    source = linecache.getline(file, line).strip()
    return f"{reason:.400}\n  at {file}, line {line}" + (f": {source}" if source else "")
