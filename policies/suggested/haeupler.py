"""Two matchings, and two more suggestions from a linear program."""

import numpy as np

from simulator import Array, Instance

from ..guided import flow_lp
from .expected_graph import ExpectedGraph, Units, offline_copy, ranks
from .lists import IN_ORDER, Suggested, Suggestions, colored, require_equal_weights


class Haeupler(Suggested):
    """Try the type's edges in two maximum matchings, and then two neighbors drawn from an LP.

    Haeupler, Mirrokni and Zadimoghaddam (2011), in the form for equal weights that the Open Library
    of Online Stochastic Matching Algorithms gives it. The second matching avoids the edges of the
    first. The other two neighbors are drawn once for a run, from the flow that brubach's linear
    program puts outside both matchings. Of those two, the one in fewer matchings is tried first.
    """

    rule = IN_ORDER

    def suggest(self, instance: Instance, graph: ExpectedGraph) -> Suggestions:
        require_equal_weights(instance)
        first = graph.maximum_flow(1, graph.pairs)
        both = first + graph.maximum_flow(1, graph.pairs - first)
        matched, places, _ = colored(graph.dealt(both))
        flow = flow_lp.solve(instance, flow_lp.brubach, corner=True)
        drawn = _drawn(graph, flow * (1 - both / np.maximum(graph.pairs, 1)))
        demand = graph.through(both)[~graph.is_type] / graph.sizes
        order = np.argsort(demand[drawn.right >> 32], kind="stable")
        return Suggestions(
            Units(
                np.append(matched.left, drawn.left[order]),
                np.append(matched.right, drawn.right[order]),
            ),
            np.append(places, 2 + ranks(drawn.left[order])),
        )


def _drawn(graph: ExpectedGraph, flow: Array) -> Units:
    """Two draws for each type copy. Each gives a neighbor with the chance of its flow, or nothing.

    The flow is first scaled down where an offline copy would expect more than one of the draws.
    """
    rng = np.random.default_rng(0)
    expected = 2 * graph.through(flow)[~graph.is_type] / graph.sizes
    flow = flow / np.maximum(expected, 1)[graph.edge_vertex]
    sent = graph.through(flow)[graph.is_type]
    left = np.repeat(np.arange(graph.first_copy[-1]), 2)
    types = np.repeat(np.arange(len(sent)), 2 * graph.rates)
    points = (np.cumsum(sent) - sent)[types] + rng.random(len(left)) * graph.rates[types]
    edge = np.searchsorted(np.cumsum(flow), points, side="right")
    hit = np.append(graph.edge_type, -1)[edge] == types
    vertex = graph.edge_vertex[edge[hit]]
    return Units(left[hit], offline_copy(vertex, rng.integers(graph.sizes[vertex])))
