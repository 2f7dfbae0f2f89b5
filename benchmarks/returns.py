"""Units that come back: the optimum beside OR-Tools' min-cost flow, and held-out days of trips.

OR-Tools, which must be installed for the first table, runs in a process of its own. Its time is
that of `solve()` alone, on our network with gains in cents. Ours includes building the network.
"""

import argparse
import os
import pickle
import resource
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from common import heading, row

import simulator
from simulator.model.trials import trials_of
from simulator.models.returning.offers import fleet_of, offers_of
from simulator.models.returning.optimum.flow import best_offers
from simulator.models.returning.optimum.timelines import END, Timelines, timelines

SIZES = {2000: 6, 10_000: 8, 50_000: 12}  # trips a day, and the town's side
ROWS = [("taxi", 80, "2023-03-01"), ("taxi", 40, "2023-03-01"), ("bike", 150, "2014-10-01")]
SPECS = ["greedy", "most-stock", "stock-prices", "stock-prices:refuse=false"]
PEER = """
import pickle, sys, time
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
arcs, supplies = pickle.load(sys.stdin.buffer)
flow = SimpleMinCostFlow()
flow.add_arcs_with_capacity_and_unit_cost(*arcs)
flow.set_nodes_supplies(range(len(supplies)), supplies)
began = time.process_time()
assert flow.solve() == flow.OPTIMAL
print(time.process_time() - began, -flow.optimal_cost() / 100)
"""


def by_or_tools(lines: Timelines, path: str | None) -> list[float]:
    first, gains, takes, brings, later, supply = lines
    sink, units = len(later) + len(first) - 1, supply.sum()
    served = np.flatnonzero(np.diff(first))
    arrival = len(later) + np.repeat(np.arange(len(first) - 1), np.diff(first))
    tails = np.concatenate([np.arange(len(later)), takes, len(later) + served])
    heads = np.concatenate([later, arrival, brings[first[served]]])
    room = np.where(np.arange(len(tails)) < len(later), units, 1)
    costs = np.concatenate([0 * later, -np.rint(100 * gains), 0 * served]).astype(np.int64)
    supplies = np.concatenate([supply, np.zeros(len(first) - 1, np.int64), [-units]])
    network = pickle.dumps(((tails, np.where(heads == END, sink, heads), room, costs), supplies))
    own = os.environ | ({"PYTHONPATH": path} if path else {})
    printed = subprocess.check_output([sys.executable, "-c", PEER], input=network, env=own)
    return list(map(float, printed.split()))


def taxis(data: Path, trips: int) -> simulator.Instance:
    """Days drawn from the public taxi trips, with the fleet spread as that of 80 cars is."""
    tables = {"offline": data / "taxi-fleet-80.csv", "log": data / "taxi-trips.csv.gz"}
    given = tables | {"duration_column": "duration", "arrivals": trips}
    instance = simulator.load_scenario(data / "taxi-reach.csv", given)
    units = np.diff(np.cumsum(instance.capacities) * round(trips / 60) // 80, prepend=0)
    instance.capacities = units.astype(np.int32)
    return instance


def town(trips: int) -> simulator.Instance:
    given = {"arrivals": trips, "fleet": round(trips / 60), "side": SIZES[trips]}
    return simulator.load_scenario("ride-hailing", given)


def optimum(path: str | None, data: Path | None) -> None:
    heading("days", "trips", "edges", "ours, s", "OR-Tools, s", "times as fast", "our peak, MB")
    for name, trips in product(["taxis"] * bool(data) + ["ride-hailing"], SIZES):
        instance = taxis(data, trips) if name == "taxis" else town(trips)
        offers = offers_of(fleet_of(instance), trials_of(instance, 0).whole(range(1), True))
        ours, theirs = [], []
        best_offers(timelines(offers, 0, instance.capacities))  # so that it is compiled
        for _ in range(7 if trips < 50_000 else 3):
            began = time.process_time()
            lines = timelines(offers, 0, instance.capacities)
            value = best_offers(lines) @ lines.gains
            ours.append(time.process_time() - began)
            seconds, other = by_or_tools(lines, path)
            theirs.append(seconds)
            assert abs(value - other) < 0.005, (value, other)
        a, b = np.median(ours), np.median(theirs)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        row(name, trips, len(lines.gains), f"{a:.3f}", f"{b:.3f}", f"{b / a:.1f}", peak)


def held_out(data: Path) -> None:
    heading("fleet", "mean optimum", *SPECS, "served: greedy, stock-prices")
    for name, fleet, first in ROWS:
        tables = {
            "offline": data / f"{name}-fleet-{fleet}.csv",
            "log": data / f"{name}-trips.csv.gz",
        }
        given = tables | {"duration_column": "duration"}
        found = simulator.backtest(
            data / f"{name}-reach.csv", SPECS, settings=given, history=20, first=first
        )
        served = f"{found['greedy'].served:.3f}, {found['stock-prices'].served:.3f}"
        row(
            f"{name}, {fleet}",
            f"{found.optimum.mean:,.2f}",
            *(f"{p.ratio:.4f}" for p in found),
            served,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["optimum", "days"])
    parser.add_argument("--data", type=Path, default=os.environ.get("MATCHSIM_DATA"))
    parser.add_argument("--or-tools", help="the folder that holds it, if it is installed apart")
    given = parser.parse_args()
    if given.table == "optimum":
        optimum(given.or_tools, given.data)
    elif given.data:
        held_out(given.data)
    else:
        print("Skipped: name the folder of public data by --data.")


if __name__ == "__main__":
    main()
