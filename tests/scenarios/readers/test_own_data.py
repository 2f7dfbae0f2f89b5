"""A targeting table, advertisers and logs, as people save them."""

import gzip
from datetime import UTC, datetime, timedelta, timezone

import pytest

import simulator
from simulator import InputError, load_scenario

MONDAY = datetime(2026, 3, 16, tzinfo=UTC)
TABLES = {
    "graph": [
        ["segment", "advertiser"],
        ["NA", "Café Luna"],
        ["007", "Café Luna"],
        ["007", "Bolt"],
        ["7", "Bolt"],
    ],
    "offline": [
        ["advertiser", "weight", "capacity"],
        ["Bolt", 1234.5, "2"],
        ["Café Luna", 0.25, "1000"],
    ],
    "log": [
        ["time", "segment"],
        *(
            [MONDAY + timedelta(hours=h), t]
            for h, t in [(23, "007"), (1, "NA"), (2, "NA"), (13, "007")]
        ),
    ],
    "replay": [
        ["time", "segment"],
        *([MONDAY + timedelta(hours=h), t] for h, t in [(42, "7"), (37, "new"), (47, "NA")]),
    ],
}


def saved(
    rows,
    delimiter=",",
    cell=str,
    number=str,
    time=datetime.isoformat,
    header=str,
    top="",
    tail="",
    gap="\n",
    encode=str.encode,
):
    def shown(value):
        return cell(
            time(value)
            if isinstance(value, datetime)
            else number(value)
            if isinstance(value, float)
            else value
        )

    lines = [[cell(header(word)) for word in rows[0]], *(map(shown, row) for row in rows[1:])]
    return encode(top + "".join(delimiter.join(line) + tail + gap for line in lines))


def load(write, settings=None, tables=TABLES, **form):
    paths = {name: write(f"{name}.csv", saved(rows, **form)) for name, rows in tables.items()}
    return load_scenario(paths.pop("graph"), paths | {"periods": 2} | (settings or {}))


def test_the_clean_files(write):
    instance = load(write)
    assert (instance.types, instance.offline) == (("NA", "007", "7"), ("Bolt", "Café Luna"))
    assert (instance.weights.tolist(), instance.capacities.tolist()) == ([1234.5, 0.25], [2, 1000])
    law, replay = instance.arrivals, instance.replay
    assert (law.counts.tolist(), law.types.tolist(), law.probabilities.tolist()) == (
        [2, 2],
        [0, 1],
        [1, 1],
    )
    assert replay.types.tolist() == [-1, 2, 0]
    assert replay.vertices.tolist() == [2, 3, 3], (
        "a replay of the afternoon falls in the second period"
    )
    assert "1 of its rows have a type that is not in the graph" in instance.notes[1]
    assert "1 of its rows have a type that the fit never saw" in instance.notes[2]


def strftime(pattern):
    return {"time": lambda moment: moment.strftime(pattern)}


def quoted(cell):
    return f'"{cell}"'


