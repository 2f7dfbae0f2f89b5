"""What one arrival costs `windowed-mix` at 64 samples, in whole solves of the optimum."""

from functools import partial

import numpy as np
from common import geometric_mean, heading, options, row, seconds

import simulator
from simulator.optimum.hindsight import Optimum


def main() -> None:
    given = options(__doc__, 1)
    heading("graph", "an arrival, ms", "a solve, µs", "solves an arrival")
    costs = []
    for name, instance in given.graphs.items():
        matcher, solves = (
            simulator.Matcher(instance, "windowed-mix"),
            partial(Optimum(instance).loads, 0, range(256)),
        )
        types = (
            np.random.default_rng(0)
            .integers(len(instance.types), size=len(instance.types))
            .tolist()
        )
        matcher.offer(0), matcher.reset(), solves()
        ours = theirs = 0.0
        for step, type_ in enumerate(types):  # the two take turns, so that noise falls on both
            ours += seconds(partial(matcher.offer, type_))
            theirs += seconds(solves) if step % 4 == 0 else 0
        arrival, solve = ours / len(types), theirs / len(types[::4]) / 256
        costs.append(arrival / solve)
        row(name, f"{arrival * 1e3:.1f}", f"{solve * 1e6:.0f}", f"{costs[-1]:.0f}")
    row("geometric mean", "", "", f"{geometric_mean(costs):.0f}")


if __name__ == "__main__":
    main()
