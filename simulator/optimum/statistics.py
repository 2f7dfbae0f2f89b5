"""Offline statistics: where the optimum sends each type, estimated from a pool of samples."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, frozen, read_only
from ..errors import InputError
from ..limits import check_limit
from ..model.instance import Instance
from ..model.sampling import Sampler, sampler
from ..streams import streams
from .hindsight import Optimum
from .resampling import conditional_rows, pool_sums, spread
from .solver import Work, workspace
from .table import CHUNK, Table, fill_alike, invert, locate, look_up, running_sums, total_flow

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
        self._tables: dict[int, Table] = {}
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

    def batch_fractions(self, batch: Any, samples: int | None = None) -> Array:
        """`fractions` for each arrival of a `Batch`, laid out by `batch.offsets`."""
        return self._gather(batch.types, batch.distributions, batch.offsets, samples)

    def batch_places(self, batch: Any, points: Array, samples: int | None = None) -> Array:
        """Lay each row's fractions along [0, 1), and find its `points`, a row of numbers, there.

        A place's whole part says which neighbor, counted from 0, and the rest how far into that
        one's fraction. In the slack, the place is the number of neighbors.
        """
        points, samples = np.ascontiguousarray(points, np.float64), self._resolved(samples)
        if points.ndim != 2 or len(points) != batch.size:
            raise ValueError(f"points must have {batch.size} rows, not the shape {points.shape}")
        arrivals, table = (batch.types, batch.distributions, batch.offsets), self._table(samples)
        starts, whole = locate(*arrivals, len(self._instance.types), table.key, table.start)
        if whole:
            return invert(self._sums(samples), starts, batch.offsets, points)
        sums = np.pad(self._gather(*arrivals, samples, cumulative=True), 1)
        return invert(sums, batch.offsets[:-1].copy(), batch.offsets, points)

    def flow(self, samples: int | None = None) -> Array:
        """For each edge, in the order of `instance.indices`, its expected use by the optimum."""
        samples = self._resolved(samples)
        if ("flow", samples) not in self._memo:
            instance, table = self._instance, self._table(samples)
            types = instance.arrivals.types
            flow = total_flow(table.fractions, table.start, types, table.frequency, instance.indptr)
            self._memo["flow", samples] = frozen(flow)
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

    def _sums(self, samples: int) -> Array:
        if ("sums", samples) not in self._memo:
            instance, table = self._instance, self._table(samples)
            sums = running_sums(
                table.fractions, table.start, instance.arrivals.types, instance.indptr
            )
            self._memo["sums", samples] = np.append(0.0, sums)
        return self._memo["sums", samples]

    def _gather(
        self,
        types: Array,
        blocks: Array,
        offsets: Array,
        samples: int | None,
        cumulative: bool = False,
    ) -> Array:
        instance, samples = self._instance, self._resolved(samples)
        key, start, values, _ = self._table(samples)
        values = self._sums(samples)[1:] if cumulative else values
        fractions, missing = look_up(
            types, blocks, offsets, len(instance.types), key, start, values
        )
        while missing >= 0:
            row = self._unseen(int(blocks[missing]), int(types[missing]), samples)
            row = np.cumsum(row) if cumulative else row
            missing = fill_alike(fractions, types, blocks, offsets, missing, row)
        return fractions

    def _unseen(self, block: int, type_: int, samples: int) -> Array:
        """The fractions of an arrival that the pool never saw, or that the law rules out."""
        if (block, type_, samples) not in self._memo:
            reduction, edges = self._optimum.reduction, slice(*self._instance.indptr[type_:][:2])
            row = self._forced(block, int(reduction.kind_of[type_]), math.ceil(samples / 300))
            self._memo[block, type_, samples] = (
                row[reduction.edge_rank[edges]] * reduction.edge_share[edges]
            )
        return self._memo[block, type_, samples]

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
            size = np.diff(self._instance.indptr)[law.types].sum()
            check_limit("table cells", size, "statistics by distribution, type and neighbor")
            self._memo["cells",] = _Cells(
                key, kind, row, of_entry, sampler(law, of_entry, len(key))
            )
        return self._memo["cells",]

    def _table(self, samples: int) -> Table:
        if samples not in self._tables:
            if not isinstance(samples, int | np.integer) or samples < 1:
                raise InputError(f"samples must be a whole number of 1 or more, not {samples!r}")
            check_limit("samples", samples)
            if self._mapper is None:
                self._cells()  # a table past the limit is the fault of the policy that asks
                raise TableNeeded(int(samples))
            self._tables[samples] = self._estimate(samples, self._mapper)
        return self._tables[samples]

    def _estimate(self, samples: int, mapper: Mapper) -> Table:
        cells, instance = self._cells(), self._instance
        # The chunks depend on the instance alone, so the sums merge alike on any workers.
        chunk = max(1, int(5e6 / (instance.arrivals.total + len(instance.indices) + 20)))
        chunks = [range(s, min(s + chunk, samples)) for s in range(0, samples, chunk)]
        seen, sums = np.zeros(len(cells.key), np.int64), np.zeros(cells.row[-1])
        for more_seen, more_sums in mapper(_pool_chunk, self, chunks):
            seen += more_seen
            sums += more_sums
        law = instance.arrivals
        expected = np.repeat(law.counts, np.diff(law.indptr)) * law.probabilities
        pooled = np.append(seen, 0)[cells.of_entry] / samples
        part = expected / np.bincount(cells.of_entry, expected)[cells.of_entry].clip(min=1e-300)
        count = np.where(pooled < 1 / 100, expected, pooled * part)
        # Rare cells share a second budget of `samples` solves. Any left unseen wait for an arrival.
        quota = samples // max(1, int((seen < samples / 100).sum()))
        rare = np.flatnonzero(seen < min(samples / 100, quota)).tolist()
        wanted = [(*divmod(int(cells.key[c]), self._optimum.reduction.kinds), quota) for c in rare]
        for cell, row in zip(rare, mapper(_forced_row, self, wanted), strict=True):
            sums[cells.row[cell] : cells.row[cell + 1]] += quota * row
            seen[cell] += quota
        sums /= np.repeat(np.maximum(seen, 1), np.diff(cells.row))
        rows = np.append(np.where(seen > 0, cells.row[:-1], -1), -1)[cells.of_entry]
        offsets = np.append(0, np.cumsum(np.diff(instance.indptr)[law.types]))
        blocks = np.repeat(np.arange(len(law.counts)), np.diff(law.indptr))
        return Table(
            blocks * len(instance.types) + law.types,
            np.where(rows < 0, -1, offsets[:-1]),
            np.pad(self._spread(sums, rows, law.types, read_only(offsets)), (0, CHUNK)),
            count,
        )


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