FORMS = {
    **{
        name: {"encode": lambda text, name=name: text.encode(name)}
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "gzip": {"encode": lambda text: gzip.compress(text.encode())},
    "decomposed accents": {"cell": lambda cell: cell.replace("é", "e\u0301")},
    "crlf": {"gap": "\r\n"},
    "bare cr": {"gap": "\r"},
    "tabs": {"delimiter": "\t"},
    "decimal commas": {"delimiter": ";", "number": lambda x: str(x).replace(".", ",")},
    "german thousands": {
        "delimiter": ";",
        "number": lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
    },
    "english thousands": {"cell": quoted, "number": lambda x: f"${x:,.2f}"},
    "quotes and spaces": {"cell": quoted, "delimiter": " "},
    "padding": {"cell": lambda cell: f"  {cell} "},
    "headers in capitals": {"header": lambda word: f" {word.upper()} "},
    "a title": {"top": "Export of March\n\n"},
    "a title with separators": {"top": "Segment report, March 2026,,\nsource: ads,,\n,,\n"},
    "empty rows": {"gap": "\n\n,,\n"},
    "trailing separators": {"tail": ",,"},
    "unix": {"time": lambda moment: str(int(moment.timestamp()))},
    "unix milliseconds": {"time": lambda moment: str(int(moment.timestamp() * 1000))},
    "a zone": {
        "time": lambda moment: moment.astimezone(
            timezone(timedelta(hours=moment.hour - 12))
        ).isoformat()
    },
    "spreadsheet serials": {"time": lambda moment: f"{moment.timestamp() / 86400 + 25569:.10f}"},
    "iso with z": strftime("%Y-%m-%dT%H:%M:%SZ"),
    "compact": strftime("%Y%m%d%H%M%S"),
    "american": strftime("%m/%d/%Y %I:%M:%S %p"),
    "british": strftime("%d/%m/%y %H:%M"),
    "german": strftime("%d.%m.%Y %H:%M"),
    "month names": strftime("%d-%b-%y %H:%M"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_result(write, form):
    assert load(write, **FORMS[form]).digest() == load(write).digest()


def test_without_headers_and_with_dates_and_times_apart(write):
    expected = load(write).digest()
    assert load(write, header=lambda word: "").digest() == expected
    apart = {
        name: [
            ["date", "segment", "time"],
            *([f"{t:%Y-%m-%d}", s, f"{t:%H:%M}"] for t, s in TABLES[name][1:]),
        ]
        for name in ("log", "replay")
    }
    assert load(write, tables=TABLES | apart).digest() == expected


def test_day_or_month_first_is_never_guessed(write):
    tables = {
        "graph": TABLES["graph"],
        "log": [["type", "date"], ["NA", "01/02/2026"], ["7", "02/01/2026"]],
    }
    with pytest.raises(InputError, match=r"log.csv, line 2.*dates=day-first"):
        load(write, tables=tables)
    assert load(write, {"dates": "day-first"}, tables).arrivals.types.tolist() == [2, 0]
    assert load(write, {"dates": "month-first"}, tables).arrivals.types.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("offline", "name,weight\nBolt,1\n", "unknown offline vertex 'Café Luna'"),
        ("offline", "name,weight\nBolt,1\nCafé Luna,-2\n", "line 3: the weight -2 is negative"),
        (
            "offline",
            "name,weight\nBolt,NaN\nCafé Luna,2\n",
            "line 2: the weight 'NaN' is not a number",
        ),
        ("offline", "name,weight\nBolt,\nCafé Luna,2\n", "line 2: the weight '' is not a number"),
        ("offline", "name,weight\nBolt,1\nCafé Luna,2\nBolt,3\n", "line 4: 'Bolt' is listed twice"),
        ("offline", "name,weight\nBolt,1,5\nCafé Luna,2\n", "line 2: 3 cells under a header of 2"),
        (
            "offline",
            "name,capacity\nBolt,10000000000000\nCafé Luna,2\n",
            "line 2: .*limit on capacity",
        ),
        (
            "offline",
            "name;capacity\nBolt;1.000\nCafé Luna;2\n",
            "decimal=point or -s decimal=comma",
        ),
        ("offline", "name,bid,stock\nBolt,1,50\nCafé Luna,2,70\n", "capacity_column"),
        ("log", "type,time\nNA,2026-01-01\n7,soon\n", "line 3: cannot read 'soon' as a time"),
        ("log", "type,time\nNA,1\n7,\n007,3\n", "line 3: cannot read '' as a time"),
        ("offline", "name,bid_usd\nBolt,\nCafé Luna,2\n", "weight_column"),
        ("offline", "name\tweight\nBolt\t1.250\nCafé Luna\t900\n", "decimal=point"),
        ("log", "type,time\nNA,24-03-31\n7,24-04-01\n", "dates=year-first"),
        ("log", "type,time\nNA,26/03/31\n7,26/04/01\n", "dates=year-first"),
        ("log", "type,time\nNA,26.03.31\n7,26.04.01\n", "dates=year-first"),
        ("log", "type,time\nNA,25-01-01\n7,25-12-01\n7,26-01-01\n", "dates=year-first"),
        ("offline", "Firma:,Menge:\nBolt,1\nCafé Luna,2\n", "weight_column"),
        ("log", "type,date,in,out\nNA,2024-03-04,09:00,10:00\n", "'in' or 'out'.*time_column"),
        ("log", "type,date,time\nNA,2024-03-04,23\n7,2024-03-05,1\n", "cannot be joined"),
        ("log", "type\nx\ny\n", "none of these types"),
    ],
)
def test_bad_tables_name_the_place_and_the_cause(write, name, text, words):
    with pytest.raises(InputError, match=f"t.csv.*{words}"):
        load_scenario(write("g.csv", saved(TABLES["graph"])), {name: write("t.csv", text)})


def test_a_log_of_names_with_spaces_is_one_column(write):
    graph = write("g.csv", "type,offline\nsports fans,a\nnews readers,a\n")
    instance = load_scenario(
        graph, {"log": write("log.txt", "sports fans\nsports fans\nnews readers\n")}
    )
    assert instance.arrivals.rates.tolist() == [2, 1]


def test_a_replay_is_played_and_has_no_guarantee(write):
    results = simulator.compare(
        load(write), ["ranking", "independent+ocs", "rebalance", "lookahead", "even-mix"], trials=20
    )
    assert (results.scenario.arrivals, results.optimum.mean) == (3, 1234.75)
    assert [(policy.error, policy.guarantee) for policy in results] == [(None, None)] * 5


@pytest.mark.slow
def test_fit_half_of_the_forum_log_and_replay_the_rest(data, write):
    rows = (data / "fb-forum.edges").read_text().splitlines(keepends=True)
    halves = {
        "log": write("a.csv", "".join(rows[:16_860])),
        "replay": write("b.csv", "".join(rows[16_860:])),
    }
    results = simulator.compare(
        data / "fb-forum.edges",
        ["ranking", "independent:samples=1000+ocs", "rebalance"],
        settings=halves,
        trials=2,
    )
    assert results.scenario.arrivals == 16_860
    assert all(0.9 < policy.ratio <= 1 for policy in results)


@pytest.mark.parametrize(
    ("log", "settings", "order"),
    [
        ("b 2024-03-04 01:00 PM\na 2024-03-04 11:00 AM\nc 2024-03-05 01:00 AM\n", {}, "abc"),
        ("type,time\nb,24-04-01 10:00\na,24-03-31 10:00\n", {"dates": "year-first"}, "ab"),
        ("type,time\nb,03.25.2024\na,02.26.2024\n", {"dates": "month-first"}, "ab"),
        ("request_id,interest\n1,c\n2,a\n", {"log_header": True}, "ca"),
        ("type,time\na,31/03/26\nb,01/04/26\nc,13/04/26\n", {}, "abc"),
        ("type,time\na,01.11.25\nb,01.12.25\nc,01.01.26\n", {}, "abc"),
        ("date,hour,type\n2026-03-17,9,b\n2026-03-16,14,a\n", {}, "ab"),
        ("date,type,caller\n2026-03-16,a,900000001\n2026-03-17,b,800000001\n", {}, "ab"),
        ("type,user_id\na,900000001\nb,800000001\n", {}, "ab"),
        ("time,type,born\n08:00,a,1990-01-01\n09:00,b,1980-01-01\n", {"time_column": "time"}, "ab"),
        ("date,asked,type\n2026-03-16,14:00,b\n2026-03-16,09:00,a\n", {}, "ab"),
        ("date,hour,type\n2026-03-16,14,b\n2026-03-16,9,a\n", {}, "ab"),
        ("day,seen,type\n2026-03-16,2026-03-16 14:00,b\n2026-03-16,2026-03-16 09:00,a\n", {}, "ab"),
        (
            "date,in,out,type\n2026-03-17,09:00,10:00,b\n2026-03-16,14:00,15:00,a\n",
            {"time_column": "in"},
            "ab",
        ),
        ("#tag\na\n", {}, "#taga"),
    ],
)
def test_the_order_of_a_replay(write, log, settings, order):
    graph = write("g.csv", "type,offline\na,x\nb,x\nc,x\n#tag,x\n1,x\n")
    instance = load_scenario(graph, {"replay": write("log.txt", log)} | settings)
    assert "".join(instance.types[i] for i in instance.replay.types) == order


@pytest.mark.parametrize("pattern", ["%Y%m%d%H%M", "%H%M%S", "%H:%M"])
def test_an_even_log_has_even_periods(write, pattern):
    rows = [["7", MONDAY + timedelta(minutes=10 * k)] for k in range(24)]
    tables = {"graph": TABLES["graph"], "log": [["type", "time"], *rows]}
    assert (
        load(write, {"periods": 8}, tables, **strftime(pattern)).arrivals.counts.tolist() == [3] * 8
    )


def test_a_replay_within_the_fit_keeps_its_time(write):
    hours = {"log": range(24), "replay": [18, 23]}
    tables = {
        name: [["type", "time"], *(["7", str(h)] for h in own)] for name, own in hours.items()
    }
    assert load(write, tables={"graph": TABLES["graph"], **tables}).replay.times[1] == 1


def test_row_numbers_are_not_taken_for_names_that_are_numbers(write):
    graph = write("g.csv", "type,offline\n1,1\n2,2\n3,3\n")
    table = write("t.csv", '"","brand","weight"\n"1",3,30\n"2",1,10\n"3",2,20\n')
    with pytest.raises(InputError, match="name_column"):
        load_scenario(graph, {"offline": table})
    named = load_scenario(graph, {"offline": table, "name_column": "brand"})
    assert dict(zip(named.offline, named.weights, strict=True)) == {"1": 10, "2": 20, "3": 30}
    log = write("log.csv", ",interest,time\n3,2,10\n1,2,20\n2,9,30\n")
    assert load_scenario(graph, {"replay": log}).replay.types.tolist() == [1, 1, -1]


def test_a_replay_of_two_days_is_aligned_by_its_first(write):
    hours = {"log": [0, 23], "replay": [24, 47, 49, 50, 51]}
    tables = {
        name: [["type", "time"], *(["7", MONDAY + timedelta(hours=h)] for h in own)]
        for name, own in hours.items()
    }
    instance = load(write, tables={"graph": TABLES["graph"], **tables})
    assert instance.replay.times.tolist() == [0, 1, 1, 1, 1]
    assert "0 of its rows come before the fit's start and 3 after" in instance.notes[1]


OWN_HEADERS = "client,phrase,cpc,cap,clicks\nAnn,bed,1,60,4\nAnn,rug,2,60,9\nBo,bed,3,35,7\n"


@pytest.mark.parametrize("log", ["bed\nrug\n", "at,q\n2026-05-04,bed\n2026-05-04,rug\n"])
def test_a_log_of_offline_vertices_shows_that_the_graph_is_the_wrong_way_round(write, log):
    graph, given = write("g.csv", OWN_HEADERS), {"value_column": "cpc", "log": write("l.csv", log)}
    with pytest.raises(
        InputError, match=r"g\.csv.* -s type_column=phrase -s offline_column=client"
    ):
        load_scenario(graph, given)
    mended = load_scenario(graph, given | {"type_column": "phrase", "offline_column": "client"})
    assert (list(mended.types), mended.arrivals.total) == (["bed", "rug"], 2)


@pytest.mark.parametrize("spoiled", ["", "Bo,rug,n/a,35,1\n"])
def test_a_column_with_one_amount_for_each_vertex_is_offered_as_its_budget(write, spoiled):
    given = {"type_column": "phrase", "offline_column": "client", "value_column": "cpc"}
    instance = load_scenario(write("g.csv", OWN_HEADERS + spoiled), given | {"bad_rows": "skip"})
    offers = [note for note in instance.notes if "budget_column" in note]
    assert [note.rpartition(" -s ")[2] for note in offers] == ["budget_column=cap"]
    with pytest.raises(InputError, match="pace is not made for values on edges without budgets"):
        simulator.compare(instance, ["pace"])
