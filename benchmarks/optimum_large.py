"""The optimum on large random graphs against SciPy's, and where few of many types arrive."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from common import heading, row, scipy_optima

from simulator import Arrivals, Instance, load_scenario
from simulator.model.trials import trials_of
from simulator.optimum.benchmark import Benchmark
from simulator.optimum.hindsight import Hindsight

FAMILIES = [("erdos-renyi", 3), ("erdos-renyi", 5), ("erdos-renyi", 8), ("zipf", 3)]


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def ours(instance: Instance, trials: int) -> Callable[[], object]:
    optimum = Hindsight(Benchmark(instance), trials_of(instance, 0), 0)
    optimum.outcome(range(1))
    return partial(optimum.outcome, range(1, trials + 1))


def large(sizes: list[int]) -> None:
    heading("graph", "a side", "ours, ms", "SciPy, ms", "speed-up")
    for size in sizes:
        trials = max(1, 200_000 // size)
        for family, degree in FAMILIES:
            instance = load_scenario(family, {"n": size, "degree": degree})
            works = ours(instance, trials), scipy_optima(instance, trials)
            a, b = (cpu_seconds(work) / trials * 1e3 for work in works)
            row(f"{family}, degree {degree}", f"{size:,}", f"{a:.1f}", f"{b:.1f}", f"{b / a:.1f}")


def few_arrivals() -> None:
    """50 arrivals, of types that each see 6 of 50 vertices."""
    heading("types", "equal weights, µs", "weights, µs", "capacity 9, µs", "values, µs")
    rng, trials = np.random.default_rng(0), 5000
    for types in (600, 60_000, 300_000):
        edges = np.repeat(np.arange(types), 6), rng.random((types, 50)).argsort()[:, :6].ravel()
        law = Arrivals.iid(np.full(types, 1 / types), 50)
        variants = [
            {},
            {"weights": rng.random(50)},
            {"capacities": np.full(50, 9)},
            {"values": rng.random(6 * types)},
        ]
        instances = (Instance(types, 50, edges, arrivals=law, **more) for more in variants)
        times = [cpu_seconds(ours(instance, trials)) / trials for instance in instances]
        row(f"{types:,}", *(f"{seconds * 1e6:.0f}" for seconds in times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[20_000, 200_000, 1_000_000])
    large(parser.parse_args().sizes)
    few_arrivals()


if __name__ == "__main__":
    main()
