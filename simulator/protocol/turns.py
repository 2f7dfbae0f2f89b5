"""What a rule is shown at one arrival, and the kernel that gives each row of a batch its turn."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numba import int64

from ..arrays import Array
from ..compiling.bisection import either
from ..compiling.closures import around
from ..compiling.kernels import leaf
from ..model import objective
from ..model.objective import Graph
from .batch import Changes

FRESH = -1  # in place of a row: no row's turn is paused
NO_VERTEX = 2**31 - 1  # stands for any choice that is out of range


class Turn(NamedTuple):
    """One arrival of one trial, as `RulePolicy.decide` and `RulePolicy.arrived` are shown it.

    - `type`: the arrival's type, or -1 if it has no edge.
    - `step`, `time`: how many arrivals came before it, and the elapsed share of the horizon.
    - `row`: the trial's row in the batch, by which to index arrays of the state.
    - `duration`, `destination`: as in an `Offer`.
    - `graph`: for `kit.edges` and the other helpers.
    - `room`: what each offline vertex has left, in this trial.

    `kit.offer(turn, edge)` reads the other fields.
    """

    type: int
    step: int
    time: float
    row: int
    duration: float
    destination: int
    graph: Graph
    room: Array
    gains: Array
    shift: int


class Offer(NamedTuple):
    """One neighbor of one arrival, as `RulePolicy.score` is shown it.

    - `vertex`, `type`, `edge`: the offline vertex, the arrival's type, and the edge between them.
    - `gain`: what the match would earn now.
    - `left`, `size`: the capacity, budget or units that the vertex has left, and had at the start.
      A pool that starts with no unit has the size 1, so that a rule may divide by it.
    - `step`, `time`: how many arrivals came before this one, and the elapsed share of the horizon.
    - `row`: the trial's row in the batch, by which to index arrays of the state.
    - `duration`: how long the arrival would keep a unit, in the unit of `instance.returns.horizon`.
      It is infinite where units do not come back.
    - `destination`: the vertex at which the unit would end, or -1 for the one that serves.
    - `is_free`: whether the vertex can take the arrival. `score` sees only those that can.
    """

    vertex: int
    type: int
    edge: int
    gain: float
    left: float
    size: float
    step: int
    time: float
    row: int
    duration: float
    destination: int
    is_free: bool


class Change(NamedTuple):
    """One change of a vertex's room, as `RulePolicy.changed` is told it.

    - `row`, `vertex`: the trial's row in the batch, and the offline vertex.
    - `amount`: -1 or minus the payment for a match, and above 0 for room that came back.
    - `left`, `size`: what the vertex has left by now, and had at the start.
    - `is_match`: whether the previous arrival's match caused it.
    """

    row: int
    vertex: int
    amount: float
    left: float
    size: float
    is_match: bool


class Scene(NamedTuple):
    """The arrays of a `Batch` that turns are made from. The last three may be empty."""

    graph: Graph
    active: Array
    types: Array
    times: Array
    offsets: Array
    room: Array
    last: Array
    changes: Changes
    gains: Array
    durations: Array
    destinations: Array


@leaf
def offer(turn: Turn, edge: int) -> Offer:
    """What one of `kit.edges(turn.graph, turn.type)` offers. Its gain is 0 unless it is free."""
    graph, u = turn.graph, objective.neighbor(turn.graph, edge)
    left, size = float(turn.room[u]), graph.sizes[u]
    if len(turn.gains):  # the ledger has worked them out
        gain = turn.gains[int64(edge) + turn.shift]
        is_free, size = gain > 0, max(size, 1.0)
    else:
        is_free = objective.fits(graph, edge, left)
        gain = objective.match_gain(graph, edge, u, left) if is_free else 0.0
    which, when = (int64(u), turn.type, int64(edge)), (turn.step, turn.time, turn.row)
    job = (turn.duration, turn.destination)
    return Offer(*which, gain, left, size, *when, *job, is_free)


@cache
def turns_of(score: Any, decide: Any, arrived: Any, changed: Any) -> Callable[..., int]:
    """The kernel that lets a rule decide for each row. A part that the rule lacks is None."""
    decides, has_arrived, has_changed = (part is not None for part in (decide, arrived, changed))

    def take_turns(
        scene: Scene, state: Any, floor: float, tie: float, choices: Array, step: int, paused: int
    ) -> int:
        """Fill in `choices`, from the `paused` row on. Returns the next row to pause, or FRESH."""
        graph, changes = scene.graph, scene.changes
        if has_changed:
            for k in range(changes.length[0] if paused == FRESH else 0):
                row, u = int64(changes.rows[k]), int64(changes.vertices[k])
                is_match = u == scene.last[row] and (k == 0 or changes.rows[k - 1] != row)
                size = max(graph.sizes[u], 1.0) if len(scene.gains) else graph.sizes[u]
                sizes = (float(scene.room[row, u]), size)
                changed(Change(row, u, changes.amounts[k], *sizes, is_match), state)
        for row in range(max(paused, 0), len(choices)):
            type_, duration, end, shift = int64(scene.types[row]), math.inf, -1, 0
            if len(scene.gains):
                duration, end = scene.durations[row], int(scene.destinations[row])
                shift = scene.offsets[row] - graph.indptr[type_]
            when, room = (step, scene.times[row], row), scene.room[row]
            turn = Turn(type_, *when, duration, end, graph, room, scene.gains, shift)
            choices[row] = chosen = -1
            if not scene.active[row]:
                continue
            if has_arrived and row != paused and arrived(turn, state):
                return row
            if decides:
                chosen = decide(turn, state) >> 0  # the shift refuses all but whole numbers
            else:
                best, is_nan = floor, False
                for edge in objective.edges(graph, type_):
                    offered = offer(turn, edge)
                    own = score(offered, state) if offered.is_free else floor
                    # Written so that it compiles to no branch, which could not be predicted.
                    chosen, is_nan = (
                        either(own > best, offered.vertex, chosen),
                        is_nan | (own != own),
                    )
                    best = max(best, max(own * (1 + tie), own * (1 - tie)))
                if is_nan:
                    raise ValueError("score() returned NaN")
            choices[row] = chosen if -1 <= chosen < NO_VERTEX else NO_VERTEX
        return FRESH

    return around(take_turns)
