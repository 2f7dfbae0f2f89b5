"""What each figure shows, read back from its artists and held against the results."""

import copy
import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import simulator
from simulator import Arrivals, InputError, Instance, plots
from simulator.report import gallery
from simulator.report.style import rendered
from simulator.results import wording
from simulator.results.findings import Pair

SPECS = ["random", "ranking", "greedy", "balance"]


@pytest.fixture(scope="module")
def results():
    return simulator.compare("display-ads", SPECS, baseline="random", trials=600, jobs=1)


@pytest.fixture(scope="module")
def swept():
    vary = {"degree": [4, 1, 2], "seed": [0, 1, 2]}
    options = {"settings": {"n": 12}, "trials": 20, "jobs": 1}
    return simulator.sweep("erdos-renyi", ["ranking", "min-degree"], vary=vary, **options)


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure((7, 4)).add_subplot(), **options)


def part(ax, gid):
    (artist,) = [artist for artist in ax.get_children() if artist.get_gid() == gid]
    return artist


def names(ticks):
    return [tick.get_text() for tick in ticks]


def test_ratios_fill_their_axis_and_stand_by_their_names(results):
    ax = drawn(plots.ratios, results)
    policies = [results[spec] for spec in names(ax.get_yticklabels())]
    assert [policy.spec for policy in policies] == ["greedy", "ranking", "random", "balance"]
    assert part(ax, "ratios").get_xydata().tolist() == [
        [p.ratio, k] for k, p in enumerate(policies)
    ]
    bars = np.array(part(ax, "intervals").get_segments())
    assert bars.tolist() == [[[end, k] for end in p.ci95] for k, p in enumerate(policies)]
    assert np.ptp(bars[:, :, 0]) > 0.85 * np.ptp(ax.get_xlim())
    assert part(ax, "baseline").get_xdata()[0] == results["random"].ratio
    beside = [text.get_text() for text in ax.texts if text.xy == (1, 1)]
    assert {f"{policies[1].ratio:.4f}", f"{policies[1].value:.3f}", "0.632"} < set(beside)


def test_head_to_head_is_row_minus_column(results):
    ax = drawn(plots.head_to_head, results)
    specs = names(ax.get_yticklabels())
    assert names(ax.get_xticklabels()) == specs
    assert len(ax.texts) == 12
    for text in ax.texts:
        column, row = map(int, text.get_position())
        points = 100 * (results[specs[row]].ratio - results[specs[column]].ratio)
        assert float(text.get_text().strip("()")) == pytest.approx(points, abs=0.051)
        assert ax.collections[0].get_array().reshape(4, 4)[row, column] == pytest.approx(points)
        low, high = results.pair(specs[row], specs[column]).ci95
        assert text.get_text().startswith("(") == (low <= 0 <= high)


@pytest.mark.parametrize("difference", [4e-4, 3e-5, 2e-9])
def test_a_small_real_difference_is_not_printed_as_zero(results, difference):
    two = copy.copy(results)
    two.policies = [results["greedy"], results["ranking"]]
    two.pairs = [Pair("greedy", "ranking", difference, (difference / 2, difference * 2))]
    shown = [float(text.get_text()) for text in drawn(plots.head_to_head, two).texts]
    assert shown == pytest.approx([100 * difference, -100 * difference], rel=1e-6)


def test_value_over_time_ends_at_the_gain(results):
    ax = drawn(plots.value_over_time, results)
    for name, line in zip(names(ax.get_legend().get_texts())[:4], ax.lines, strict=False):
        assert line.get_xdata() == pytest.approx(np.arange(31) / 30)
        assert line.get_ydata()[[0, -1]] == pytest.approx([0, results[name].gain.value], abs=1e-6)
    ahead = results.optimum.mean - results["random"].value
    assert part(ax, "optimum").get_xydata().tolist() == [[1, ahead]]


def test_cost_is_ratio_against_time(results):
    ax = drawn(plots.cost, results)
    for name, line in zip(names(ax.get_legend().get_texts()), ax.lines, strict=True):
        assert line.get_xydata().tolist() == [[results[name].seconds / 600, results[name].ratio]]


def test_the_worst_served_vertex_is_named(results):
    policy = results["greedy"]
    worst = f"{policy.worst_vertex.ratio:.2f} at {policy.worst_vertex.name}"
    ax = drawn(plots.vertices, results, "greedy")
    expected = [[vertex.in_optimum, vertex.matched] for vertex in policy.vertices]
    assert part(ax, "vertices").get_xydata().tolist() == expected
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("share in the optimum", "matched")
    ends = wording.rough_interval(policy.worst_vertex.ci95)
    assert names(ax.get_legend().get_texts())[0] == f"{worst} ({ends})"
    lines = {tuple(line.ravel().round(9)) for line in part(ax, "intervals").get_segments()}
    for vertex in policy.vertices:
        x, (low, high) = vertex.in_optimum, vertex.ratio_ci95
        assert tuple(np.round([x, low * x, x, high * x], 9)) in lines

    ax = drawn(plots.worst_served, results)
    row = names(ax.get_yticklabels()).index("greedy")
    assert part(ax, f"worst-{row}").get_xydata()[0] == pytest.approx(
        [policy.worst_vertex.ratio, row]
    )
    assert [text.get_text() for text in ax.texts if text.xy == (1, row)] == [worst]
    assert tuple(part(ax, f"interval-{row}").get_xdata()) == policy.worst_vertex.ci95


