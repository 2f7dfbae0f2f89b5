"""The checks on the names, edges and arrivals that an instance is given."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from .arrivals import Arrivals, Replay


def checked_names(given: int | Iterable[object], what: str) -> tuple[str, ...]:
    counted = isinstance(given, int | np.integer)
    if isinstance(given, int | np.integer):
        check_limit("vertices", int(given))
        given = range(given)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"give a count, or a name for each {what}; not {given!r:.60}")
    names = tuple(map(str, given))
    check_limit("vertices", len(names))
    if not names:
        raise InputError(f"there is no {what}")
    if not counted and len(set(names)) < len(names):
        raise InputError(f"{what} {Counter(names).most_common(1)[0][0]!r} is named twice")
    return names


def checked_ends(
    edges: tuple[ArrayLike, ArrayLike], types: int, offline: int
) -> tuple[Array, Array]:
    pair = hasattr(edges, "__getitem__") and hasattr(edges, "__len__") and len(edges) == 2
    if not pair or np.ndim(edges[0]) != 1 or np.shape(edges[0]) != np.shape(edges[1]):
        raise InputError("edges must be two index sequences of one length: types, then offline")
    rows, columns = np.asarray(edges[0]), np.asarray(edges[1])
    check_limit("edges", len(rows))
    for ends, count, what in ((rows, types, "type"), (columns, offline, "offline")):
        if len(ends) and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() >= count):
            raise InputError(f"edges: each {what} index must be a whole number below {count}")
    return np.require(rows, np.int32, ["C", "W"]), np.require(columns, np.int32, ["C", "W"])


def checked_law(arrivals: Arrivals | int | None, types: int) -> Arrivals:
    if isinstance(arrivals, Arrivals):
        if arrivals.type_count != types:
            raise InputError(
                f"the arrivals have {arrivals.type_count} types, and the graph {types}"
            )
        return arrivals
    if isinstance(arrivals, Replay) or (arrivals is not None and np.ndim(arrivals)):
        raise InputError(
            f"arrivals must be an Arrivals or a count, not {type(arrivals).__name__}; "
            "a true sequence goes in replay=Replay(types)"
        )
    return Arrivals.iid(np.full(types, 1 / types), types if arrivals is None else arrivals)


def checked_replay(replay: object, types: int) -> Replay | None:
    if replay is None:
        return None
    if not isinstance(replay, Replay):
        raise InputError(f"replay must be a Replay(types), not {type(replay).__name__}")
    if not -1 <= replay.types.min() <= replay.types.max() < types:
        raise InputError(f"a replay's types must be -1 or indices below {types}")
    return replay
