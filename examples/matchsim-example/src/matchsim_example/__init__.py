"""A plugin package: a simple policy, a Numba batch policy, an estimator and a generator."""

from simulator import hookimpl

from .coin_subset import CoinSubset
from .fast_heaviest import FastHeaviest
from .least_wanted import LeastWanted
from .ring import ring


@hookimpl
def matchsim_policies():
    return {"least-wanted": LeastWanted, "fast-heaviest": FastHeaviest, "coin-subset": CoinSubset}


@hookimpl
def matchsim_generators():
    return {"ring": ring}
