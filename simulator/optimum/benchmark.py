"""What policies are measured against: the exact optimum where that can be had, or else a bound."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..model.instance import Instance
from ..model.objective import Objective
from ..model.sockets import model_of
from .bound import BoundSolver
from .interface import Solver
from .reduction import Reduction, reduce
from .valued import ValuedSolver
from .weighted import weighted_solver

Exactness = Literal["exact", "lp-bound"]
NAMES: dict[Exactness, str] = {"exact": "optimum", "lp-bound": "LP bound"}


class _Method(NamedTuple):
    """How one model is solved.

    `cost` gives the visits to an edge that a solve takes, from the numbers of all edges, of those
    that a trial reaches, and of the types that arrive in it.
    """

    exactness: Exactness
    solver: Callable[[Reduction], Solver]
    cost: Callable[[int, float, float], float]


METHODS: dict[Objective, _Method] = {
    "weights": _Method("exact", weighted_solver, lambda _, reached, __: reached),
    # Its searches grow with the graph.
    "values": _Method("exact", ValuedSolver, lambda _, reached, n: reached * (5 + np.sqrt(n) / 5)),
    "budgets": _Method("lp-bound", BoundSolver, lambda edges, *_: 200_000 + 400 * edges),
}


class Benchmark:
    """An instance's benchmark: its name, whether it is exact, and its solver.

    The solver is built when it is first needed. The trials, the statistics and the estimators all
    share it.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self._hindsight = instance, model_of(instance).hindsight
        self.exactness = self._hindsight.exactness(instance)
        self.name, self.is_exact = NAMES[self.exactness], self.exactness == "exact"

    def __reduce__(self) -> tuple[type, tuple[Instance]]:
        return Benchmark, (self.instance,)  # quicker to rebuild than to send

    @cached_property
    def reduction(self) -> Reduction:
        return reduce(self.instance)

    @cached_property
    def solver(self) -> Solver:
        return METHODS[self.instance.objective].solver(self.reduction)

    def solve_cost(self) -> float:
        """The rough cost of one solve, in visits to an arrival or an edge."""
        return self._hindsight.cost(self.instance)
