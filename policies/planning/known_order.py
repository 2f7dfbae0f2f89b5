"""What the policies that plan arrival by arrival share."""

import numpy as np

from simulator import Array, Arrivals, InputError


def require_known_order(law: Arrivals) -> None:
    """Raise `InputError` unless it is known which online vertex comes at each step."""
    if law.is_poisson or law.order == "random":
        kind = "Poisson arrivals" if law.is_poisson else "a random order"
        raise InputError(
            f"it needs a known order of arrivals, and this scenario has {kind}; "
            "mean-field works with any arrivals"
        )


def blocks_in_order(law: Arrivals) -> Array:
    """The block of each online vertex."""
    return np.repeat(np.arange(len(law.counts)), law.counts.astype(np.int64))


def possible_arrivals(law: Arrivals) -> tuple[Array, Array]:
    """Each online vertex with each type that it may have: the vertex, and the entry of the law."""
    blocks = blocks_in_order(law)
    sizes = np.diff(law.indptr)[blocks]
    return np.repeat(np.arange(len(blocks)), sizes), runs(law.indptr[blocks], sizes)


def starts(sizes: Array) -> Array:
    """Where each of several runs of these sizes starts, and where the last one ends."""
    return np.append(0, np.cumsum(sizes)).astype(np.int64)


def runs(first: Array | int, sizes: Array) -> Array:
    """The numbers from `first[k]` on, `sizes[k]` of them, for each k in turn."""
    return np.arange(sizes.sum()) + np.repeat(first - starts(sizes)[:-1], sizes)
