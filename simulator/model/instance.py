"""An instance: offline vertices, types with their edges, and arrivals."""

import hashlib
import json
import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Array, first_true, frozen
from ..errors import InputError, unknown
from ..limits import check_limit
from . import graphs
from .adjacency import adjacency, lay_out
from .arrivals import Arrivals, Replay, Sealable, sealed
from .calendar import Calendar
from .columns import by_name, numbers
from .driving import Driving
from .forecast import checked_forecast
from .given import checked_ends, checked_law, checked_names, checked_replay
from .objective import Graph, LastBid, Objective, budget_graph, capacity_graph, objective_of
from .returns import Returns, Trips, checked, has_own_values, is_flow, stranding, take_up
from .sockets import model_of, read_table

HEAVIEST = 1e100  # sums of squared values stay finite
PerVertex = ArrayLike | Mapping[Any, float] | None


class Instance(Sealable):
    """A bipartite graph of types and offline vertices, with the law of its arrivals.

        Instance(["sports", "news"], ["shoes", "cars"], ([0, 0, 1], [0, 1, 1]), values=[1, 3, 2])

    `types` and `offline` are names, or counts for the names "0", "1", .... `edges` is a pair of
    index sequences, types then offline vertices; a repeated edge counts once. `values` has a number
    for each of those edges, and a match earns its vertex's weight times its edge's value.

    A vertex has a capacity, by default 1, or else a budget. With `budgets` the values are bids, and
    `last_bid` says whether a bid above what is left is "truncated" or "refused". `weights`,
    `capacities` and `budgets` go by position, or by name if they are a dict or have text labels.

    `arrivals` is an `Arrivals`, or a number of arrivals with equally likely types, by default one
    per type. Policies are told `forecast` in its place, if that is given. `replay` is a sequence to
    play in every trial. `origin` says how a file was read, and `notes` what its user should know.

    With `returns`, a vertex's capacity is the units that it starts with, which may be 0, and they
    come back after a match. `replay` may then be `Trips`.

    Type i's neighbors are `indices[indptr[i]:indptr[i + 1]]`, rising. All arrays are read-only.
    Raises `InputError`, naming the vertex or the edge, for anything that is not as described.
    """

    features: frozenset[str] = frozenset()
    """What the instance has beside its objective. Only what names them all is used on it."""

    log: tuple[Array, Array | None] | None = None
    """The log that `arrivals` was fitted to: its types, and its rising times in seconds since 1970.

    A reader sets it, and `backtest` cuts it into days. Policies never see it.
    """

    calendar = Calendar()
    """The clock on which the log's days are cut, and any shifts that depend on the date."""

    driving: Driving | None = None
    """From a table of trips: what a trip takes beyond its duration, as `logged` includes it."""

    returns: Returns | None = None
    logged: Trips | None = None
    """With returns: the trips of `log`, at its times."""
    _has_own_values = _is_flow = False
    _graph: tuple[Any, Any] = (None, None)  # what the last `graph` was built from, and that graph
    _model: Any = None  # a `Model` in place of the built-in one

    def __init__(
        self,
        types: int | Iterable[object],
        offline: int | Iterable[object],
        edges: tuple[ArrayLike, ArrayLike],
        *,
        weights: PerVertex = None,
        capacities: PerVertex = None,
        values: ArrayLike | None = None,
        budgets: PerVertex = None,
        last_bid: LastBid = "truncated",
        arrivals: Arrivals | int | None = None,
        forecast: Arrivals | None = None,
        replay: Replay | Trips | None = None,
        returns: Returns | None = None,
        name: str = "instance",
        origin: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        self.types = checked_names(types, "type")
        self.offline = checked_names(offline, "offline vertex")
        rows, columns = checked_ends(edges, len(self.types), len(self.offline))
        indptr, indices = adjacency(rows, columns, len(self.types), len(self.offline))
        self.indptr, self.indices = frozen(indptr), frozen(indices)
        self.weights = self._amounts(weights, "weight")
        self.capacities = self._capacities(capacities, least=int(returns is None))
        self.budgets = None if budgets is None else self._amounts(budgets, "budget")
        self.last_bid = last_bid
        if budgets is not None and capacities is not None:
            raise InputError("an instance has capacities or budgets, never both")
        if last_bid not in ("truncated", "refused"):
            raise InputError(unknown("last_bid", last_bid, ["truncated", "refused"]))
        if budgets is None and last_bid != "truncated":
            raise InputError(f"last_bid={last_bid} is a rule for budgets, and there are none")
        self._values = None if values is None else self._edge_values(rows, columns, values)
        self.arrivals = checked_law(arrivals, len(self.types))
        if returns is not None:
            self.returns = own = checked(returns, self, arrivals, forecast)
            costs = self._edge_values(rows, columns, 0 if own.costs is None else own.costs, "cost")
            replay = take_up(self, costs, replay)
        self.forecast = checked_forecast(forecast, self.arrivals)
        self.replay = checked_replay(replay, len(self.types))
        self.name = name
        self.origin = origin
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        if self.features:
            self._is_flow, self._has_own_values = is_flow(self), has_own_values(self)
            self.notes += tuple(stranding(self))
        self.parameters: dict[str, Any] = {}
        self.files: tuple[dict[str, Any], ...] = ()
        """How each file was read, for `matchsim inspect`."""

    @classmethod
    def from_sparse(cls, matrix: Any, **options: Any) -> Self:
        """From a matrix with a row per type and a column per offline vertex; a zero is no edge.

        `options` are the constructor's, `types` and `offline` names among them. A pandas frame's
        labels are the names by default. With `values=True`, the entries are the edges' values.
        """
        return cls(**graphs.matrix_parts(matrix, options))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        offline: Iterable[object] | None = None,
        *,
        weight: str = "weight",
        capacity: str = "capacity",
        **options: Any,
    ) -> Self:
        """From a bipartite graph, given its offline nodes: by default those with `bipartite=1`.

        `weight` and `capacity` name node attributes, and `value=` the edge attribute that holds
        values or bids; with that, a node attribute `budget` is read too. If every type has a
        `rate`, arrivals are i.i.d. with those expected counts. Other `options` are the
        constructor's.
        """
        return cls(**graphs.networkx_parts(graph, offline, weight, capacity, options))

    @classmethod
    def from_table(cls, frame: Any, **settings: Any) -> "Instance":
        """From a pandas, Polars or Arrow table with a row for each edge.

        It is read like a file, and `settings` are those of `-s`, such as `value_column="fare"`.
        """
        return read_table(frame, settings)

    def to_networkx(self) -> Any:
        """The graph, with nodes `("type", name)` and `("offline", name)`.

        Nodes carry `bipartite` and `name`; types carry `rate`, and offline vertices `weight` and
        `capacity` or `budget`. Edges carry `value`, unless all values are 1.
        """
        return graphs.to_networkx(self)

    def neighbors(self, type_: int) -> Array:
        """The offline vertices that a type sees."""
        return self.indices[self.indptr[type_] : self.indptr[type_ + 1]]

    @property
    def edge_types(self) -> Array:
        """Each edge's type, in the order of `indices`. It is built at each call."""
        return np.repeat(np.arange(len(self.types)), np.diff(self.indptr))

    @cached_property
    def values(self) -> Array:
        """Each edge's value or bid, in the order of `indices`. They are 1 unless given."""
        return frozen(np.ones(len(self.indices))) if self._values is None else self._values

    @property
    def graph(self) -> Graph:
        """The graph and the objective, as one argument for kernels."""
        amounts = (self.weights, self._values, self.capacities, self.budgets)
        parts, (sources, graph) = (self.indices, *amounts, self.last_bid, self.returns), self._graph
        if not (sources and all(map(operator.is_, sources, parts))):  # a copy may have changed some
            vars(self)["_graph"] = parts, (graph := self._new_graph())
        return graph

    def _new_graph(self) -> Graph:
        shape = (self.indptr, self.indices, self.weights)
        if (costs := model_of(self).costs(self)) is not None and costs.any():
            net = frozen(np.maximum(self.values - costs, 0))
            return capacity_graph(*shape, net, self.capacities)
        if self.budgets is None:
            return capacity_graph(*shape, self._values, self.capacities)
        return budget_graph(*shape, self.values, self.budgets, self.last_bid)

    @cached_property
    def objective(self) -> Objective:
        """What a match earns and uses: "weights", "values" or "budgets".

        Values that depend on the offline vertex alone count as weights.
        """
        return "values" if self._has_own_values else objective_of(self.graph)

    @property
    def is_weighted(self) -> bool:
        """Whether any two offline vertices differ in weight."""
        return bool(np.ptp(self.graph.weights))

    def digest(self) -> str:
        """A SHA-256 of the names, the graph and the arrivals."""
        law, replay = self.arrivals, self.replay
        words = [self.types, self.offline, law.order, law.is_poisson]
        sha = hashlib.sha256(json.dumps(words).encode())
        arrays: list[Array | None] = [self.indptr, self.indices, self.weights, self.capacities]
        arrays += [law.counts, law.indptr, law.types, law.probabilities]
        if replay is not None:
            arrays += [replay.types, replay.vertices, replay.times]
        for array in arrays:
            sha.update(b"-" if array is None else b"%d:%b" % (len(array), array.tobytes()))
        for word, more in self._optional_parts().items():
            for array in more:
                sha.update(b"%b %d:%b" % (word.encode(), len(array), array.tobytes()))
        return sha.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {len(self.types)} types, {len(self.offline)} offline, "
            f"{len(self.indices)} edges, {self.arrivals.total:g} arrivals>"
        )

    def _optional_parts(self) -> dict[str, list[Array]]:
        """Only the features in use enter the digest, so that no other instance's changes."""
        parts = {}
        if self._values is not None:
            parts["values"] = [self._values]
        if self.budgets is not None:
            parts[f"budgets, {self.last_bid}"] = [self.budgets]
        if (told := self.forecast) is not None:
            parts["forecast"] = [told.counts, told.indptr, told.types, told.probabilities]
        parts |= model_of(self).digest_parts(self)
        if self.calendar.roster is not None and self.calendar.day is None:
            parts["roster"] = [self.calendar.roster]
        if self.replay is not None and self.replay.jobs is not None:
            parts["jobs"] = [self.replay.jobs]
        return parts

    def _per_vertex(self, given: PerVertex, what: str) -> Array:
        count = len(self.offline)
        if given is None or np.isscalar(given):
            given = np.full(count, 1.0 if given is None else given)
        array = by_name(given, self.offline, what)
        if len(array) != count:
            raise InputError(f"{len(array)} {what} for {count} offline vertices")
        return array

    def _require(self, given: Array, fine: Array, rule: str) -> None:
        if (u := first_true(~fine)) is not None:
            raise InputError(f"offline vertex {self.offline[u]!r}: {rule}, not {given[u]:g}")

    def _amounts(self, given: PerVertex, what: str) -> Array:
        amounts = frozen(self._per_vertex(given, f"{what}s"))
        fine = (amounts >= 0) & (amounts <= HEAVIEST)
        self._require(amounts, fine, f"{what} must be a number from 0 to {HEAVIEST:g}")
        return amounts

    def _capacities(self, given: PerVertex, least: int) -> Array:
        sizes = self._per_vertex(given, "capacities")
        whole = (sizes >= least) & (sizes == np.floor(sizes))
        self._require(sizes, whole, f"capacity must be a whole number of {least} or more")
        check_limit("capacity", sizes.max(), f"offline vertex {self.offline[sizes.argmax()]!r}")
        return frozen(sizes, np.int32)

    def _edge_values(
        self, rows: Array, columns: Array, given: Any, what: str = "value"
    ) -> Array | None:
        """The values in the order of `indices`, or None if all are 1."""

        def edge(k: int) -> str:
            return f"the edge from {self.types[rows[k]]!r} to {self.offline[columns[k]]!r}"

        if isinstance(given, bool | np.bool_):
            raise InputError(f"{what}s must be a number for each edge, not True or False")
        if hasattr(given, "iloc"):  # a column beside those of the edges, whatever its labels
            given = given.to_numpy()
        values = (
            numbers(np.full(len(rows), given) if np.isscalar(given) else given, f"{what}s") + 0.0
        )
        if len(values) != len(rows):
            raise InputError(f"{len(values)} {what}s for {len(rows)} edges")
        most = HEAVIEST / np.maximum(self.weights, 1)[columns]
        if (k := first_true(~((values >= 0) & (values <= most)))) is not None:
            raise InputError(
                f"{edge(k)}: its {what} must be a number from 0 to {most[k]:g}, not {values[k]:g}"
            )
        laid_out, k, other = lay_out(self.indptr, self.indices, rows, columns, values)
        if k >= 0:
            raise InputError(f"{edge(k)} stands twice, with the {what}s {other} and {values[k]}")
        return None if (laid_out == 1).all() else frozen(laid_out)


