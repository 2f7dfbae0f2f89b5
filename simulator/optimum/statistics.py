"""Offline statistics: where the optimum sends each type, estimated from a pool of samples."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numba import int64

from ..arrays import Array, frozen, read_only
from ..errors import InputError
from ..kernels import kernel
from ..limits import check_limit
from ..model.instance import Instance
from ..model.sampling import Sampler, sampler
from ..streams import streams
from .hindsight import Optimum
from .resampling import conditional_rows, find, pool_sums, spread
from .solver import Work, workspace

if TYPE_CHECKING:
    from ..protocol.batch import Batch

# Runs `function(shared, item)` for each item, perhaps in parallel, and yields results in order.
Mapper = Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], Iterable[Any]]


class TableNeeded(BaseException):
    """A worker lacks the table of `args[0]` samples, which is to be made once for all workers.

    It is no `Exception`, so that it passes through a policy's own handlers.
    """


class _Cells(NamedTuple):
    """The pairs of distribution and kind that can arrive. `key` rises, and `row` has an end."""

    key: Array
    kind: Array
    row: Array
    of_entry: Array
    sampler: Sampler


class _Table(NamedTuple):
    rows: Array
    start: Array  # of each cell's row, or -1 if the cell was never sampled


class Statistics:
    """What the optimum does on fresh draws from the law. Computed on first use, and then shared.

    They have their own random stream, and never see a trial's arrivals. Everywhere, `samples` is
    the size of the pool, by default `default_samples(instance)`.
    """

    def __init__(self, instance: Instance, seed: int = 0) -> None:
        self._instance = instance
        self._seed = seed
        self._optimum = Optimum(instance)
        self._mapper: Mapper | None = _in_turn
        self._tables: dict[int, _Table] = {}
        self._memo: dict[tuple[Any, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_mapper": _in_turn, "_memo": {}}

    @staticmethod
    def default_samples(instance: Instance) -> int:
        """10,000; or, if that is fewer, 10⁹ / (arrivals + edges), but at least 32."""
        size = instance.arrivals.total + len(instance.indices)
        return max(32, min(10_000, int(1e9 / size)))

    def fractions(self, type_: int, distribution: int = 0, samples: int | None = None) -> Array:
        """For each neighbor, the chance that the optimum gives it an arrival of this type."""
        instance = self._instance
        if not 0 <= type_ < len(instance.types):
            raise IndexError(f"there is no type {type_}")
        if not 0 <= distribution < len(instance.arrivals.counts):
            raise IndexError(f"there is no distribution {distribution}")
        offsets = frozen([0, len(instance.neighbors(type_))], np.int64)
        types, blocks = frozen([type_], np.int32), frozen([distribution], np.int32)
        return read_only(self._gather(types, blocks, offsets, samples))

    def batch_fractions(self, batch: "Batch", samples: int | None = None) -> Array:
        """`fractions` for each arrival of a batch, laid out by `batch.offsets`."""
        return self._gather(batch.types, batch.distributions, batch.offsets, samples)

    def flow(self, samples: int | None = None) -> Array:
        """For each edge, in the order of `instance.indices`, its expected use by the optimum."""
        samples = self._resolved(samples)
        if ("flow", samples) not in self._memo:
            instance, law, table = self._instance, self._instance.arrivals, self._table(samples)
            reduction = self._optimum.reduction
            self._memo["flow", samples] = frozen(
                _flow(
                    table.rows,
                    np.append(table.start, -1)[self._cells().of_entry],
                    law.types,
                    np.repeat(law.counts, np.diff(law.indptr)) * law.probabilities,
                    instance.indptr,
                    reduction.edge_rank,
                )
                * reduction.edge_share
            )
        return self._memo["flow", samples]

    def in_optimum(self, samples: int | None = None) -> Array:
        """For each offline vertex, the expected share of its capacity that the optimum fills."""
        samples = self._resolved(samples)
        if ("share", samples) not in self._memo:
            instance = self._instance
            load = np.bincount(instance.indices, self.flow(samples), len(instance.offline))
            self._memo["share", samples] = frozen(load / instance.capacities)
        return self._memo["share", samples]

    def _resolved(self, samples: int | None) -> int:
        return self.default_samples(self._instance) if samples is None else samples

    def _gather(self, types: Array, blocks: Array, offsets: Array, samples: int | None) -> Array:
        samples = self._resolved(samples)
        reduction, table = self._optimum.reduction, self._table(samples)
        starts, missing = _starts(
            types, blocks, reduction.kind_of, reduction.kinds, self._cells().key, table.start
        )
        fractions = self._spread(table.rows, starts, types, offsets)
        for trial in np.flatnonzero((starts < 0) & (np.diff(offsets) > 0)) if missing else ():
            cell = (int(blocks[trial]), int(reduction.kind_of[types[trial]]))
            if (cell, samples) not in self._memo:
                self._memo[cell, samples] = self._forced(*cell, math.ceil(samples / 300))
            edges = slice(*self._instance.indptr[types[trial] : types[trial] + 2])
            row = self._memo[cell, samples][reduction.edge_rank[edges]]
            fractions[offsets[trial] : offsets[trial + 1]] = row * reduction.edge_share[edges]
        return fractions

    def _spread(self, rows: Array, starts: Array, types: Array, offsets: Array) -> Array:
        reduction, indptr = self._optimum.reduction, self._instance.indptr
        return spread(
            rows, starts, types, offsets, indptr, reduction.edge_rank, reduction.edge_share
        )

    def _conditional(
        self, work: Work, kinds: Array, blocks: Array, keep: Array, rates: Array, rng: Array
    ) -> tuple[Array, Array]:
        optimum, merged = self._optimum, self._optimum.reduction
        law = (optimum.kinds, optimum.sizes, rates)
        layout = (merged.first, merged.pool, merged.span)
        return conditional_rows(merged.graph, work, *law, *layout, kinds, blocks, keep, rng)

    def _forced(self, block: int, kind: int, samples: int) -> Array:
        """A cell's row, from samples in which one arrival of that cell is forced."""
        rate = self._optimum.rate
        return self._conditional(
            workspace(self._optimum.reduction.graph),
            np.full((1, 1), kind, np.int32),
            np.full((1, 1), block, np.int32),
            np.zeros((1, samples, 0), bool),
            np.full((1, samples if rate else 0), rate),
            streams(self._seed, f"statistics/forced/{block}", range(kind, kind + 1)),
        )[0]

    def _cells(self) -> _Cells:
        if ("cells",) not in self._memo:
            law, reduction = self._instance.arrivals, self._optimum.reduction
            kind = reduction.kind_of[law.types]
            keys = (
                np.repeat(np.arange(len(law.counts)), np.diff(law.indptr)) * reduction.kinds + kind
            )
            key = np.unique(keys[kind < reduction.kinds])
            of_entry = np.where(kind < reduction.kinds, np.searchsorted(key, keys), len(key))
            kind = key % max(reduction.kinds, 1)
            row = np.append(0, np.cumsum(np.diff(reduction.first)[kind]))
            check_limit("table cells", row[-1], "statistics by distribution, type and neighbor")
            self._memo["cells",] = _Cells(
                key, kind, row, of_entry, sampler(law, of_entry, len(key))
            )
        return self._memo["cells",]

    def _table(self, samples: int) -> _Table:
        if samples not in self._tables:
            if not isinstance(samples, int) or samples < 1:
                raise InputError(f"samples must be a whole number of 1 or more, not {samples!r}")
            check_limit("samples", samples)
            if self._mapper is None:
                raise TableNeeded(samples)
            self._tables[samples] = self._estimate(samples, self._mapper)
        return self._tables[samples]

    def _estimate(self, samples: int, mapper: Mapper) -> _Table:
        cells, instance = self._cells(), self._instance
        # The chunks depend on the instance alone, so the sums merge alike on any workers.
        chunk = max(1, int(5e6 / (instance.arrivals.total + len(instance.indices) + 20)))
        chunks = [range(s, min(s + chunk, samples)) for s in range(0, samples, chunk)]
        seen, sums = np.zeros(len(cells.key), np.int64), np.zeros(cells.row[-1])
        for more_seen, more_sums in mapper(_pool_chunk, self, chunks):
            seen += more_seen
            sums += more_sums
        # Rare cells share a second budget of `samples` solves. Any left unseen wait for an arrival.
        quota = samples // max(1, int((seen < samples / 100).sum()))
        rare = np.flatnonzero(seen < min(samples / 100, quota)).tolist()
        wanted = [(*divmod(int(cells.key[c]), self._optimum.reduction.kinds), quota) for c in rare]
        for cell, row in zip(rare, mapper(_forced_row, self, wanted), strict=True):
            sums[cells.row[cell] : cells.row[cell + 1]] += quota * row
            seen[cell] += quota
        sums /= np.repeat(np.maximum(seen, 1), np.diff(cells.row))
        return _Table(sums, np.where(seen > 0, cells.row[:-1], -1))


