"""Bids and budgets on the public AdWords set: speed against SciPy, and which policy earns most."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import data_folder, heading, row, seconds
from scipy import sparse
from scipy.optimize import linprog

import simulator
from simulator import Instance, kit

ONLINE = ["greedy", "msvv", "dual-descent"]
ALL = [*ONLINE, "bid-price", "independent+ocs", "independent+swor+greedy", "re-solve"]


def scipy_bound(instance: Instance, counts: np.ndarray, left: np.ndarray) -> float:
    edges = np.arange(len(instance.indices))
    types = np.repeat(np.arange(len(instance.types)), np.diff(instance.indptr))
    once = sparse.csr_array((np.ones(len(edges)), (types, edges)))
    spent = sparse.csr_array((instance.values, (instance.indices, edges)))
    return -linprog(-instance.values, sparse.vstack([once, spent]), np.append(counts, left)).fun


def plain_day(instance: Instance, rng: np.random.Generator) -> None:
    """One drawn day of the three policies as plain Python loops in cents, and its bound."""
    count = int(instance.arrivals.total)
    day = rng.choice(len(instance.types), count, p=instance.arrivals.probabilities)
    scipy_bound(instance, np.bincount(day, minlength=len(instance.types)), instance.budgets)
    pairs = list(
        zip(instance.indices.tolist(), (instance.values * 100).round().tolist(), strict=True)
    )
    bids = [pairs[a:b] for a, b in zip(instance.indptr[:-1], instance.indptr[1:], strict=True)]
    budgets, step = (instance.budgets * 100).tolist(), 3 / instance.values.mean() / 100 / count**0.5
    for policy in ONLINE:
        left, factor, as_of = budgets.copy(), [1.0] * len(budgets), [0] * len(budgets)
        for now, type_ in enumerate(day.tolist()):
            best, winner, paid = 0.0, None, 0.0
            for u, bid in bids[type_]:
                if policy == "dual-descent":
                    factor[u] = min(factor[u] + step * budgets[u] / count * (now - as_of[u]), 1.0)
                    as_of[u] = now
                if bid <= left[u] and bid * factor[u] > best:
                    best, winner, paid = bid * factor[u], u, bid
            if winner is not None:
                left[winner] -= paid
                if policy == "msvv":
                    factor[winner] = (1 - 2.718281828 ** (-left[winner] / budgets[winner])) / 0.632
                elif policy == "dual-descent":
                    factor[winner] -= step * paid


def speed(instance: Instance, days: int) -> None:
    run, rng, few = partial(simulator.compare, instance, jobs=1), np.random.default_rng(0), 20
    run([*ONLINE, "re-solve"], trials=2)
    plain = seconds(lambda: [plain_day(instance, rng) for _ in range(few)])
    ours = seconds(partial(run, ONLINE, trials=days))
    plain += seconds(lambda: [plain_day(instance, rng) for _ in range(few)])
    plain *= days / (2 * few)
    heading("on one core", "ours, s", "plain, s", "ratio")
    row(f"{days:,} days and their bounds", f"{ours:.1f}", f"{plain:.0f}", f"{ours / plain:.3f}")

    lp, posed = type(kit.fluid_lp(instance)), []
    solve = lp.solve
    lp.solve = lambda self, *given: (
        posed.append([np.array(a) for a in given[:2]]) or solve(self, *given)
    )
    run(["re-solve"], trials=1)
    lp.solve = solve
    began = time.perf_counter()
    for counts, left in posed[:-1]:  # the last is the bound
        scipy_bound(instance, counts, left)
    cold = time.perf_counter() - began
    ours = run(["re-solve"], trials=50)["re-solve"].seconds / 50
    row(
        "a day of `re-solve`, and its LPs from cold",
        f"{ours:.3f}",
        f"{cold:.2f}",
        f"{ours / cold:.3f}",
    )


def earnings(bidders: Path, log: Path) -> None:
    lines, results = log.read_text().splitlines(keepends=True), {}
    with tempfile.TemporaryDirectory() as folder:
        first, second, halved = (Path(folder) / name for name in ("first", "second", "half.csv"))
        first.write_text("".join(lines[: len(lines) // 2]))
        second.write_text("".join(lines[len(lines) // 2 :]))
        head, *table = (line.split(",") for line in bidders.read_text().splitlines())
        table = [[*cells[:3], cells[3] and str(float(cells[3]) / 2)] for cells in table]
        halved.write_text("\n".join(map(",".join, [head, *table])))
        held_out = {"log": first, "replay": second}
        low, high = (round(share * (len(lines) // 2)) for share in (0.7, 1.3))
        for name, file, settings in (
            ("the whole log, fitted on itself", bidders, {"log": log, "replay": log}),
            ("second half, half the budgets", halved, held_out),
            ("the same, 30% too few expected", halved, held_out | {"forecast_volume": 0.7}),
            ("the same, 30% too many expected", halved, held_out | {"forecast_volume": 1.3}),
            ("30% too few, and no clock", halved, held_out | {"arrivals": low}),
            ("30% too many, and no clock", halved, held_out | {"arrivals": high}),
            ("second half, whole budgets", bidders, held_out),
        ):
            settings = settings | {"last_bid": "refused"}
            results[name] = simulator.compare(file, ALL, settings=settings, trials=20)
    heading("share of the bound", "bound", *(f"`{spec}`" for spec in ALL))
    for name, found in results.items():
        row(name, f"{found.optimum.mean:,.2f}", *(f"{policy.ratio:.4f}" for policy in found))


def main() -> None:
    folder, days = data_folder(__doc__, ["adwords-bidders.csv", "adwords-queries.txt"], 1000)
    bidders, log = folder / "adwords-bidders.csv", folder / "adwords-queries.txt"
    speed(simulator.load_scenario(bidders, {"log": log, "last_bid": "refused"}), days)
    earnings(bidders, log)


if __name__ == "__main__":
    main()
