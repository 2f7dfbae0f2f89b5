"""The one loop of a trial, which `compare`, `Matcher`, `explain` and all the others drive.

Each arrival has four phases:

1. *Advance.* Time moves to the arrival, and each ledger takes back the room that is due by then.
2. *Reveal.* The feed shows the arrival, and where it stands in the forecast.
3. *Decide.* Each policy, and then each of its stages, decides.
4. *Settle.* The ledger checks the decision, records what it earns, and lists what it changed.
"""

from collections.abc import Callable, Generator, Iterable

import simpy

from ..arrays import Array
from ..model.trials import Trials
from ..plugins.spec import Chain
from .feed import Feed
from .pipeline import Pipeline, row_bytes
from .setup import Setup
from .stretches import stretches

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
        self.trials = trials or setup.trials
        self.feed = Feed(setup.known, setup.instance.arrivals, numbers)
        self.pipeline = Pipeline(chains, setup, self.feed)
        self.ends = self.pipeline.ends
        self._moving = [node.ledger for node in self.pipeline.nodes if setup.model.renews_room]

    def run(self, after: Hook = _nothing, before: Hook = _nothing) -> None:
        """Play the trials to their end, in a SimPy environment of their own."""
        env = simpy.Environment()
        env.process(self.process(env, after, before))
        env.run()

    def run_in_stretches(self, after: Hook = _nothing) -> None:
        """Play a single trial of a single rule policy, with many arrivals in each SimPy event."""
        env, (node,) = simpy.Environment(), self.pipeline.nodes
        env.process(stretches(env, node, self.trials, after))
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
        next_arrivals = self.trials.stepper(feed.numbers, feed.current)

        def on_arrival(_: simpy.Event) -> None:
            self.reveal()
            before()
            self.decide()
            after()

        def returns(until: float) -> Generator[simpy.Event, None, None]:
            nonlocal elapsed
            ledger = self.pipeline.nodes[-1].ledger
            while on_return and (due := ledger.next_return(until)):
                time, u = due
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

    def nbytes(self) -> int:
        """The memory that grows with the number of rows."""
        feed = self.feed
        order = 4 * feed.size * int(feed.truth.total) if feed.schedule.shuffled else 0
        whole_days = 100 * feed.size * int(feed.truth.total) if feed.current.jobs.size else 0
        return row_bytes(self.pipeline) + order + whole_days

    def reveal(self) -> None:
        """Advance to the arrival in `feed.current`, and reveal it."""
        for ledger in self._moving:
            ledger.advance(self.feed.current.times)
        for feed in self.pipeline.feeds:
            feed.reveal()

    def decide(self, instead: Array | None = None) -> None:
        """Decide and settle. The last node's decisions may be replaced by others."""
        for node in self.pipeline.nodes:  # a node decides on what the one before it has settled
            made = node.decide()
            node.settle(made if instead is None or node is not self.pipeline.nodes[-1] else instead)
