"""What one arrival costs `windowed-mix` at 64 samples, in whole solves of the optimum."""

from functools import partial

from common import geometric_mean, heading, options, row, side_by_side

import simulator
from simulator.optimum.hindsight import Optimum


def main() -> None:
    given = options(__doc__, 1)
    heading("graph", "an arrival, ms", "a solve, µs", "solves an arrival")
    costs = []
    for name, instance in given.graphs.items():
        solves, spent = partial(Optimum(instance).loads, 0, range(500)), []
        before = side_by_side(solves)[0]
        for seed in range(given.trials):
            results = simulator.compare(instance, ["windowed-mix"], trials=1, seed=seed, jobs=1)
            spent.append(results.policies[0].seconds / instance.arrivals.total)
        arrival, solve = sum(spent) / len(spent), (before + side_by_side(solves)[0]) / 1000
        costs.append(arrival / solve)
        row(name, f"{arrival * 1e3:.1f}", f"{solve * 1e6:.0f}", f"{costs[-1]:.0f}")
    row("geometric mean", "", "", f"{geometric_mean(costs):.0f}")


if __name__ == "__main__":
    main()
