"""Today's results, as the `[[expect]]` tables of a scenario file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.loading import Loaded
from ..metrics.rarity import unseen_value
from ..model.instance import Instance
from ..optimum.benchmark import Benchmark
from ..plugins.spec import Chain
from ..scheduling.control import Control
from ..scheduling.run import Run
from ..workers.base import Workers
from . import pins
from .claims import FIRST_ROUND, cautious_interval
from .expectations import TOLERANCE
from .writing import scenario_text

MOST_TRIALS = 2**16
GOOD_ENOUGH, LOOSE, USELESS = 0.01, 0.05, 0.25  # tolerances
Table = dict[str, Any]


class NotRecorded(Exception):
    """A policy failed, so there is nothing to pin."""


def file_text(loaded: Loaded, seed: int, tables: list[Table], folder: Path) -> str:
    """The scenario with these expectations, for a file in `folder`."""
    comments = []
    if not Benchmark(loaded.instance).is_exact:
        comments.append("For this scenario, an LP bound stands in for the optimum.")
    return scenario_text({"seed": seed, **loaded.document, "expect": tables}, folder, comments)


def ratios(
    instance: Instance, chains: Sequence[Chain], trials: int | None, seed: int, workers: Workers
) -> list[Table]:
    """Each chain's ratio and tolerance.

    The trials double until every tolerance is good enough, or there are `MOST_TRIALS`. If `trials`
    are given, they double only while a tolerance is so wide that hardly any change could fail.
    """
    run = Run(instance, chains, seed, workers, Control())
    run.prepare()
    tables: dict[str, Table] = {}
    pending, total = list(chains), trials or FIRST_ROUND
    while pending:
        run.advance(total, [chain.canonical for chain in pending])
        _require_no_failure(run)
        last, wanted = total >= MOST_TRIALS, USELESS if trials else GOOD_ENOUGH
        for chain in list(pending):
            table = ratio_table(instance, run, chain)
            if table is None and (last or trials):
                raise InputError(
                    "there is no ratio to record: it takes two trials, and an optimum above 0"
                )
            if table is not None and (last or table["tolerance"] <= wanted):
                tables[chain.spec] = table
                pending.remove(chain)
        total *= 2
    for spec, table in tables.items():
        if table["tolerance"] > USELESS:
            count = run.series[next(c.canonical for c in chains if c.spec == spec)].trials
            raise InputError(
                f"{count:,} trials pin {spec} only to ± {table['tolerance']:g}, so hardly any "
                "change could fail the check. Give more --trials, or add --exact to pin these "
                "very trials. Nothing was written"
            )
    return [tables[chain.spec] for chain in chains]


def on_loose(tables: list[Table]) -> list[str]:
    """A warning for each expectation that only a large change would fail."""
    return [
        f"{table['policy']} is pinned only to ± {table['tolerance']:g}; more --trials narrow that."
        for table in tables
        if table.get("tolerance", 0) > LOOSE
    ]


def ratio_table(instance: Instance, run: Run, chain: Chain) -> Table | None:
    """The ratio so far, if there is one. Its tolerance, twice the 99.9% margin, can be decided."""
    values, optima = run.paired(chain)
    measured = cautious_interval(values, optima, unseen_value(instance, len(values)))
    if measured is None:
        return None
    ratio, (low, high) = measured
    tolerance = max(TOLERANCE, min(math.ceil((high - low) * 1000) / 1000, 0.999))
    return {"policy": chain.spec, "ratio": round(ratio, 4), "tolerance": tolerance}


def exact(
    instance: Instance, chains: Sequence[Chain], trials: int, seed: int, workers: Workers
) -> list[Table]:
    """Each chain's behavior in these very trials."""
    run, behaviors = pins.play(instance, chains, seed, trials, workers)
    for chain in chains:
        if refusal := run.refusal(chain):
            raise refusal
    _require_no_failure(run)
    version = pins.own_version()
    return [pins.Pin(c, seed, trials, behaviors[c.canonical], version).table() for c in chains]


def _require_no_failure(run: Run) -> None:
    if run.failures:
        raise NotRecorded(next(iter(run.failures.values())).message)
