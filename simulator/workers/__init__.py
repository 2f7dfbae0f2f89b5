"""Where tasks run: in this process, in local processes, or on Dask."""

from collections.abc import Sequence

from ..errors import InputError
from ..plugins.files import PluginFile
from .base import Workers
from .local import Processes, all_cores

MOST_JOBS = 1024


def hire(jobs: int | None, scheduler: str | None, files: Sequence[PluginFile]) -> Workers:
    """The workers that `--jobs` and `--scheduler` ask for."""
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS):
        raise InputError(f"jobs must be a whole number from 1 to {MOST_JOBS}, not {jobs!r}")
    if scheduler is not None:
        from .cluster import Cluster

        return Cluster(scheduler, files)
    jobs = jobs or all_cores()
    return Processes(jobs, files) if jobs > 1 else Workers()