def _in_turn(
    function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
) -> Iterator[Any]:
    return (function(shared, item) for item in items)


def _pool_chunk(statistics: Statistics, samples: range) -> tuple[Array, Array]:
    optimum, cells = statistics._optimum, statistics._cells()
    merged = optimum.reduction
    law = (cells.sampler, optimum.sizes, optimum.rate)
    layout = (cells.kind, cells.row, merged.first, merged.pool)
    rng = streams(statistics._seed, "statistics", samples)
    return pool_sums(merged.graph, workspace(merged.graph), *law, *layout, rng)


def _forced_row(statistics: Statistics, wanted: tuple[int, int, int]) -> Array:
    return statistics._forced(*wanted)


@kernel
def _starts(
    types: Array, blocks: Array, kind_of: Array, kinds: int, keys: Array, start: Array
) -> tuple[Array, bool]:
    starts, missing = np.full(len(types), -1), False
    for trial in range(len(types)):
        if types[trial] >= 0 and kind_of[types[trial]] < kinds:
            cell = key = blocks[trial] * kinds + kind_of[types[trial]]
            if cell >= len(keys) or keys[cell] != key:
                cell = find(keys, int64(0), len(keys), key)
            if len(keys) and keys[cell] == key:
                starts[trial] = start[cell]
            missing |= starts[trial] < 0
    return starts, missing


@kernel
def _flow(
    rows: Array, starts: Array, types: Array, expected: Array, indptr: Array, rank: Array
) -> Array:
    flow = np.zeros(len(rank))
    for entry in range(len(types)):
        if starts[entry] >= 0:
            for edge in range(indptr[types[entry]], indptr[types[entry] + 1]):
                flow[edge] += expected[entry] * rows[starts[entry] + rank[edge]]
    return flow
