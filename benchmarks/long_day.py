"""Long days: a million queries with budgets, 50,000 trips, and the LP bound of a busy roster.

Given another checkout, such as the last release, it times both in turn.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow as pa
from common import heading, row, seconds
from pyarrow import csv, parquet

import simulator

HERE = Path(__file__).resolve().parents[1]
KEYWORDS, BIDDERS, ADVERTISERS, QUERIES = 10_000, 8, 1_000, 1_000_000
PLUGIN = """
import math, simulator

class Thrifty(simulator.RulePolicy):
    objectives = ("budgets",)

    @staticmethod
    def score(offer, state):
        return offer.gain * math.sqrt(offer.left / offer.size)

@simulator.hookimpl
def matchsim_policies():
    return {"thrifty": Thrifty}
"""


def write_log(folder: Path, days: int) -> tuple:
    """Write bids.csv and log.parquet, with Zipf keywords and a daily wave. Returns the last day."""
    rng = np.random.default_rng(0)
    share = 1 / np.arange(10, KEYWORDS + 10)
    share /= share.sum()
    who = np.sort([rng.choice(ADVERTISERS, BIDDERS, replace=False) for _ in range(KEYWORDS)])
    bids = rng.lognormal(0, 0.4, who.shape) * rng.lognormal(0, 0.5, (KEYWORDS, 1))
    bids = bids.round(2).clip(0.01)
    even = np.bincount(who.ravel(), (bids * share[:, None] * QUERIES / BIDDERS).ravel())
    budgets = (even * rng.uniform(0.6, 2.8, ADVERTISERS)).round(2)
    names = pa.array([f"k{k}" for k in range(KEYWORDS)])
    edges = {
        "keyword": names.take(np.arange(who.size) // BIDDERS),
        "advertiser": [f"a{u:04}" for u in who.ravel()],
        "bid": bids.ravel(),
        "budget": budgets[who.ravel()],
    }
    csv.write_csv(pa.table(edges), folder / "bids.csv")
    counts = (QUERIES * rng.lognormal(0, 0.08, days)).astype(int)
    types = [rng.choice(KEYWORDS, n, p=share).astype(np.int32) for n in counts]
    waves = [day + np.sort(rng.beta(3, 2.2, n)) * 0.99999 for day, n in enumerate(counts)]
    times = np.datetime64("2026-03-02") + (np.concatenate(waves) * 864e5).astype("m8[ms]")
    keywords = pa.DictionaryArray.from_arrays(np.concatenate(types), names)
    parquet.write_table(pa.table({"time": times, "keyword": keywords}), folder / "log.parquet")
    return who.astype(np.int32), bids, budgets, np.full(ADVERTISERS, -math.expm1(-1)), types[-1]


def bare_msvv(who: Any, bids: Any, budgets: Any, discounts: Any, types: Any) -> Any:
    """The loop that a user would write. It runs on lists as it is, and on arrays when compiled."""
    left, discounts = budgets.copy(), discounts.copy()
    for t in types:
        best, chosen, paid = 0.0, -1, 0.0
        for k in range(BIDDERS):
            u = who[t][k]
            gain = min(bids[t][k], left[u])
            if gain * discounts[u] > best:
                best, chosen, paid = gain * discounts[u], u, gain
        if chosen >= 0:
            left[chosen] -= paid
            discounts[chosen] = -math.expm1(-left[chosen] / budgets[chosen])
    return left


def run(checkout: Path, folder: Path, *arguments: str) -> tuple[str, float, float]:
    """What a fresh Python process prints with that checkout, its seconds, and its peak in MB."""
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return printed, time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def backtest(checkout: Path, folder: Path, *more: str) -> dict[str, float]:
    command = "-m matchsim backtest bids.csv -s value_column=bid -s log=log.parquet --history 3"
    printed, wall, peak = run(checkout, folder, *command.split(), "--format", "json", *more)
    found = json.loads(printed)
    queries = sum(day["arrivals"] for day in found["days"])
    each = {f"`{p['spec']}`, ns": p["seconds"] / queries * 1e9 for p in found["policies"]}
    return each | {"the whole command, s": wall, "its largest process, MB": peak}


def loading() -> dict[str, float]:
    settings = {"value_column": "bid", "log": "log.parquet"}
    load = simulator.load_scenario
    return {"loading, s": seconds(lambda: load("bids.csv", settings))}


def reading() -> dict[str, float]:
    return {"PyArrow's read, s": seconds(lambda: parquet.read_table("log.parquet"))}


def trips() -> dict[str, float]:
    town = {"arrivals": 50_000, "fleet": 833, "side": 12}
    for _ in range(2):  # the first round compiles
        found = simulator.compare("ride-hailing", ["greedy", "most-stock"], settings=town, trials=1)
    return {f"50,000 trips, `{policy.spec}`, s": policy.seconds for policy in found}


def roster() -> dict[str, float]:
    """600 jobs of 12 kinds, each worth 1, for 25 workers with about five skills each."""
    rng = np.random.default_rng(0)
    skills = rng.random((12, 25)) < 0.4
    times, lasting = np.sort(rng.uniform(0, 600, 600)), rng.lognormal(3, 0.6, 600)
    day = simulator.Trips(rng.integers(12, size=600), times, lasting)
    returns = simulator.Returns(horizon=600, past=[day])
    desk = simulator.Instance(12, 25, skills.nonzero(), returns=returns, replay=day)
    for _ in range(2):
        spent = seconds(lambda: simulator.compare(desk, ["greedy"], trials=1, jobs=1))
    return {"the LP bound of 600 jobs, s": spent}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout")
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--jobs", default="1")
    parser.add_argument("--part", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.part:
        return print(json.dumps(globals()[given.part]()))
    with tempfile.TemporaryDirectory() as name:
        folder, columns = Path(name), []
        day = write_log(folder, given.days)
        (folder / "thrifty.py").write_text(PLUGIN)
        plugin = ("--plugin", "thrifty.py", "-p", "thrifty", "--first", "2026-03-05")
        for _ in range(2):  # the first round compiles
            own = backtest(HERE, folder, *plugin, "-p", "msvv", "--last", "2026-03-06")
        policies = ("-p", "greedy", "-p", "msvv", "-p", "pace", "--jobs", given.jobs)
        for checkout in filter(None, (HERE, given.other)):
            columns.append(backtest(checkout, folder, *policies))
            for part in ("loading", "reading", "trips", "roster"):
                columns[-1] |= json.loads(run(checkout, folder, __file__, "--part", part)[0])
    loops = {"plain Python": (bare_msvv, [array.tolist() for array in day])}
    loops["a bare compiled loop"] = (numba.njit(bare_msvv), day)
    heading("", "this checkout", *["the other", "ratio"] * bool(given.other))
    for label, (loop, arrays) in loops.items():
        least = min(seconds(lambda: loop(*arrays)) for _ in range(3))  # noqa: B023
        row(f"{label}, ns", f"{least / len(day[-1]) * 1e9:.0f}")
    row("a plugin's `score`, ns", f"{own['`thrifty`, ns']:.0f}")
    for label, ours in columns[0].items():
        theirs = [f"{other[label]:.4g} | {ours / other[label]:.3f}" for other in columns[1:]]
        row(label, f"{ours:.4g}", *theirs)


if __name__ == "__main__":
    main()
