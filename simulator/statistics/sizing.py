"""How many samples the statistics get, and when their rows are too thin to trust."""

import numpy as np

from ..arrays import Array
from ..model.arrivals import entry_rates
from ..model.instance import Instance
from ..optimum.benchmark import Benchmark

USUAL, FEWEST = 10_000, 32
WANTED_SOLVES = 128  # for each row; the noise that is left costs `independent` about 0.003
THIN_SOLVES = 64
_BUDGET = 1e9  # visits to an arrival or an edge, or about ten seconds


def solves_per_row(rates: Array, solves: Array) -> float:
    """How many solves the row of a typical arrival rests on, given each row's rate and solves.

    A row's noise adds 1 / solves to the second moment of what it gives, so the mean is harmonic.
    """
    return float(rates.sum() / (rates / solves.clip(min=1)).sum()) if rates.any() else np.inf


def samples_wanted(instance: Instance) -> int:
    """`USUAL`, doubled until the rows are thick enough, or there are millions."""
    law = instance.arrivals
    rates = entry_rates(law)[np.diff(instance.indptr)[law.types] > 0]
    samples = USUAL
    while samples < 5e6 and solves_per_row(rates, samples * rates.clip(max=1)) < WANTED_SOLVES:
        samples *= 2
    return samples


def default_samples(instance: Instance) -> int:
    return max(
        FEWEST, min(samples_wanted(instance), int(_BUDGET / Benchmark(instance).solve_cost()))
    )
