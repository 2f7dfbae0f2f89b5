"""The model in which matches are final. Other models override what they do differently."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..engine.ledger import IntegralLedger
from ..errors import InputError
from ..experiments import defaults
from ..explaining.trial import Trial
from ..metrics.tally import Sums
from ..model.arrivals import Arrivals, Replay, vertices_due
from ..model.days import LoggedDay
from ..model.instance import Instance, is_shuffled
from ..model.trials import DrawnTrials, GivenTrials, Trials, replayed
from ..optimum.hindsight import Hindsight
from ..results.findings import PolicyResult


class Model:
    """Supplies all that depends on what happens in a trial. `sockets.model_of` gives an instance's.

    In this one, a match uses up its vertex's room for good, and an arrival brings only its type.
    """

    ledger: type[IntegralLedger] = IntegralLedger
    hindsight: type[Hindsight] = Hindsight
    """The benchmark of each trial."""
    explained: type[Trial] = Trial
    """One trial, as `explain` and the Gymnasium environment follow it."""
    job_columns = 0
    """How many numbers an arrival brings beside its type. They are its *job*."""
    renews_room = False
    """Whether room comes back. A vertex's load is then a count, and no share of its capacity."""

    nudge, instant = 1e-12, 0.0
    """What puts a time on a boundary in the later period: added to its share, or only to its place.

    Both enter the digests of dated days, so neither can change.
    """

    noun, remark = "", ""
    """Any other word for an offline vertex, and what results add to the scenario's line."""
    figures: tuple[str, ...] = ("guarantee", "lowest ratio")
    """The columns and plots that results have beyond the common ones."""

    def costs(self, instance: Instance) -> Array | None:
        """What a match along each edge costs, if anything is subtracted from its value."""
        return None

    def digest_parts(self, instance: Instance) -> dict[str, list[Array]]:
        """The arrays that this model adds to the instance's digest, by name."""
        return {}

    def trials(self, instance: Instance, seed: int) -> Trials:
        """The instance's replay in every trial, or else draws from its law."""
        if instance.replay is not None:
            return GivenTrials(replayed(instance))
        return DrawnTrials(instance.arrivals, is_shuffled(instance), seed)

    def job(self, instance: Instance, type_: int, *given: Any) -> list[float]:
        """The job of an arrival to which `Matcher.offer` gave a value, duration and destination."""
        raise InputError("value, duration and destination need an instance with returns")

    def traced(self, instance: Instance, job: Array) -> dict[str, Any]:
        """What an arrival's job adds to its event in the log."""
        return {}

    def observed(self, instance: Instance, job: Array) -> dict[str, tuple[Any, int | None]]:
        """What a job adds to an agent's observation: shares, or indices with the number of them."""
        return {}

    def day_length(self, instance: Instance) -> float | None:
        """The length of a trial in the instance's unit of time, if the model has one."""
        return None

    def for_days(self, instance: Instance, graph: Instance, periods: int) -> None:
        """Get `graph`, a copy of the instance without its log, ready for a backtest's days."""

    def forecast(self, graph: Instance, history: list[LoggedDay], periods: int) -> None:
        """Make `graph` the day of its calendar, with the mean of some days as its law."""
        totals, seen = np.zeros(periods), sparse.csr_array((periods, len(graph.types)))
        for day in history:
            period = (_shares(day) * periods).astype(np.int64)
            totals += np.bincount(period, minlength=periods)
            # Counted here: SciPy takes five times the time and memory to add up millions of ones.
            cells = (period * seen.shape[1] + day.types)[day.types >= 0]
            cells, rows = np.unique(cells, return_counts=True)
            seen += sparse.csr_array((rows, np.divmod(cells, seen.shape[1])), seen.shape)
        # A block holds whole online vertices. What the mean lacks of that has no edge.
        counts = np.ceil(totals / len(history))
        seen.data /= len(history) * np.repeat(counts, np.diff(seen.indptr))
        graph.arrivals = Arrivals(counts, seen, clock="blocks")

    def replay(self, instance: Instance, day: LoggedDay) -> Replay:
        """A day of the log, as a replay against the instance's forecast."""
        shares = _shares(day)
        return Replay(day.types, vertices_due(instance.arrivals, shares), shares)

    def default_policies(self, instance: Instance) -> tuple[list[str], str]:
        """The specs that `compare` runs by default, and the one that usually earns most."""
        is_large = np.median(instance.capacities) >= defaults.LARGE_CAPACITY
        more = ["pace"] if instance.objective == "weights" and is_large else []
        return defaults.BY_OBJECTIVE[instance.objective] + more, defaults.LEADERS[
            instance.objective
        ]

    def described(self, instance: Instance) -> dict[str, Any]:
        """The keys of the results' `scenario` that this model sets in its own way."""
        return {}

    def summary(self, instance: Instance) -> dict[str, Any]:
        """The keys that this model adds to what `matchsim inspect` shows."""
        return {}

    def fill(self, result: PolicyResult, sums: Mapping[str, Sums]) -> dict[str, Array]:
        """Put this model's own figures in a policy's result, and return those of the vertices."""
        return {}


def _shares(day: LoggedDay) -> Array:
    """The share of the day that had passed at each arrival. A boundary is in the later period."""
    return (day.seconds / day.length + Model.nudge).clip(0, 1 - Model.nudge)
