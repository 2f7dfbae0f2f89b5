"""The one loop of a trial, which `compare`, `Matcher`, `hardest` and `explain` all drive.

Each arrival has four phases:

1. *Advance.* Time moves to the arrival, and each ledger takes back the room that is due by then.
2. *Reveal.* The feed shows the arrival, and where it stands in the forecast.
3. *Decide.* Each policy, and then each of its stages, decides.
4. *Settle.* The ledger checks the decision, records what it earns, and lists what it changed.
"""

from collections.abc import Callable, Generator, Iterable

import simpy

from ..model.returns import INSTANT
from ..model.trials import Trials
from ..plugins.spec import Chain
from .feed import Feed
from .pipeline import Pipeline, row_bytes
from .returning import ReturningLedger
from .setup import Setup

Hook = Callable[[], object]


def _nothing() -> None:
    pass


class Loop:
    """Some trials of some prepared chains, in lock step, with a row for each trial.

    `ends` has each chain's last node, by canonical spec. The arrivals are those of the setup's
    trials with these `numbers`, unless other `trials` are given.
    """

    def __init__(
        self, setup: Setup, chains: Iterable[Chain], numbers: range, trials: Trials | None = None
    ) -> None:
        self._trials = trials or setup.trials
        self.feed = Feed(setup.known, setup.instance.arrivals, numbers)
        self.pipeline = Pipeline(chains, setup, self.feed)
        self.ends = self.pipeline.ends

    def run(self, after: Hook = _nothing, before: Hook = _nothing) -> None:
        """Play the trials to their end, in a SimPy environment of their own."""
        env = simpy.Environment()
        env.process(self.process(env, after, before))
        env.run()

    def process(
        self,
        env: simpy.Environment,
        after: Hook,
        before: Hook = _nothing,
        horizon: float = 1.0,
        on_return: Callable[[int], object] | None = None,
    ) -> Generator[simpy.Event, None, None]:
        """The SimPy process, with an event for each step.

        A batch runs on a step clock, and a single trial at its true times. `before` is called when
        an arrival has been revealed, and `after` when it has been settled. With `on_return`, each
        unit that comes back in a single trial is an event too.
        """
        feed, elapsed = self.feed, 0.0
        next_arrivals = self._trials.stepper(feed.numbers, feed.current)

        def on_arrival(_: simpy.Event) -> None:
            self._step(before)
            after()

        def returns(until: float) -> Generator[simpy.Event, None, None]:
            nonlocal elapsed
            ledger = self.pipeline.nodes[-1].ledger
            while on_return and isinstance(ledger, ReturningLedger):
                time, u = ledger.next_return()
                if time > until + INSTANT:
                    return
                time = min(max(time, elapsed), until)
                delay, elapsed = (time - elapsed) * horizon, time
                yield env.timeout(delay)
                ledger.take_back()
                on_return(u)

        while next_arrivals(feed.step + 1):
            delay = 1.0
            if feed.size == 1:
                time = feed.current.times.item()
                if on_return:
                    yield from returns(time)
                delay, elapsed = (time - elapsed) * horizon, time
            arrival = env.timeout(delay)
            arrival.callbacks.append(on_arrival)
            yield arrival
        yield from returns(1.0)

    def offer(self, type_: int, vertex: int | None, time: float | None) -> None:
        """Play one arrival that comes from outside."""
        self.feed.put(type_, vertex, time)
        self._step(_nothing)

    def nbytes(self) -> int:
        """The memory that grows with the number of rows."""
        feed = self.feed
        order = 4 * feed.size * int(feed.truth.total) if feed.schedule.shuffled else 0
        whole_days = 100 * feed.size * int(feed.truth.total) if feed.instance.returns else 0
        return row_bytes(self.pipeline) + order + whole_days

    def _step(self, before: Hook) -> None:
        pipeline = self.pipeline
        for node in pipeline.nodes:
            node.ledger.advance(self.feed.current.times)
        for feed in pipeline.feeds:
            feed.reveal()
        before()
        for node in pipeline.nodes:  # a node decides on what the one before it has settled
            node.settle(node.decide())
