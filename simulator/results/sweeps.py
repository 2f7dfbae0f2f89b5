"""A sweep as stored: `sweep.json` says what is to be run, and `points/` holds the results."""

from pathlib import Path
from typing import Any

from msgspec import Struct

from .files import read_json
from .records import FILE_DIGEST, Results

FORMAT = 1
PLAN = "sweep.json"


class Experiment(Struct):
    """What makes two runs the same experiment."""

    instance: str
    policies: list[str]
    trials: int
    seed: int
    plugins: list[str]

    @classmethod
    def of(cls, results: Results) -> "Experiment":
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


class Plan(Struct, kw_only=True):
    """`policies` are as typed, without the parameters that vary."""

    format: int = FORMAT
    scenario: str
    policies: list[str]
    points: list[Point]

    @classmethod
    def read(cls, folder: Path) -> "Plan":
        return read_json(folder / PLAN, cls, FORMAT)

    def rows(self, folder: Path) -> list[dict[str, Any]]:
        """One for each policy of each point that has results."""
        rows = []
        for index, point in enumerate(self.points):
            if (file := point_file(folder, index)).exists():
                for label, row in zip(self.policies, Results.load(file).rows(), strict=True):
                    values = {column(key, row): value for key, value in point.values.items()}
                    rows.append(values | row | {"policy": label})
        return rows

    def keys(self, row: dict[str, Any]) -> list[str]:
        """The columns of the varied keys, which lead each row."""
        return list(row)[: len(self.points[0].values)]


def column(key: str, taken: dict[str, Any]) -> str:
    return f"vary_{key}" if key in taken else key


def point_file(folder: Path, index: int) -> Path:
    return folder / "points" / f"{index:05}.json"
