import itertools
import math

import numpy as np
import pytest

from simulator.experiments import bounds


@pytest.mark.slow
def test_the_command_prints_the_constants_and_saves_the_curve(matchsim, tmp_path):
    done = matchsim("bounds", "--figure", tmp_path / "curve.pdf")
    for figure in (
        "0.6464    0.646",
        "0.6347    0.634",
        "0.7313    0.731",
        "0.7040    0.704",
        "0.7192",
    ):
        assert figure in done.out
    assert (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")


def test_the_linear_program_agrees_with_the_closed_form():
    assert bounds.second_moment_ratio(bounds.capped, 1, 0.5) == pytest.approx(
        1 - math.sqrt(0.5) / 2, abs=1e-6
    )


@pytest.mark.parametrize(
    "point",
    [
        (200, 0.99, 0.7219, 0.6693),
        (1000, 0.5, 0.8070, 0.7373),
        (1000, 0.9, 0.7354, 0.6805),
        (1000, 0.999, 0.7197, 0.6674),
    ],
)
def test_the_curve(point):
    assert bounds.worst_case(*point[:2]) == pytest.approx(point, abs=1e-4)


def test_the_convolution_agrees_with_enumeration():
    p = 1 - 0.1 ** (1 / 8)
    active = np.array(list(itertools.product([0, 1], repeat=8)))
    chances, y = np.where(active, p, 1 - p).prod(axis=1), active @ (1 - p) ** np.arange(8)
    expected = [chances @ gain(y) / 0.9 for gain in (bounds.capped, bounds.selected)]
    assert bounds.worst_case(8, 0.9)[2:] == pytest.approx(expected, abs=1e-5)
