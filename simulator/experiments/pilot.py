"""Fitting the default run on a user's data to about half a minute, by timing its first trials.

The trials that are timed are the run's own, so none is wasted. The results' command names the
policies and the number of trials that were chosen, and gives the same numbers on any machine.
"""

from dataclasses import dataclass, field

from ..compiling.kernels import clock
from ..scheduling.run import Run
from . import defaults

SECONDS = 30.0
STEPS = (4, 10, 20, 50, 100, 200, 500, defaults.TRIALS)
ENOUGH_TRIALS = 50  # a slow policy is left out if it would hold the run below this


def is_needed(sizing: defaults.Sizing) -> bool:
    """False if the whole default run is surely quick. It then never depends on a clock."""
    visits = sum(map(sizing.cost, sizing.specs)) * defaults.TRIALS
    return visits / defaults.VISITS_A_SECOND > SECONDS


@dataclass
class Pilot:
    """What sizes a default run as it goes.

    `specs` are the policies that are still in the run, and `slow` those that were left out.
    """

    sizing: defaults.Sizing
    specs: list[str] = field(default_factory=list)
    slow: list[str] = field(default_factory=list)
    trials: int = 0

    def __post_init__(self) -> None:
        """Leave out at once what is too slow even to be timed."""
        for spec in self.sizing.specs:
            wanted = STEPS[0] if spec == self.sizing.leader else ENOUGH_TRIALS
            is_slow = self.sizing.is_too_slow(spec, SECONDS * defaults.VISITS_A_SECOND / wanted)
            (self.slow if is_slow else self.specs).append(spec)

    def fly(self, run: Run, began: float, baseline: str | None) -> None:
        """Advance the run in steps, as long as the next one promises to end in time."""
        names = {chain.spec: chain.canonical for chain in run.chains}
        needed = (self.sizing.leader, "greedy", baseline)
        # However long the set-up took, the trials get half the time.
        wanted, end = STEPS[0], max(began + SECONDS, clock() + SECONDS / 2)
        while wanted > self.trials and not run.control.stopped():
            start, before = clock(), _seconds(run, names)
            run.advance(wanted, [name for spec, name in names.items() if spec not in self.slow])
            spent = {spec: s - before[spec] for spec, s in _seconds(run, names).items()}
            each, self.trials = (clock() - start) / (wanted - self.trials), wanted
            left = end - clock()
            while each * (ENOUGH_TRIALS - self.trials) > max(left, 0):
                slowest = max(
                    (s for s in spent if s not in needed), key=spent.__getitem__, default=None
                )
                if slowest is None or spent[slowest] <= sum(spent.values()) / 3:
                    break
                each *= 1 - spent[slowest] / sum(spent.values())
                del spent[slowest]
                self.slow.append(slowest)
            reach = min(self.trials + left / each, 12.5 * self.trials)
            wanted = max(step for step in STEPS if step <= max(reach, STEPS[0]))
        self.trials = max(self.trials, wanted)

    def notes(self) -> list[str]:
        notes = [defaults.left_out(self.slow)] if self.slow else []
        if self.trials < defaults.TRIALS:
            notes.append(
                f"To end in about {SECONDS:.0f} s, the run got {self.trials} trials; "
                "--trials changes that."
            )
        return notes


def _seconds(run: Run, names: dict[str, str]) -> dict[str, float]:
    sums = {spec: run.series[name].sums for spec, name in names.items()}
    return {spec: own.seconds if own else 0.0 for spec, own in sums.items()}
