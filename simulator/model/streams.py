"""Random streams, keyed by seed, purpose and trial.

A stream is one 64-bit counter, and a draw is SplitMix64's hash of it (Steele, Lea and Flood 2014).
So a stream costs nothing to make, and its k-th draw can be had without the earlier ones.
"""

import hashlib

import numpy as np

from ..arrays import Array
from ..compiling.kernels import kernel, leaf

STRIDE = np.uint64(0x9E3779B97F4A7C15)


@leaf
def scramble(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@leaf
def nth(counter: np.uint64, k: int) -> float:
    """The k-th number, from 0, that the stream at `counter` will give."""
    return np.int64(scramble(counter + np.uint64(k + 1) * STRIDE) >> np.uint64(11)) * 2.0**-53


@leaf
def uniform(rng: Array, row: int) -> float:
    """The next number in [0, 1) from the stream `rng[row]`. For use inside kernels too."""
    counter = rng[row]
    rng[row] = counter + STRIDE
    return nth(counter, 0)


@kernel
def uniforms(rng: Array, count: int) -> Array:
    """The next `count` numbers of each stream."""
    draws = np.empty((len(rng), count))
    for row in range(len(rng)):
        for k in range(count):
            draws[row, k] = uniform(rng, row)
    return draws


@kernel
def _counters(key: np.uint64, indices: Array, runs: int) -> Array:
    counters = np.empty(len(indices) * runs, np.uint64)
    for k in range(len(indices)):
        own = scramble(key + np.uint64(indices[k]) * STRIDE)
        for run in range(runs):
            counters[k * runs + run] = scramble(own + np.uint64(run) * STRIDE)
    return counters


def streams(seed: int, purpose: str, indices: range | Array, runs: int = 1) -> Array:
    """`runs` streams for each trial or sample in `indices`."""
    digest = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    key = np.uint64(int.from_bytes(digest, "little"))
    if isinstance(indices, range):
        indices = np.arange(indices.start, indices.stop)
    return _counters(key, indices.astype(np.int64), runs)
