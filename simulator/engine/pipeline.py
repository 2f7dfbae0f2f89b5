"""The policies and stages that consume one feed. Chains that start alike share that part."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Array, read_only
from ..compiling.kernels import clock
from ..model.streams import streams
from ..plugins.blame import describe
from ..plugins.spec import Chain, Link
from ..protocol.adapter import BadDecision
from ..protocol.batch import Batch
from ..protocol.rule import RulePolicy
from .faults import PolicyFault
from .feed import Echo, Feed
from .ledger import FractionalLedger, IntegralLedger, Ledger
from .setup import Setup

Links = tuple[Link, ...]
Decision = int | list[float] | None


def _head(links: Links) -> int:
    """Where the last node starts: stages from integral to integral join what precedes them."""
    head = len(links) - 1
    while head and links[head].yields == links[head - 1].yields == "integral":
        head -= 1
    return head


def lane_key(links: Links) -> str:
    """Chains share work just if this is equal."""
    head = _head(links)
    return lane_key(links[:head]) if head and not links[head].repeats else links[-1].canonical


class Node:
    """Links that keep one matching: a policy or a stage, and the integral stages after it."""

    def __init__(self, links: Links, feed: Feed, before: "Node | None", setup: Setup) -> None:
        self.feed, self.before, self.own_seconds = feed, before, 0.0
        kind = setup.model.ledger if links[0].yields == "integral" else FractionalLedger
        self.ledger: Ledger = kind(feed, setup.rules)
        self.decisions: Array = np.empty(0)
        self.clock: Callable[[], float] = clock
        self._last_link = links[-1]
        self.parts: list[tuple[Link, Any, Batch]] = []
        self._first_streams: list[Array] = []
        for link in links:
            batch, began = self._batch(link, setup), clock()
            self._first_streams.append(batch.rng.copy())
            with self.blaming(link):
                component = copy.copy(setup.components[link.canonical])
                component.start(batch)
            self.own_seconds += clock() - began
            self.parts.append((link, component, batch))

    def _batch(self, link: Link, setup: Setup) -> Batch:
        """What one link is handed: read-only views of the feed and of the ledger."""
        feed, now, batch = self.feed, self.feed.now, Batch()
        batch.instance, batch.graph = setup.known, setup.rules.graph
        batch.statistics = setup.statistics(link)
        batch.size, batch.step = feed.size, 0
        batch.rng = streams(setup.seed, f"policy/{link.canonical}", feed.numbers, feed.runs)
        vars(batch).update(zip(now._fields, map(read_only, now), strict=True))
        fractional: Ledger | None = self.ledger
        if isinstance(self.ledger, IntegralLedger):
            self.ledger.show(batch)
            fractional = self.before.ledger if self.before else None
        if fractional and setup.components[link.canonical].reads_load:
            batch.load = fractional.kept_load()
        return batch

    @property
    def seconds(self) -> float:
        """The time of this node and of all that it depends on."""
        return self.own_seconds + (self.before.seconds if self.before else 0.0)

    def lineage(self) -> list["Node"]:
        """This node, after all those whose decisions it rests on."""
        return [*(self.before.lineage() if self.before else ()), self]

    def has_drawn(self) -> bool:
        """Whether any of this node's links drew at random, or its copies ended differently."""
        room, runs = getattr(self.ledger, "room", np.empty(0)), self.feed.runs
        return (runs > 1 and not np.array_equal(room[::runs], room[1::runs])) or any(
            getattr(part, "has_drawn", False) or not np.array_equal(batch.rng, first)
            for (_, part, batch), first in zip(self.parts, self._first_streams, strict=True)
        )

    def decide(self) -> Any:
        """What the last link makes of the current arrivals. Those before it are only checked."""
        self._began = self.clock()
        made = self.before.decisions if self.before else None
        for link, component, batch in self.parts:
            batch.step = self.feed.step
            try:
                if made is not None:
                    made = component.apply(batch, made)
                elif component.yields == "integral":
                    made = component.choose(batch)
                else:
                    made = component.allocate(batch)
                if link is not self._last_link:
                    made = self.ledger.enter(made, final=False)
            except (Exception, SystemExit) as error:
                raise self._fault(link, error) from error
        return made

    def settle(self, made: Any) -> None:
        """Have the ledger check the last link's decisions, and put them into effect."""
        try:
            self.decisions = self.ledger.enter(made, final=True)
        except Exception as error:
            raise self._fault(self._last_link, error) from error
        self.own_seconds += self.clock() - self._began

    def decision(self, row: int) -> Decision:
        """A row's decision, as a plain Python policy would have returned it."""
        if self.decisions.dtype.kind == "f":
            return self.decisions[slice(*self.feed.now.offsets[row : row + 2])].tolist()
        return None if (u := self.decisions.item(row)) < 0 else u

    def shares(self, row: int) -> dict[int, float]:
        """How much of a row's arrival went to each vertex that got any."""
        if not isinstance(made := self.decision(row), list):
            return {} if made is None else {made: 1.0}
        neighbors = self.feed.instance.neighbors(self.feed.now.types[row]).tolist() if made else []
        return {u: x for u, x in zip(neighbors, made, strict=True) if x}

    @contextmanager
    def blaming(self, link: Link) -> Iterator[None]:
        """Make any exception within it the fault of this link, at the current step."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._fault(link, error) from error

    def _fault(self, link: Link, error: BaseException) -> PolicyFault:
        trials = self.feed.numbers
        if not isinstance(error, BadDecision):
            return PolicyFault(link, describe(error), trials, self.feed.step)
        problem, row = error.args
        if row is not None:
            trials = trials[row // self.feed.runs :][:1]
        return PolicyFault(link, problem + _defined_at(link), trials, self.feed.step)


def _defined_at(link: Link) -> str:
    is_rule = issubclass(link.entry.target, RulePolicy)
    for method in ("decide", "score", "apply", "choose", "allocate")[2 * (not is_rule) :]:
        if code := getattr(getattr(link.entry.target, method, None), "__code__", None):
            return f"\n  in {method}() at {code.co_filename}, line {code.co_firstlineno}"
    return ""


def _arrays(values: Iterable[Any]) -> Iterator[Array]:
    """The arrays among these values, and in the tuples among them, however deep."""
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)


def _held(holders: Iterable[Any]) -> Iterator[Array]:
    """The arrays that these objects hold, but for read-only views of the engine's."""
    values = (value for holder in holders for value in vars(holder).values())
    return (array for array in _arrays(values) if array.flags.writeable)


