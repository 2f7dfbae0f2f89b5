import numpy as np

from simulator import InputError, Instance


def ring(n: int = 20, reach: int = 2, seed: int = 0) -> Instance:
    """Riders on a ring road, each within reach of the next few drivers."""
    if not 1 <= reach <= n:
        raise InputError(f"reach must be from 1 to n = {n}, not {reach}")
    riders = np.repeat(np.arange(n), reach)
    drivers = (riders + np.tile(np.arange(reach), n)) % n
    return Instance(n, n, (riders, drivers), weights=np.random.default_rng(seed).uniform(1, 2, n))
