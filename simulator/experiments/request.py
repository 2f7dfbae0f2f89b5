"""What a user asks to compare. Arguments of the wrong kind are refused before any work."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import require_mapping, whole
from ..errors import InputError
from ..inputs.loading import ScenarioLike
from ..limits import check_limit
from ..plugins.objects import as_class
from ..plugins.registry import POLICY_CLASSES, Registry
from ..plugins.spec import PolicyLike, labelled, looked_up, spelled_out
from ..protocol.batch import Component
from ..protocol.policy import TrialPolicy


@dataclass
class Request:
    """The arguments of `compare` that decide its results. None leaves one to the defaults."""

    registry: Registry
    scenario: ScenarioLike
    settings: Mapping[str, Any]
    policies: Sequence[PolicyLike] | None = None
    trials: int | None = None
    seed: int = 0
    baseline: PolicyLike | None = None
    per_trial: bool = False

    def __post_init__(self) -> None:
        require_mapping(self.settings, "settings", '{"degree": 5}')
        listed = [] if self.policies is None else _listed(self.policies)
        classes = {id(own): own for own in (*listed, self.baseline) if isinstance(own, type)}
        if self.policies is not None:
            self.policies = [_as_class(policy, classes) for policy in listed]
        self.baseline = _as_class(self.baseline, classes)
        for policy in self.policies or ():
            spec_of(policy)  # refuses what is no policy
        if self.baseline is not None:
            spec_of(self.baseline)
        if self.trials is not None:
            self.trials = whole(self.trials, "trials", 1)
            check_limit("trials", self.trials)
        self.seed = whole(self.seed, "seed")
        if not isinstance(self.per_trial, bool | np.bool_):
            raise InputError(f"per_trial must be True or False, not {self.per_trial!r:.60}")

    def knows(self, specs: Iterable[str]) -> bool:
        """Whether every policy and stage in these specs is registered."""
        try:
            for spec in specs:
                looked_up(spec, self.registry)
        except InputError:
            return False
        return True

    def unnamed_plugins(self) -> list[str]:
        """For a run of the default policies: a note, if a plugin file brings a policy."""
        labels = {file.label for file in self.registry.files}
        own = [e.name for e in self.registry.entries["policy"].values() if e.origin in labels]
        return [f"A plugin's policy runs only if it is named, as by -p {own[0]}."] if own else []


def _listed(policies: Any) -> list[PolicyLike]:
    """One policy may stand alone, even as a class with the rest of its spec."""
    match policies:
        case str() | type() | TrialPolicy() | Component():
            return [policies]
        case tuple((type() | TrialPolicy() | Component(), str(rest))) if rest.startswith(
            (":", "+", " as ")
        ):
            return [policies]
        case Iterable():
            return list(policies)
    raise InputError(f"policies must be a list of specs or policy classes, not {policies!r:.60}")


def _as_class(policy: Any, classes: dict[int, type]) -> Any:
    """Each object gets one class, in `classes`. A second object of `Mine` is called `Mine-2`."""
    if isinstance(policy, tuple) and len(policy) == 2:
        return _as_class(policy[0], classes), policy[1]
    if not isinstance(policy, POLICY_CLASSES):
        return policy
    if id(policy) not in classes:
        count = 1 + sum(
            own.__name__.split("-")[0] == type(policy).__name__ for own in classes.values()
        )
        classes[id(policy)] = as_class(policy, type(policy).__name__ + f"-{count}" * (count > 1))
    return classes[id(policy)]


def spec_of(policy: PolicyLike) -> str:
    """The text that stands for a policy in results."""
    return spelled_out(policy)[0]


def respelled(policy: PolicyLike, spec: str) -> PolicyLike:
    """The same policy or class and its name, with the parameters and stages of `spec`."""
    typed, own = spelled_out(policy)
    spec += f" as {label}" if (label := labelled(typed)[1]) else ""
    return spec if own is None else (own.target, spec.removeprefix(own.name))
