"""Rule policies: the author says what happens at one arrival, and the engine writes the loop."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array
from ..compiling.closures import complaint, inner
from ..compiling.kernels import prebound
from .batch import Batch, BatchPolicy
from .turns import FRESH, Scene, turns_of

PARTS = ("score", "decide", "arrived", "changed")
HINTS = {  # for what Numba refuses in our loop, and not at a line of the rule
    "function rshift": "decide() must return a whole number: a vertex, or -1 for no match",
    "NRT required": "state() may hold only numbers, arrays and tuples",
}


class RuleError(Exception):
    """A rule cannot be compiled. The message says why, and names the line."""


class RulePolicy(BatchPolicy):
    """A fast integral policy, written as what happens at one arrival of one trial.

        class Thrifty(RulePolicy):
            objectives = ("weights", "values", "budgets")

            @staticmethod
            def score(offer, state):
                return offer.gain * math.sqrt(offer.left / offer.size)

    The engine compiles these static methods with Numba. Define `score` or `decide`:

    - `score(offer, state)` is asked about each free neighbor, as a `kit.Offer`. The highest score
      above `floor` wins, and a tie goes to the lowest index.
    - `decide(turn, state)` makes the whole decision for a `kit.Turn`, also if that has no edge. It
      returns a free neighbor, or -1.
    - `arrived(turn, state)`, if defined, is called before each decision. If it returns True, the
      trial pauses for `pause`, which is plain Python.
    - `changed(change, state)`, if defined, is told each `kit.Change` of room before the next turn.

    Each gets what the method `state` returned. `prepare` works as for any `BatchPolicy`. If a rule
    raises, or makes a choice that is not feasible, it alone is stopped, and the results say why.
    """

    score: Any = None
    decide: Any = None
    arrived: Any = None
    changed: Any = None
    floor = 0.0
    """The score that a match must beat. With minus infinity, a free neighbor is always taken."""
    tie = 0.0
    """The share by which a score must beat the best so far, so that rounding breaks no tie."""
    features: ClassVar[Any] = None
    """Which features it was written for. If it does not say, it runs on all, with a remark."""

    @property
    def follows_room(self) -> bool:  # type: ignore[override]
        """Whether it allows for `Matcher.set_left`. By default it does if it has no state."""
        return type(self).state is RulePolicy.state

    def state(self, batch: Batch) -> Any:
        """What the rule's functions are handed for this batch: numbers and arrays, or their tuple.

        Whatever a trial changes needs a row for each of the `batch.size` trials. The batch's own
        arrays, such as `batch.rng` and `batch.remaining`, may be part of it.
        """
        return None

    def pause(self, batch: Batch, row: int) -> None:
        """Do what compiled code cannot, such as solving an LP, before this row's decision.

        The rule sees only the arrays that `state` returned, so write into those: `prices[row] = x`.
        """
        raise NotImplementedError(f"{type(self).__name__}.arrived() asks for pause(); define it")

    def start(self, batch: Batch) -> None:
        """Make a new batch's state. A subclass that has its own `start` must call this one."""
        self._state, self._choices = self.state(batch), np.full(batch.size, -1, np.int32)
        self._parts = [self._checked(name) for name in PARTS]
        if (self.score is None) == (self.decide is None):
            raise RuleError(f"{type(self).__name__} must define score() or decide(), and not both")
        arrays: Any = (getattr(batch, name, np.empty(0)) for name in Scene._fields)
        amounts = (float(self.floor), float(self.tie))
        self._turns = turns_of(*map(inner, self._parts))
        self._arguments = (Scene(*arrays), self._state, *amounts, self._choices)
        vars(self).pop("_take_turns", None)

    def choose(self, batch: Batch) -> Array:
        """Each row's decision by the rule. It is the engine's to call."""
        row = self._take_turns(batch.step, FRESH)
        while row != FRESH:
            self.pause(batch, row)
            row = self._take_turns(batch.step, row)
        return self._choices

    @cached_property
    def _take_turns(self) -> Callable[[int, int], int]:
        with self._compiling():
            return prebound(self._turns, *self._arguments, like=(0, 0))

    def _checked(self, name: str) -> Any:
        part = getattr(self, name)
        function = getattr(part, "py_func", part)
        if part is not None and not (inspect.isfunction(function) and _takes_two(function)):
            raise RuleError(f"{name} must be a @staticmethod with two arguments, and no `self`")
        return part

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        """Turn Numba's long refusal of the rule into a short one, which names the rule's line."""
        try:
            yield
        except Exception as error:
            if hint := next((HINTS[sign] for sign in HINTS if sign in str(error)), None):
                raise RuleError(hint) from None
            if problem := complaint(error, self._parts):
                raise RuleError(f"the rule does not compile: {problem}") from None
            raise RuleError(f"state() may hold only numbers, arrays and tuples: {error}") from None


def _takes_two(function: Any) -> bool:
    return function.__code__.co_argcount == 2
