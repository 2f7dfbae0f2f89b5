"""Policies in plain Python, which see one trial and one arrival at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from ..model.instance import Instance
from ..statistics.queries import Statistics
from .guarantee import Guarantee


class Standing(Protocol):
    """How the matchings of a batch stand at one step."""

    def gain(self, row: int, u: int) -> float: ...

    def left(self, row: int, u: int) -> float: ...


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
    """The neighbors that can take this arrival: not full yet, and able to pay the bid."""
    distribution: int
    """The block of `instance.arrivals` that the vertex belongs to."""
    _standing: Standing = field(default=None, repr=False, compare=False)  # type: ignore[assignment]
    _row: int = field(default=0, repr=False, compare=False)
    duration: float = math.inf
    """With returns: how long it keeps its unit, in the unit of `instance.returns.horizon`."""
    destination: int | None = None
    """With returns: the offline vertex at which the unit ends, if not the one that served."""

    def gain(self, u: int) -> float:
        """What matching this arrival to u would earn now; 0 if u is not free for it.

        Like `left`, it raises `RuntimeError` once the next arrival has come.
        """
        return self._standing.gain(self._row, u)

    def left(self, u: int) -> float:
        """What the offline vertex u has left of its capacity or budget."""
        return self._standing.left(self._row, u)


class TrialPolicy:
    """What the two kinds share. One object serves one trial."""

    instance: Instance
    statistics: Statistics
    guarantee: Guarantee | float | None = None
    objectives: ClassVar[Sequence[str] | None] = None
    """Which of "weights", "values" and "budgets" it was written for. It is refused on the others.

    If it does not say, it runs on all three, with a remark that it may not look at values.
    """
    features: ClassVar[Sequence[str]] = ()
    """Which features of an instance it was written for.

    An integral policy also runs where there are others, with a remark, unless it asks for
    statistics, which no feature has.
    """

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
    """An integral policy. Its parameters are its typed constructor arguments.

        class Richest(Policy):
            objectives = ("weights", "values", "budgets")

            def choose(self, arrival):
                return max(arrival.free, key=arrival.gain, default=None)

    It may use `self.instance`, `self.statistics` and `self.rng`. If it raises, or makes a decision
    that is not feasible, it alone is stopped, and the results say why.
    """

    def choose(self, arrival: Arrival) -> int | None:
        """One of `arrival.free`, or None. Called only if the arrival has a neighbor."""
        raise NotImplementedError(f"{type(self).__name__} must define choose()")


class FractionalPolicy(TrialPolicy):
    """A fractional policy. Its parameters are its typed constructor arguments."""

    def allocate(self, arrival: Arrival) -> Sequence[float]:
        """A fraction for each of `arrival.neighbors`, if there are any. They sum to at most 1."""
        raise NotImplementedError(f"{type(self).__name__} must define allocate()")
