import json

import pytest
from support import CASES


@pytest.fixture
def bids(write):
    graph = write("g.csv", "keyword,advertiser,bid,note\na,x,2,new\n\na,y,3,\nb,x,1,\n")
    table = write("t.csv", "advertiser,budget\nx,4\ny,6\n")
    log = write("log.csv", "time,keyword\n08:00,a\n09:00,a\n10:00,b\n20:00,c\n")
    return graph, "-s", f"offline={table}", "-s", f"log={log}", "-s", "periods=2"


def test_the_figures(matchsim, bids):
    found = json.loads(matchsim("inspect", *bids, "--format", "json").out)
    assert [found[key] for key in ("types", "offline", "edges", "arrivals")] == [2, 2, 3, 4]
    assert (found["supply"], found["demand"], found["arrivals_with_edges"]) == (10, 7, 3)
    assert found["spread"]["bid"] == {"min": 1, "median": 2, "mean": 2, "max": 3}
    graph, _, log = found["files"]
    assert [column["role"] for column in graph["columns"]] == ["type", "offline", "value", None]
    assert (log["span"], log["periods"]) == (["08:00:00", "20:00:00"], [3, 1])


def test_the_table(matchsim, bids):
    shown = " ".join(matchsim("inspect", *bids).out.split())
    for words in (
        "g.csv (graph): text, separated by commas; 3 rows",
        "4 note not used",
        "Left out of g.csv: skipped 1 row with nothing in any column (line 3)",
        "Rows in each period: 3, 1",
        "a y 3",
        "Supply is 10 in budgets. Demand is 7",
        "not in the graph, such as 'c'",
    ):
        assert words in shown


@pytest.mark.parametrize(
    "scenario", ["display-ads", "geometric", "search-ads", min(CASES.glob("*"))]
)
def test_any_scenario_can_be_inspected(matchsim, scenario):
    done = matchsim("inspect", scenario)
    assert done.status == 0
    assert "Supply is" in done.out
