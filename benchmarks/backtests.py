"""Backtests: which policy wins on held-out days, which forecast is best, and how fast it is."""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import data_folder, heading, row, seconds, side_by_side
from pyarrow import csv

import simulator
from simulator import Arrivals, Instance, Replay

FIRST = {"taxi": "2023-01-29", "bike": "2014-09-29"}
RIVALS = ["greedy", "msvv", "dual-descent", "re-solve", "pace"]
QUICK = ["greedy", "msvv", "pace"]
DAY = 86_400


def loaded(data: Path, log: str, budgets: str, periods: int = 12) -> Instance:
    given = {"value_column": "bid", "log": data / f"{log}-queries.csv.gz", "periods": periods}
    return simulator.load_scenario(data / f"{log}-bids-{budgets}.csv", given)


def held_out(data: Path) -> None:
    heading("log, budgets", "history", "mean bound", *(f"`{spec}`" for spec in RIVALS))
    table = []
    for log, first in FIRST.items():
        for budgets in ("tight", "loose"):
            run = partial(simulator.backtest, loaded(data, log, budgets), RIVALS, first=first)
            for name, found in (("7 days", run()), ("4 weekdays", run(same_weekday=True))):
                table.append([policy.ratio for policy in found])
                ratios = (f"{ratio:.4f}" for ratio in table[-1])
                row(f"{log}, {budgets}", name, f"{found.optimum.mean:,.2f}", *ratios)
    row("mean", "", "", *(f"{ratio:.4f}" for ratio in np.mean(table, axis=0)))


def forecasts(data: Path) -> None:
    """`pace`'s mean ratio over the four scenarios."""
    windows = [(1, False), (3, False), (7, False), (14, False), (28, False), (2, True), (4, True)]
    heading(
        "periods", *(f"{n} {'weekday' if same else 'day'}{'s' * (n > 1)}" for n, same in windows)
    )
    for periods in (1, 4, 12, 24):
        ratios = []
        for log, first in FIRST.items():
            for budgets in ("tight", "loose"):
                run = partial(
                    simulator.backtest, loaded(data, log, budgets, periods), "pace", first=first
                )
                ratios.append(
                    [run(history=n, same_weekday=same)["pace"].ratio for n, same in windows]
                )
        row(str(periods), *(f"{ratio:.4f}" for ratio in np.mean(ratios, axis=0)))


def wrong_volume(data: Path) -> None:
    given, specs = (
        {"log": data / "adwords-queries.txt", "last_bid": "refused"},
        ["msvv", "re-solve", "pace"],
    )
    heading("AdWords, volume ×", *(f"`{spec}`" for spec in specs))
    for volume in (1, 0.7, 1.3, 2):
        settings = given | {"forecast_volume": volume}
        found = simulator.compare(data / "adwords-bidders.csv", specs, settings=settings, trials=10)
        row(str(volume), *(f"{policy.ratio:.4f}" for policy in found))


def by_hand(instance: Instance, count: int) -> None:
    """Fit each of the last days to the week before it in NumPy, and call `compare`."""
    types, times = instance.log
    days, shares = np.divmod(times / DAY, 1)
    graph = {"values": instance.values, "budgets": instance.budgets}
    edges = instance.edge_types, instance.indices
    for day in np.unique(days)[-count:]:
        week, today = (days >= day - 7) & (days < day), days == day
        seen = np.zeros((12, len(instance.types) + 1))
        np.add.at(seen, ((shares[week] * 12).astype(int), types[week]), 1 / 7)
        counts = np.ceil(seen.sum(axis=1))
        law = Arrivals(counts, seen[:, :-1] / counts.clip(min=1)[:, None], clock="blocks")
        replay = Replay(types[today], times=shares[today])
        one = Instance(
            instance.types, instance.offline, edges, **graph, arrivals=law, replay=replay
        )
        simulator.compare(one, QUICK, trials=1)


def speed(data: Path) -> None:
    taxi = loaded(data, "taxi", "tight")
    run = partial(simulator.backtest, taxi, first=FIRST["taxi"])
    ours, loop = side_by_side(partial(run, QUICK), partial(by_hand, taxi, 28), rounds=5)
    pace, re_solve = (policy.seconds for policy in run(["pace", "re-solve"], jobs=1))
    longer = loaded(data, "taxi", "tight")
    types, times = taxi.log
    longer.log = np.tile(types, 6), np.concatenate([times + k * 56 * DAY for k in range(6)])
    tests = (
        partial(simulator.backtest, longer, QUICK, first=FIRST["taxi"], last=last, jobs=1)
        for last in ("2023-11-04", "2023-02-25")
    )
    many, few = side_by_side(*tests, rounds=3)
    heading("the taxi log", "s", "against, s", "ratio")
    for name, a, b in (
        ("28 days, against a loop over `compare`", ours, loop),
        ("`pace`, against `re-solve`", pace, re_solve),
        ("280 days, against 28", many, few),
    ):
        row(name, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}")


def large(data: Path, rows: int = 10_000_000) -> None:
    """The command on a made-up CSV log of 28 days, with the time of each row to the second."""
    taxi, rng = loaded(data, "taxi", "tight"), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        times = np.sort(rng.integers(28 * DAY, size=rows)) + 19_358 * DAY
        names = pa.array(taxi.types).take(rng.integers(len(taxi.types), size=rows))
        columns = {"time": pa.array(times, pa.timestamp("s")), "keyword": names}
        csv.write_csv(pa.table(columns), log, csv.WriteOptions(quoting_style="none"))
        command = [sys.executable, "-m", "matchsim", "backtest", data / "taxi-bids-tight.csv"]
        command += ["-s", "value_column=bid", "-s", f"log={log}", *(f"-p{spec}" for spec in QUICK)]
        took = seconds(partial(subprocess.run, command, check=True, capture_output=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(f"\n{rows:,} rows take {took:.0f} s, and the largest process {peak:.2f} GB.")


def main() -> None:
    data, _ = data_folder(__doc__, ["taxi-queries.csv.gz", "bike-queries.csv.gz"], 0)
    for part in (held_out, forecasts, wrong_volume, speed, large):
        part(data)


if __name__ == "__main__":
    main()
