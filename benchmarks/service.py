"""A matcher in a service: the time of `offer`, and of restoring its state.

`--offers-only` runs on any version, so that two can be timed in turn.
"""

import argparse
import time

import numpy as np
from common import heading, row

import simulator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrivals", type=int, default=1_000_000)
    parser.add_argument("--offers-only", action="store_true")
    given = parser.parse_args()
    instance = simulator.load_scenario("search-ads", {"arrivals": given.arrivals})
    names = np.random.default_rng(0).choice(instance.types, given.arrivals).tolist()
    moments = np.linspace(0, 1, given.arrivals).tolist()
    heading("policy", "offer, µs", "with time=, µs", "restoring, as a share of deciding")
    for spec in ("greedy", "msvv"):
        matcher = simulator.Matcher(instance, spec)
        matcher.offer(names[0])
        began = time.process_time()
        for name in names:
            matcher.offer(name)
        deciding, share = time.process_time() - began, "-"
        if not given.offers_only:
            state, began = matcher.state(), time.process_time()
            restored = simulator.Matcher(instance, spec, state=state)
            share = f"{(time.process_time() - began) / deciding:.2f}"
            assert (restored.left == matcher.left).all()
        matcher.reset()
        began = time.process_time()
        for name, moment in zip(names, moments, strict=True):
            matcher.offer(name, time=moment)
        timed = time.process_time() - began
        row(spec, *(f"{seconds / len(names) * 1e6:.2f}" for seconds in (deciding, timed)), share)


if __name__ == "__main__":
    main()
