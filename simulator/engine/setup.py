"""What a run's trials share: the instance as policies know it, and the prepared policies."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError, Refusal, WorkerError
from ..limits import check_limit
from ..model.instance import Instance, known_to_policies
from ..model.sockets import model_of
from ..model.trials import trials_of
from ..optimum.benchmark import Benchmark
from ..optimum.hindsight import Hindsight
from ..plugins.blame import describe
from ..plugins.spec import Chain, Link
from ..statistics.estimation import Tables
from ..statistics.queries import Statistics, statistics_over
from .faults import PolicyFault
from .ledger import rules_of


class Setup:
    """What all trials of a run start from: their arrivals, the statistics, and the policies.

    `known` is the instance as policies are told it. `components` holds the prepared policies and
    stages, by their links' canonical specs.
    """

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.seed = copy.copy(instance), seed
        vars(self.instance).update(log=None, logged=None)  # which workers need not be sent
        self.known, self.model = known_to_policies(instance), model_of(instance)
        self.trials, self.tables = trials_of(instance, seed), Tables(self.known, seed)
        self.hindsight = self.hindsight_by(self.tables.benchmark)
        self.rules = rules_of(self.known)
        self.components: dict[str, Any] = {}
        self._read: dict[str, set[int]] = {}

    def hindsight_by(self, benchmark: Benchmark) -> Hindsight:
        return self.model.hindsight(benchmark, self.trials, self.seed)

    def statistics(self, link: Link) -> Statistics:
        return statistics_over(self.tables, self._read.setdefault(link.canonical, set()))

    def tables_read(self, chain: Chain) -> set[int]:
        """The sizes of the tables of statistics that a chain has read so far."""
        return {size for link in chain.links for size in self._read.get(link.canonical, ())}

    def prepare(self, chain: Chain) -> None:
        """Build and prepare the chain's links that are new. It may raise `Refusal`."""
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
                with _refusing(chain, link):
                    check_limit("copies", rows)
                    check_limit("table cells", rows * len(self.known.offline), "copies × vertices")


def require_support(chain: Chain) -> None:
    if chain.refusal:
        raise Refusal(chain.spec, chain.refusal)


@contextmanager
def _refusing(chain: Chain, link: Link) -> Iterator[None]:
    try:
        yield
    except WorkerError:  # the run's own, raised while statistics were computed
        raise
    except InputError as error:
        raise Refusal(chain.spec, str(error)) from None
    except (Exception, SystemExit) as error:
        raise PolicyFault(link, describe(error), range(0), None) from error
