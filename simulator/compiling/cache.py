"""Keeping kernels' machine code on disk, for as long as nothing that went into it changes.

This takes the place of Numba's own cache, which looks only at the kernel's file, and it rests on
Numba's internals. Whatever goes wrong here, as when those move, the kernel is compiled afresh.
"""

import re
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching
from numba.core.compiler import CompileResult

from .digest import built_from, digest

# The settings in `numba.config` that change the machine code.
SWITCHES = (
    "BOUNDSCHECK",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)
VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


class KernelCache:
    """The disk cache of one kernel, with the methods that a Numba dispatcher calls.

    Each signature has files of its own, so processes that compile at once never mix theirs up.
    Nothing is read or computed until the kernel is first called.
    """

    def __init__(self, compiled: Any, options: dict[str, Any]) -> None:
        self._compiled, self._options = compiled, options

    @property
    def cache_path(self) -> str | None:
        with suppress(Exception):
            return self._storage.locator.get_cache_path()
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        for file, content in self._current_files(signature, context):
            with suppress(Exception):
                context.refresh()
                stored, code = file.load(content)
                if stored == content:  # the index is written first, so it can be ahead of the code
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            name, content = self._entry(signature, result.codegen)
            if self._storage.check_cachable(result):
                self._storage.locator.ensure_cache_path()
                file = caching.IndexDataCacheFile(self.cache_path, name, content)
                file.flush()  # saving reads the index, which may be damaged
                file.save(content, (content, self._storage.reduce(result)))

    def missing(self, signature: Any, context: Any) -> str | None:
        """The name of this signature's files, if they could be stored and are not current."""
        with suppress(Exception):
            if self.cache_path and not self._current_files(signature, context):
                return self._entry(signature, context.codegen())[0]
        return None

    def flush(self) -> None:
        """`recompile()` calls this. The digest already follows whatever has changed."""

    @cached_property
    def _storage(self) -> Any:
        return caching.CompileResultCacheImpl(self._compiled.py_func)

    def _current_files(self, signature: Any, context: Any) -> list[tuple[Any, str]]:
        """The files whose index has this signature's digest, each with that digest.

        Numba passes over a folder that it cannot write in, such as an install that was warmed and
        then made read-only. We still read from it.
        """
        folders, found = [self.cache_path], []
        with suppress(Exception):
            function = self._compiled.py_func
            chosen, beside_source = caching.CompileResultCacheImpl._locator_classes[:2]
            first_choice = chosen if numba.config.CACHE_DIR else beside_source
            folders.append(first_choice(function, function.__code__.co_filename).get_cache_path())
        with suppress(Exception):
            name, content = self._entry(signature, context.codegen())
            for folder in dict.fromkeys(filter(None, folders)):
                with suppress(Exception):
                    file = caching.IndexDataCacheFile(folder, name, content)
                    if content in file._load_index():
                        found.append((file, content))
        return found

    def _entry(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The name of this signature's files, and the digest that they must hold to be current.

        Variants that are in use side by side get different files. An edit overwrites the file.
        """
        function = self._compiled.py_func
        content = built_from.setdefault(self._compiled, digest(self._compiled))
        variant = (
            numba.core.sigutils.normalize_signature(signature),
            [cell.cell_contents for cell in function.__closure__ or ()],
            self._options,
            [repr(getattr(numba.config, switch, None)) for switch in SWITCHES],
            codegen.magic_tuple(),
            VERSIONS,
        )
        module = Path(function.__code__.co_filename).stem
        name = re.sub("[<>]", "", f"{module}.{function.__name__}-{digest(variant)[:20]}")
        return name, content
