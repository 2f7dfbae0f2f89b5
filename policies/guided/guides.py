"""What the policies that follow a flow share: the choice of that flow, and ways to read it."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal
from weakref import WeakKeyDictionary

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, InputError, Instance, Statistics, kernel, kit

from . import flow_lp

Samples = Annotated[int, Meta(ge=1)]
Guide = Literal["optimum", "natural-lp", "jaillet-lu"]
LIMITS = {"natural-lp": flow_lp.natural, "jaillet-lu": flow_lp.jaillet_lu}
NEARLY_EXACT = 1000  # samples; a guarantee that needs an exact table is not shown with fewer
ALMOST_ONE = 1 - 2.0**-26  # so that adding it to a degree never rounds up

# The policies of one run share each solution.
_solved: WeakKeyDictionary[Instance, dict[str, Array]] = WeakKeyDictionary()


class Sampled:
    """A policy that reads the table of offline statistics, which rests on `samples` optima."""

    def __init__(self, samples: Samples = 10_000) -> None:
        self.samples = samples

    @classmethod
    def defaults(cls, instance: Instance) -> dict[str, Any]:
        return {"samples": Statistics.default_samples(instance)}

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.flow = statistics.flow(self.samples)


class Guided(Sampled):
    """A policy that follows a flow: how many arrivals of each type should go to each neighbor.

    With `guide=optimum` it is what the optimum does on average, over `samples` sampled graphs. The
    other guides solve a linear program on the types' expected counts, and take no samples.
    """

    added_later: ClassVar[Sequence[str]] = ("guide",)

    def __init__(self, samples: Samples = 10_000, guide: Guide = "optimum") -> None:
        super().__init__(samples)
        self.guide = guide

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        """Find `flow` for each edge, and `filled`: the share of each vertex that it takes."""
        if self.guide == "optimum":
            super().prepare(instance, statistics)
            self.filled = statistics.in_optimum(self.samples)
            return
        if instance.objective == "budgets":
            raise InputError(f"guide={self.guide} is for capacities; under budgets leave it out")
        flows = _solved.setdefault(instance, {})
        if self.guide not in flows:
            flows[self.guide] = flow_lp.solve(instance, LIMITS[self.guide])
        self.flow = flows[self.guide]
        load = np.bincount(instance.indices, self.flow, len(instance.offline))
        self.filled = load / instance.capacities
        rates = instance.arrivals.rates[instance.edge_types]
        self.of_type = np.divide(self.flow, rates, out=np.zeros(len(rates)), where=rates > 0)

    def fractions(self, batch: Batch) -> Array:
        """How the flow splits each arrival of the batch, as `Statistics.batch_fractions`."""
        if self.guide == "optimum":
            return batch.statistics.batch_fractions(batch, self.samples)
        return _fractions(batch.graph, batch.types, batch.offsets, self.of_type)

    def places(self, batch: Batch, points: Array) -> Array:
        """Where points of [0, 1) fall among those fractions, as `Statistics.batch_places`."""
        if self.guide == "optimum":
            return batch.statistics.batch_places(batch, points, self.samples)
        return _places(batch.graph, batch.types, points, self.of_type)


@kernel
def _fractions(graph: kit.Graph, types: Array, offsets: Array, of_type: Array) -> Array:
    fractions = np.empty(offsets[-1])
    for row in range(len(types)):
        for k, edge in enumerate(kit.edges(graph, types[row])):
            fractions[offsets[row] + k] = of_type[edge]
    return fractions


@kernel
def _places(graph: kit.Graph, types: Array, points: Array, of_type: Array) -> Array:
    places = np.zeros(points.shape)
    for row in range(len(types)):
        for column in range(points.shape[1]):
            rest = points[row, column]
            for edge in kit.edges(graph, types[row]):
                if rest < of_type[edge]:
                    places[row, column] += min(rest / of_type[edge], ALMOST_ONE)
                    break
                rest -= of_type[edge]
                places[row, column] += 1
    return places
