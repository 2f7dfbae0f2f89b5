"""The fault of a policy or a stage, and where it happened."""

import traceback

from ..plugins.spec import Link


class PolicyFault(Exception):
    """A policy or stage broke the rules, or raised an exception."""

    def __init__(self, link: Link, problem: str, trials: range, step: int | None) -> None:
        super().__init__(link, problem, trials, step)
        self.link, self.problem, self.trials, self.step = link, problem, trials, step

    @property
    def origin(self) -> tuple[object, ...]:
        """Equal for faults of one kind: the link, and the line at which the cause was raised."""
        frames = traceback.extract_tb(getattr(self.__cause__, "__traceback__", None))
        return self.link.entry.name, *((frame.filename, frame.lineno) for frame in frames[-1:])

    def __str__(self) -> str:
        return self.described()

    def described(self, day: str = "") -> str:
        """The message. A `day`, such as "on 2026-03-16", stands in for the trial's number."""
        trials, entry = self.trials, self.link.entry
        where = day or "before the first trial"
        if trials:
            where = day or (
                f"in trial {trials[0]}"
                if len(trials) == 1
                else f"in trials {trials[0]}-{trials[-1]}"
            )
            where += (
                ", before step 0" if self.step is None or self.step < 0 else f", step {self.step}"
            )
        return f"{entry.name} (plugin {entry.origin}) failed {where}: {self.problem}"
