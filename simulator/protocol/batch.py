"""The batch protocol: one call decides one arrival for each trial of a batch."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..arrays import Array
from ..model.instance import Instance
from ..model.objective import Graph
from ..model.streams import uniforms
from ..statistics.queries import Statistics

Decisions = Literal["integral", "fractional"]


class Changes(NamedTuple):
    """How `Batch.room` has changed since the last decision, in the order in which it did.

    For each k below `length[0]`, the room of `vertices[k]` in `rows[k]` changed by `amounts[k]`.
    A match changes it by -1, or by minus what was paid. An amount above 0 is room that came back.
    """

    length: Array
    rows: Array
    vertices: Array
    amounts: Array

    @classmethod
    def empty(cls, most: int) -> "Changes":
        rows, vertices = np.zeros((2, most), np.uint32)
        return cls(np.zeros(1, np.int64), rows, vertices, np.zeros(most))


class Batch:
    """What a policy or stage is handed. Row b of each array belongs to one run of one trial.

    The engine updates the arrays in place between steps. All but `rng` are read-only. Later
    versions may add fields.
    """

    instance: Instance
    graph: Graph
    """The graph and the objective, for the kernels of `simulator.kit`."""
    statistics: Statistics
    size: int
    """The number of rows."""
    rng: Array
    """One stream per row: draw with `simulator.uniform(rng, b)`, or with `Batch.uniform`."""
    step: int
    """How many arrivals came before this one."""
    active: Array
    """False in the rows whose trial is over. Such padding is no arrival, and has the type -1."""
    types: Array
    """The arrival's type, or -1 for the no-edge remainder."""
    offsets: Array
    """Row b's fractions are `x[offsets[b]:offsets[b + 1]]`, one for each neighbor in turn."""
    times: Array
    """The elapsed share of the horizon."""
    vertices: Array
    """Which online vertex arrived."""
    distributions: Array
    """The block of `instance.arrivals` that it belongs to."""
    remaining: Array
    """Rows × blocks: the expected number of arrivals still to come after this one."""
    room: Array
    """Integral only. Rows × offline vertices: the copies that are still free, or the money left.

    Money is in floats. If all capacities are 1 it has only eight bits, so convert it before a
    matrix product.
    """
    changes: Changes
    """Integral only. What has changed in `room` since the last decision, and by how much."""
    last: Array
    """Integral only. The vertex that the previous arrival took in the end, or -1."""
    load: Array
    """Rows × offline vertices: the sum of the fractions so far; under budgets, times their bids.

    A fractional policy or stage sees its own, before this arrival. A rounding sees those that it
    is handed, this arrival's included.
    """

    gains: Array
    """With returns only. What the arrival would earn at each neighbor, laid out by `offsets`.

    It counts the arrival's own value, and is 0 wherever the arrival cannot go. `room` then has the
    free units, and none while a vertex is off shift.
    """
    spare_units: int
    """With returns only. How many units `Matcher.set_left` may add to the fleet."""
    durations: Array
    """With returns only. How long the arrival would keep a unit; infinite if for good."""
    destinations: Array
    """With returns only, as floats. Where the unit would then be; -1 for the one that serves."""

    def uniform(self, count: int = 1) -> Array:
        """Rows × `count` numbers in [0, 1), each row from its own stream."""
        return uniforms(self.rng, count)


class Component:
    """What batch policies and stages share. Parameters are the typed constructor arguments.

    One object is built and prepared per run. Each batch is served by a shallow copy of it.
    """

    yields: ClassVar[Decisions]
    objectives: ClassVar[Sequence[str] | None] = None
    """Which of "weights", "values" and "budgets" it was written for. It is refused on the others.

    If it does not say, it runs on edge values with a remark that it may not look at them, and is
    refused on budgets, where `room` and `load` are money.
    """
    features: ClassVar[Sequence[str]] = ()
    """Which features of an instance it was written for. It is refused where there is another."""
    needs: ClassVar[Sequence[str]] = ()
    """Those of its `features` without which it is refused."""

    follows_room: ClassVar[bool] = False
    """Whether it allows for a capacity that `Matcher.set_left` has changed, as by reading `room`.

    Under budgets and with returns, all must: such a change is then among `batch.changes`.
    """
    added_later: ClassVar[Sequence[str]] = ()
    """Parameters that the canonical spec leaves out at their defaults, so stored sweeps resume."""
    reads_load: ClassVar[bool] = True
    """Set it to False if `batch.load` is never read, which may spare the engine its upkeep."""

    @classmethod
    def defaults(cls, instance: Instance) -> dict[str, Any]:
        """Defaults that depend on the instance. They replace the constructor's own."""
        return {}

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        """The rough cost of a trial with the default parameters, in visits to an edge.

        `plain` is the cost of `greedy`, or for a stage that of what precedes it. It is read only of
        the policies in the default run, to size that.
        """
        return plain

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        """Compute what all trials share. Raise `InputError` to refuse the instance."""

    def start(self, batch: Batch) -> None:
        """Make the state of a new batch, before its first arrival."""

    def room_changed(self, batch: Batch) -> None:
        """Called after `Matcher.set_left` has changed `batch.room`."""


class BatchPolicy(Component):
    """An integral policy that decides one arrival for each trial of a batch, in one call.

    Define `choose`, and if need be `prepare` and `start`. A `RulePolicy` is simpler, and faster on
    long trials. If it raises, or makes a choice that is not feasible, it alone is stopped.
    """

    yields: ClassVar[Decisions] = "integral"
    guarantee: Any = None
    """A number, a `Guarantee`, or a method from the instance to one of those or None."""

    def choose(self, batch: Batch) -> Array:
        """For each row, a free neighbor, or -1 to leave the arrival unmatched."""
        raise NotImplementedError(f"{type(self).__name__} must define choose()")


class BatchFractionalPolicy(Component):
    """A fractional policy that splits one arrival for each trial of a batch, in one call.

    Define `allocate`, and if need be `prepare` and `start`. If it raises, or a row's fractions are
    negative or sum to more than 1, it alone is stopped, and the results say why.
    """

    yields: ClassVar[Decisions] = "fractional"
    guarantee: Any = None
    """A number, a `Guarantee`, or a method from the instance to one of those or None."""

    def allocate(self, batch: Batch) -> Array:
        """The fractions of all rows in one flat array, laid out by `batch.offsets`."""
        raise NotImplementedError(f"{type(self).__name__} must define allocate()")


class Stage(Component):
    """A step after a policy, which turns its decisions into others.

    A stage that takes and yields integral decisions shares its matching with what precedes it.
    One from integral to fractional may set `runs`, to be handed the choices of that many
    independent runs for each row, side by side.
    """

    takes: ClassVar[Decisions] = "fractional"
    yields: ClassVar[Decisions] = "integral"
    runs: int = 1

    def apply(self, batch: Batch, decisions: Array) -> Array:
        """New decisions, in the form that `choose` or `allocate` returns."""
        raise NotImplementedError(f"{type(self).__name__} must define apply()")
