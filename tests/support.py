"""Instances and independent references that the tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import simulator
from simulator import Arrivals, Instance, Policy
from simulator.model.trials import GivenTrials, Sequences, trials_of
from simulator.optimum.benchmark import Benchmark
from simulator.optimum.hindsight import Hindsight
from simulator.plugins.registry import Registry

ROOT = Path(__file__).parents[1]
CASES = ROOT / "scenarios/suite/exact"
FAULTS = ROOT / "tests/data/faults"
COMMAND = str(Path(sys.executable).with_name("matchsim"))
POLICIES = list(Registry().entries["policy"])
MODELS = ["iid", "non-iid", "random", "poisson"]
seeds = st.integers(0, 2**32)


def run(*arguments, **options):
    """The real command, in a process of its own."""
    return subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def random_instance(seed, model="iid", weights=(0, 1, 1, 2, 3.5), capacities=(1, 1, 2, 3), size=4):
    rng = np.random.default_rng(seed)
    types, offline = rng.integers(2, size + 1, 2)
    matrix = rng.random((types, offline)) < rng.uniform(0.3, 0.8)
    matrix[0, 0] = True
    mixes = rng.dirichlet(np.ones(types + 1), 2)[:, :types]
    counts = rng.integers(1, size, 2)
    arrivals = {
        "iid": Arrivals.iid(mixes[0], counts.sum()),
        "non-iid": Arrivals(counts, mixes),
        "random": Arrivals(counts, mixes, "random"),
        "poisson": Arrivals.poisson(mixes[0] * counts.sum()),
    }[model]
    chosen = rng.choice(weights, offline)
    chosen[0] = max(weights)
    return Instance.from_sparse(
        matrix, weights=chosen, capacities=rng.choice(capacities, offline), arrivals=arrivals
    )


def dense(instance):
    matrix = np.zeros((len(instance.types), len(instance.offline)), bool)
    for type_ in range(len(matrix)):
        matrix[type_, instance.neighbors(type_)] = True
    return matrix


def written_out(instance):
    """The instance with each vertex of capacity k as k vertices."""
    owner = np.repeat(np.arange(len(instance.offline)), instance.capacities)
    return Instance.from_sparse(
        dense(instance)[:, owner], weights=instance.weights[owner], arrivals=instance.arrivals
    )


def best_value(instance, types, room=None):
    """The optimum for these arrivals, by SciPy's assignment solver."""
    owner = np.repeat(
        np.arange(len(instance.offline)), instance.capacities if room is None else room
    )
    gains = (dense(instance)[list(types)] * instance.weights)[:, owner]
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


def numbers(results):
    """All of the results that a seed fixes."""
    document = json.loads(results if isinstance(results, str) else results.to_json())
    for policy in document["policies"]:
        del policy["seconds"]
    return {key: document[key] for key in ("trials", "optimum", "policies", "pairs")}


def margin(result, sigmas=4.5):
    """That many standard errors of a ratio or of a difference."""
    return (result.ci95[1] - result.ci95[0]) / 3.92 * sigmas + 1e-9


def seen_arrivals(instance, trials, seed=0):
    """Each trial's arrivals, as a policy sees them."""
    seen = {}

    class Witness(Policy):
        def start(self):
            seen[self._stream] = self.arrivals = []

        def observe(self, arrival):
            self.arrivals.append(arrival)

        def choose(self, arrival):
            return None

    results = simulator.compare(instance, [Witness], trials=trials, seed=seed, jobs=1)
    return list(seen.values()), results


def hindsight(instance, types=None, seed=0):
    """The benchmark on the instance's own trials, or on a trial for each row of `types`."""
    trials = trials_of(instance, seed)
    if types is not None:
        trials = GivenTrials(Sequences.evenly_spaced(np.atleast_2d(types), instance.arrivals.total))
    return Hindsight(Benchmark(instance), trials, seed)


PLUGIN = """import os, random
import numpy as np
from simulator import *

class Bad({base}):
    {extra}
    def {method}(self, arrival):
        return {body}

@hookimpl
def matchsim_policies():
    return {{"bad": Bad}}
"""


def plugin(body, base="Policy", extra="pass"):
    method = "allocate" if "Fractional" in base else "choose"
    return PLUGIN.format(base=base, method=method, body=body, extra=extra)
