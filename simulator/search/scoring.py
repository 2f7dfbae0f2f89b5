"""A policy's ratio on a candidate, estimated with as little noise as a few trials allow.

A small instance has few sequences of arrivals. So each is played, and weighted by its probability,
where `compare` would draw them. No rare sequence is missed, and the only noise is the policy's own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..engine.loop import Loop
from ..engine.setup import Setup
from ..model.instance import Instance
from ..model.trials import GivenTrials, Sequences
from ..plugins.spec import Chain
from .candidates import Candidate

FEW_SEQUENCES = 64  # so many are all played, however few trials are asked for


class Score(NamedTuple):
    """An estimate of a ratio, and its standard error."""

    ratio: float
    error: float


class Scorer:
    """A policy, prepared for one candidate. `seed` fixes its statistics and its random choices.

    Raises `InputError` if the policy refuses the instance, and `PolicyFault` if it fails.
    """

    def __init__(self, candidate: Candidate, instance: Instance, chain: Chain, seed: int) -> None:
        self._chain, self._seed = chain, seed
        self._setup = Setup(instance, seed)
        self._setup.prepare(chain)
        weights, values, mixes = candidate.arrays()
        # The last row and column stand for the arrival with no edge, which the engine calls -1.
        self._gains = np.vstack([values * weights, np.zeros(len(weights))])
        mixes = np.column_stack([mixes, (1 - mixes.sum(axis=1)).round(12)])
        self._mixes = np.repeat(mixes, candidate.repeats, axis=0)
        self._optima: dict[tuple[int, ...], float] = {}

    def score(self, trials: int) -> Score:
        """The ratio, from about so many trials."""
        sequence_count = math.prod((self._mixes > 0).sum(axis=1).tolist())
        if sequence_count <= max(trials, FEW_SEQUENCES):
            return self._from_all_sequences(trials)
        return self._from_some_sequences(trials)

    def _from_all_sequences(self, trials: int) -> Score:
        """Play each sequence at least twice, and more often the more it adds to the optimum."""
        supports = [np.flatnonzero(mix > 0) for mix in self._mixes]
        places = np.indices([len(support) for support in supports]).reshape(len(supports), -1)
        sequences = np.column_stack([s[place] for s, place in zip(supports, places, strict=True)])
        chances = self._chances(self._mixes, sequences)
        shares = chances * self._optimum(sequences)
        optimum = shares.sum()
        repeats = np.maximum(np.rint(trials * shares / optimum), 2).astype(np.int64)
        of_trial = np.repeat(np.arange(len(sequences)), repeats)
        values = self._play(sequences[of_trial])
        means = np.bincount(of_trial, values) / repeats
        variances = np.bincount(of_trial, (values - means[of_trial]) ** 2) / (repeats - 1)
        error = math.sqrt(chances**2 @ (variances / repeats))
        return Score(float(chances @ means / optimum), float(error / optimum))

    def _from_some_sequences(self, trials: int) -> Score:
        """Draw rare types more often than they come, and weight each trial to make up for it."""
        drawn = np.sqrt(self._mixes)
        drawn /= drawn.sum(axis=1, keepdims=True)
        points = np.random.default_rng(self._seed).random((trials, len(drawn), 1))
        ends = drawn.cumsum(axis=1)
        sequences = (points * ends[:, -1:] >= ends).sum(axis=2)
        weights = self._chances(self._mixes, sequences) / self._chances(drawn, sequences)
        values, optima = weights * self._play(sequences), weights * self._optimum(sequences)
        if not optima.any():
            return Score(1.0, 1.0)
        ratio = values.sum() / optima.sum()
        return Score(float(ratio), float(np.linalg.norm(values - ratio * optima) / optima.sum()))

    @staticmethod
    def _chances(mixes: Array, sequences: Array) -> Array:
        return mixes[np.arange(len(mixes)), sequences].prod(axis=1)

    def _optimum(self, sequences: Array) -> Array:
        """Setting up the engine's own solver would take as long as all the rest of a score."""
        keys = list(map(tuple, np.sort(sequences, axis=1).tolist()))
        for key in set(keys).difference(self._optima):
            gains = self._gains.take(key, axis=0)
            self._optima[key] = gains[linear_sum_assignment(gains, maximize=True)].sum()
        return np.array([self._optima[key] for key in keys])

    def _play(self, sequences: Array) -> Array:
        """The policy's value on each sequence."""
        types = np.where(sequences == len(self._setup.known.types), -1, sequences)
        trials = GivenTrials(Sequences.evenly_spaced(types, types.shape[1]))
        loop = Loop(self._setup, [self._chain], range(len(types)), trials)
        loop.run()
        return loop.ends[self._chain.canonical].ledger.values()
