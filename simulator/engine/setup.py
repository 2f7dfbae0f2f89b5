"""What a run's trials share: the instance as policies know it, and the prepared policies."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError, WorkerError
from ..limits import check_limit
from ..model.instance import Instance, known_to_policies
from ..model.sampling import labelled
from ..plugins.blame import describe
from ..plugins.spec import Chain, Link
from ..statistics.estimation import Tables
from ..statistics.queries import Statistics, statistics_over
from .faults import PolicyFault
from .feed import Feed
from .ledger import rules_of
from .source import Source


class Setup:
    """`components` holds the prepared policies and stages, by their links' canonical specs."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.seed = instance, seed
        self.known = known_to_policies(instance)
        self.tables = Tables(self.known, seed)
        self.rules = rules_of(self.known.graph)
        self.components: dict[str, Any] = {}
        self._law = labelled(instance.arrivals, instance.arrivals.types)
        self._read: dict[str, set[int]] = {}

    def feed(self, trials: range) -> Feed:
        return Feed(self.known, self.instance.arrivals, trials)

    def source(self, feed: Feed) -> Source:
        return Source(self.instance, self._law, self.seed, feed)

    def statistics(self, link: Link) -> Statistics:
        return statistics_over(self.tables, self._read.setdefault(link.canonical, set()))

    def tables_read(self, chain: Chain) -> set[int]:
        """The sizes of the tables of statistics that a chain has read so far."""
        return {size for link in chain.links for size in self._read.get(link.canonical, ())}

    def prepare(self, chain: Chain) -> None:
        """Build and prepare the chain's links that are new. `InputError` means that it refuses."""
        require_support(chain)
        rows = 1
        for link in chain.links:
            if link.canonical not in self.components:
                with _refusing(chain, link):
                    component = link.build()
                    component.prepare(self.known, self.statistics(link))
                self.components[link.canonical] = component
            if link is not chain.links[0] and link.repeats:
                rows *= self.components[link.canonical].runs
                check_limit("copies", rows, f"policy {chain.spec!r}")
                cells = rows * len(self.known.offline)
                check_limit("table cells", cells, "copies × offline vertices")


def require_support(chain: Chain) -> None:
    if chain.refusal:
        raise InputError(f"policy {chain.spec!r} cannot run: {chain.refusal}")


@contextmanager
def _refusing(chain: Chain, link: Link) -> Iterator[None]:
    try:
        yield
    except WorkerError:  # the run's own, raised while statistics were computed
        raise
    except InputError as error:
        raise InputError(f"policy {chain.spec!r} cannot run: {error}") from None
    except (Exception, SystemExit) as error:
        raise PolicyFault(link, describe(error), range(0), None) from error
