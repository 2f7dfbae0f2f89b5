"""Rounding the linear program that bounds the best online policy."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from simulator import (
    Array,
    Batch,
    BatchPolicy,
    InputError,
    Instance,
    Statistics,
    kernel,
    kit,
    uniform,
)

from .known_order import possible_arrivals, require_known_order, runs, starts

MOST_PARTS = 4
MOST_VARIABLES = 50_000


class Proposals(NamedTuple):
    """The k-th possible arrival may get the proposals `first[k]:first[k + 1]`, the best first.

    Its key is its online vertex × the number of types + its type. Proposal j is made by `part[j]`,
    with `chance[j]` for each of its free units. If it loses, a unit is given up with the chance
    `discard[k]`. Vertex u has the parts `parts[u]:parts[u + 1]`, and `owner` is the inverse.
    """

    keys: Array
    first: Array
    discard: Array
    part: Array
    chance: Array
    parts: Array
    owner: Array


class LPRounding(BatchPolicy):
    """Each free neighbor proposes as a linear program says, and the largest gain wins.

    Braverman, Derakhshan and Molina Lovett (2022), for a known order. Let p be the chance that
    arrival t has a given type, and s the sum of u's x before t. The program maximizes Σ gain · x
    under Σ_u x ≤ p and x ≤ p (1 - s). A free u proposes with probability x / (p (1 - s)). Ties go
    to the lowest index. The proof is against the best online policy, so no guarantee is shown.

    With `discard`, a neighbor whose proposal loses is given up with probability p. That earns less,
    and is the variant in the stored runs of Hayderi, Saberi, Vitercik and Wikum (2024).

    A capacity of up to 4 is that many copies. A larger one is split into 4 parts, each of which
    proposes in proportion to the room that it has left. The limit is 50,000 variables.
    """

    objectives = ("weights", "values")

    def __init__(self, discard: bool = False) -> None:
        self.discard = discard

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        require_known_order(law)
        counts = np.minimum(instance.capacities, MOST_PARTS)
        parts, owner = starts(counts), np.repeat(np.arange(len(counts)), counts)
        self.sizes = (instance.capacities[owner] + runs(0, counts)) // counts[owner]
        each = counts[instance.indices]
        of_type = starts(each)[instance.indptr]
        width = np.diff(of_type)
        variables = np.diff(starts(width[law.types])[law.indptr]) @ law.counts
        if variables > MOST_VARIABLES:
            raise InputError(
                f"the scenario is too large: its linear program has {variables:,.0f} variables, "
                f"and the limit is {MOST_VARIABLES:,}; mean-field and re-solve have no such limit"
            )
        vertices, entries = possible_arrivals(law)
        types = law.types[entries]
        pairs = runs(of_type[types], width[types])
        arrival = np.repeat(np.arange(len(types)), width[types])
        part = runs(parts[instance.indices], each)[pairs]
        gain = np.repeat(kit.gains(instance), each)[pairs]
        program = _Program(arrival, vertices[arrival], law.probabilities[entries][arrival], part)
        chance = _solve(program, gain, self.sizes)
        used = np.flatnonzero(chance)
        used = used[np.lexsort((-gain[used], arrival[used]))]
        self.proposals = Proposals(
            vertices * len(instance.types) + types,
            starts(np.bincount(arrival[used], minlength=len(types))),
            law.probabilities[entries] * self.discard,
            *(part[used], chance[used], parts, owner),
        )

    def start(self, batch: Batch) -> None:
        self.left = np.tile(self.sizes, (batch.size, 1))
        self.chosen = np.full(batch.size, -1, np.int32)

    def choose(self, batch: Batch) -> Array:
        keys = batch.vertices * len(batch.instance.types) + batch.types
        keys[batch.types < 0] = -1
        places = np.searchsorted(self.proposals.keys, keys)
        _use_up(self.proposals, batch.changes, self.left, self.chosen)
        return _choose(self.proposals, keys, places, self.left, self.chosen, batch.rng)


class _Program(NamedTuple):
    """The variables of the linear program.

    For each variable: its possible arrival, that one's step and probability, and its part.
    """

    arrival: Array
    step: Array
    probability: Array
    part: Array


def _solve(program: _Program, gain: Array, sizes: Array) -> Array:
    """For each variable, x / (p × the room that its part expects to have left).

    The program is stated in x / p, so that rare types are not lost in the solver's tolerance. Each
    part has one more variable, its room, for each step at which it can be matched.
    """
    arrival, step, probability, part = program
    earnings = probability * gain
    if not earnings.any():
        return np.zeros(len(gain))
    steps = step.max() + 1
    key, visit = np.unique(part * steps + step, return_inverse=True)
    visited = key // steps
    is_first = np.diff(visited, prepend=-1) > 0
    count, visits = len(gain), len(key)
    at_visit = _indicator(visit, visits)
    later = np.flatnonzero(~is_first)
    previous = sparse.csr_array((np.ones(len(later)), (later, later - 1)), (visits, visits))
    spent = previous @ at_visit.T @ sparse.diags_array(probability)
    once = _indicator(arrival, arrival.max() + 1).T
    identity, rooms = sparse.eye_array(count), np.where(is_first, sizes[visited], 0)
    rows = [[once, None], [identity, -at_visit], [spent, sparse.eye_array(visits) - previous]]
    found = kit.LinearProgram(
        np.append(earnings / earnings.max(), np.zeros(visits)),
        sparse.block_array(rows),
        np.concatenate([np.ones(once.shape[0]), np.zeros(count), rooms]),
        lower=np.concatenate([np.full(once.shape[0] + count, -np.inf), rooms]),
    ).solve("ipm")  # up to five times as fast as simplex on these
    if found is None or not found.is_optimal:
        raise InputError("HiGHS could not solve its linear program; try mean-field")
    share, room = found.x[:count], found.x[count:][visit]
    return np.where(share > 1e-9, share / np.maximum(room, 1e-9), 0)


def _indicator(columns: Array, width: int) -> sparse.csr_array:
    """A matrix with a 1 in each row, in the given column."""
    rows = len(columns)
    return sparse.csr_array((np.ones(rows), columns, np.arange(rows + 1)), (rows, width))


@kernel
def _choose(
    plan: Proposals, keys: Array, places: Array, left: Array, chosen: Array, rng: Array
) -> Array:
    """Let the parts propose, the largest gain first, and take the first that does."""
    choices = np.full(len(keys), -1, np.int32)
    for row in range(len(keys)):
        chosen[row], k = -1, places[row]
        if k == len(plan.keys) or plan.keys[k] != keys[row]:
            continue
        for j in range(plan.first[k], plan.first[k + 1]):
            part = plan.part[j]
            if uniform(rng, row) < plan.chance[j] * left[row, part]:
                if chosen[row] < 0:
                    chosen[row], choices[row] = part, plan.owner[part]
                elif uniform(rng, row) < plan.discard[k]:
                    left[row, part] -= 1
    return choices


@kernel
def _use_up(plan: Proposals, changes: kit.Changes, left: Array, chosen: Array) -> None:
    """Take a unit from the part that was chosen; if a later stage made the match, from any of u."""
    for k in range(changes.length[0]):
        row, u = changes.rows[k], changes.vertices[k]
        if chosen[row] >= 0 and plan.owner[chosen[row]] == u:
            left[row, chosen[row]] -= 1
            continue
        for part in range(plan.parts[u], plan.parts[u + 1]):
            if left[row, part]:
                left[row, part] -= 1
                break
