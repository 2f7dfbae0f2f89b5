"""A sweep's grid: the values of each key, and what a key is a parameter of."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..arguments import require_mapping
from ..errors import InputError
from ..plugins.parameters import assignments, literal, signature, spelled
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike, looked_up, spelled_out, written
from ..results.files import storable
from .request import respelled

MOST_POINTS = 100_000
Values = dict[str, str]  # one point: each key's value, as it would be typed


class Grid:
    """Every combination of the keys' values. `place` names the argument in error messages."""

    def __init__(self, vary: Mapping[str, Iterable[Any]], place: str = "vary") -> None:
        require_mapping(vary, place, '{"degree": [2, 3, 5]}')
        if not vary:
            raise InputError(f"{place}: there is no key to vary")
        self._values = {key: _checked(values, f"{place} {key}") for key, values in vary.items()}
        self.size = math.prod(map(len, self._values.values()))
        if self.size > MOST_POINTS:
            raise InputError(f"{place}: the grid is past the limit of {MOST_POINTS:,} points")

    def __iter__(self) -> Iterator[Values]:
        for values in itertools.product(*self._values.values()):
            yield dict(zip(self._values, values, strict=True))


def parsed(varied: Sequence[str]) -> dict[str, list[str]]:
    """The keys and the values of each `--vary KEY=V1,V2,...`."""
    return {key: text.split(",") for key, text in assignments(varied, "--vary").items()}


def _checked(values: Any, place: str) -> list[str]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{place}: expected a list of values, not {values!r:.60}")
    texts = [spelled(value).strip() for value in itertools.islice(values, MOST_POINTS + 1)]
    if not texts:
        raise InputError(f"{place}: there is no value")
    if "" in texts:
        raise InputError(f"{place}: a value is empty")
    if len(set(map(shown, texts))) < len(texts):
        raise InputError(f"{place}: a value is given twice")
    return texts


def shown(text: str) -> int | float | str:
    """A value as the tables hold it: a number if it is one."""
    numbers = [value for value in literal(text) if type(value) in (int, float)]
    return numbers[0] if numbers and math.isfinite(numbers[0]) else storable(text)


def divided(
    values: Values, policies: Sequence[PolicyLike], registry: Registry
) -> tuple[list[PolicyLike], Values]:
    """The policies with those of the values that are their parameters, and the scenario's values.

    A key is a parameter of every policy and stage that has it, or else of the scenario. `NAME.key`
    picks one policy or stage, and `scenario.key` the scenario. `seed` is always the scenario's,
    and `scenario` names one of several.
    """
    claimed: set[str] = set()
    varied: list[PolicyLike] = []
    for policy in policies:
        spec, own = spelled_out(policy)
        parts, keys = looked_up(spec, registry, own), set()
        for (entry, given), (key, value) in itertools.product(parts, values.items()):
            parameter = key.removeprefix(f"{entry.name}.")
            if parameter in signature(entry.target) and key not in ("seed", "scenario"):
                if parameter in given:
                    raise InputError(f"policy {spec!r}: {parameter} is both set and varied")
                given[parameter] = value
                keys.add(key)
        spec = "+".join(written(entry.name, given) for entry, given in parts)
        varied.append(respelled(policy, spec) if keys else policy)
        claimed |= keys
    settings = {k.removeprefix("scenario."): v for k, v in values.items() if k not in claimed}
    if len(settings) + len(claimed) < len(values):
        raise InputError("a varied parameter is given both with and without `scenario.`")
    return varied, settings
