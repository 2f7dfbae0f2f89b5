"""An instance: weighted offline vertices, types with their neighbors, and arrivals."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen
from ..errors import InputError
from ..limits import check_limit
from . import graphs
from .adjacency import adjacency
from .arrivals import Arrivals, Replay, Sealable
from .columns import by_name

HEAVIEST = 1e100  # sums of squared values stay finite
PerVertex = ArrayLike | Mapping[Any, float] | None


class Instance(Sealable):
    """A bipartite graph of types and offline vertices, with the law of its arrivals.

    `types` and `offline` are names, or counts for the names "0", "1", .... `edges` is a pair of
    index sequences, types then offline vertices; a repeated edge counts once. `arrivals` is an
    `Arrivals`, or a number of arrivals with equally likely types, by default one per type.
    `weights` and `capacities` go by position, or by name if they are a dict or have text labels.
    `origin` says in a few words how a file was read, and `notes` what else its user should know.

    Type i's neighbors are `indices[indptr[i]:indptr[i + 1]]`, rising. All arrays are read-only.
    """

    def __init__(
        self,
        types: int | Iterable[object],
        offline: int | Iterable[object],
        edges: tuple[ArrayLike, ArrayLike],
        *,
        weights: PerVertex = None,
        capacities: PerVertex = None,
        arrivals: Arrivals | int | None = None,
        replay: Replay | None = None,
        name: str = "instance",
        origin: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        self.types = _names(types, "type")
        self.offline = _names(offline, "offline vertex")
        with ThreadPoolExecutor(1) as thread:  # on a large graph, the two take about as long
            sorting = thread.submit(_adjacency, edges, len(self.types), len(self.offline))
            _require_distinct(self.types, "type")
            _require_distinct(self.offline, "offline vertex")
        self.indptr, self.indices = sorting.result()
        self.weights = frozen(self._per_vertex(weights, "weights"))
        self._require(
            self.weights,
            (self.weights >= 0) & (self.weights <= HEAVIEST),
            f"weight must be a number from 0 to {HEAVIEST:g}",
        )
        sizes = self._per_vertex(capacities, "capacities")
        whole = (sizes >= 1) & (sizes == np.floor(sizes))
        self._require(sizes, whole, "capacity must be a whole number of 1 or more")
        check_limit("capacity", sizes.max(), f"offline vertex {self.offline[sizes.argmax()]!r}")
        self.capacities = frozen(sizes, np.int32)
        self.arrivals = _law(arrivals, len(self.types))
        if replay is not None and not -1 <= replay.types.min() <= replay.types.max() < len(
            self.types
        ):
            raise InputError(f"a replay's types must be -1 or indices below {len(self.types)}")
        self.replay = replay
        self.name = name
        self.origin = origin
        self.notes = tuple(notes)
        self.parameters: dict[str, Any] = {}

    @classmethod
    def from_sparse(cls, matrix: Any, **options: Any) -> Self:
        """From a matrix with a row per type and a column per offline vertex; a zero is no edge.

        `options` are the constructor's, `types` and `offline` names among them. A pandas frame's
        labels are the names by default.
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

        `weight` and `capacity` name node attributes. If every type has a `rate`, arrivals are
        i.i.d. with those expected counts. `options` are the constructor's.
        """
        return cls(**graphs.networkx_parts(graph, offline, weight, capacity) | options)

    def to_networkx(self) -> Any:
        """The graph, with nodes `("type", name)` and `("offline", name)`.

        Nodes carry `bipartite` and `name`; types carry `rate`, and offline vertices `weight` and
        `capacity`.
        """
        return graphs.to_networkx(self)

    def neighbors(self, type_: int) -> Array:
        """The offline vertices that a type sees."""
        return self.indices[self.indptr[type_] : self.indptr[type_ + 1]]

    @property
    def is_weighted(self) -> bool:
        """Whether any two offline vertices differ in weight."""
        return bool(self.weights.min() != self.weights.max())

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
        return sha.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {len(self.types)} types, {len(self.offline)} offline, "
            f"{len(self.indices)} edges, {self.arrivals.total:g} arrivals>"
        )

    def _per_vertex(self, values: PerVertex, what: str) -> Array:
        count = len(self.offline)
        if values is None or np.isscalar(values):
            values = np.full(count, 1.0 if values is None else values)
        array = by_name(values, self.offline, what)
        if len(array) != count:
            raise InputError(f"{len(array)} {what} for {count} offline vertices")
        return array

    def _require(self, values: Array, fine: Array, rule: str) -> None:
        for u in np.flatnonzero(~fine)[:1]:
            raise InputError(f"offline vertex {self.offline[u]!r}: {rule}, not {values[u]:g}")


def without_replay(instance: Instance) -> Instance:
    """The instance as policies may know it."""
    return instance._seal(replay=None, arrivals=instance.arrivals._seal())


def trial_length(instance: Instance) -> float:
    """The arrivals in a trial: those of the replay, or else as many as the law expects."""
    return instance.arrivals.total if instance.replay is None else len(instance.replay.types)


def _names(given: int | Iterable[object], what: str) -> tuple[str, ...]:
    if isinstance(given, int | np.integer):
        check_limit("vertices", int(given))
        given = range(given)
    names = tuple(map(str, given))
    check_limit("vertices", len(names))
    if not names:
        raise InputError(f"there is no {what}")
    return names


def _require_distinct(names: tuple[str, ...], what: str) -> None:
    hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))  # quicker than a set
    if (hashes[1:] == hashes[:-1]).any() and len(set(names)) < len(names):
        raise InputError(f"{what} {Counter(names).most_common(1)[0][0]!r} is named twice")


def _adjacency(edges: tuple[ArrayLike, ArrayLike], types: int, offline: int) -> tuple[Array, Array]:
    if len(edges) != 2 or np.ndim(edges[0]) != 1 or np.shape(edges[0]) != np.shape(edges[1]):
        raise InputError("edges must be two index sequences of one length: types, then offline")
    rows, columns = np.asarray(edges[0]), np.asarray(edges[1])
    check_limit("edges", len(rows))
    for ends, count, what in ((rows, types, "type"), (columns, offline, "offline")):
        if len(ends) and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() >= count):
            raise InputError(f"edges: each {what} index must be a whole number below {count}")
    indptr, indices = adjacency(rows, columns, types, offline)
    return frozen(indptr), frozen(indices)


def _law(arrivals: Arrivals | int | None, types: int) -> Arrivals:
    if not isinstance(arrivals, Arrivals):
        return Arrivals.iid(np.full(types, 1 / types), types if arrivals is None else arrivals)
    if arrivals.type_count != types:
        raise InputError(f"the arrivals have {arrivals.type_count} types, and the graph {types}")
    return arrivals
