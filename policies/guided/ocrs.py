"""Online contention resolution: half of the optimum's use of every edge."""

import numpy as np
from scipy import sparse

from simulator import Array, Batch, BatchPolicy, Guarantee, Instance, Statistics

from ..planning.known_order import require_known_order, runs, starts
from .guides import NEARLY_EXACT, Sampled


class OCRS(Sampled, BatchPolicy):
    """Propose a neighbor as the optimum would, and accept so that each edge gets half its share.

    Ezra, Feldman, Gravin and Tang (2020), for a known order. The arrival proposes u with the
    `independent` fraction. If u is free it accepts with probability 1 / (2 - α), where α is the
    mass that u expects from the earlier arrivals. With a capacity, a uniform copy is proposed.
    It is free with probability 1 - α/2, so every edge gets just half of its use in the optimum.
    """

    objectives = ("weights", "values")

    def guarantee(self, instance: Instance) -> Guarantee | None:
        proven = Guarantee(0.5, fixed_count=True, objectives=self.objectives)
        return proven if self.samples >= NEARLY_EXACT else None

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        require_known_order(law)
        super().prepare(instance, statistics)
        masses = _masses(instance, statistics, self.samples)
        vertex = np.repeat(np.arange(len(instance.offline)), np.diff(masses.indptr))
        # An entry for each vertex and block with any mass, and one more to end every search.
        self.keys = np.append(vertex * len(law.counts) + masses.indices, np.iinfo(np.int64).max)
        self.each = np.append(masses.data, 0.0)
        self.sums = np.append(0.0, np.cumsum(masses.data * law.counts[masses.indices]))
        self.first_entry, self.first_arrival = masses.indptr, starts(law.counts)

    def choose(self, batch: Batch) -> Array:
        instance, draws = batch.instance, batch.uniform(2)
        places = batch.statistics.batch_places(batch, draws[:, :1], self.samples)[:, 0]
        rows = np.flatnonzero(places < np.diff(batch.offsets))
        proposed = instance.indices[instance.indptr[batch.types[rows]] + places[rows].astype(int)]
        copies = instance.capacities[proposed]
        alpha = np.minimum(self._earlier_mass(batch, rows, proposed) / copies, 1)
        accepted = draws[rows, 1] * (2 - alpha) < batch.room[rows, proposed] / copies
        choices = np.full(batch.size, -1, np.int32)
        choices[rows[accepted]] = proposed[accepted]
        return choices

    def _earlier_mass(self, batch: Batch, rows: Array, proposed: Array) -> Array:
        """What each proposed vertex expects of the earlier blocks, and of this one so far."""
        blocks = batch.distributions[rows]
        keys = proposed.astype(np.int64) * len(batch.instance.arrivals.counts) + blocks
        entries = np.searchsorted(self.keys, keys)
        each = np.where(self.keys[entries] == keys, self.each[entries], 0)
        so_far = each * (batch.vertices[rows] - self.first_arrival[blocks])
        return self.sums[entries] - self.sums[self.first_entry[proposed]] + so_far


def _masses(instance: Instance, statistics: Statistics, samples: int) -> sparse.csr_array:
    """Offline vertices × blocks: the fraction that the vertex expects of one arrival."""
    law = instance.arrivals
    blocks = np.repeat(np.arange(len(law.counts)), np.diff(law.indptr))
    degrees = np.diff(instance.indptr)[law.types]
    offsets = starts(degrees)
    fractions = np.zeros(offsets[-1])
    for entry in np.flatnonzero(degrees * law.counts[blocks]):
        own = statistics.fractions(law.types[entry], blocks[entry], samples)
        fractions[offsets[entry] : offsets[entry + 1]] = law.probabilities[entry] * own
    vertices = instance.indices[runs(instance.indptr[law.types], degrees)]
    shape = len(instance.offline), len(law.counts)
    return sparse.csr_array((fractions, (vertices, np.repeat(blocks, degrees))), shape)
