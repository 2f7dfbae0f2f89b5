"""Offline statistics, as a policy may ask for them."""

from typing import Any

import numpy as np

from ..arrays import Array, frozen, read_only
from ..model.instance import Instance, known_to_policies
from . import sizing
from .estimation import Tables
from .resampling import Resampler
from .table import (
    Asked,
    FractionTable,
    fill_alike,
    invert,
    locate,
    look_up,
    running_sums,
    total_flow,
)


class Statistics:
    """What the optimum does on fresh draws from the law. Computed on first use, and then shared.

    A policy finds them as `self.statistics` or `batch.statistics`. They have their own random
    stream, and never see a trial's arrivals. Under budgets they are those of the LP bound.

    Everywhere, `samples` is the number of sampled optima, by default `default_samples(instance)`.
    One that is not a whole number of 1 or more raises `InputError`.
    """

    def __init__(self, instance: Instance, seed: int = 0) -> None:
        self._tables = Tables(known_to_policies(instance), seed)
        self._read: set[int] = set()

    @staticmethod
    def default_samples(instance: Instance) -> int:
        """10,000; more if types are so rare that their rows need it; fewer if solves are slow."""
        return sizing.default_samples(instance)

    def fractions(self, type_: int, distribution: int = 0, samples: int | None = None) -> Array:
        """For each neighbor, the chance that the optimum gives it an arrival of this type.

        `distribution` is the arrival's block. Raises `IndexError` if either does not exist.
        """
        instance = self._tables.instance
        if not 0 <= type_ < len(instance.types):
            raise IndexError(f"there is no type {type_}")
        if not 0 <= distribution < len(instance.arrivals.counts):
            raise IndexError(f"there is no distribution {distribution}")
        offsets = frozen([0, len(instance.neighbors(type_))], np.int64)
        types, blocks = frozen([type_], np.int32), frozen([distribution], np.int32)
        return read_only(self._gather((types, blocks, offsets), samples))

    def batch_fractions(self, batch: Any, samples: int | None = None) -> Array:
        """`fractions` for each arrival of a `Batch`, laid out by `batch.offsets`."""
        return self._gather((batch.types, batch.distributions, batch.offsets), samples)

    def batch_places(self, batch: Any, points: Array, samples: int | None = None) -> Array:
        """Lay each row's fractions along [0, 1), and find its `points`, a row of numbers, there.

        A place's whole part says which neighbor, counted from 0, and the rest how far into that
        one's fraction. In the slack, the place is the number of neighbors.
        """
        points = np.ascontiguousarray(points, np.float64)
        if points.ndim != 2 or len(points) != batch.size:
            raise ValueError(f"points must have {batch.size} rows, not the shape {points.shape}")
        asked = (batch.types, batch.distributions, batch.offsets)
        samples, table = self._table(samples)
        starts, whole = locate(asked, len(self._tables.instance.types), table.key, table.start)
        if whole:
            return invert(self._sums(samples), starts, batch.offsets, points)
        sums = np.pad(self._gather(asked, samples, cumulative=True), 1)
        return invert(sums, batch.offsets[:-1].copy(), batch.offsets, points)

    def flow(self, samples: int | None = None) -> Array:
        """For each edge, in the order of `instance.indices`, its expected use by the optimum."""
        (samples, table), tables = self._table(samples), self._tables
        if ("flow", samples) not in tables.derived:
            flow = total_flow(table, tables.instance.arrivals.types, tables.instance.indptr)
            tables.derived["flow", samples] = frozen(flow)
        return tables.derived["flow", samples]

    def in_optimum(self, samples: int | None = None) -> Array:
        """For each offline vertex, the expected share of its capacity or budget that is filled."""
        (samples, _), tables = self._table(samples), self._tables
        if ("share", samples) not in tables.derived:
            graph = tables.instance.graph
            used = self.flow(samples) * graph.values if graph.budgeted else self.flow(samples)
            load = np.bincount(graph.indices, used, len(graph.sizes))
            tables.derived["share", samples] = frozen(load / np.where(graph.sizes, graph.sizes, 1))
        return tables.derived["share", samples]

    def _table(self, samples: int | None) -> tuple[int, FractionTable]:
        samples = self._tables.default_samples if samples is None else samples
        table = self._tables.table(samples)
        self._read.add(samples)
        return samples, table

    def _sums(self, samples: int) -> Array:
        tables = self._tables
        if ("sums", samples) not in tables.derived:
            instance = tables.instance
            sums = running_sums(tables.table(samples), instance.arrivals.types, instance.indptr)
            tables.derived["sums", samples] = np.append(0.0, sums)
        return tables.derived["sums", samples]

    def _gather(self, asked: Asked, samples: int | None, cumulative: bool = False) -> Array:
        samples, table = self._table(samples)
        values = self._sums(samples)[1:] if cumulative else table.fractions
        type_count = len(self._tables.instance.types)
        fractions, missing = look_up(asked, type_count, table.key, table.start, values)
        while missing >= 0:
            type_, block = (int(column[missing]) for column in asked[:2])
            row = self._tables.unseen(block, type_, samples)
            missing = fill_alike(fractions, asked, missing, np.cumsum(row) if cumulative else row)
        return fractions


def statistics_over(tables: Tables, read: set[int]) -> Statistics:
    """A policy's view of a run's tables. The sizes of those that it reads are added to `read`."""
    statistics = Statistics.__new__(Statistics)
    statistics._tables, statistics._read = tables, read
    return statistics


def resampler_of(statistics: Statistics) -> Resampler:
    return statistics._tables.resampler
