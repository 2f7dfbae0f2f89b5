"""GraphML, by its specification: keys and their defaults, namespaces, and nested graphs."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from simulator import Array, check_limit

from ..parsing.amounts import per_vertex
from ..parsing.names import numbered
from ..reading import Reading
from ..tables.files import Column, Field, File
from ..tables.text import Text
from .graph import ReadGraph

TRUE = ("1", "1.0", "true")
Attributes = dict[str, str]


class Edge(NamedTuple):
    source: str
    target: str
    directed: bool
    attributes: Attributes


def is_graphml(text: Text) -> bool:
    return bool(re.match(r"\s*<(\?xml|(\w+:)?graphml|!--|!DOCTYPE)", text.head))


def read_graphml(file: File, text: Text, reading: Reading) -> ReadGraph:
    """Offline nodes have `bipartite` 1 or igraph's `type` true, or are where the arrows end."""
    file.format = "GraphML"
    nodes, edges = _contents(file, _parsed(file, str(text)))
    chosen = _offline_nodes(file, nodes, edges)
    left = {node: k for k, node in enumerate(n for n in nodes if n not in chosen)}
    right = {node: k for k, node in enumerate(n for n in nodes if n in chosen)}
    pairs = []
    for a, b, *_ in edges:
        if (a in right) == (b in right):
            side = "offline nodes" if a in right else "types"
            file.fail(f"the edge {a!r} - {b!r} joins two {side}: the graph is not bipartite")
        pairs.append((left[b], right[a]) if a in right else (left[a], right[b]))
    rows, columns = np.array(pairs, np.int64).reshape(-1, 2).T
    names = _names(nodes, [left, right])
    types, offline = ([names[node] for node in side] for side in (left, right))
    graph = ReadGraph(file, types, offline, rows, columns, origin="GraphML")

    places = [f"node {names[node]!r}" for node in right]
    sizes = [{"weight": "1", "capacity": "1"} | nodes[node] for node in right]
    for name in dict.fromkeys(key for node in right for key in nodes[node]):
        if name not in ("bipartite", "type", "name"):
            field = _field(file, name, sizes, places)
            field.owners = Column(np.arange(len(right)), graph.offline)
    places = [f"edge {graph.name_of(k)}" for k in range(len(edges))]
    for name in dict.fromkeys(key for edge in edges for key in edge.attributes):
        _field(file, name, [edge.attributes for edge in edges], places).per_edge = True
    graph.weights = _sizes(graph, "weight", reading)
    graph.capacities = _sizes(graph, "capacity", reading)
    if len({nodes[node].get("rate") for node in left}) > 1:
        file.note("the types' rates are ignored; a log gives frequencies.")
    return graph


def _parsed(file: File, text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        file.fail("XML entities are not read; save the graph without them")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        file.fail(f"not valid GraphML: {error}")
    own = root.tag.removesuffix("graphml")  # its namespace, if any
    if own == root.tag:
        file.fail(f"not valid GraphML: this XML holds <{root.tag.rpartition('}')[2]}>")
    for element in root.iter():
        element.tag = element.tag.removeprefix(own)
    if len(graphs := root.findall("graph")) != 1:
        file.fail(f"expected one graph, but the file holds {len(graphs)}; save each by itself")
    if root.find(".//hyperedge") is not None or root.find(".//locator") is not None:
        file.fail("hyperedges and graphs in other files are not read; save plain edges")
    return root


def _contents(file: File, root: ElementTree.Element) -> tuple[dict[str, Attributes], list[Edge]]:
    """All nodes and edges, at any depth. A node that only groups others is left out."""
    keys = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in root.iter("key")}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for key in root.iter("key"):
        for kind, own in defaults.items():
            if key.get("for", "all") in (kind, "all") and key.findtext("default"):
                own[keys[key.get("id")]] = key.findtext("default", "").strip()

    def attributes(element: ElementTree.Element) -> Attributes:
        found = dict(defaults[element.tag])
        for data in element.findall("data"):
            if data.get("key") not in keys:
                file.fail(f"not valid GraphML: no key {data.get('key')!r} is declared")
            if value := (data.text or "").strip():
                found[keys[data.get("key")]] = value
        return found

    def required(element: ElementTree.Element, name: str) -> str:
        if name not in element.attrib:
            file.fail(f"not valid GraphML: one <{element.tag}> has no {name}")
        return element.attrib[name]

    def edges_of(graph: ElementTree.Element) -> Iterator[Edge]:
        usual = str(graph.get("edgedefault") == "directed")
        for edge in graph.findall("edge"):
            directed = edge.get("directed", usual).lower() in TRUE
            source, target = required(edge, "source"), required(edge, "target")
            yield Edge(source, target, directed, attributes(edge))

    edges = [edge for graph in root.iter("graph") for edge in edges_of(graph)]
    check_limit("edges", len(edges), str(file.path))
    ends = dict.fromkeys(end for edge in edges for end in edge[:2])
    nodes: dict[str, Attributes] = {}
    for node in root.iter("node"):
        if node.find("graph") is None or node.get("id") in ends:
            nodes.setdefault(required(node, "id"), {}).update(attributes(node))
    for end in ends:
        nodes.setdefault(end, dict(defaults["node"]))
    return nodes, edges


def _offline_nodes(file: File, nodes: dict[str, Attributes], edges: list[Edge]) -> set[str]:
    def marked(attribute: str) -> set[str]:
        return {node for node, own in nodes.items() if own.get(attribute, "").lower() in TRUE}

    targets = {edge.target for edge in edges} if all(edge.directed for edge in edges) else set()
    one_way = targets and not any(edge.source in targets for edge in edges)
    typed = marked("type")
    offline = marked("bipartite") or (targets if one_way and not targets <= typed else typed)
    if not offline and not targets:
        file.fail(
            "cannot tell the sides apart: give offline nodes the attribute bipartite=1, "
            "or direct each edge from its type to its offline vertex"
        )
    return offline or targets


def _names(nodes: dict[str, Attributes], sides: list[dict[str, int]]) -> dict[str, str]:
    """Nodes go by their ids, unless those are just n0, n1 and so on, and each has a `name`."""
    names = {node: own.get("name", "") for node, own in nodes.items()}
    distinct = all(len({names[node] for node in side}) == len(side) for side in sides)
    if distinct and all(names[node] and re.fullmatch(r"n\d+", node) for node in nodes):
        return names
    return {node: node for node in nodes}


def _field(file: File, name: str, owners: list[Attributes], places: list[str]) -> Field:
    cells = [own.get(name, "") for own in owners]

    sample = list(dict.fromkeys(filter(None, cells)))[:300]
    field = Field(
        None, name, sample, lambda: numbered(cells), file, places.__getitem__, unit="cell"
    )
    file.fields.append(field)
    return field


def _sizes(graph: ReadGraph, role: str, reading: Reading) -> Array | None:
    """The offline nodes' attribute `weight` or `capacity`. Capacities of 1 are none at all."""
    for field in graph.file.fields:
        if field.header == role and field.owners:
            if role == "capacity" and reading.declines("capacity_column"):
                return None
            field.role = role
            sizes = per_vertex(field, reading, graph.offline)
            return sizes if (sizes != 1).any() else None
    return None
