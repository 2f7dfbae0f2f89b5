"""What every solver takes and gives. Its users know no more of it than this."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ..arrays import Array

CHUNK_ARRIVALS = 2**16  # so that the draws and their answers stay in the cache


class Draws(NamedTuple):
    """Realized graphs: graph s has the arrivals `kind[start[s]:start[s + 1]]`, in any order.

    The label one past the last kind is an arrival with no edge.
    """

    start: Array
    kind: Array


class Answer(NamedTuple):
    """A solver's matchings.

    In graph s, `amount[k]` arrivals of `kind[k]` go to `pool[k]`, for k in `start[s:s + 2]`.
    """

    start: Array
    kind: Array
    pool: Array
    amount: Array


class Solver(Protocol):
    """Finds optima. It is built from a `Reduction`, and may be called from several threads."""

    def solve(self, draws: Draws, rng: Array, targets: Array | None = None) -> Answer:
        """An optimum of each graph, which depends on that graph and the stream `rng[s]` alone.

        With `targets`, graph s's answer holds only the entries of the kind `targets[s]`.
        """


def chunks(graphs: int, arrivals: float) -> Iterator[slice]:
    """Cut so many graphs, of about so many arrivals each, into calls of a solver."""
    size = max(1, int(CHUNK_ARRIVALS / (arrivals + 1)))
    return (slice(start, min(start + size, graphs)) for start in range(0, graphs, size))
