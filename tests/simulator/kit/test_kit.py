"""The helpers for compiled policies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import seeds

from simulator import (
    Arrivals,
    Instance,
    kit,
    uniform,
)
from simulator.kit import coin


def test_sampled_sequences_follow_the_law():
    law = Arrivals([1, 3], [[1, 0], [0, 0.5]], "random")
    drawn = kit.draw_types(Instance.from_sparse(np.eye(2), arrivals=law), 4000)
    assert ((drawn == 0).sum(axis=1) == 1).all()
    assert (drawn == 0).mean(axis=0) == pytest.approx([0.25] * 4, abs=0.03)
    assert (drawn == 1).mean() == pytest.approx(3 / 8, abs=0.02)


@given(seeds, st.one_of(st.floats(-3, 0), st.floats(-1e20, 0)))
def test_the_bounds_of_a_coin_change_no_outcome(seed, log_chance):
    ours, plain = np.full((2, 1), seed, np.uint64)
    for _ in range(200):
        assert coin(ours, 0, log_chance) == (uniform(plain, 0) < np.exp(log_chance))
