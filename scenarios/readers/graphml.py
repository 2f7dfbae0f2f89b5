"""GraphML, through NetworkX."""

import re
import warnings
from xml.etree.ElementTree import ParseError

import numpy as np

from simulator import InputError, Instance

from .edges import Edges
from .reading import Reading
from .text import Text


def is_graphml(text: Text) -> bool:
    return bool(re.match(r"\s*<(\?xml|graphml|!--)", text.head))


def read_graphml(file: Text, reading: Reading) -> Edges:
    """Offline nodes have `bipartite` 1; without that attribute, they are where the arrows end."""
    import networkx as nx

    path, text = file.path, str(file)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not read; save the graph without them")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not valid GraphML: {error}") from None
    for _, data in graph.nodes(data=True):
        for key, value in graph.graph.get("node_default", {}).items():
            data.setdefault(key, value)
    sides = {node: str(side).lower() for node, side in graph.nodes(data="bipartite")}
    offline = [node for node, side in sides.items() if side in ("1", "1.0", "true")]
    if not offline and graph.is_directed():
        offline = [node for node, degree in graph.in_degree() if degree]
    if not offline:
        raise InputError(
            f"{path}: cannot tell the sides apart: give offline nodes the attribute bipartite=1, "
            "or direct each edge from its type to its offline vertex"
        )
    read = Instance.from_networkx(graph, offline)
    reading.origins.append("GraphML")
    reading.notes += read.notes
    if np.ptp(read.arrivals.rates):
        reading.notes.append(f"{path.name}: the types' rates are ignored; a log gives frequencies.")
    rows = np.repeat(np.arange(len(read.types)), np.diff(read.indptr))
    return Edges(
        list(read.types), list(read.offline), rows, read.indices, read.weights, read.capacities
    )
