"""The instances that `check-policy` tries."""

from typing import Any

from ..inputs.loading import load
from ..model.arrivals import Arrivals, Replay
from ..model.instance import Instance
from ..plugins.registry import Registry


def awkward_instances(registry: Registry) -> list[Instance]:
    """Every arrival model, on a graph with capacities, a zero weight, and vertices with no edge."""
    edges = ([0, 0, 0, 1, 1, 2, 2, 2, 3], [0, 1, 2, 1, 3, 2, 3, 4, 4])
    mixes = [[0.3, 0.2, 0.1, 0.1, 0.1], [0, 0.5, 0.5, 0, 0]]
    laws: dict[str, dict[str, Any]] = {
        "i.i.d. arrivals": {"arrivals": 10},
        "non-i.i.d. arrivals": {"arrivals": Arrivals([6, 4], mixes)},
        "a random order": {"arrivals": Arrivals([6, 4], mixes, "random")},
        "Poisson arrivals": {"arrivals": Arrivals.poisson([3, 2, 2, 1, 1])},
        "a replay": {
            "arrivals": Arrivals([4], mixes[1:]),
            "replay": Replay([0, 3, -1, 1, 2, 4, 0, 2]),
        },
    }
    sizes: dict[str, Any] = {"weights": [1, 2.5, 0, 2.5, 4, 1], "capacities": [1, 3, 1, 2, 1, 1]}
    return [
        *(Instance(5, 6, edges, **sizes, **law, name=name) for name, law in laws.items()),
        Instance(5, 6, edges, capacities=sizes["capacities"], arrivals=10, name="equal weights"),
        _generated(registry, "erdos-renyi", n=16, degree=5),
    ]


def hard_instances(registry: Registry) -> list[Instance]:
    """Instances on which known policies do their worst."""
    traps = [
        Instance(
            2,
            2,
            ([0, 0, 1], [0, 1, needed]),
            weights=[first, 1],
            arrivals=Arrivals.fixed([0, 1][:arrivals], 2),
            name=f"a trap: weights {first} and 1" + f", then only vertex {needed}" * (arrivals > 1),
        )
        for first, needed, arrivals in (
            (1, 0, 2),
            (1, 1, 2),
            (1.01, 0, 2),
            (0.01, 0, 1),
            (100, 0, 1),
        )
    ]
    return [
        *traps,
        _generated(registry, "three-quarters"),
        _generated(registry, "upper-triangular", n=16),
        _generated(registry, "upper-triangular", n=12, model="iid"),
        _generated(registry, "independent-worst-case", n=8),
        _generated(registry, "manshadi-hard", n=8),
    ]


def _generated(registry: Registry, name: str, **settings: Any) -> Instance:
    instance = load(name, settings, registry).instance
    instance.name = " -s ".join([name, *(f"{key}={value}" for key, value in settings.items())])
    return instance
