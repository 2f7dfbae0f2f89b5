"""One trial of one policy, inside someone else's simulation."""

import math
from collections.abc import Callable, Generator, Iterable
from datetime import datetime
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import simpy

from ..arguments import whole
from ..arrays import Array
from ..errors import InputError, unknown
from ..inputs.loading import ScenarioLike, load
from ..model.arrivals import sealed
from ..model.calendar import date_of
from ..model.instance import HEAVIEST
from ..model.returns import DESTINATION
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike, resolve
from .clock import Clock
from .journal import RETURN, SET_LEFT, WIDTH, Header, Journal, entry
from .ledger import IntegralLedger
from .loop import Loop
from .pipeline import Decision
from .setup import Setup

LONGEST = 10.0  # a day may run over, but so large a time is in hours or seconds, and is no share
STORED_NUMBERS = range(-(2**63), 2**64)  # the seeds that MessagePack holds


class Matcher:
    """Takes arrivals one at a time, and returns each decision after the engine's checks.

    An integral decision is an offline vertex's index, or None. A fractional one is a list, with a
    fraction for each of the type's neighbors. A policy at fault raises an exception, and
    bad input, or a policy that refuses the scenario, raises `InputError`.

    With `unknown="skip"`, a type that the graph lacks is an arrival with no edge. With the `state`
    of another matcher, this one goes on where that stood, with its seed and its trial. For a day
    from `next_day`, it draws the random numbers that a backtest of that day does. A matcher is not
    safe across threads.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        policy: PolicyLike,
        *,
        seed: int = 0,
        plugins: Iterable[str | PathLike[str]] = (),
        unknown: Literal["error", "skip"] = "error",
        state: bytes | None = None,
    ) -> None:
        if unknown not in ("error", "skip"):
            raise InputError(f"unknown must be 'error' or 'skip', not {unknown!r}")
        registry, self._skips = Registry(plugins), unknown == "skip"
        self.instance = instance = load(scenario, {}, registry).instance
        self._chain = resolve(policy, registry, instance)
        header, journal = (None, None) if state is None else Journal.decoded(state)
        if header and header.instance != self._digest:
            raise InputError(
                "the state belongs to another instance: its graph, budgets or forecast differ. "
                "Give next_day the same date= and files, and change a budget by set_left"
            )
        if header and header.canonical != self._chain.canonical and header.spec != self._chain.spec:
            raise InputError(
                f"the state is of the policy {header.spec!r}, not {self._chain.spec!r}"
            )
        self._setup = Setup(instance, header.seed if header else whole(seed, "seed"))
        self._types = {name: index for index, name in enumerate(instance.types)}
        self._offline = {name: index for index, name in enumerate(instance.offline)}
        law, self._is_integral = instance.arrivals, self._chain.integral
        self._needs_vertex = law.order == "random" and not law.is_iid
        self._model = self._setup.model
        self._has_jobs = bool(self._model.job_columns)
        self._setup.prepare(self._chain)
        day = instance.calendar.day if instance.replay is None else None
        first = 0 if day is None else date_of(day).toordinal()  # as a backtest numbers that day
        self.reset(header.trial if header else first)
        if header and journal:
            self._clock.start_at(header.origin)
            self._restore(journal)

    def reset(self, trial: int = 0) -> None:
        """Start the trial with this number. The statistics are kept."""
        if abs(trial := whole(trial, "trial")) >= 2**63 - 1:
            raise InputError(f"a trial's number has at most 63 bits, not {trial}")
        self._loop = Loop(self._setup, [self._chain], range(trial, trial + 1))
        self._node = self._loop.ends[self._chain.canonical]
        for node in self._loop.pipeline.nodes:
            node.clock = float  # nobody reads its time, and the clock is a tenth of an offer
        self._journal, self._clock, self._time = Journal(), Clock(self.instance), 0.0

    def offer(
        self,
        type_: str | int | None,
        *,
        time: float | datetime | None = None,
        vertex: int | None = None,
        value: float | None = None,
        duration: float | None = None,
        destination: str | int | None = None,
    ) -> Decision:
        """Decide on an arrival, given its type's name or index; None has no edge.

        An integer is always an index, so give a name that is a number as a string.
        `time` is the elapsed share of the horizon, or a `datetime` if the forecast was fitted to a
        log with times. It moves the forecast as a replay's time does (see `Arrivals.clock`), and
        Poisson arrivals need it. `vertex` says which online vertex it is, whatever the time. A
        random order of several distributions needs it.

        With returns, the arrival may have its own `value`, `duration` and `destination`. Otherwise
        it has those of its type. If the scenario is a table of trips, give the trip as the table
        would have it: the pickup and the drive onward are added, and it may end in any zone.
        """
        law, loop = self.instance.arrivals, self._loop
        index = self._types.get(type_) if isinstance(type_, str) else None
        if index is None:
            index = self._other_type(type_)
        if time is None:
            if law.is_poisson:
                raise InputError("Poisson arrivals need `time`, the elapsed share of the horizon")
        elif not (isinstance(time, float) and self._time <= time < LONGEST):
            time, due = self._share(time)
            vertex = due if vertex is None and not self._needs_vertex else vertex
        if vertex is None:
            if self._needs_vertex:
                raise InputError("a random order needs `vertex`: which online vertex arrived")
        elif not law.is_poisson and not _is_index(vertex, int(law.total)):
            raise InputError(f"vertex must be an index below {law.total:.0f}, not {vertex!r}")
        if self._has_jobs or not (value is duration is destination is None):
            if self._has_jobs and time is not None and time > 1:
                raise InputError("the time is past the horizon; reset() starts a new day")
            is_zone = (driving := self.instance.driving) and isinstance(destination, str)
            if driving and not is_zone and destination is not None and driving.are_numbers():
                raise InputError(
                    f"the zones are numbers, and {destination!r} would be taken as an index; give "
                    "the origin and the destination as text, such as '74'"
                )
            if self._has_jobs and destination is not None and not is_zone:
                destination = self._vertex(destination, "destination")
            job = self._model.job(self.instance, index, value, duration, destination)
            loop.feed.current.jobs[0] = job
        vertex, self._time = loop.feed.put(index, vertex, time)
        loop.reveal()
        loop.decide()
        return self._noted(index, vertex)

    def set_left(self, vertex: str | int, amount: float) -> None:
        """What an offline vertex, by name or index, has left from now on.

        That is money, capacity, or with returns its free units. Policies that plan take it into
        their next plan. Raises `InputError` if the policy cannot allow for it, and then changes
        nothing.
        """
        u, node, instance = self._vertex(vertex, "offline vertex"), self._node, self.instance
        has_money = instance.budgets is not None
        if not (
            isinstance(amount, Real) and 0 <= float(amount) <= (HEAVIEST if has_money else 1e9)
        ):
            raise InputError(f"the amount must be a number of 0 or more, not {amount!r}")
        if not has_money and amount % 1:
            raise InputError(f"a capacity is a whole number, not {amount!r}")
        components = [part for own in self._loop.pipeline.nodes for _, part, _ in own.parts]
        follows = has_money or self._model.renews_room or all(c.follows_room for c in components)
        if not follows or not isinstance(node.ledger, IntegralLedger):
            raise InputError(
                f"{self._chain.spec} cannot allow for a change in what is left, as greedy, "
                "ranking, pace and re-solve can"
            )
        node.ledger.set_left(u, amount if has_money else int(amount))
        self._journal.entries.extend((SET_LEFT, u, amount, 0))
        for _, component, batch in node.parts:
            component.room_changed(batch)

    def state(self) -> bytes:
        """Bytes from which `Matcher(..., state=...)` goes on with the same decisions."""
        chain, trial = self._chain, self._loop.feed.numbers.start
        if self._setup.seed not in STORED_NUMBERS:
            raise InputError(f"a state holds a seed of up to 64 bits, not {self._setup.seed}")
        which = (self._digest, chain.spec, chain.canonical, self._setup.seed, int(trial))
        return self._journal.encoded(Header(*which, self._clock.origin))

    @cached_property
    def _digest(self) -> str:
        """A replay is no part of what a matcher knows."""
        return sealed(self.instance, replay=None).digest()

    def _noted(self, type_: int, vertex: int) -> Decision:
        """The decision that was just made, which now goes in the journal."""
        made: Any
        journal, choice = self._journal, -1
        if self._is_integral:
            choice = self._node.decisions.item()
            made = None if choice < 0 else choice
        else:
            made = self._node.decision(0)
            journal.fractions.extend(made)
        journal.entries.frombytes(entry(type_, vertex, self._time, choice))
        if self._has_jobs:
            journal.jobs.extend(self._loop.feed.current.jobs[0])
        return made

    def _restore(self, journal: Journal) -> None:
        """Play the journal. The policy sees each arrival again, but the old decision counts."""
        loop, choice, at = self._loop, np.empty(1, np.int32), 0
        jobs, fractions = iter(np.reshape(journal.jobs, (-1, 3))), np.array(journal.fractions)
        entries, types = [iter(journal.entries)] * WIDTH, float(len(self._types))
        try:
            for type_, vertex, time, choice[0] in zip(*entries, strict=True):
                if not (-1.0 <= type_ < types and vertex >= 0.0 and self._time <= time):
                    self._repeat_change(type_, vertex, time)
                    continue
                if self._has_jobs:
                    loop.feed.current.jobs[0] = job = next(jobs)
                    if not -1 <= job[DESTINATION] < len(self._offline):
                        raise ValueError("a destination is out of range")
                _, self._time = loop.feed.put(int(type_), int(vertex), time)
                loop.reveal()
                if self._is_integral:
                    loop.decide(choice)
                else:
                    start, at = at, at + loop.feed.now.offsets.item(1)
                    loop.decide(fractions[start:at])
        except (ValueError, OverflowError, StopIteration) as error:
            raise InputError(f"the state is damaged: {error}") from None
        self._journal = journal

    def _repeat_change(self, kind: float, vertex: float, amount: float) -> None:
        """Play an entry of the journal that is no arrival."""
        if kind == SET_LEFT:
            self.set_left(int(vertex), amount)
        elif kind == RETURN:
            if not (due := self._node.ledger.next_return(math.inf)) or due[1] != vertex:
                raise ValueError("a unit comes back that is not due")
            self._node.ledger.take_back()
        else:
            raise ValueError("an entry is out of range")

    def _share(self, time: Any) -> tuple[float, int | None]:
        """The elapsed share of the horizon from either form of time, and any vertex that is due."""
        share, due = time, None
        if isinstance(time, datetime):
            if self._loop.feed.step < 0:  # a refused call settles nothing
                self._clock.start_at(None)
            share, due = self._clock.place(time, self._time)
        try:
            if self._time <= share and (share < LONGEST or isinstance(time, datetime)):
                # A narrow float may lie below, once it is widened.
                return max(float(share), self._time), due
            if share < self._time:
                before = self._time if share is time else "a later arrival"
                raise InputError(f"time must not fall: {time} follows {before}")
        except TypeError:
            pass
        raise InputError(
            f"time is a datetime or the elapsed share of the horizon, from 0 to 1, not {time!r}"
        )

    def _other_type(self, type_: Any) -> int:
        """The index of a type that is not given by a known name."""
        if _is_index(type_, len(self._types)):
            return int(type_)
        if isinstance(type_, str) and (even := normalize("NFC", type_).strip()) in self._types:
            return self._types[even]  # as the readers even out names
        if type_ is None or (self._skips and isinstance(type_, str)):
            return -1
        if isinstance(type_, str):
            raise InputError(f"{unknown('type', type_, self._types)} (unknown='skip' lets it pass)")
        raise InputError(f"a type is a name, or an index below {len(self._types)}: {type_!r}")

    def _vertex(self, given: Any, what: str) -> int:
        if _is_index(given, len(self._offline)):
            return int(given)
        if not isinstance(given, str) or given not in self._offline:
            raise InputError(unknown(what, given, self._offline))
        return self._offline[given]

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
        feed, vertices = self._loop.feed, list[int]()
        if feed.step >= 0:
            raise InputError("this trial has begun; call reset() before play()")

        def settled() -> None:
            type_, self._time = feed.now.types.item(), feed.now.times.item()
            made = self._noted(type_, vertices.pop())
            if on_decision:
                on_decision(type_ if type_ >= 0 else None, made)

        def returned(u: int) -> None:
            self._journal.entries.extend((RETURN, u, 0, 0))
            if on_return:
                on_return(u)

        numbers = feed.numbers  # the true vertices, since the feed shows those of the forecast
        vertices += self._setup.trials.whole(numbers, ordered=True).vertices[::-1].tolist()
        return self._loop.process(env, settled, horizon=horizon, on_return=returned)

    @property
    def load(self) -> Array:
        """A copy of what each offline vertex has received: arrivals, fractions or money.

        Writing to it changes nothing; see `set_left`.
        """
        return self._node.ledger.loads()[0].astype(float)

    @property
    def left(self) -> Array:
        """A copy of what each offline vertex has left. To change that, call `set_left`."""
        return self._node.ledger.left()[0]

    @property
    def value(self) -> float:
        """The matching's value so far."""
        return self._node.ledger.values().item()


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, int | np.integer) and 0 <= int(value) < count
