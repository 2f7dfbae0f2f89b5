"""Policies in plain Python, which see one trial and one arrival at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.instance import Instance
from ..optimum.statistics import Statistics
from .guarantee import Guarantee


@dataclass(slots=True)
class Arrival:
    """One online vertex. Types and offline vertices are indices, in the scenario's order.

    The object and its lists are the policy's own. Later versions may add fields.
    """

    step: int
    """How many arrivals came before this one."""
    time: float
    """The elapsed share of the horizon: step / n, unless arrivals have real times."""
    vertex: int
    """Which online vertex it is. Under a random order, that is not its step."""
    type: int | None
    """None for the no-edge remainder."""
    neighbors: list[int]
    free: list[int]
    """The neighbors that are not full yet."""
    distribution: int
    """The block of `instance.arrivals` that the vertex belongs to."""


class TrialPolicy:
    """What the two kinds share. One object serves one trial."""

    instance: Instance
    statistics: Statistics
    guarantee: Guarantee | float | None = None
    _stream: int

    @cached_property
    def rng(self) -> np.random.Generator:
        """This trial's own generator. No other source of randomness is reproducible."""
        return np.random.default_rng(self._stream)

    def start(self) -> None:
        """Called before the first arrival."""

    def observe(self, arrival: Arrival) -> None:
        """Called on every arrival, before the decision, also if it has no neighbor."""


class Policy(TrialPolicy):
    """An integral policy. Its parameters are its typed constructor arguments."""

    def choose(self, arrival: Arrival) -> int | None:
        """One of `arrival.free`, or None. Called only if the arrival has a neighbor."""
        raise NotImplementedError(f"{type(self).__name__} must define choose()")


class FractionalPolicy(TrialPolicy):
    """A fractional policy. Its parameters are its typed constructor arguments."""

    def allocate(self, arrival: Arrival) -> Sequence[float]:
        """A fraction for each of `arrival.neighbors`, if there are any. They sum to at most 1."""
        raise NotImplementedError(f"{type(self).__name__} must define allocate()")
