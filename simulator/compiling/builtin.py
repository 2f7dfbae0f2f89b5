"""matchsim's own kernels, which compile faster than Numba's plain functions do.

Numba gives every function wrappers by which Python and C can call it. Most of ours are only called
by other kernels, and leaving out their wrappers saves a tenth of the time to compile.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any

from numba import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .cache import KernelCache
from .watch import current_gate


class BuiltInKernel(CPUDispatcher):
    """One of matchsim's own kernels.

    It is compiled even under `NUMBA_DISABLE_JIT`, since it may rely on machine arithmetic.
    """

    def __init__(self, py_func: Any, locals: dict[str, Any], targetoptions: dict[str, Any]) -> None:
        super().__init__(py_func, locals, targetoptions | {"no_cfunc_wrapper": True})
        self._cache = KernelCache(self, self.targetoptions)

    @cached_property
    def _numba_type_(self) -> Any:
        """What other kernels call: the same function, with no wrapper."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._inner = CPUDispatcher(self.py_func, self.locals, options)
        self._inner._cache = KernelCache(self, options)
        return self._inner._numba_type_

    def compile(self, signature: Any) -> Any:
        gate, name = current_gate(), None
        if gate and signature not in self.overloads:
            name = self._cache.missing(signature, self.targetctx)
        with (
            gate(name) if gate and name else nullcontext(),
            global_compiler_lock,
            _jit_enabled(),
        ):
            return super().compile(signature)


class RangeKernel(BuiltInKernel):
    """Numba cannot pass a `range` to or from Python, so Python calls the plain function."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Numba's own library of functions, which our kernels call, looks at the switch too."""
    was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = was_disabled