def known_to_policies(instance: Instance) -> Instance:
    """The instance as policies are told it, sealed: with the forecast, and without the replay."""
    order = "random" if is_shuffled(instance) else "given"
    told = sealed(instance.forecast or instance.arrivals, order=order)
    changes: dict[str, Any] = {"arrivals": told, "forecast": None, "replay": None, "log": None}
    changes["logged"] = None
    if instance.objective == "weights" and instance._values is not None and not instance.features:
        ones = frozen(np.ones(len(instance.indices)))
        changes |= {"weights": instance.graph.weights, "_values": None, "values": ones}
    return sealed(instance, **changes)


def matrix(instance: Instance, data: Array | None = None) -> Any:
    """A SciPy CSR matrix of types × offline vertices, with a copy of `data` or 1 on each edge."""
    data = np.ones(len(instance.indices)) if data is None else data
    shape = (len(instance.types), len(instance.offline))
    return sparse.csr_array((data, instance.indices, instance.indptr), shape, copy=True)


def is_shuffled(instance: Instance) -> bool:
    """Whether the order is random in a way that shows. Shuffling equal distributions does not."""
    laws = (instance.arrivals, instance.forecast or instance.arrivals)
    return instance.arrivals.order == "random" and not all(law.is_iid for law in laws)


def trial_length(instance: Instance) -> float:
    """The arrivals in a trial: those of the replay, or else as many as the law expects."""
    return instance.arrivals.total if instance.replay is None else len(instance.replay.types)
