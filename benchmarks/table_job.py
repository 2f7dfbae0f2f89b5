"""The table job and `regularized-greedy`, against SciPy and, through it, the C++ library."""

from functools import partial

from common import heading, options, row, scipy_optima, seconds

import simulator

JOB = ["ranking", "two-choice", "independent+swor", "poisson-ocs", "balance+ocs", "min-degree"]
# Reference timings of the C++ library over those of SciPy's optimum, each summed over the six
# graphs on one core of one machine. See docs/benchmarks.md.
LIBRARY_JOB = 180_214 / 6_107
LIBRARY_REGULARIZED = 2_908_748 / 6_107


def main() -> None:
    given = options(__doc__, 10_000)
    trials, part = given.trials, max(1, given.trials // 10)
    simulator.compare("erdos-renyi", [*JOB, "regularized-greedy"], trials=2, jobs=1)  # load kernels
    heading(
        "graph", "SciPy's optima, s", "job on one core, s", "on two, s", "`regularized-greedy`, s"
    )
    totals = [0.0] * 4
    for name, instance in given.graphs.items():
        run, yardstick = (
            partial(simulator.compare, instance, trials=trials),
            scipy_optima(instance, part),
        )
        scipy = seconds(yardstick)
        one = seconds(partial(run, JOB, jobs=1))
        scipy += seconds(yardstick)
        two = seconds(partial(run, JOB, jobs=2))
        regularized = run(["regularized-greedy"], trials=part, jobs=1).policies[0].seconds
        times = [scipy * trials / (2 * part), one, two, regularized * trials / part]
        totals = [total + time for total, time in zip(totals, times, strict=True)]
        row(name, *(f"{time:.1f}" for time in times))
    row("sum", *(f"{time:.1f}" for time in totals))
    scipy, one, two, regularized = totals
    heading("figure", "ratio")
    row("the job, over SciPy's optima", f"{one / scipy:.2f}")
    row("the library's job, over ours", f"{LIBRARY_JOB * scipy / one:.1f}")
    row("one core, over two", f"{one / two:.2f}")
    row(
        "the library's regularized greedy, over ours",
        round(LIBRARY_REGULARIZED * scipy / regularized),
    )


if __name__ == "__main__":
    main()
