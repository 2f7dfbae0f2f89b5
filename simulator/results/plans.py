"""What is to be run: the identity of one experiment, and a sweep's list of them."""

from msgspec import Struct

from .findings import FILE_DIGEST, Findings

FORMAT = 1


class Experiment(Struct):
    """What makes two runs the same experiment. `policies` are canonical specs."""

    instance: str
    policies: list[str]
    trials: int
    seed: int
    plugins: list[str]

    @classmethod
    def of(cls, results: Findings) -> "Experiment":
        return cls(
            results.scenario.digest,
            [policy.canonical for policy in results.policies],
            results.requested_trials,
            results.seed,
            sorted(v for v in results.versions.values() if v.startswith(FILE_DIGEST)),
        )

    def differences(self, other: "Experiment") -> list[str]:
        return [
            name for name in self.__struct_fields__ if getattr(self, name) != getattr(other, name)
        ]


class Point(Struct):
    values: dict[str, int | float | str]
    experiment: Experiment


class SweepPlan(Struct, kw_only=True):
    """The content of `sweep.json`. `policies` and `baseline` lack the parameters that vary."""

    format: int = FORMAT
    scenario: str
    policies: list[str]
    baseline: str | None = None
    points: list[Point]

    def differences(self, other: "SweepPlan") -> list[str]:
        """What keeps the two from being the same sweep."""
        if self._grid() != other._grid():
            return ["grid"]
        pairs = zip(self.points, other.points, strict=True)
        names = {name for a, b in pairs for name in a.experiment.differences(b.experiment)}
        if self._baseline_place() != other._baseline_place():
            names.add("baseline")
        return sorted(names)

    def _grid(self) -> list[list[tuple[str, int | float | str]]]:
        return [list(point.values.items()) for point in self.points]

    def _baseline_place(self) -> int | None:
        return None if self.baseline is None else self.policies.index(self.baseline)
