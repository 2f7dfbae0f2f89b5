"""Today's results, as a scenario file with expectations."""

import contextlib
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ..engine.control import Control
from ..engine.run import Run
from ..errors import InputError
from ..inputs.loading import Loaded
from ..inputs.scenario_file import FORMAT
from ..metrics.rarity import unseen_value
from ..plugins.spec import Chain
from ..workers.base import Workers
from .claims import FIRST_ROUND, cautious_interval
from .expectations import TOLERANCE

MOST_TRIALS = 2**16
GOOD_ENOUGH = 0.01


class NotRecorded(Exception):
    """A policy failed, so there is nothing to pin."""


def record(
    loaded: Loaded,
    chains: Sequence[Chain],
    trials: int | None,
    seed: int,
    workers: Workers,
    folder: Path,
) -> str:
    """The text of a file in `folder`.

    A tolerance is twice the 99.9% margin, so that `check` can decide it. With no `trials` given,
    they double until every tolerance is good enough, or there are `MOST_TRIALS`.
    """
    run = Run(loaded.instance, chains, seed, workers, Control())
    run.prepare()
    expectations: dict[str, dict[str, Any]] = {chain.spec: {} for chain in chains}
    pending, total = list(chains), trials or FIRST_ROUND
    while pending:
        run.advance(total, [chain.canonical for chain in pending])
        for failure in run.failures.values():
            raise NotRecorded(failure.message)
        last = bool(trials) or total >= MOST_TRIALS
        for chain in list(pending):
            values, missing = (
                run.series[chain.canonical].column(),
                unseen_value(loaded.instance, total),
            )
            measured = cautious_interval(values, run.optimum.column(), missing)
            if measured is None and last:
                raise InputError(
                    "there is no ratio to record: it takes two trials, and an optimum above 0"
                )
            if measured is not None:
                ratio, (low, high) = measured
                tolerance = max(TOLERANCE, min(math.ceil((high - low) * 1000) / 1000, 0.999))
                expectations[chain.spec] = {
                    "policy": chain.spec,
                    "ratio": round(ratio, 4),
                    "tolerance": tolerance,
                }
                if last or tolerance <= GOOD_ENOUGH:
                    pending.remove(chain)
        total *= 2
    document: dict[str, Any] = {"format": FORMAT, "seed": seed} | loaded.document
    if source := document.get("source"):
        document["source"] = {key: _relative(value, folder) for key, value in source.items()}
    offline = document.get("offline", {})
    if any(isinstance(size, dict) for size in offline.values()):
        # Tables are written after plain values, which would change the vertices' order.
        document["offline"] = {
            name: size if isinstance(size, dict) else {"weight": size}
            for name, size in offline.items()
        }
    tables = ["[[expect]]\n" + tomli_w.dumps(table) for table in expectations.values()]
    return "\n".join([tomli_w.dumps(document), *tables])


def _relative(value: Any, folder: Path) -> Any:
    if not isinstance(value, Path):
        return value
    path = value.resolve()
    with contextlib.suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix() if path.suffix else f"./{path.as_posix()}"  # never a generator's name