class Pipeline:
    """The state of some chains through one batch.

    `feeds` and `nodes` each come after those that they need. `ends` has each chain's last node.
    """

    def __init__(self, chains: Iterable[Chain], setup: Setup, feed: Feed) -> None:
        self.setup, self.feeds, self.nodes = setup, [feed], list[Node]()
        shared: dict[str, Node] = {}
        self.ends = {chain.canonical: self._node(chain.links, feed, shared) for chain in chains}
        for node in self.ends.values():
            node.ledger.keep_score()

    def _node(self, links: Links, feed: Feed, shared: dict[str, Node]) -> Node:
        if links[-1].canonical not in shared:
            head, before = _head(links), None
            if head and links[head].repeats:
                self.feeds.append(Echo(feed, self.setup.components[links[head].canonical].runs))
                before = self._node(links[:head], self.feeds[-1], {})
            elif head:
                before = self._node(links[:head], feed, shared)
            shared[links[-1].canonical] = Node(links[head:], feed, before, self.setup)
            self.nodes.append(shared[links[-1].canonical])
        return shared[links[-1].canonical]


def row_bytes(pipeline: Pipeline) -> int:
    """The memory of the arrays that have a row for each run."""
    fixed = {id(array) for array in _held(pipeline.setup.components.values())}
    sizes = {}
    for node in pipeline.nodes:
        for array in _held([node, node.feed, node.ledger, *(part[1] for part in node.parts)]):
            if id(array) not in fixed and node.feed.size in array.shape[:2]:
                sizes[id(array)] = array.nbytes
    return sum(sizes.values())
