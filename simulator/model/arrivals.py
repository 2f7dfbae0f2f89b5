"""The law of the arrivals, which policies know, and a replayed sequence, which they do not."""

import copy
from collections.abc import Callable
from functools import cached_property
from math import floor
from typing import Any, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Array, first_true, frozen
from ..errors import InputError, unknown
from ..limits import check_limit
from .columns import indices, labels, numbers

Order = Literal["given", "random"]
Clock = Literal["arrivals", "blocks", "none"]
ROUNDING = 1e-9  # how far a sum of probabilities or fractions may pass 1


class Sealable:
    """Refuses new attributes once sealed, as the copy that all policies share is."""

    _sealed = False

    def __setattr__(self, name: str, value: object) -> None:
        if self._sealed:
            raise AttributeError(f"{name} is shared and read-only; keep a changed copy on self")
        super().__setattr__(name, value)


Shared = TypeVar("Shared", bound=Sealable)


def sealed(original: Shared, **changes: object) -> Shared:
    """A sealed copy, with some attributes changed."""
    result = copy.copy(original)
    vars(result).update(changes, _sealed=True)
    return result


class Arrivals(Sealable):
    """Blocks of online vertices; each vertex of block d draws its type from distribution d.

    `probabilities` is a dense or sparse matrix with a row per block and a column per type. What a
    row lacks of 1 is the chance of an arrival with no edge. The matrix is kept as CSR arrays:
    `indptr`, `types` and `probabilities`. Under Poisson arrivals there is one block, and its
    count is the expected one.

    `clock` says how far the forecast has got at a true time, in a replay or in `Matcher.offer`.
    Each of the "arrivals" may take an equal share of the horizon, or each of the "blocks". With
    "none", the time says nothing, and the forecast moves on by one with each arrival.

    Raises `InputError` if a count is not a whole number, or a row is not a distribution.
    """

    clock: Clock = "arrivals"

    def __init__(
        self,
        counts: ArrayLike,
        probabilities: Any,
        order: Order = "given",
        *,
        clock: Clock = "arrivals",
    ) -> None:
        if clock not in get_args(Clock):
            raise InputError(unknown("clock", clock, get_args(Clock)))
        if order not in ("given", "random"):
            raise InputError(unknown("order", order, ["given", "random"]))
        sizes = numbers(counts, "counts")
        if (block := first_true(~(sizes >= 0) | (sizes != np.floor(sizes)))) is not None:
            raise InputError(
                f"arrivals block {block + 1}: count must be a whole number of 0 or more, "
                f"not {sizes[block]:g}"
            )
        check_limit("arrivals", sizes.sum())
        if not sizes.sum():
            raise InputError("nothing arrives: the counts sum to 0")
        matrix = _distributions(probabilities, len(sizes))
        self.counts = frozen(sizes)
        self.indptr = frozen(matrix.indptr, np.int64)
        self.types = frozen(matrix.indices, np.int32)
        self.probabilities = frozen(matrix.data)
        self.type_count: int = matrix.shape[1]
        self.order, self.clock = order, clock
        self.is_poisson = False

    @classmethod
    def iid(cls, probabilities: ArrayLike, count: int) -> Self:
        """`count` arrivals, each of type i with probability `probabilities[i]`."""
        return cls([count], numbers(probabilities, "probabilities")[None, :])

    @classmethod
    def fixed(cls, types: ArrayLike, type_count: int, order: Order = "given") -> Self:
        """Exactly these types, in this order or shuffled afresh in each trial."""
        columns = indices(types, "fixed types")
        if ((columns < 0) | (columns >= type_count)).any():
            raise InputError(f"fixed types must be indices below {type_count}")
        ones = np.ones(len(columns))
        rows = np.arange(len(columns))
        return cls(ones, sparse.csr_array((ones, (rows, columns)), (len(ones), type_count)), order)

    @classmethod
    def poisson(cls, rates: ArrayLike) -> Self:
        """Type i arrives on [0, 1] as a Poisson process of rate `rates[i]`."""
        each = numbers(rates, "rates")
        if not (each >= 0).all() or not each.any():
            raise InputError("Poisson rates must be 0 or more, and not all 0")
        check_limit("arrivals", each.sum())
        arrivals = cls.iid(each / each.sum(), 1)
        arrivals.counts = frozen([each.sum()])
        arrivals.is_poisson = True
        return arrivals

    @cached_property
    def total(self) -> float:
        """The expected number of arrivals, those with no edge included."""
        return float(self.counts.sum())

    @cached_property
    def rates(self) -> Array:
        """The expected number of arrivals of each type."""
        return frozen(np.bincount(self.types, entry_rates(self), self.type_count), np.float64)

    @cached_property
    def is_iid(self) -> bool:
        """Whether a fixed number of arrivals all have one distribution."""
        blocks = np.flatnonzero(self.counts)
        widths = np.diff(self.indptr)[blocks]
        if self.is_poisson or (widths != widths[0]).any():
            return False
        entries = self.indptr[blocks][:, None] + np.arange(widths[0])
        return all((a[entries] == a[entries[0]]).all() for a in (self.types, self.probabilities))


