"""What the engine costs a Python policy, and the example's Numba policy against its built-in."""

import sys
from functools import partial
from pathlib import Path

from common import heading, options, row, side_by_side

import simulator

sys.path.append(str(Path(__file__).parents[1] / "examples/matchsim-example/src"))
from matchsim_example import FastHeaviest


class FirstFree(simulator.Policy):
    """Next to no code of its own, so all its time is counted as the engine's."""

    def choose(self, arrival: simulator.Arrival) -> int | None:
        return arrival.free[0] if arrival.free else None


def main() -> None:
    given = options(__doc__, 300)
    heading("scenario", "Python policy, µs a decision", "`fast-heaviest` over `greedy`")
    for name, instance in {
        "display-ads": simulator.load_scenario("display-ads"),
        **given.graphs,
    }.items():
        trials = round(given.trials * 700 / instance.arrivals.total)
        run = partial(simulator.compare, instance, jobs=1)
        (python,) = side_by_side(partial(run, [FirstFree], trials=trials), rounds=3)
        times = [run([FastHeaviest, "greedy"], trials=5 * trials).rows() for _ in range(5)]
        ratio = sorted(theirs["seconds"] / ours["seconds"] for theirs, ours in times)[2]
        row(name, f"{python / trials / instance.arrivals.total * 1e6:.1f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
