"""The flow of the largest gain: by shortest paths, from prices that auctions improve if need be.

Shortest paths are exact, and quick while they are short. They grow long when gains are alike from
row to row, and slow when sizes are large. So they get a budget of steps. Once it is spent, auctions
with an ever smaller ε bring the prices near their final values, and the paths try again. The two
sides take turns in both, as in the forward and reverse auction of Bertsekas and Castañón (1992).
"""

import math

from numba import int64

from ...compiling.kernels import leaf
from .auction import Auction, take_bids
from .network import Flow, Network, Side, list_right_edges, tighten
from .paths import Search, augment_all

FIRST_BUDGET, LATER_BUDGET = 16, 4  # the steps that the paths get, for each edge
KIND_STEPS = 20  # and a kind counts as this many edges
SHRINK = 6  # ε falls by this factor in each round
NEAR = 1000  # prices are near once ε is this many times smaller than the largest gain


@leaf
def maximize(
    net: Network, flow: Flow, search: Search, auction: Auction, sides: tuple[Side, Side]
) -> None:
    """Find the best flow, starting from none.

    Should the paths never finish, the last auction has ε = 1, the unit to which gains are rounded.
    """
    left, right = sides
    edges, top = int64(net.first[left.high]), 0
    for node in range(right.high):
        flow.spare[node], flow.price[node], auction.cursor[node] = net.size[node], 0, 0
    for node in range(left.high):
        top = max(top, net.gain[net.first[node]])
    epsilon, grid = top, int64(0)
    while True:
        if epsilon == top or epsilon * NEAR < top or epsilon * SHRINK < grid:
            if epsilon * SHRINK < grid:
                _round_prices(flow, right, grid)
            tighten(net, flow, left, int64(0))
            budget = FIRST_BUDGET if epsilon == top else LATER_BUDGET
            budget *= edges + KIND_STEPS * left.high
            finished = True
            for side in sides:
                finished = finished and augment_all(net, flow, search, side, budget)
            if finished:
                return
        if epsilon == top:
            list_right_edges(net, right)
            grid = _common_divisor(net, edges)
        epsilon = max(epsilon // SHRINK, 1)
        tighten(net, flow, left, epsilon)
        for side in sides:
            take_bids(net, flow, auction, side, epsilon)
        if epsilon == 1:
            return


@leaf
def _common_divisor(net: Network, edges: int) -> int:
    divisor = 0
    for edge in range(edges):
        if divisor != 1:
            divisor = math.gcd(net.gain[edge], divisor)
    return divisor


@leaf
def _round_prices(flow: Flow, side: Side, grid: int) -> None:
    """If all gains lie on a grid, as ratings do, so do exact prices. Near ones round to them."""
    for node in range(side.low, side.high):
        flow.price[node] = (flow.price[node] + grid // 2) // grid * grid