def reweighted(law: Arrivals, counts: Array, probabilities: Array) -> Arrivals:
    """A law of the same form, with other counts and another probability for each entry."""
    result = Arrivals.__new__(Arrivals)
    result.counts, result.probabilities = frozen(counts), frozen(probabilities)
    result.indptr, result.types, result.type_count = law.indptr, law.types, law.type_count
    result.order, result.is_poisson, result.clock = law.order, law.is_poisson, law.clock
    return result


def is_fixed(law: Arrivals) -> bool:
    """Whether every online vertex has one type for sure."""
    is_sure = (np.diff(law.indptr) == 1).all() and (law.probabilities == 1).all()
    return bool(is_sure) and not law.is_poisson


def block_starts(law: Arrivals) -> Array:
    """The first online vertex of each block, and then the number of all."""
    return np.append(0, np.cumsum(law.counts)).astype(np.int64)


def vertex_due(law: Arrivals, instant: float | None = None) -> Callable[[float], int]:
    """From a share of the horizon, up to 1, to the online vertex whose turn it then is.

    With an `instant`, it gives what `vertices_due` does, in a tenth of the time for one share.
    """
    starts, counts, total = block_starts(law).tolist(), law.counts.tolist(), law.total
    blocks, last = len(counts), starts[-1] - 1

    def in_blocks(time: float) -> int:
        # Rounding keeps a time on a boundary in the later block, however it was computed.
        place = floor(time * blocks * 1e7 + 0.5) / 1e7
        block = floor(place) if place < blocks else blocks - 1
        vertex = starts[block] + floor((place - block) * counts[block])
        return vertex if vertex < last else last

    def evenly(time: float) -> int:
        vertex = floor(time * total + 1e-7)
        return vertex if vertex < last else last  # `min` would add a twentieth to an offer

    def in_periods(time: float) -> int:
        period = min(int((time + (instant or 0.0)) * blocks), blocks - 1)
        within = min(max(time * blocks - period, 0.0), 1.0)
        return min(starts[period] + floor(within * counts[period] + 1e-7), last)

    if law.clock != "blocks":
        return evenly
    return in_blocks if instant is None else in_periods


def vertices_due(law: Arrivals, shares: Array, instant: float = 0.0) -> Array:
    """The online vertex that is due at each of these shares of a day, whose blocks are periods.

    A time within `instant` of a period's end is in the next one.
    """
    periods = len(law.counts)
    period = np.minimum((shares + instant) * periods, periods - 1).astype(np.int64)
    within = (shares * periods - period).clip(0, 1)
    due = block_starts(law)[period] + np.floor(within * law.counts[period] + 1e-7)
    return np.minimum(due, law.total - 1)


def entry_blocks(law: Arrivals) -> Array:
    """The block of each entry. An entry is a type within a block."""
    return np.repeat(np.arange(len(law.counts)), np.diff(law.indptr))


def entry_rates(law: Arrivals) -> Array:
    """The expected number of arrivals of each entry."""
    return np.repeat(law.counts, np.diff(law.indptr)) * law.probabilities


def _distributions(probabilities: Any, blocks: int) -> Any:
    if labels(probabilities, "columns") is not None:
        raise InputError("probabilities go by position; order the columns, and pass .to_numpy()")
    try:
        matrix = sparse.csr_array(probabilities, dtype=np.float64, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"probabilities must be a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != blocks:
        raise InputError(f"probabilities need a row for each of {blocks} blocks: {matrix.shape}")
    matrix.sum_duplicates()
    if (entry := first_true(~(matrix.data >= 0))) is not None:
        number = np.searchsorted(matrix.indptr, entry, side="right")
        raise InputError(
            f"arrivals block {number}: a probability must be 0 or more, not {matrix.data[entry]:g}"
        )
    sums = matrix.sum(axis=1)
    if (block := first_true(sums > 1 + ROUNDING)) is not None:
        raise InputError(
            f"arrivals block {block + 1}: the probabilities sum to {sums[block]:.12g}, above 1"
        )
    matrix.eliminate_zeros()
    return matrix


class Replay:
    """A true sequence, played in every trial in place of draws from the law.

    `types` holds type indices, with -1 for an arrival that has no edge. `vertices` says which of
    the law's online vertices each arrival stands for, and `times` how much of the horizon has
    passed. Neither may fall. By default the vertices follow the times, on the law's `clock`, and
    without times both follow the step. They stay at the law's end if the sequence outlasts it.
    """

    jobs: Array | None = None
    """If it was made from `Trips`: each arrival's value, duration and destination."""

    def __init__(
        self, types: ArrayLike, vertices: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> None:
        self.types = frozen(indices(types, "a replay's types"), np.int32)
        self.vertices = None if vertices is None else frozen(indices(vertices, "vertices"))
        self.times = None if times is None else frozen(numbers(np.asarray(times), "times"))
        if not len(self.types):
            raise InputError("a replay needs at least one arrival")
        check_limit("arrivals", len(self.types), "replay")
        for what, values in (("vertices", self.vertices), ("times", self.times)):
            if values is not None and not (
                values.shape == self.types.shape and (np.diff(values, prepend=0) >= 0).all()
            ):
                raise InputError(f"a replay's {what} must be one per arrival, and rise from 0")
