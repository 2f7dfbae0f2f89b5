"""The instances that `check-policy` tries."""

from typing import Any

import numpy as np

from ..inputs.loading import load
from ..model.arrivals import Arrivals, Replay
from ..model.instance import Instance
from ..model.returns import Returns, Trips
from ..plugins.registry import Registry

EDGES = ([0, 0, 0, 1, 1, 2, 2, 2, 3], [0, 1, 2, 1, 3, 2, 3, 4, 4])
WEIGHTS, CAPACITIES = [1, 2.5, 0, 2.5, 4, 1], [1, 3, 1, 2, 1, 1]
MIXES = [[0.3, 0.2, 0.1, 0.1, 0.1], [0, 0.5, 0.5, 0, 0]]


def awkward_instances(registry: Registry) -> list[Instance]:
    """Every arrival model, on a graph with capacities, a zero weight, and vertices with no edge."""
    laws: dict[str, dict[str, Any]] = {
        "i.i.d. arrivals": {"arrivals": 10},
        "non-i.i.d. arrivals": {"arrivals": Arrivals([6, 4], MIXES)},
        "a random order": {"arrivals": Arrivals([6, 4], MIXES, "random")},
        "Poisson arrivals": {"arrivals": Arrivals.poisson([3, 2, 2, 1, 1])},
        "a replay": {
            "arrivals": Arrivals([4], MIXES[1:]),
            "replay": Replay([0, 3, -1, 1, 2, 4, 0, 2]),
        },
        # It is too short, and rules out some of the types that come.
        "a wrong forecast": {"arrivals": 10, "forecast": Arrivals([7], MIXES[1:])},
    }
    sizes: dict[str, Any] = {"weights": WEIGHTS, "capacities": CAPACITIES}
    return [
        *(Instance(5, 6, EDGES, **sizes, **law, name=name) for name, law in laws.items()),
        Instance(5, 6, EDGES, capacities=CAPACITIES, arrivals=10, name="equal weights"),
        _generated(registry, "erdos-renyi", n=16, degree=5),
        *_awkward_amounts(),
        *_awkward_returns(),
    ]


def _awkward_returns() -> list[Instance]:
    """An empty pool, a shift, a trip of no length, and one whose own value is below a cost."""
    units, shifts = [1, 2, 0, 1, 1, 1], {"1": (2, 7)}
    day = Trips(
        [0, 2, 2, -1, 1, 3],
        [0, 1, 1, 4, 5, 9],
        [1, 0, 3, 1, 2, 9],
        [2, 4, -1, 0, 1, 5],
        [3, 1, 2, 1, 0.5, 4],
    )
    by_type = Returns(after=[1, 0, 3, np.inf, 2], to=[2, 0, 4, None, 1], shifts=shifts)
    logged = Returns(horizon=10, shifts=shifts, costs=[0, 1, 0, 0.5, 0, 1.5, 0, 0, 0], past=[day])
    return [
        Instance(5, 6, EDGES, capacities=units, arrivals=10, returns=by_type, name="returns"),
        Instance(5, 6, EDGES, capacities=units, returns=logged, name="returns, with past trips"),
    ]


def _awkward_amounts() -> list[Instance]:
    """Values and bids with a tie and a zero; a budget of zero, and one that is below a bid."""
    amounts: dict[str, Any] = {
        "weights": WEIGHTS,
        "values": [0.1, 0.7, 1, 0.7, 0, 2, 0.3, 2.5, 0.1],
    }
    budgets = [0.3, 1.5, 2, 0.5, 1, 0]
    kinds: dict[str, dict[str, Any]] = {
        "edge values": {"capacities": CAPACITIES, "arrivals": 10},
        "edge values and non-i.i.d. arrivals": {"arrivals": Arrivals([6, 4], MIXES)},
        "budgets": {"budgets": budgets, "arrivals": 6},
        "budgets that refuse the last bid": {
            "budgets": budgets,
            "last_bid": "refused",
            "arrivals": Arrivals([3, 3], MIXES),
        },
    }
    return [Instance(5, 6, EDGES, **amounts, **kind, name=name) for name, kind in kinds.items()]


def hard_instances(registry: Registry) -> list[Instance]:
    """Instances on which known policies do their worst."""
    cases = ((1, 0, 2), (1, 1, 2), (1.01, 0, 2), (0.01, 0, 1), (100, 0, 1))
    traps = [
        Instance(
            2,
            2,
            ([0, 0, 1], [0, 1, needed]),
            weights=[first, 1],
            arrivals=Arrivals.fixed([0, 1][:arrivals], 2),
            name=f"a trap: weights {first} and 1"
            + (f", then only vertex {needed}" if arrivals > 1 else ""),
        )
        for first, needed, arrivals in cases
    ]
    return [
        *traps,
        *_misleading_traps(),
        *_amount_traps(),
        _generated(registry, "three-quarters"),
        _generated(registry, "upper-triangular", n=16),
        _generated(registry, "upper-triangular", n=12, model="iid"),
        _generated(registry, "independent-worst-case", n=8),
        _generated(registry, "manshadi-hard", n=8),
    ]


def _misleading_traps() -> list[Instance]:
    """The two vertices look alike in the graph. A wrong forecast expects the other one."""
    edges, traps = ([0, 0, 1, 2], [0, 1, 0, 1]), []
    for needed in (0, 1):
        law, told = (Arrivals.fixed([0, 1 + u], 3) for u in (needed, 1 - needed))
        name = f"a trap: both vertices, then only vertex {needed}"
        traps.append(Instance(3, 2, edges, arrivals=law, name=name))
        traps.append(Instance(3, 2, edges, arrivals=law, forecast=told, name=f"{name}, unforeseen"))
    return traps


def _amount_traps() -> list[Instance]:
    """Traps for values and budgets. Their LP bound can be reached, so it is the true optimum."""
    rising: dict[str, Any] = {"edges": ([0, 1], [0, 0]), "values": [1, 10]}
    surely, perhaps = Arrivals.fixed([0, 1], 2), Arrivals([1, 1], [[1, 0], [0, 0.1]])
    refusing: dict[str, Any] = {"budgets": 10, "last_bid": "refused", "arrivals": surely}
    traps = [
        Instance(2, 1, **rising, arrivals=surely, name="a trap: a value of 1, then 10"),
        Instance(2, 1, **rising, arrivals=perhaps, name="a trap: a value of 1, then perhaps 10"),
        Instance(2, 1, **rising, **refusing, name="a trap: a bid of 1, then a refused one of 10"),
    ]
    # Each phase could spend one budget on its bids of 1, and sees one vertex fewer than the last.
    types, vertices = np.triu_indices(4)
    phases = Arrivals([8] * 4, np.eye(4))
    for side, neighbors in (("upper", vertices), ("lower", 3 - vertices)):
        name = f"the {side} triangle with budgets"
        traps.append(Instance(4, 4, (types, neighbors), budgets=8, arrivals=phases, name=name))
    return traps


def _generated(registry: Registry, name: str, **settings: Any) -> Instance:
    instance = load(name, settings, registry).instance
    instance.name = " -s ".join([name, *(f"{key}={value}" for key, value in settings.items())])
    return instance
