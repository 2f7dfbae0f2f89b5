"""Ledgers: they check each decision, and record what it earns and uses as the objective says.

A ledger alone knows who is free. Policies read that in `room`, and what has changed in `changes`.
"""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array, first_true, read_only
from ..compiling.kernels import kernel, leaf, prebound
from ..errors import InputError
from ..metrics.tally import Totals
from ..model import objective
from ..model.arrivals import ROUNDING
from ..model.instance import Instance
from ..model.objective import Graph
from ..protocol.adapter import BadDecision
from ..protocol.batch import Batch, Changes
from .feed import Arriving, Feed

SLICES = 50  # of the horizon, for the value over time
SMALL_BYTES = 2**22
INDEX = np.dtype(np.int32)


class Rules(NamedTuple):
    """What all the ledgers of a run look things up in."""

    graph: Graph
    edge_bits: Array  # types × offline vertices, a bit for each edge; or empty, if that is large
    least: Array  # under budgets, what each vertex must have left for some bid of its own to fit


def rules_of(instance: Instance) -> Rules:
    graph = instance.graph
    shape = (len(graph.indptr) - 1, len(graph.sizes) // 8 + 1)
    # A bit is quicker than a search, but does not say which edge's value is earned.
    bits = np.zeros(
        (0, 0) if len(graph.values) or shape[0] * shape[1] > SMALL_BYTES else shape, "u1"
    )
    if bits.size:
        rows, u = instance.edge_types, graph.indices
        np.add.at(bits, (rows, u // 8), (1 << u % 8).astype(np.uint8))
    return Rules(graph, bits, objective.least_left(graph))


class Book(NamedTuple):
    """The record of each row's matching. An array that is not needed is empty."""

    gains: Array  # slices of the horizon × rows: the value earned
    earned: Array  # rows × offline vertices, where edges have values
    load: Array  # rows × offline vertices: the sum of the fractions, or the money paid
    ran_out: Array  # rows × offline vertices: when each budget ran out, or NaN
    received: Array  # rows × offline vertices: under budgets, the arrivals that each got


class Ledger:
    """One matching, integral or fractional, for each row of a feed."""

    def __init__(self, feed: Feed, rules: Rules) -> None:
        self.feed, self.rules, self.instance = feed, rules, feed.instance
        self.book = Book(*(np.zeros((0, 0)) for _ in Book._fields))

    def keep_score(self) -> None:
        """Call it before the first arrival, if `totals` is to be asked for."""
        graph = self.rules.graph
        self.book = self.book._replace(gains=np.zeros((SLICES, self.feed.size)))
        if len(graph.values):
            self.book = self.book._replace(earned=self._table(0.0))
        if graph.budgeted:
            self.book = self.book._replace(ran_out=self._table(np.nan), received=self._table(0.0))
            self.kept_load()

    def kept_load(self) -> Array:
        """The loads, which are only added up once someone has asked for them."""
        if not self.book.load.size:
            self.book = self.book._replace(load=self._table(0.0))
        return read_only(self.book.load)

    def advance(self, times: Array) -> None:
        """Move to these `times`, one for each trial. A match is final, so nothing changes."""

    def next_return(self, until: float) -> tuple[float, int] | None:
        """In a single trial: when and where a unit next comes back, if that is by `until`."""
        return None

    def take_back(self) -> None:
        """In a single trial: move to the return that `next_return` has named."""

    def enter(self, decisions: Any, final: bool) -> Array:
        """Check the decisions, and return them read-only. Only `final` ones are settled.

        Each kind of fault is raised on a line of its own, by which `check-policy` tells them apart.
        """
        raise NotImplementedError

    def offers(self, graph: Graph, type_: int) -> tuple[Array, Array]:
        """In a single trial: what the arrival would earn at each neighbor, and which are free."""
        raise NotImplementedError

    def loads(self) -> Array:
        """Rows × offline vertices: the arrivals, the fractions or the money that each was given."""
        return self.book.load

    def left(self) -> Array:
        """Rows × offline vertices: the capacity or the budget that is left."""
        return np.maximum(self.rules.graph.sizes - self.loads(), 0.0)

    def values(self) -> Array:
        """What each row has earned. The slices are added in turn, whatever the batch's size."""
        return reduce(np.add, self.book.gains)

    def totals(self) -> Totals:
        book = self.book
        return Totals(
            self.loads(), book.earned, self.values(), book.gains.T, book.ran_out, book.received
        )

    def _table(self, first: float) -> Array:
        return np.full((self.feed.size, len(self.instance.offline)), first)

    def _array(self, decisions: Any, length: int, kinds: str, what: str) -> Array:
        array = decisions if type(decisions) is np.ndarray else np.asarray(decisions)
        if array.dtype.kind not in kinds:
            raise BadDecision(f"returned {decisions!r:.80}, not an array of {what}", None)
        if array.shape != (length,):
            problem = f"shape {array.shape} where {length} {what} were due"
            raise BadDecision(f"returned the wrong length: {problem}", None)
        return array

    def _named(self, u: int) -> str:
        offline = self.instance.offline
        return f"{u} ({offline[u]!r})" if 0 <= u < len(offline) else str(u)


class IntegralLedger(Ledger):
    """The ledger of whole matches. `last` has each row's latest, for plugins that read it."""

    def __init__(self, feed: Feed, rules: Rules) -> None:
        super().__init__(feed, rules)
        sizes = rules.graph.sizes
        if not rules.graph.budgeted:  # narrow, so that more of it stays in the cache
            sizes = sizes.astype(np.int8 if sizes.max() == 1 else np.int32)
        self._sizes, self.room = sizes, np.tile(sizes, (feed.size, 1))
        self.changes = Changes.empty(feed.size + len(sizes) * (feed.size == 1))  # see `set_left`
        self.last, self._proposed = np.full((2, feed.size), -1, np.int32)
        self._shape = self.last.shape
        self._views = {True: read_only(self.last), False: read_only(self._proposed)}

    def show(self, batch: Batch) -> None:
        """Give a policy's batch its read-only views of this ledger."""
        batch.room, batch.last = read_only(self.room), self._views[True]
        batch.changes = Changes(*map(read_only, self.changes))

    def advancing(self) -> tuple[Any, tuple[Any, ...]]:
        """The kernel of `advance` and its arguments. It is None if time changes nothing."""
        return None, ()

    def entering(self) -> tuple[Any, tuple[Any, ...]]:
        """The kernel of `enter`, and its arguments before the choices and `final`."""
        scratch = np.empty((2, self.feed.size), np.uint32)
        fixed = (self.rules, self.feed.now, self.book, self.room, self.changes, scratch)
        return _enter_choices, fixed

    @cached_property
    def _enter(self) -> Callable[[Array, bool], int]:
        enter, books = self.entering()
        return prebound(enter, *books, like=(self.last, True))

    def enter(self, decisions: Any, final: bool) -> Array:
        given, entered = decisions, self.last if final else self._proposed
        if type(given) is np.ndarray and given.dtype == INDEX and given.shape == self._shape:
            entered[...] = given  # what kernels return needs no more checks
        else:  # out of range stays out of range
            given = self._array(decisions, self.feed.size, "iu", "vertex indices")
            entered[:] = np.where(
                (given < -1) | (given > 2**31 - 1), 2**31 - 1, given.astype(INDEX)
            )
        if (row := self._enter(entered, final)) >= 0:
            u, type_ = int(given[row]), self.feed.now.types[row]
            chose = f"chose vertex {self._named(u)}, which"
            if type_ < 0 or u not in self.instance.neighbors(type_):
                raise BadDecision(f"{chose} is not a neighbor", row)
            self._refuse(chose, row, u)
        return self._views[final]

    def _refuse(self, chose: str, row: int, u: int) -> NoReturn:
        """Say why the neighbor u was not free. The message starts with `chose`."""
        if left := self.room[row, u]:
            raise BadDecision(f"{chose} has only {left:g} left for this bid", row)
        raise BadDecision(f"{chose} is already full", row)

    def set_left(self, u: int, amount: float) -> None:
        """In a single trial: change what a vertex has left, between two arrivals."""
        graph, before = self.rules.graph, self.room.item(0, u)
        sizes = self._sizes.astype(np.promote_types(self._sizes.dtype, np.int64))
        sizes[u] += amount - before
        if not graph.budgeted and amount > np.iinfo(self.room.dtype).max:
            raise InputError(f"here a capacity can be at most {np.iinfo(self.room.dtype).max:,}")
        is_clipped = (graph.indices == u) & (self.instance.values > graph.sizes[u])
        if graph.budgeted and sizes[u] > graph.sizes[u] and is_clipped.any():
            raise InputError(
                "a budget that started below one of its bids cannot be raised past that"
            )
        self._sizes, self.room[0, u] = sizes, amount
        if graph.budgeted:
            self._list_change(u, amount - before)

    def _list_change(self, u: int, amount: float) -> None:
        """Add it to the list, where each vertex has at most one entry after that of the match."""
        (length,), rows, vertices, amounts = self.changes
        first = int(self.last[0] >= 0)
        k = first + np.append(np.flatnonzero(vertices[first:length] == u), length - first)[0]
        rows[k], vertices[k], amounts[k] = 0, u, amounts[k] * (k < length) + amount
        self.changes.length[0] = max(length, k + 1)

    def offers(self, graph: Graph, type_: int) -> tuple[Array, Array]:
        return _offers(graph, type_, self.room[0])

    def loads(self) -> Array:
        if self.rules.graph.budgeted:  # the sum of what was paid may be an ulp too high
            return np.minimum(self.book.load, self._sizes)
        return self._sizes - self.room

    def left(self) -> Array:
        return self.room.astype(float)


class FractionalLedger(Ledger):
    """The ledger of fractions, which count in the order of arrival until a vertex is full."""

    def keep_score(self) -> None:
        super().keep_score()
        self.kept_load()

    @cached_property
    def _enter(self) -> Callable[[Array], int]:
        fixed = (self.rules.graph, self.feed.now, self.book)
        return prebound(_enter_fractions, *fixed, like=(read_only(np.empty(0)),))

    def enter(self, decisions: Any, final: bool) -> Array:
        now = self.feed.now
        given = self._array(decisions, now.offsets.item(-1), "fiu", "fractions")
        fractions = read_only(np.ascontiguousarray(given, np.float64))
        row = self._enter(fractions)
        if row >= 0:
            x = fractions[now.offsets[row] : now.offsets[row + 1]]
            if (k := first_true(~(x >= 0))) is not None:
                vertex = self._named(int(self.instance.neighbors(now.types[row])[k]))
                if x[k] < 0:
                    raise BadDecision(f"gave vertex {vertex} the negative fraction {x[k]:g}", row)
                raise BadDecision(f"gave vertex {vertex} the fraction NaN (nan)", row)
            raise BadDecision(f"gave fractions that sum to {x.sum():.12g}, above 1", row)
        return fractions


@kernel
def _offers(graph: Graph, type_: int, room: Array) -> tuple[Array, Array]:
    degree = graph.indptr[type_ + 1] - graph.indptr[type_]
    gains, is_free = np.empty(degree), np.empty(degree, np.bool_)
    for k, edge in enumerate(objective.edges(graph, type_)):
        left = room[objective.neighbor(graph, edge)]
        gains[k], is_free[k] = objective.gain(graph, edge, left), objective.fits(graph, edge, left)
    return gains, is_free


@leaf
def _enter_choices(
    rules: Rules,
    now: Arriving,
    book: Book,
    room: Array,
    changes: Changes,
    scratch: Array,
    choices: Array,
    final: bool,
) -> int:
    """Check each row's choice, and settle them if they are `final`. Gives a row at fault, or -1.

    In short passes the rows wait for memory together, which takes a third less time than one pass.
    """
    rows, edges, count = scratch[0], scratch[1], uint64(0)
    for row in range(len(choices)):  # list the rows that are matched
        rows[count] = row
        count += uint64(choices[row] != -1)
    for k in range(count):
        edges[k] = edge = _edge(rules, now.types[rows[k]], choices[rows[k]])
        if edge < 0:
            return int64(rows[k])
    for k in range(count):
        if not objective.fits(rules.graph, edges[k], room[rows[k], uint32(choices[rows[k]])]):
            return int64(rows[k])
    if final:
        changes.length[0] = count
        for k in range(count):
            row, u = rows[k], uint32(choices[rows[k]])
            changes.rows[k], changes.vertices[k] = row, u
            changes.amounts[k] = -min(objective.use(rules.graph, edges[k]), room[row, u])
            _record(rules, now, book, room, row, edges[k], u)
    return -1


@leaf
def _record(
    rules: Rules, now: Arriving, book: Book, room: Array, row: int, edge: int, u: int
) -> None:
    """Settle one match: take its room, and book its gain."""
    left = room[row, u]
    gain = objective.match_gain(rules.graph, edge, u, left)
    room[row, u] = objective.left_after(rules.graph, edge, left)
    if book.gains.size:
        book.gains[time_slice(now.times[row]), row] += gain
    if book.earned.size:
        book.earned[row, u] += gain
    if book.ran_out.size:
        book.load[row, u] += min(objective.use(rules.graph, edge), left)
        book.received[row, u] += 1
        if room[row, u] < rules.least[u] <= left:
            book.ran_out[row, u] = now.times[row]


@leaf
def _edge(rules: Rules, type_: int, u: int) -> int:
    """The edge from a type to u, or -1. Where edges have no values, 0 may stand for any edge."""
    if type_ < 0 or not 0 <= u < len(rules.graph.sizes):
        return -1
    if rules.edge_bits.size:
        return 0 if rules.edge_bits[uint32(type_), uint32(u >> 3)] >> (u & 7) & 1 else -1
    return objective.edge_to(rules.graph, type_, u)


@leaf
def time_slice(time: float) -> int:
    """The slice of the horizon. A time on a boundary is in the later one, despite its rounding."""
    return uint64(min(int(time * SLICES + ROUNDING), SLICES - 1))


@leaf
def _enter_fractions(graph: Graph, now: Arriving, book: Book, fractions: Array) -> int:
    """Check each row's fractions, and settle them. Gives the first row at fault, or -1."""
    for row in range(len(now.types)):
        at, degree = uint64(now.offsets[row]), uint64(now.offsets[row + 1] - now.offsets[row])
        if not _is_feasible(fractions, at, degree):
            return row
        if not book.load.size:
            continue
        objective.fetch_ahead(graph, now.types, row, book.load)
        if book.gains.size:
            _earn_fractions(graph, now, book, fractions, row)
        for edge in objective.edges(graph, now.types[row]):
            used = objective.fraction_use(graph, edge, fractions[at])
            book.load[row, objective.neighbor(graph, edge)] += used
            at += uint64(1)
    return -1


@leaf
def _earn_fractions(graph: Graph, now: Arriving, book: Book, fractions: Array, row: int) -> None:
    """Record what a row's fractions earn, before they are added to the loads."""
    at, total = uint64(now.offsets[row]), 0.0
    for edge in objective.edges(graph, now.types[row]):
        x, u = fractions[at], objective.neighbor(graph, edge)
        at += uint64(1)
        left = graph.sizes[u] - book.load[row, u]
        gain = objective.fraction_gain(graph, edge, x, left)
        total += gain
        if book.earned.size:
            book.earned[row, u] += gain
        if book.ran_out.size:
            crumbs, asked = graph.sizes[u] * ROUNDING, objective.fraction_use(graph, edge, x)
            if asked and left > 0:  # only the part that is paid for counts
                book.received[row, u] += x * min(left / asked, 1.0)
            if left - asked <= crumbs < left:
                book.ran_out[row, u] = now.times[row]
    book.gains[time_slice(now.times[row]), row] += total


@partial(kernel, _nrt=False, fastmath={"reassoc"})  # so that the sum may use vector instructions
def _is_feasible(fractions: Array, at: int, degree: int) -> bool:
    total, negative = 0.0, 0
    for k in range(degree):
        total += fractions[at + k]
        negative += fractions[at + k] < 0
    return not negative and total <= 1 + ROUNDING
