"""One trial of one policy, inside someone else's simulation."""

import math
from collections.abc import Callable, Generator, Iterable
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import simpy

from ..arguments import whole
from ..arrays import Array
from ..errors import InputError, unknown
from ..inputs.loading import ScenarioLike, load
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike, resolve
from .loop import Loop
from .pipeline import Decision
from .setup import Setup


class Matcher:
    """Takes arrivals one at a time, and returns each decision after the engine's checks.

    An integral decision is an offline vertex's index, or None. A fractional one is a list, with a
    fraction for each of the type's neighbors. A policy at fault raises an exception, and
    bad input, or a policy that refuses the scenario, raises `InputError`.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        policy: PolicyLike,
        *,
        seed: int = 0,
        plugins: Iterable[str | PathLike[str]] = (),
    ) -> None:
        registry = Registry(plugins)
        self.instance = instance = load(scenario, {}, registry).instance
        self._chain = resolve(policy, registry, instance)
        self._setup = Setup(instance, whole(seed, "seed"))
        self._types = {name: index for index, name in enumerate(instance.types)}
        self._offline = {name: index for index, name in enumerate(instance.offline)}
        self._setup.prepare(self._chain)
        self.reset()

    def reset(self, trial: int = 0) -> None:
        """Start the trial with this number. The statistics are kept."""
        self._loop = Loop(self._setup, [self._chain], range(trial, trial + 1))
        self._node = self._loop.ends[self._chain.canonical]

    def offer(
        self,
        type_: str | int | None,
        *,
        time: float | None = None,
        vertex: int | None = None,
        value: float | None = None,
        duration: float | None = None,
        destination: str | int | None = None,
    ) -> Decision:
        """Decide on an arrival, given its type's name or index; None has no edge.

        An integer is always an index, so give a name that is a number as a string.
        `time` is the elapsed share of the horizon. It moves the forecast as a replay's time does
        (see `Arrivals.clock`), and Poisson arrivals need it. `vertex` says which online vertex it
        is, whatever the time. A random order of several distributions needs it.

        With returns, the arrival may have its own `value`, `duration` and `destination`. Otherwise
        it has those of its type.
        """
        law, feed = self.instance.arrivals, self._loop.feed
        if isinstance(type_, str):
            if type_ not in self._types:
                raise InputError(unknown("type", type_, self._types))
            type_ = self._types[type_]
        elif type_ is not None and not _is_index(type_, len(self._types)):
            raise InputError(f"a type is a name, or an index below {len(self._types)}: {type_!r}")
        if time is None and law.is_poisson:
            raise InputError("Poisson arrivals need `time`, the elapsed share of the horizon")
        if time is not None and not feed.now.times[0] <= time < math.inf:
            raise InputError(f"time must not fall: {time} follows {feed.now.times[0]}")
        if vertex is None and law.order == "random" and not law.is_iid:
            raise InputError("a random order needs `vertex`: which online vertex arrived")
        if vertex is not None and not law.is_poisson and not _is_index(vertex, int(law.total)):
            raise InputError(f"vertex must be an index below {law.total:.0f}, not {vertex!r}")
        index = -1 if type_ is None else int(type_)
        if self.instance.returns:
            if time is not None and time > 1:
                raise InputError(f"the time {time} is past the horizon; reset() starts a new day")
            feed.current.jobs[0] = self._job(index, value, duration, destination)
        elif (value, duration, destination) != (None, None, None):
            raise InputError("value, duration and destination need an instance with returns")
        self._loop.offer(index, vertex, time)
        return self._node.decision(0)

    def _job(self, type_: int, value: Any, duration: Any, destination: Any) -> list[float]:
        returns, offline = self.instance.returns, self.instance.offline
        assert returns is not None
        for name, amount in (("value", value), ("duration", duration)):
            if amount is not None and not (isinstance(amount, Real) and float(amount) >= 0):
                raise InputError(f"the {name} must be a number of 0 or more, not {amount!r}")
        if type_ >= 0 and returns.past:
            if duration is None or (value is None and returns.past[0].values is not None):
                what = "duration" if duration is None else "value"
                raise InputError(f"each trip of the log had its own {what}, so give {what}=")
        elif type_ >= 0:
            duration = returns.after[type_] if duration is None else duration
        if destination is None:
            destination = returns.to[type_] if type_ >= 0 else -1
        elif not _is_index(destination, len(offline)):
            if destination not in self._offline:
                raise InputError(unknown("destination", destination, offline))
            destination = self._offline[destination]
        return [math.nan if value is None else value, duration or 0.0, destination]

    def play(
        self,
        env: simpy.Environment,
        on_decision: Callable[[int | None, Decision], object] | None = None,
        horizon: float = 1.0,
        on_return: Callable[[int], object] | None = None,
    ) -> Generator[simpy.Event, None, None]:
        """A SimPy process that offers this trial's own arrivals, spread over `horizon`.

        `on_decision` gets each one's type and decision. They are those of the same trial in
        `compare`. A unit that comes back does so at its true time, and `on_return` gets its vertex.
        """
        feed, node = self._loop.feed, self._node
        if feed.step >= 0:
            raise InputError("this trial has begun; call reset() before play()")

        def settled() -> None:
            if on_decision:
                type_ = feed.now.types.item()
                on_decision(type_ if type_ >= 0 else None, node.decision(0))

        if self.instance.returns:
            on_return = on_return or (lambda _: None)
        return self._loop.process(env, settled, horizon=horizon, on_return=on_return)

    @property
    def load(self) -> Array:
        """What each offline vertex has received so far: arrivals, fractions or money."""
        return self._node.ledger.loads()[0].astype(float)

    @property
    def left(self) -> Array:
        """What each offline vertex has left of its capacity or budget."""
        return self._node.ledger.left()[0]

    @property
    def value(self) -> float:
        """The matching's value so far."""
        return self._node.ledger.values().item()


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, int | np.integer) and 0 <= int(value) < count