def test_no_figure_names_a_vertex_on_too_few_trials():
    few = simulator.compare("display-ads", ["independent+ocs"], trials=24, jobs=1)
    assert drawn(plots.vertices, few, "independent+ocs").get_legend() is None
    assert "too few trials" in [text.get_text() for text in drawn(plots.worst_served, few).texts]


def test_the_mass_figure_is_the_histogram(results):
    bars = drawn(plots.mass_distribution, results, "balance").patches
    assert [bar.get_height() for bar in bars] == results["balance"].mass_histogram.shares
    assert bars[20].get_x() == pytest.approx(1)


def test_who_gains_and_who_loses(results):
    ours, theirs = (results[spec].vertices for spec in ("greedy", "random"))
    change = {a.name: a.weight * (a.matched - b.matched) for a, b in zip(ours, theirs, strict=True)}
    ax = drawn(plots.gains, results, "greedy")
    shown = names(ax.get_yticklabels())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([change[u] for u in shown])
    extremes = [max(change.values()), min(change.values())]
    assert [change[shown[0]], change[shown[-1]]] == pytest.approx(extremes)
    with pytest.raises(InputError, match="no budgets"):
        drawn(plots.budgets, results, "greedy")


def test_when_budgets_run_out():
    """Greedy spends a's budget on the first 2 of 10 arrivals, b's on the next 5, and never c's."""
    instance = Instance(
        ["t"],
        ["c", "b", "a"],
        ([0, 0, 0], [0, 1, 2]),
        values=[1, 2, 3],
        budgets=[99, 10, 6],
        arrivals=Arrivals.fixed([0] * 10, 1),
    )
    results = simulator.compare(instance, ["greedy"], trials=2, jobs=1)
    ax = drawn(plots.budgets, results, "greedy")
    assert names(ax.get_yticklabels()) == ["a", "b"]
    (a, _), (b, _) = ax.collections[0].get_offsets()
    assert (0.1 <= a + 1e-9 <= 0.21, b - a) == (True, pytest.approx(0.5))
    for plot in (plots.ratios, plots.head_to_head, plots.cost):
        ax = drawn(plot, results)
        assert "against a bound" in ax.get_xlabel() + ax.get_ylabel()


def by_graph(swept, policy):
    """Degrees × graphs: the ratios."""
    rows = [row for row in swept.rows() if row["policy"] == policy]
    return np.array([[r["ratio"] for r in rows if r["degree"] == degree] for degree in (1, 2, 4)])


def test_a_sweeps_curve_is_the_mean_over_graphs(swept):
    ax = drawn(plots.sweep, swept)
    for index, policy in enumerate(names(ax.get_legend().get_texts())):
        x, y = part(ax, f"curve-{index}").get_data()
        assert (list(x), y) == ([1, 2, 4], pytest.approx(by_graph(swept, policy).mean(axis=1)))


def test_a_sweeps_band_is_paired_graph_by_graph(swept):
    ours, best = by_graph(swept, "ranking"), by_graph(swept, "min-degree")
    assert (swept.reference, ours.mean() < best.mean()) == ("min-degree", True)
    ax = drawn(plots.sweep, swept, paired=True)
    assert part(ax, "curve-0").get_ydata() == pytest.approx((ours - best).mean(axis=1))
    outline = ax.collections[0].get_paths()[0].vertices
    band = outline[outline[:, 0] == 4, 1]
    expected = stats.ttest_rel(ours[2], best[2]).confidence_interval()
    assert (band.min(), band.max()) == pytest.approx(tuple(expected))


def test_the_hosts_style_does_not_reach_a_report(results):
    drawing = next(gallery.of_results(results))
    plain = rendered(drawing.draw, drawing.size, ("svg",))
    style = {"axes.facecolor": "black", "font.family": "serif", "savefig.bbox": "tight"}
    with mpl.rc_context(style | {"figure.autolayout": True, "text.usetex": True}):
        assert rendered(drawing.draw, drawing.size, ("svg",)) == plain
        assert mpl.rcParams["axes.facecolor"] == "black"


def test_figure_files_are_named_for_their_policy():
    taken = set()
    subjects = ["ranking+ocs", "mix:beta=0.5", "../Mine", "../mine"]
    files = [
        gallery.file_name(gallery.Drawing("mass", "", id, (1, 1), None, s), taken) for s in subjects
    ]
    assert files[:2] == ["mass-ranking+ocs", "mass-mix_beta=0.5"]
    assert len({name.lower() for name in files}) == 4
    assert not re.search(r"[/:]", "".join(files))
