"""Each vertex's interval covers its true ratio, and so does that of the vertex named as lowest."""

import numpy as np
import pytest
from support import numbers

import simulator
from simulator import Arrivals, FractionalPolicy, Instance, Policy
from simulator.metrics import vertex_ratios


def stars(chances):
    """Type u sees only vertex u, and comes once with its chance. So that is its optimal share."""
    count = len(chances)
    law = Arrivals(np.ones(count), np.diag(chances))
    return Instance(count, count, (range(count), range(count)), arrivals=law)


class Coin(Policy):
    """Every vertex has the ratio 0.7."""

    def choose(self, arrival):
        return arrival.free[0] if self.rng.random() < 0.7 else None


class Spiky(FractionalPolicy):
    """Every vertex has the ratio 0.7 too, a part of it from an event that short runs miss."""

    def allocate(self, arrival):
        return [0.0 if self.rng.random() < 0.05 else 0.7 / 0.95]


class Lightest(Policy):
    """On `OPPOSED` it gives vertex 0 just the arrivals that the optimum does not."""

    def choose(self, arrival):
        return min(arrival.free, key=self.instance.weights.__getitem__)


STARS = stars([1, 1, 0.9, 0.5, 0.5, 0.2, 0.05, 0.01])
OPPOSED = Instance(2, 3, ([0, 0, 1, 1], [0, 1, 0, 2]), weights=[1, 2, 0.5], arrivals=1)


@pytest.mark.slow
@pytest.mark.parametrize(("trials", "runs"), [(20, 100), (100, 50), (1000, 15)])
@pytest.mark.parametrize(
    ("instance", "policy", "truth"),
    [(STARS, Coin, [0.7] * 8), (STARS, Spiky, [0.7] * 8), (OPPOSED, Lightest, [1, 0, None])],
    ids=["integral", "fractional", "opposed"],
)
def test_the_intervals_cover_the_truth(instance, policy, truth, trials, runs):
    each, lowest = [], []
    for seed in range(runs):
        (result,) = simulator.compare(instance, [policy], trials=trials, seed=seed, jobs=1)
        for vertex, ratio in zip(result.vertices, truth, strict=True):
            assert (vertex.ratio_ci95 is None) == (vertex.in_optimum == 0)
            each += (
                [vertex.ratio_ci95[0] <= ratio <= vertex.ratio_ci95[1]] if vertex.ratio_ci95 else []
            )
        low, high = result.worst_vertex.ci95
        lowest.append(low <= truth[int(result.worst_vertex.name)] <= high)
    assert min(np.mean(each), np.mean(lowest)) >= 0.93


def test_against_a_sure_optimum_the_interval_is_about_as_wide_as_the_binomial_one():
    (result,) = simulator.compare(stars([1]), [Coin], trials=2000, jobs=1)
    assert np.ptp(result.vertices[0].ratio_ci95) == pytest.approx(
        3.92 * (0.21 / 2000) ** 0.5, rel=0.1
    )


def test_the_lowest_of_many_equal_ratios_is_not_shown_on_few_trials():
    results = simulator.compare(stars([0.9] * 300), [Coin], trials=24, jobs=1)
    assert results[Coin].worst_vertex.ratio < 0.666 < 0.7 < results[Coin].worst_vertex.ci95[1]
    assert " at #" not in repr(results) + results.to_markdown()
    assert "too few to tell the lowest ratio" in repr(results)


class Neglectful(Coin):
    def choose(self, arrival):
        return super().choose(arrival) if arrival.type else None


def test_a_rare_vertex_that_is_never_matched_is_named():
    results = simulator.compare(stars([0.05] + [0.9] * 20), [Neglectful], trials=1000, jobs=1)
    assert "0.00 at #0" in repr(results)
    assert results.rows()[0]["worst_ci95_high"] < 0.3
    assert results.rows("vertices")[0]["ratio_ci95_high"] < 0.15


def test_a_vertex_that_is_too_rare_to_name_is_owned_up_to():
    results = simulator.compare(stars([0.005] + [0.9] * 20), [Neglectful], trials=1000, jobs=1)
    assert "with a wide interval may have a lower one" in " ".join(repr(results).split())


def test_a_steady_vertex_is_not_shown_as_lowest_beside_a_noisy_one_far_below_it():
    results = simulator.compare(stars([1, 1]), ["greedy"], trials=2, jobs=1)
    assert "1.00 at #0" in repr(results)
    noisy = results["greedy"].vertices[1]
    noisy.matched, noisy.ratio_ci95 = 0.57, (0.29, 0.85)
    assert " at #" not in repr(results)


def test_a_random_policy_that_has_not_varied_yet_keeps_a_width():
    for seed in range(10):
        options = {"settings": {"n": 2}, "trials": 2, "seed": seed, "jobs": 1}
        (ranking,) = simulator.compare("upper-triangular", ["ranking"], **options)
        assert min(np.ptp(vertex.ratio_ci95) for vertex in ranking.vertices) > 0.5


@pytest.mark.slow
def test_the_intervals_do_not_depend_on_the_batches(monkeypatch):
    def run():
        return numbers(
            simulator.compare(
                "search-ads",
                ["msvv", "random+fractional:copies=2"],
                settings={"arrivals": 30},
                trials=40,
                jobs=1,
            )
        )

    whole = run()
    monkeypatch.setattr("simulator.scheduling.lanes.MOST_ROWS", 3)
    assert run() == whole


def test_over_days_in_a_row_the_intervals_cover_the_truth():
    """Each column is a vertex whose ratio swings around 0.7 in runs of days."""
    rng, swing = np.random.default_rng(0), np.zeros((60, 4000))
    for day in range(1, 60):
        swing[day] = 0.5 * swing[day - 1] + rng.normal(0, 0.05, 4000)
    best = rng.uniform(0.5, 1, (28, 4000))
    low, high = vertex_ratios.over_days(best * (0.7 + swing[32:]), best, np.full(4000, 0.01))(0.95)
    assert 0.93 <= ((low <= 0.7) & (high >= 0.7)).mean() <= 0.98


@pytest.mark.slow
def test_on_a_public_graph(data):
    graph, specs = data / "socfb-Caltech36.txt", ["min-degree", "independent+ocs"]
    assert simulator.compare(graph, specs[:1], trials=1000)[specs[0]].worst_vertex.ratio < 0.1
    few = simulator.compare(graph, specs[1:], trials=24)
    assert few[specs[1]].worst_vertex.ci95[1] > few[specs[1]].guarantee
    assert " at #" not in repr(few)
