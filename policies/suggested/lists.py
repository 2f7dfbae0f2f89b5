"""Policies that suggest a few neighbors to each type, from a flow on the expected graph.

Each type is split into copies of unit rate, and an arrival is a uniform one of them. Their proofs
hold only in the limit of many arrivals, so none claims a guarantee.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel, uniform

from .expected_graph import ExpectedGraph, Units, ranks

BLUE, RED = 0, 1
BY_TURN, IN_ORDER, AT_RANDOM = range(3)


class Suggestions(NamedTuple):
    """Pairs of copies, each with its place in the type copy's list and its odds of being drawn."""

    units: Units
    places: Array
    odds: Array | float = 1.0


class Lists(NamedTuple):
    """The suggestions as kernels read them. Offline copies are counted from 0 here."""

    first_copy: Array  # of each type
    offline: Array  # type copies × places: an offline copy, or -1
    odds: Array  # likewise
    vertex: Array  # of each offline copy


class Suggested(BatchPolicy):
    """A policy that gives each type copy a short list, and reads it by one of three rules.

    `BY_TURN`: the copy's k-th arrival tries only the k-th place. `IN_ORDER`: an arrival takes the
    first that is free. `AT_RANDOM`: it draws among those that are free, by their odds.
    """

    objectives = ("weights",)
    rule: ClassVar[int]

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        raise NotImplementedError

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        graph = ExpectedGraph(instance)
        units, places, odds = self.suggest(instance, graph)
        names, numbers = np.unique(units.right, return_inverse=True)
        shape = (graph.first_copy[-1], places.max(initial=0) + 1)
        blank = np.full(shape, -1, np.int32), np.zeros(shape, np.float32)
        self.lists = Lists(graph.first_copy, *blank, names >> 32)
        self.lists.offline[units.left, places] = numbers
        self.lists.odds[units.left, places] = odds

    def start(self, batch: Batch) -> None:
        self.taken = np.zeros((batch.size, len(self.lists.vertex)), bool)
        self.turns = np.zeros((batch.size, len(self.lists.offline)), np.uint8)

    def choose(self, batch: Batch) -> Array:
        state = (self.taken, self.turns)
        return _choose(self.lists, self.rule, batch.types, batch.room, batch.rng, state)


def require_equal_weights(instance: Instance) -> None:
    if instance.is_weighted:
        raise InputError("its rule is for equal weights; brubach and top-half take any")


class TwoSuggested(Suggested):
    """A type's first arrival tries its blue edge, and its second its red one.

    Feldman, Mehta, Mirrokni and Muthukrishnan (2009). The edges are the paths and cycles of a
    maximum flow with capacity 2 on vertices and 1 on edges. It ignores weights.
    """

    rule = BY_TURN

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        return colored(graph.dealt(graph.maximum_flow(2, graph.pairs)))


class BahmaniKapralov(Suggested):
    """Like two-suggested, with the flow spread over as many types and vertices as can be.

    Bahmani and Kapralov (2010), for equal weights. Flow is moved from the types that have two units
    to those that have none, and then likewise among the offline vertices.
    """

    rule = BY_TURN

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        require_equal_weights(instance)
        flow = graph.maximum_flow(2, graph.pairs)
        spare = graph.through(flow) - graph.copies
        flow = graph.rerouted(flow, graph.pairs, np.where(graph.is_type, -spare, 0))
        flow = graph.rerouted(flow, graph.pairs, np.where(graph.is_type, 0, spare))
        return colored(graph.dealt(flow))


class JailletLu(Suggested):
    """Try the type's neighbors in a random order, weighted by a flow in thirds.

    Jaillet and Lu (2014). The flow has capacity 3 on vertices and 2 on edges. It keeps the 4-cycles
    that the proof removes, and it ignores weights.
    """

    rule = AT_RANDOM

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        units = graph.dealt(graph.maximum_flow(3, 2 * graph.pairs))
        return Suggestions(units, ranks(units.left))


def colored(units: Units) -> Suggestions:
    """Lists of a blue and a red edge, from a flow with at most two units through each copy."""
    return Suggestions(units, colors(units.left.tolist(), units.right.tolist()))


def colors(left: list[int], right: list[int]) -> Array:
    """Color the paths and cycles that these edges form, so that no type has a color twice."""
    ends = [((0, a), (1, b)) for a, b in zip(left, right, strict=True)]
    touching: dict[tuple[int, int], list[int]] = {}
    for edge, pair in enumerate(ends):
        for node in pair:
            touching.setdefault(node, []).append(edge)
    color = np.full(len(ends), -1)
    for start in sorted(touching, key=lambda node: len(touching[node])):  # path ends come first
        node = start
        walk: list[int] = []
        while fresh := [edge for edge in touching[node] if color[edge] < 0]:
            color[fresh[0]] = len(walk) % 2
            walk.append(fresh[0])
            node = ends[fresh[0]][1 - node[0]]
        joins_two_types = node != start and node[0] == start[0] == 0
        if joins_two_types:  # blue, blue, red, blue, red ...
            color[walk[1:]] = RED - color[walk[1:]]
    return color


@kernel
def _choose(
    lists: Lists, rule: int, types: Array, room: Array, rng: Array, state: tuple[Array, Array]
) -> Array:
    """Draw a copy of the arrival's type, and take a free entry of its list as the `rule` says."""
    first_copy, offline, odds, vertex = lists
    taken, turns = state
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        type_, point = types[row], uniform(rng, row)
        if type_ < 0 or first_copy[type_] == first_copy[type_ + 1]:
            continue
        copies = first_copy[type_ + 1] - first_copy[type_]
        own = first_copy[type_] + int(point * copies)
        start, stop = 0, offline.shape[1]
        if rule == BY_TURN:
            start = int(turns[row, own])
            stop = turns[row, own] = min(start + 1, stop)
        chosen, total = -1, 0.0
        for place in range(start, stop):
            copy = offline[own, place]
            if copy < 0 or taken[row, copy] or not room[row, vertex[copy]]:
                continue
            if rule != AT_RANDOM:
                chosen = copy
                break
            total += odds[own, place]
            if uniform(rng, row) * total < odds[own, place]:
                chosen = copy
        if chosen >= 0:
            taken[row, chosen], choices[row] = True, vertex[chosen]
    return choices
