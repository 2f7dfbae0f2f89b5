"""Registers the built-in generators, the file reader and the regression suite."""

from collections.abc import Callable
from pathlib import Path

from simulator import Instance, hookimpl

from .generators import applied, hard, random_graphs
from .generators.ride_hailing import ride_hailing
from .readers.graph_file import read_graph_file


@hookimpl
def matchsim_generators() -> dict[str, Callable[..., Instance]]:
    return {
        "display-ads": applied.display_ads,
        "search-ads": applied.search_ads,
        "ride-hailing": ride_hailing,
        "southern-women": applied.southern_women,
        "erdos-renyi": random_graphs.erdos_renyi,
        "left-regular": random_graphs.left_regular,
        "preferential-attachment": random_graphs.preferential_attachment,
        "zipf": random_graphs.zipf,
        "geometric": random_graphs.geometric,
        "three-quarters": hard.three_quarters,
        "independent-worst-case": hard.independent_worst_case,
        "upper-triangular": hard.upper_triangular,
        "manshadi-hard": hard.manshadi_hard,
    }


@hookimpl
def matchsim_readers() -> dict[str, Callable[..., Instance]]:
    return {"*": read_graph_file}


@hookimpl
def matchsim_suites() -> dict[str, Path]:
    return {"built-in": Path(__file__).parent / "suite"}
