"""Playing a stretch of one trial's arrivals in a single compiled call, for a rule policy.

The call runs the very kernels that the loop of a trial calls from Python, in the same order. So
its results are the same to the last digit, and it saves the microseconds between those calls.
"""

from collections.abc import Callable, Generator
from functools import cache
from typing import Any

import numpy as np
import simpy

from ..arrays import Array
from ..compiling.closures import around
from ..compiling.kernels import leaf, prebound
from ..compiling.prefetching import prefetch
from ..model.objective import Graph
from ..model.trials import Sequences, Trials
from ..protocol.rule import RulePolicy
from ..protocol.turns import FRESH
from .feed import place_in_forecast
from .ledger import IntegralLedger
from .pipeline import Node

FIRST, LONGEST = 64, 4096  # arrivals in a stretch; few enough for a rule that suddenly turns slow
SECONDS = 0.05  # that a stretch should take at most, so that a run soon answers to Ctrl-C
AHEAD = 4  # arrivals; no policy is shown them
DONE, OVER, PAUSED, REFUSED = range(4)  # how a stretch ended


def can_stretch(component: Any, ledger: type[IntegralLedger]) -> bool:
    """Whether a policy is a rule, and neither it nor the ledger has a step of its own in Python."""
    is_rule = isinstance(component, RulePolicy) and type(component).choose is RulePolicy.choose
    return is_rule and ledger.enter is IntegralLedger.enter


def stretches(
    env: simpy.Environment, node: Node, trials: Trials, after: Callable[[], object]
) -> Generator[simpy.Event, None, None]:
    """The SimPy process of a node with one rule and one trial. `after` follows each event."""
    ((link, rule, batch),), feed, ledger = node.parts, node.feed, node.ledger
    assert isinstance(ledger, IntegralLedger)
    (read, source), (advance, moving) = trials.reading(feed.numbers), ledger.advancing()
    (enter, books), at = ledger.entering(), np.zeros(1, np.int64)
    fixed = ((*source, feed.current), moving, feed.placing(), rule._arguments, books, ledger.last)
    ahead = source[0].types if isinstance(source[0], Sequences) else np.empty(0, np.int32)
    with node.blaming(link), rule._compiling():
        play = prebound(_play_by(read, advance, rule._turns, enter), *fixed, ahead, at, like=(0, 0))
    length, ended = FIRST, DONE
    while ended != OVER:
        yield env.timeout(length)
        began = node.clock()
        with node.blaming(link):
            try:
                ended = play(at.item() + length, 0 if ended == PAUSED else FRESH)
            finally:
                feed.step = batch.step = at.item()  # the one that paused or failed, if any did
            if ended == PAUSED:
                rule.pause(batch, 0)
            elif ended == REFUSED:
                ledger.enter(rule._choices, final=False)  # which raises, and says why
        node.own_seconds += (seconds := node.clock() - began)
        length = min(max(int(length * SECONDS / max(seconds, SECONDS / 2)), 1), LONGEST)
        after()


@leaf
def _fetch_edges(graph: Graph, type_: int) -> None:
    """Start to load a later arrival's edges. That saves a tenth where they outgrow the cache."""
    edge = graph.indptr[max(type_, 0)]
    prefetch(graph.indices, edge)
    prefetch(graph.values, edge)
    prefetch(graph.values, edge + 7)


@cache
def _play_by(read: Any, advance: Any, take_turns: Any, enter: Any) -> Callable[..., int]:
    """The kernel of a stretch, around those of the trials, the ledger and the rule."""
    advances = advance is not None

    def play(
        source: Any,
        moving: Any,
        placing: Any,
        rule: Any,
        books: Any,
        last: Array,
        ahead: Array,
        at: Array,
        stop: int,
        paused: int,
    ) -> int:
        """Play the steps from `at[0]` up to `stop`. A `paused` one goes on with its decision."""
        rows = (len(source[-1].types), len(placing[0].types), len(rule[-1]), len(last))
        if rows != (1, 1, 1, 1):  # never; but knowing it, the compiler drops all loops over rows
            return REFUSED
        for step in range(at[0], stop):
            if step + AHEAD < len(ahead):
                _fetch_edges(rule[0].graph, ahead[step + AHEAD])
            if paused == FRESH:
                if not read(*source, step):
                    return OVER
                if advances:
                    advance(*moving)
                place_in_forecast(*placing)
            if take_turns(*rule, step, paused) != FRESH:
                return PAUSED
            last[0] = rule[-1][0]
            if enter(*books, last, True) >= 0:
                return REFUSED
            at[0], paused = step + 1, FRESH
        return DONE

    return around(play)
