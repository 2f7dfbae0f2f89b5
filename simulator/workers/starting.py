"""Starting and ending a worker process, by each system's rules.

A fork starts at once, and shares the instance, the statistics and the compiled kernels. Where
forking is unsafe, loky starts a new interpreter, which does not import the host's `__main__`.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

# Dask's threads sleep for good once its client is closed, and jemalloc looks after its own.
HARMLESS = ("Dask-Offload", "Dask-Callback", "jemalloc_bg_thd")
_starting = threading.RLock()  # a forked child inherits it held, and may take it again


def fork_is_safe() -> bool:
    """A fork copies one thread, so it inherits the others' locks with nobody to release them."""
    threads = [thread for thread in threading.enumerate() if not thread.name.startswith(HARMLESS)]
    if sys.platform != "linux" or len(threads) > 1:
        return False
    return not _has_thread_pool() and not _has_named_threads()


def _has_named_threads() -> bool:
    """Whether a library such as Polars has threads of its own, which `threading` does not see.

    Such threads give themselves names. Those of BLAS and Arrow keep the process's name, and both
    libraries start them again after a fork.
    """
    names = set()
    for task in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # the thread has just ended
            names.add(task.read_text(errors="replace"))
    return len([name for name in names if not name.startswith(HARMLESS)]) > 1


def _has_thread_pool() -> bool:
    """Whether Numba's `parallel=True` has run, or a library has loaded GNU OpenMP."""
    with suppress(ValueError):  # its threads have not started
        return bool(numba.threading_layer())
    with suppress(OSError):
        return b"libgomp" in Path("/proc/self/maps").read_bytes()
    return False


def start(target: Callable[..., None], arguments: tuple[Any, ...], fork: bool) -> Any:
    """A running process. It must end by itself if this one dies."""
    from loky.backend.context import get_context

    context: Any = multiprocessing.get_context("fork") if fork else get_context("loky")
    process = context.Process(target=target, args=arguments, daemon=True)
    # A daemon, such as a worker of `multiprocessing.Pool`, may have no children, lest they outlive
    # it. Ours never do.
    this = multiprocessing.current_process()
    with _starting, warnings.catch_warnings():
        # The threads that Python may warn of are BLAS's, which survive a fork.
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        was_daemon, this.daemon = this.daemon, False
        try:
            process.start()
        finally:
            this.daemon = was_daemon
    return process


def kill(process: Any) -> int:
    """End a process, if it has not ended, and return its exit status."""
    if process.is_alive():
        with suppress(OSError):  # it has just ended
            if hasattr(signal, "SIGKILL"):
                os.kill(process.pid, signal.SIGKILL)
            else:  # on Windows this is as final
                process.terminate()
    process.join()
    return process.exitcode


def all_cores() -> int:
    """The cores that this process may use, within its container's quota."""
    from loky import cpu_count

    return cpu_count()
