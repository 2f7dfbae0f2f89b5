"""The engine's side of the statistics: estimating tables from sampled optima, and keeping them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import uint32

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel
from ..errors import InputError
from ..limits import check_limit
from ..model.arrivals import entry_blocks, entry_rates
from ..model.instance import Instance
from ..model.sampling import Law, draw_labels, labelled
from ..model.streams import streams
from ..optimum.benchmark import Benchmark
from ..optimum.interface import Answer, Draws, chunks
from . import sizing
from .resampling import Known, PoolShares, Resampler
from .table import CHUNK, FractionTable

# Runs `function(shared, item)` for each item, perhaps in parallel, and yields results in order.
Mapper = Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], Iterable[Any]]
NO_ROW = -1
TASK_COST = 5e6  # in the units of `Benchmark.solve_cost`
NO_STATISTICS = "there are no statistics with"  # and then the instance's features


class TableNeeded(BaseException):
    """A trial asked for the table of `args[0]` samples, which its worker does not have.

    A plain policy can ask for statistics at any step. Were each worker to compute them, the work
    would be repeated, with no progress shown and no time limit. So `Tables.table` raises this,
    `scheduling.tasks.run_task` alone catches it, and the run makes the table once and repeats the
    task. It is no `Exception`, or a policy's own `except Exception` would swallow it on its way.
    """


class Cells(NamedTuple):
    """The pairs of block and kind that can arrive. Each has a row of the table.

    Cell c has the key `block * kinds + kind`, and its row is `row[c]:row[c + 1]`. The label past
    the last cell has no edge.
    """

    key: Array
    kind: Array
    row: Array
    of_entry: Array
    law: Law


def in_turn(
    function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
) -> Iterator[Any]:
    return (function(shared, item) for item in items)


class Tables:
    """The tables of one run, by their number of samples. `instance` is as policies know it.

    `mapper` does the work. While it is None, a table that is missing raises `TableNeeded`.
    """

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.seed = instance, seed
        self.benchmark = Benchmark(instance)
        self.mapper: Mapper | None = in_turn
        self.made: dict[int, FractionTable] = {}
        self.derived: dict[tuple[Any, ...], Array] = {}
        """What was computed from the tables, and is quicker to compute again than to send."""

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: vars(self)[name] for name in ("instance", "seed", "benchmark", "made")}
        return kept | {"mapper": in_turn, "derived": {}}

    @cached_property
    def default_samples(self) -> int:
        return sizing.default_samples(self.instance)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.benchmark)

    @cached_property
    def cells(self) -> Cells:
        law, reduction = self.instance.arrivals, self.benchmark.reduction
        size = np.diff(self.instance.indptr)[law.types].sum()
        check_limit("table cells", size, "statistics by distribution, type and neighbor")
        kind = reduction.kind_of[law.types]
        keys = entry_blocks(law) * reduction.kinds + kind
        key = np.unique(keys[kind < reduction.kinds])
        of_entry = np.where(kind < reduction.kinds, np.searchsorted(key, keys), len(key))
        kind = key % max(reduction.kinds, 1)
        row = np.append(0, np.cumsum(np.diff(reduction.first)[kind]))
        kind = np.append(kind, reduction.kinds).astype(np.int32)
        return Cells(key, kind, row, of_entry, labelled(law, of_entry, len(key)))

    def table(self, samples: int) -> FractionTable:
        if samples not in self.made:
            if self.instance.features:
                raise InputError(f"{NO_STATISTICS} {', '.join(self.instance.features)}")
            if not isinstance(samples, int | np.integer) or samples < 1:
                raise InputError(f"samples must be a whole number of 1 or more, not {samples!r}")
            check_limit("samples", samples)
            cells = self.cells  # a table past the limit is the fault of the policy that asks
            if self.mapper is None:
                raise TableNeeded(int(samples))
            self.made[samples] = self._estimate(cells, samples, self.mapper)
        return self.made[samples]

    def unseen(self, block: int, type_: int, samples: int) -> Array:
        """The fractions of an arrival that no sample had, or that the law rules out."""
        if (name := ("unseen", block, type_, samples)) not in self.derived:
            reduction = self.benchmark.reduction
            key = block * reduction.kinds + int(reduction.kind_of[type_])
            row = _forced_rows(self, (np.array([key]), _solves_on_arrival(samples)))
            edges = slice(*self.instance.indptr[type_:][:2])
            self.derived[name] = row[reduction.edge_rank[edges]] * reduction.edge_share[edges]
        return self.derived[name]

    def _estimate(self, cells: Cells, samples: int, mapper: Mapper) -> FractionTable:
        """A cell's row is what the optimum gave its arrivals, over how many of them there were."""
        instance, law = self.instance, self.instance.arrivals
        # The tasks depend on the instance alone, so the sums merge alike on any workers.
        per_task = max(
            1, int(max(TASK_COST, 2 * cells.row[-1]) / (self.benchmark.solve_cost() + 20))
        )
        tasks = [range(s, min(s + per_task, samples)) for s in range(0, samples, per_task)]
        seen, sums = np.zeros(len(cells.key), np.int64), np.zeros(cells.row[-1])
        for more_seen, more_sums in mapper(_sampled_sums, self, tasks):
            seen += more_seen
            sums += more_sums
        expected = entry_rates(law)
        rates = np.bincount(cells.of_entry, expected, len(seen) + 1)
        observed = np.append(seen, 0)[cells.of_entry] / samples
        part = expected / rates[cells.of_entry].clip(min=1e-300)
        frequency = np.where(observed < 1 / 100, expected, observed * part)

        # Rare cells share a second budget of `samples` solves. Any left unseen wait for an arrival.
        quota = samples // max(1, int((seen < samples / 100).sum()))
        rare, widths = seen < min(samples / 100, quota), np.diff(cells.row)
        if rare.any():  # each gets `quota` solves in which it is forced to arrive
            keys, size = cells.key[rare], max(1, per_task // quota)
            wanted = [(keys[k : k + size], quota) for k in range(0, len(keys), size)]
            rows = np.concatenate(list(mapper(_forced_rows, self, wanted)))
            sums[np.repeat(rare, widths)] += quota * rows
            seen[rare] += quota

        sums /= np.repeat(np.maximum(seen, 1), widths)
        cell_starts = np.where(seen > 0, cells.row[:-1], NO_ROW)
        starts = np.append(cell_starts, NO_ROW)[cells.of_entry]  # the last cell has no edge
        offsets = np.append(0, np.cumsum(np.diff(instance.indptr)[law.types]))
        solves = np.where(seen > 0, seen.clip(max=samples), _solves_on_arrival(samples))
        return FractionTable(
            entry_blocks(law) * len(instance.types) + law.types,
            np.where(starts == NO_ROW, NO_ROW, offsets[:-1]),
            np.pad(self.resampler.spread(PoolShares(sums, starts), law.types, offsets), (0, CHUNK)),
            frequency,
            sizing.solves_per_row(rates[:-1], solves),
        )


def _solves_on_arrival(samples: int) -> int:
    return min(math.ceil(samples / 300), sizing.THIN_SOLVES)


def _sampled_sums(tables: Tables, samples: range) -> tuple[Array, Array]:
    """Over these samples: how often each cell arrived, and what it gave to each of its pools."""
    cells, reduction = tables.cells, tables.benchmark.reduction
    seen, sums = np.zeros(len(cells.kind), np.int64), np.zeros(cells.row[-1])
    for part in chunks(len(samples), tables.instance.arrivals.total):
        types, times, ties = (
            streams(tables.seed, f"statistics/{purpose}", samples[part])
            for purpose in ("types", "times", "ties")
        )
        start, drawn = draw_labels(cells.law, types, times)
        answer = tables.benchmark.solver.solve(Draws(start, cells.kind[drawn]), ties)
        _add_to_cells(
            answer, Draws(start, drawn), cells, reduction.first, reduction.pool, seen, sums
        )
    return seen[:-1], sums


def _forced_rows(tables: Tables, wanted: tuple[Array, int]) -> Array:
    """The rows of the cells with these keys, each from samples with one such arrival forced."""
    (keys, samples), law = wanted, tables.instance.arrivals
    blocks, kinds = np.divmod(keys[:, None], tables.benchmark.reduction.kinds)
    known = Known(
        kinds.astype(np.int32),
        blocks.astype(np.int32),
        np.zeros((len(keys), samples, 0), bool),
        np.full((len(keys), samples if law.is_poisson else 0), law.total),
    )
    return tables.resampler.rows(known, streams(tables.seed, "statistics/forced", keys)).values


@kernel
def _add_to_cells(
    answer: Answer, drawn: Draws, cells: Cells, first: Array, pool: Array, seen: Array, sums: Array
) -> None:
    """Share what each kind gave among its cells that arrived. `drawn` holds cells, not kinds."""
    of_cell, of_kind = np.zeros(len(seen), np.int64), np.zeros(len(first), np.int64)
    head, following = np.empty(len(first), np.int64), np.empty(len(seen), np.int64)
    for s in range(len(drawn.start) - 1):
        arrived = drawn.kind[drawn.start[s] : drawn.start[s + 1]]
        for label in arrived:  # link the cells of each kind
            cell, kind = uint32(label), uint32(cells.kind[uint32(label)])
            if not of_cell[cell]:
                following[cell] = head[kind] if of_kind[kind] else -1
                head[kind] = cell
            of_cell[cell] += 1
            of_kind[kind] += 1
        for k in range(answer.start[s], answer.start[s + 1]):
            kind = uint32(answer.kind[k])
            rank = find(pool, first[kind], first[kind + 1], answer.pool[k]) - first[kind]
            linked = head[kind]
            while linked >= 0:
                sums[cells.row[linked] + rank] += answer.amount[k] * of_cell[linked] / of_kind[kind]
                linked = following[linked]
        for label in arrived:
            seen[uint32(label)] += 1
            of_cell[uint32(label)] = of_kind[uint32(cells.kind[uint32(label)])] = 0
