"""Small cases on which a policy that plans must not lose what it need not."""

import pytest
from support import FAULTS, numbers

import simulator
from simulator import Arrivals, Instance


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "spec", "trials"),
    [
        ("refuses-the-best", "re-solve", 100),
        ("unplanned-arrivals", "re-solve", 2),
        ("one-step", "lp-rounding", 2),
        ("same-law", "mean-field", 300),
    ],
)
def test_nothing_needs_to_be_lost(case, spec, trials):
    assert compare(FAULTS / f"{case}.toml", [spec], trials)[spec].ratio == pytest.approx(1)


def test_re_solve_refuses_an_unplanned_type_below_the_price():
    folder = FAULTS / "unseen-types"
    files = {"offline": "caps.csv", "log": "fit.txt", "replay": "test.txt"}
    given = {"format": "matrix"} | {key: folder / name for key, name in files.items()}
    ours, fixed = compare(folder / "m.csv", ["re-solve", "bid-price"], settings=given)
    assert ours.ratio >= fixed.ratio == pytest.approx(0.88, abs=0.005)


def test_a_random_order_of_one_distribution_is_the_given_order():
    specs = ["mean-field", "lookahead", "online-optimal", "ocrs:samples=50", "re-solve"]
    laws = (Arrivals([2, 3], [[0.3, 0.6]] * 2, order) for order in ("given", "random"))
    instances = (Instance.from_sparse([[1, 1], [1, 0]], arrivals=law) for law in laws)
    given, shuffled = (numbers(compare(instance, specs, 20)) for instance in instances)
    assert given == shuffled


@pytest.mark.parametrize("spec", ["re-solve", "mean-field"])
def test_late_in_the_day_there_is_no_point_in_waiting(spec):
    instance = Instance(2, 1, ([0, 1], [0, 0]), values=[1, 3], arrivals=1000)
    matcher = simulator.Matcher(instance, spec)
    assert [matcher.offer(0, time=time) for time in (0, 0.5, 0.9995)] == [None, None, 0]
