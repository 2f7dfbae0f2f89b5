"""What one arrival costs `windowed-mix` at 64 samples, in whole solves of the optimum."""

from functools import partial

import numpy as np
from common import geometric_mean, heading, options, row, seconds

import simulator
from simulator.optimum.hindsight import Optimum


def costs(instance: simulator.Instance, trials: int) -> tuple[float, float]:
    """The seconds of an arrival and of a solve. The two take turns, so noise falls on both."""
    matcher = simulator.Matcher(instance, "windowed-mix")
    solves = partial(Optimum(instance).loads, 0, range(256))
    matcher.offer(0), solves()
    rng, count, arrivals, wholes = np.random.default_rng(0), len(instance.types), [], []
    for trial in range(trials):
        matcher.reset(trial)
        for step, type_ in enumerate(rng.integers(count, size=count).tolist()):
            arrivals.append(seconds(partial(matcher.offer, type_)))
            if step % 16 == 0:
                wholes.append(seconds(solves) / 256)
    return np.mean(arrivals), np.mean(wholes)


def main() -> None:
    given = options(__doc__, 3)
    heading("graph", "an arrival, ms", "a solve, µs", "solves an arrival")
    ratios = []
    for name, instance in given.graphs.items():
        arrival, solve = costs(instance, given.trials)
        ratios.append(arrival / solve)
        row(name, f"{arrival * 1e3:.1f}", f"{solve * 1e6:.0f}", f"{ratios[-1]:.0f}")
    row("geometric mean", "", "", f"{geometric_mean(ratios):.0f}")


if __name__ == "__main__":
    main()
