import csv
import shutil

import msgspec
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import CASES

import simulator
from simulator import Instance, Results, plots
from simulator.plugins.fingerprint import fingerprint
from simulator.report.folder import save
from simulator.results.formats import render

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "</script><b>",
    "=1+1",
    "$x^{$ & 50%_|\\",
    "\x1b[31m[red]",
    "広告",
]
RUN = ["compare", CASES / "twins.toml", "-p", "greedy", "-p", "independent", "--trials", 50]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    instance = Instance.from_sparse(
        [[1] * 6, [1, 1, 0, 0, 0, 0]], offline=HOSTILE, weights=range(6, 0, -1), name=HOSTILE[0]
    )
    results = simulator.compare(instance, ["ranking", "independent"], trials=50)
    results.policies[0].spec = results.pairs[0].a = HOSTILE[3]
    folder = tmp_path_factory.mktemp("hostile")
    save(results, folder)
    return results, folder


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not browser:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.trouble = []
        page.on("console", lambda message: page.trouble.append(message.text))
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("dialog", lambda dialog: (page.trouble.append("a dialog"), dialog.dismiss()))
        page.on(
            "request",
            lambda r: (
                r.url.startswith("data:")
                or r.url.endswith("/report.html")
                or page.trouble.append(r.url)
            ),
        )
        yield page


@pytest.mark.slow
def test_the_report_in_a_browser(hostile, page):
    def names():
        return page.locator("#vertices tbody td:first-child").all_text_contents()

    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((hostile[1] / "report.html").as_uri())
    shown = [name.replace("\x1b", r"\x1b") for name in HOSTILE]
    assert names() == shown
    page.get_by_role("button", name="weight").click()
    assert names() == shown[::-1]
    page.get_by_role("button", name="weight").click()
    assert names() == shown
    page.select_option("#policy", index=1)
    matched = page.locator("#vertices tbody td:nth-child(5)").first.text_content()
    assert float(matched) == pytest.approx(hostile[0]["independent"].vertices[0].matched, abs=1e-4)
    page.fill("#filter", "ONERROR")
    assert names() == [HOSTILE[0]]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.trouble == []


def test_names_stay_text(hostile):
    results, folder = hostile
    with (folder / "vertices.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)][1:3] == ["</script><b>", "'=1+1"]
    assert r"\$x\textasciicircum{}\{\$ \& 50\%\_\textbar{}\textbackslash{}" in render(
        results, "latex"
    )
    assert r"| \$x^{\$ &amp; 50%\_\|\\ |" in render(results, "markdown")
    assert "<img" not in results._repr_html_()
    assert "$x^{$ &amp; 50%" in (folder / "figures/ratios.svg").read_text()
    results = msgspec.structs.replace(results, notes=[HOSTILE[4]])
    assert "\x1b" not in repr(results)


@pytest.mark.slow
@pytest.mark.draws
def test_out_writes_everything_and_report_draws_it_again(matchsim, tmp_path):
    assert matchsim(*RUN, "--out", tmp_path).status == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    names = {
        "results.json",
        "report.html",
        "policies.csv",
        "pairs.csv",
        "vertices.csv",
        "cost.pdf",
        "mass-independent.svg",
    }
    assert names < {path.name for path in before}
    for path in before.keys() - {tmp_path / "results.json"}:
        path.unlink()
    assert matchsim("report", tmp_path).status == 0
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before

    for other in (["--seed", 1], ["-p", "ranking"], ["-s", "arrivals=9"]):
        refused = matchsim(*RUN, *other, "--out", tmp_path)
        assert (refused.status, "different experiment" in refused.err) == (2, True)
    assert matchsim("sweep", "zipf", "--vary", "n=5,6", "--out", tmp_path).status == 2
    shorter = Results.load(tmp_path)
    shorter.policies[0].trials = 3
    assert not save(shorter, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_an_unwritable_folder_is_found_before_the_run(matchsim, write):
    done = matchsim(*RUN, "--out", write("file", "x") / "out")
    assert (done.status, done.out) == (2, "")
    assert "cannot write" in done.err


@pytest.mark.parametrize(
    ("text", "words"), [("{", "damaged"), ('{"format": 99}', "upgrade"), ('{"format": 1}', "seed")]
)
def test_bad_stored_results_exit_2(matchsim, write, text, words):
    done = matchsim("report", write("results.json", text).parent)
    assert (done.status, words in done.err) == (2, True)


def test_each_plot_takes_axes(hostile):
    others = {"budgets", "gains", "sweep", "daily_gains", "daily_volume"}
    for name in set(plots.__all__) - others - {"free_units", "lost_arrivals"}:
        ax = Figure().add_subplot()
        policy = ["independent"] if name in ("vertices", "mass_distribution") else []
        assert getattr(plots, name)(hostile[0], *policy, ax=ax) is ax
        assert ax.has_data()


@pytest.mark.slow
def test_an_edited_class_is_another_experiment(tmp_path):
    def run(choice):
        cell = {"Policy": simulator.Policy, "__name__": "notebook"}
        exec(f"class Mine(Policy):\n  def choose(self, arrival): return {choice}", cell)
        return simulator.compare("zipf", [cell["Mine"]], trials=2, jobs=1, out=tmp_path)

    first = "min(arrival.free, default=None)"
    assert run(first)["Mine"].ratio == run(first)["Mine"].ratio > 0
    with pytest.raises(simulator.InputError, match="not the same plugins"):
        run("max(arrival.free, default=None)")


def test_the_stored_command_spells_numpy_numbers():
    settings = {"n": np.int64(10), "degree": np.float32(2.5)}
    results = simulator.compare("erdos-renyi", ["greedy"], settings=settings, trials=2, jobs=1)
    assert "-s n=10 -s degree=2.5 " in results.command


@pytest.mark.parametrize(
    "body",
    [
        "ORDER = [{}]",
        "TABLE = {{'a': np.arange({})}}",
        "share = property(lambda self: {})",
        "work = staticmethod(numba.njit(lambda: {}))",
        "look = functools.cache(lambda self: {})",
        "pick = (lambda k: lambda self: k)({})",
    ],
)
def test_a_fingerprint_sees_each_kind_of_edit(body):
    def printed(number):
        cell = {}
        exec(f"import functools, numba, numpy as np\nclass Mine: {body.format(number)}", cell)
        return fingerprint(cell["Mine"])

    assert printed(1) == printed(1) != printed(2)
