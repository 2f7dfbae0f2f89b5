"""Several scenarios as one axis of a sweep: their names, and which settings each takes."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import PurePath
from typing import Any

from ..errors import InputError
from ..inputs.loading import ScenarioLike, settings_of
from ..model.instance import Instance
from ..plugins.registry import Registry


class Scenarios:
    """The scenarios of one sweep. `named` has each by the shortest name that tells it apart."""

    def __init__(self, given: Sequence[ScenarioLike], registry: Registry) -> None:
        if not given:
            raise InputError("there is no scenario")
        forms = [_forms(scenario) for scenario in given]
        self.named: dict[str, ScenarioLike] = {}
        for scenario, own in zip(given, forms, strict=True):
            others = {name for other in forms if other is not own for name in other}
            name = next((name for name in own if name not in others), own[-1])
            if name in self.named and not isinstance(scenario, Instance):
                raise InputError(f"the scenario {scenario} is given twice")
            numbered = (f"{name} ({k})" if k > 1 else name for k in count(1))
            self.named[next(name for name in numbered if name not in self.named)] = scenario
        self._takes = {name: settings_of(own, registry) for name, own in self.named.items()}

    def at(self, name: str, settings: Mapping[str, Any]) -> tuple[ScenarioLike, dict[str, Any]]:
        """The scenario with this name, and those of the settings that it takes."""
        for key in settings:
            if not any(key in takes for takes in self._takes.values()):
                raise InputError(f"none of the scenarios has the parameter {key}")
        return self.named[name], {k: v for k, v in settings.items() if k in self._takes[name]}


def are_several(scenario: object) -> bool:
    return isinstance(scenario, Iterable) and not isinstance(scenario, str | bytes | Mapping)


def _forms(scenario: ScenarioLike) -> list[str]:
    """The names that a scenario could go by, from the shortest to its whole path."""
    if isinstance(scenario, Instance):
        return [scenario.name]
    path = PurePath(str(scenario))
    tails = ["/".join(path.parts[-k:]) for k in range(1, len(path.parts) + 1)]
    return [PurePath(path.name.removesuffix(".gz")).stem, *tails]
