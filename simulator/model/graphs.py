"""Conversions between an instance and NetworkX graphs or SciPy matrices."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..arrays import first_true
from ..errors import InputError
from ..limits import check_limit
from .arrivals import ROUNDING, Arrivals
from .columns import labels, moved, numbers

if TYPE_CHECKING:
    from .instance import Instance


def matrix_parts(matrix: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The constructor's arguments for a types × offline matrix."""
    try:
        entries = sparse.coo_array(matrix, copy=True)
        rows, columns = entries.shape
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a matrix of types by offline vertices: {error}") from None
    check_limit("vertices", max(rows, columns), "matrix")
    if (k := first_true(entries.data != entries.data)) is not None:
        place = f"row {entries.row[k]}, column {entries.col[k]}"
        raise InputError(f"the matrix has NaN in {place}; write 0 for no edge, as by .fillna(0)")
    for side, axis in (("types", "index"), ("offline", "columns")):
        if (names := labels(matrix, axis)) is not None:
            if moved(map(str, names), list(map(str, options.get(side, ())))):
                raise InputError(f"{side}: the matrix has these labels in another order")
            options = {side: names} | options
    if options.get("values") is not None:
        entries.sum_duplicates()  # as SciPy reads them
    stored = entries.data != 0
    parts = {"types": rows, "offline": columns, "edges": (entries.row[stored], entries.col[stored])}
    values = options.get("values")
    if values is not None and not isinstance(values, bool | np.bool_):
        raise InputError("values=True takes the values from the matrix; it has no other form here")
    options = options | {"values": entries.data[stored] if values else None}
    if values is None and (entries.data[stored] != 1).any() and "notes" not in options:
        if options.get("budgets") is not None:
            raise InputError("budgets need bids: values=True takes them from the matrix")
        options["notes"] = ["The matrix's entries are not used; values=True makes them values."]
    for side in ("types", "offline"):
        if side in options and len(options[side]) != parts[side]:
            raise InputError(f"{side}: {len(options[side])} names for a matrix {rows} × {columns}")
    return parts | options


def networkx_parts(
    graph: Any,
    offline: Iterable[object] | None,
    weight: str,
    capacity: str,
    options: dict[str, Any],
) -> dict[str, Any]:
    """The constructor's arguments for a bipartite graph, given the names of its attributes."""
    value = options.pop("value", None)
    if not hasattr(graph, "nodes"):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    if offline is None:
        offline = [node for node, side in graph.nodes(data="bipartite") if side == 1]
        if not offline:
            raise InputError("no node has bipartite=1: pass the offline nodes as `offline`")
    chosen = set(offline)
    if strangers := chosen.difference(graph):
        raise InputError(f"offline node {strangers.pop()!r} is not in the graph")
    right = {node: u for u, node in enumerate(n for n in graph if n in chosen)}
    left = {node: i for i, node in enumerate(n for n in graph if n not in chosen)}
    pairs = []
    for a, b in graph.edges():
        if (a in right) == (b in right):
            side = "offline nodes" if a in right else "types"
            raise InputError(f"the edge {a!r} - {b!r} joins two {side}: the graph is not bipartite")
        pairs.append((left[b], right[a]) if a in right else (left[a], right[b]))
    nodes = [graph.nodes[node] for node in right]
    parts = _rated([graph.nodes[node].get("rate") for node in left]) | {
        "types": [_name(node) for node in left],
        "offline": [_name(node) for node in right],
        "edges": tuple(np.array(pairs, dtype=np.int64).reshape(-1, 2).T),
        "weights": [node.get(weight, 1.0) for node in nodes],
        "name": graph.name or "graph",
    }
    if any(capacity in node for node in nodes):
        parts["capacities"] = [node.get(capacity, 1) for node in nodes]
    if value is None:
        return parts | {"notes": _unused(graph, weight)} | options
    parts["values"] = [
        _attribute(data, value, f"the edge {a!r} - {b!r}") for a, b, data in graph.edges(data=True)
    ]
    if "budgets" not in options and any("budget" in node for node in nodes):
        parts["budgets"] = [_attribute(graph.nodes[n], "budget", f"node {n!r}") for n in right]
        parts["last_bid"] = graph.graph.get("last_bid", "truncated")
    return parts | options


def _attribute(data: dict[str, Any], name: str, owner: str) -> float:
    if data.get(name) is None:
        raise InputError(f"{owner} has no attribute {name!r}")
    try:
        return float(data[name])
    except (TypeError, ValueError):
        raise InputError(f"{owner}: its {name} must be a number, not {data[name]!r}") from None


def _unused(graph: Any, weight: str) -> list[str]:
    """A note, if the edges carry what looks like values."""
    for name in (weight, "value", "bid"):
        if any(name in data for *_, data in graph.edges(data=True)):
            return [f"Edge {name}s are ignored; value={name!r} makes them the edges' values."]
    return []


def _rated(rates: list[Any]) -> dict[str, Any]:
    """If every type has a `rate`, i.i.d. arrivals with those expected counts."""
    if not rates or None in rates:
        return {}
    expected = numbers(rates, "rates")
    check_limit("arrivals", expected.sum(), "the types' rates")
    count = max(1, math.ceil(expected.sum() - ROUNDING))
    return {"arrivals": Arrivals.iid(expected / count, count)}


def _name(node: object) -> object:
    tagged = isinstance(node, tuple) and len(node) == 2 and node[0] in ("type", "offline")
    return node[1] if tagged else node  # type: ignore[index]


def to_networkx(instance: "Instance") -> Any:
    """The instance's graph. Nodes are tagged by side, since the sides may share names."""
    import networkx as nx

    graph = nx.Graph(name=instance.name)
    for name, rate in zip(instance.types, instance.arrivals.rates.tolist(), strict=True):
        graph.add_node(("type", name), bipartite=0, name=name, rate=rate)
    size, sizes = "capacity", instance.capacities
    if instance.budgets is not None:
        size, sizes = "budget", instance.budgets
        graph.graph["last_bid"] = instance.last_bid
    for u, name in enumerate(instance.offline):
        amounts = {"weight": instance.weights.item(u), size: sizes.item(u)}
        graph.add_node(("offline", name), bipartite=1, name=name, **amounts)
    pairs = [
        (("type", name), ("offline", instance.offline[u]))
        for i, name in enumerate(instance.types)
        for u in instance.neighbors(i)
    ]
    graph.add_edges_from(pairs)
    if instance.budgets is not None or (instance.values != 1).any():
        nx.set_edge_attributes(
            graph, dict(zip(pairs, instance.values.tolist(), strict=True)), "value"
        )
    return graph
