"""Every row and column is accounted for, and advice is right when it is followed."""

import bz2
import json
import lzma
import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import feather, parquet
from scipy import sparse
from support import ROOT, seeds

from simulator import InputError, Instance, compare, load_scenario


@pytest.fixture
def case(matchsim, monkeypatch):
    """Compare `greedy` on `FOLDER FILE KEY=VALUE...` from tests/data/inputs."""

    def run(command):
        folder, name, *given = shlex.split(command)
        monkeypatch.chdir(ROOT / "tests/data/inputs" / folder)
        given += [] if "log=" in command else ["model=fixed"]
        options = [word for setting in given for word in ("-s", setting)]
        done = matchsim("compare", name, *options, "-pgreedy", "--trials=200", "--format=json")
        if not done.status:
            done.found = json.loads(done.out)
            done.notes = " ".join(done.found["scenario"]["notes"])
        return done

    return run


SKIP = "bad_rows=skip"
IMPRESSIONS = "type_column=4 offline_column=5 value_column=6 offline=caps.csv"


@pytest.mark.parametrize(
    ("command", "optimum", "said"),
    [
        ("counted-log bids.csv value_column=bid log=volume.csv", None, "count_column=impressions"),
        ("verdict-column bids.csv type_column=Submission", 2, r"'Bid' \(yes, conflict, maybe\)"),
        ("verdict-column pairs.csv", 2, r"'eligible' \(TRUE, FALSE\) is not used"),
        ("hash-rows bids.csv value_column=bid", 5, "2 rows taken for comments.*quotes"),
        ("stray-quote bids.tsv value_column=bid", 11, "stray quote"),
        (f"sheet-holes errors.xlsx format=matrix {SKIP}", 3, "2 cells whose value is not a"),
        ("padded-xz e.csv.xz", None, ""),
        (f"log-constant-column imp.tsv {IMPRESSIONS} log=imp.tsv replay=imp.tsv", 30, ""),
        ("na-vertex trips.csv", 3, "'NA' is taken as a name"),
        ("rounded-ids ads.csv", 2, "rounded long ids"),
        ("margins-all m.csv format=matrix", 5, "1 row called 'All'; column 'All'"),
        ("lower-is-better ranks.csv", 2, "'rank' .*larger value counts as better.*recipes"),
        ("lower-is-better km.csv", 2, "'distance_km' .*larger value counts as better.*recipes"),
        ("lower-is-better km.csv value_column=3", 17.6, "larger value counts as better"),
        ("spark-folder out.parquet", 4, ""),
        (f"dash-bid k.csv 'value_column=Max. CPC' {SKIP}", 3.5, "1 row whose value is not a"),
        (f"negative-rows t.csv value_column=fare repeats=max {SKIP}", 19, "is negative"),
        (f"negative-rows m.txt format=matrix {SKIP}", 1.25, "2 cells whose value is negative"),
        ("budget-report g.csv value_column=bid offline=c.csv budget_column=Budget", 3, "2 rows of"),
        ("marks x.csv format=matrix value_column=none", 2, ""),
        ("marks x.csv format=matrix", 2, ""),
        ("marks p.csv value_column=ctr", 0.125, ""),
    ],
)
def test_the_optimum_and_what_is_said(case, command, optimum, said):
    done = case(command)
    assert done.status == 0, done.err
    assert optimum is None or done.found["optimum"]["mean"] == pytest.approx(optimum)
    assert re.search(said, done.notes)


@pytest.mark.parametrize(
    ("command", "key", "count"),
    [
        (
            "counted-log bids.csv value_column=bid log=volume.csv count_column=impressions",
            "arrivals",
            1000,
        ),
        ("padded-xz e.csv.xz", "edges", 12),
        ("total-rows k.csv", "edges", 6),
        ("footer r.csv", "edges", 2),
        ("bracket-names k.csv", "edges", 2),
        ("plain-header g.csv", "edges", 3),
        ("backslash-quote b.csv", "edges", 2),
        ("nested-column e.parquet", "edges", 4),
        ("id-types e.parquet", "edges", 2),
    ],
)
def test_ordinary_files_are_read(case, command, key, count):
    assert case(command).found["scenario"][key] == count


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("sheet-holes errors.xlsx format=matrix", "#DIV/0! in cell B3"),
        ("sheet-holes formulas.xlsx format=matrix", "formula in cell B3"),
        ("stamp-as-vertex imp.tsv", "column 2 holds times"),
        ("spaced-number b.csv value_column=bid", "line 2: the value '1 2' is not a number"),
        ("choice-columns f.csv header=true", "'Pref1' and 'Pref2'.*row for each edge.*recipes"),
        ("choice-columns f.csv", "row for each edge.*recipes"),
        ("pairs-in-a-cell d.txt", "row for each edge.*recipes"),
        ("npy s.npy format=matrix", "a NumPy array"),
        ("dash-bid k.csv 'value_column=Max. CPC'", "line 5: .*bad_rows=skip"),
    ],
)
def test_refusals(case, command, said):
    done = case(command)
    assert done.status == 2
    assert re.search(said, done.err, re.S)
    assert ("this reads it" in done.err) == (SKIP in done.err), "no wrong reading is offered"


def followed(matchsim, refusal):
    """Run the command that ends a refusal."""
    assert "this reads it" in refusal.err, refusal.err
    done = matchsim(*shlex.split(refusal.err.splitlines()[-1])[1:])
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_a_limit_is_offered_as_a_capacity(case, matchsim):
    assert followed(matchsim, case("max-students g.csv offline=p.csv"))["optimum"]["mean"] == 4


def test_a_second_delimiter_is_offered(matchsim, write):
    path = write("g.txt", "4|9,1.5\n5|9,2.5\n5|8,1.5\n")
    found = followed(matchsim, matchsim("inspect", path, "--format=json"))
    assert (found["types"], found["offline"], found["edges"]) == (2, 2, 3)


def test_all_questions_are_asked_at_once(matchsim, write):
    graph = write("g.csv", "people,things,bid\nann,x,1\nann,x,2\nbob,y,--\nbob,x,4\n")
    log = write("log.csv", "type,time\nann,01/02/2026\nbob,03/02/2026\n")
    refusal = matchsim(
        "inspect", graph, "-s", "value_column=3", "-s", f"log={log}", "--format=json"
    )
    assert all(word in refusal.err for word in ("line 4", "repeats=max", "dates=month-first"))
    found = followed(matchsim, refusal)
    assert [edge["value"] for edge in found["first_edges"]] == [1.5, 4]
    assert found["files"][1]["span"][1] == "2026-02-03 00:00:00"


def test_a_range_index_labels_the_rows(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT / "tests/data/inputs/range-index")
    pd.read_parquet("m.parquet").to_csv(tmp_path / "m.csv")
    given = {"format": "matrix", "log": "log.csv"}
    digests = {load_scenario(path, given).digest() for path in ("m.parquet", tmp_path / "m.csv")}
    assert len(digests) == 1


def test_durations_have_their_unit(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT / "tests/data/inputs/durations")
    given = {"log": "fit.parquet", "replay": "replay.parquet", "periods": 4}
    assert load_scenario("g.csv", given).replay.times[:7] == pytest.approx(np.arange(7) / 6)
    book = openpyxl.Workbook()
    for row in (["time", "keyword"], [0.9, "a"], [1.0, "b"], [1.05, "a"], [0.95, "b"]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "h:mm"
    book.save(tmp_path / "night.xlsx")
    given = dict.fromkeys(("log", "replay"), tmp_path / "night.xlsx")
    assert load_scenario("g.csv", given).replay.times == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_a_column_of_formulas_is_no_reason_to_run_without_budgets(write, tmp_path):
    book = openpyxl.Workbook()
    for row in (["advertiser", "budget"], ["x", "=2*5"]):
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="formula in cell B2"):
        load_scenario(write("g.csv", "type,offline,bid\na,x,1\n"), {"offline": tmp_path / "b.xlsx"})


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_a_damaged_later_stream_is_refused(write, pack):
    assert len(load_scenario(write("g", pack(b"1 2\n") + pack(b"3 4\n"))).indices) == 2
    with pytest.raises(InputError, match="damaged"):
        load_scenario(write("g", pack(b"1 2\n") + b"?" + pack(b"3 4\n")[1:]))


def test_a_time_that_looks_like_a_compressed_frame(tmp_path):
    times = pa.array([datetime(2026, 3, 23, 1, 26, 41, 412_000)] * 2, pa.timestamp("ms"))
    table = pa.table({"type": ["a", "b"], "offline": ["x", "y"], "time": times})
    feather.write_feather(table, tmp_path / "g.feather", compression="uncompressed")
    assert len(load_scenario(tmp_path / "g.feather").indices) == 2


def test_decimals_and_categories_are_names(tmp_path):
    types = pa.array([7, 8]).cast(pa.decimal128(20, 0))
    table = pa.table({"type": types, "offline": pa.array(["x", "y"]).dictionary_encode()})
    parquet.write_table(table, tmp_path / "g.parquet")
    instance = load_scenario(tmp_path / "g.parquet")
    assert (instance.types, instance.offline) == (("7", "8"), ("x", "y"))


def test_odd_lines_and_unused_keys_do_not_block(write):
    tabs = write("g.tsv", "type\toffline\nred shoes\tx\nhats y\nsocks\tz\n")
    assert load_scenario(tabs).offline == ("x", "y", "z")
    assert load_scenario(write("g.jsonl", '{"type":"a","offline":"x","ctr":NaN}\n')).types == ("a",)


def test_duplicate_entries_of_a_sparse_matrix_are_added():
    matrix = sparse.coo_array(([1.0, 1.0, 3.0], ([0, 0, 1], [0, 0, 0])))
    assert Instance.from_sparse(matrix, values=True).values.tolist() == [2, 3]


def test_days_are_cut_in_the_time_zone(write):
    """New York put its clocks back at 06:00 UTC on that day."""
    graph, given = write("g.csv", "type,offline\na,x\nb,x\n"), {"time_zone": "America/New_York"}
    zoned = "time,type\n2026-11-01T03:00Z,a\n2026-11-01T05:50Z,a\n2026-11-01T06:10Z,b\n"
    instance = load_scenario(
        graph, given | {"log": write("log.csv", zoned + "2026-11-01T07:00Z,a")}
    )
    assert instance.files[1]["span"] == ["2026-10-31 23:00:00", "2026-11-01 02:00:00"]
    assert instance.log[0].tolist() == [0, 0, 1, 0]
    instance = load_scenario(graph, given | {"log": write("log.csv", zoned.replace("Z", ""))})
    assert instance.files[1]["span"][0] == "2026-11-01 03:00:00"
    assert np.diff(instance.log[1]).tolist() == [170 * 60, 20 * 60]


def test_a_skipped_vertex_takes_its_edges_along(write):
    graph = write("g.csv", "keyword,advertiser,bid\na,x,1\nb,y,2\nc,x,3\n")
    table = write("t.csv", "advertiser,budget\nx,5\ny,--\n")
    instance = load_scenario(graph, {"offline": table, "bad_rows": "skip"})
    assert (instance.types, instance.offline) == (("a", "c"), ("x",))
    said = compare(instance, ["greedy"], trials=2).scenario.notes[-1]
    assert "g.csv (2 rows read), 1 row whose offline vertex was skipped" in said


SAVERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


def spoiled(frame, rng, dirt):
    """The frame with some cells spoiled, and the rows that are still whole."""
    frame, is_whole = frame.astype(str).astype(object), rng.random(len(frame)) > 0.15
    is_whole[:2] = True
    for row in np.flatnonzero(~is_whole):
        column = rng.choice(list(dirt))
        frame.loc[row, column] = rng.choice(dirt[column])
    return frame, frame[is_whole]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SAVERS)
@settings(max_examples=8)
@given(seeds, st.sampled_from(["refuse", "skip"]))
def test_a_spoiled_file_is_refused_or_its_record_adds_up(tmp_path, suffix, seed, rule):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation([(f"k{i}", f"ad{u}") for i in range(4) for u in range(5)])
    bids = pd.DataFrame(pairs, columns=["keyword", "advertiser"])
    bids["bid"] = rng.integers(1, 99, 20) / 4
    times = [datetime(2026, 3, 2) + timedelta(minutes=int(m)) for m in rng.integers(9999, size=30)]
    log = pd.DataFrame({"time": times, "keyword": rng.choice(pairs[:2, 0], 30)})
    log["n"] = rng.integers(0, 4, 30) + (log.index < 2)
    amounts = ["", "--", "-1", "n/a", "1 2", "#REF!"]
    graphs = spoiled(bids, rng, {"keyword": [""], "advertiser": [""], "bid": amounts})
    logs = spoiled(log, rng, {"keyword": [""], "time": ["", "soon", "2026-13-45"], "n": amounts})

    def load(k):
        paths = [tmp_path / f"{name}{k}.{suffix}" for name in ("bids", "log")]
        for frames, path in zip((graphs, logs), paths, strict=True):
            SAVERS[suffix](frames[k], path)
        given = {"value_column": "bid", "count_column": "n", "bad_rows": rule, "periods": 2}
        return load_scenario(paths[0], given | {"log": paths[1]})

    try:
        instance = load(0)
    except InputError as refusal:
        assert rule == "refuse", refusal
        return
    for file, (every, whole) in zip(instance.files, (graphs, logs), strict=True):
        assert file["rows"] == len(whole)
        assert file["rows"] + sum(own["count"] for own in file["omitted"]) == len(every)
    clean = load(1)
    assert sorted(instance.values) == sorted(clean.values)
    assert instance.arrivals.counts.tolist() == clean.arrivals.counts.tolist()


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds, st.sampled_from(",;\t "), st.sampled_from([10**9, 0]))
def test_spoiled_lines_of_text_add_up(write, monkeypatch, seed, mark, large):
    monkeypatch.setattr("matchsim.builtin.scenarios.readers.tables.delimited.LARGE", large)
    monkeypatch.setattr("matchsim.builtin.scenarios.readers.tables.delimited.BLOCK", 50)
    rng = np.random.default_rng(seed)
    header = "keyword,advertiser,bid"
    dirt = ["", ",,", "# note", "# a,b,1", header, "k1", "k1,a1,1,2", "Total,,9", "k,a,-", '"k,a,1']
    rows = [f"k{k % 4},a{k},{k}" if rng.random() < 0.8 else rng.choice(dirt) for k in range(25)]
    text = "\n".join(["Report"] * rng.integers(2) + [header, *rows]).replace(",", mark) + "\n"
    given = {"value_column": "bid", "bad_rows": "skip"}
    file = load_scenario(write("g.txt", text), given).files[0]
    assert file["rows"] + sum(own["count"] for own in file["omitted"]) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("rows", "edges", "said"),
    [
        ("\nGenerated on March 3, 2026", 3, "1 row of small print"),
        ("Grand Total,,6\nSource: an ad platform, all rights reserved", 3, "1 row of small print"),
        ("Total: Fitness,gym,5", 4, ""),
        ("a,Subtotal,3\nd,x,1", 5, "'Subtotal' is taken as a name"),
        ("d,x,3%", 3, "1 row whose value is not a number"),
    ],
)
def test_the_last_rows_of_a_report(write, rows, edges, said):
    path = write("g.csv", f"keyword,advertiser,bid\na,x,1\nb,x,$2\nc,y,3\n{rows}\n")
    instance = load_scenario(path, {"value_column": "bid", "bad_rows": "skip"})
    assert len(instance.indices) == edges
    assert said in " ".join(instance.notes)


def test_one_odd_mark_spoils_no_other(write):
    path = write("m.csv", "Student,Lab,Field\nann,x,\nbo,,x\ncy,?,x\n")
    assert len(load_scenario(path, {"format": "matrix", "bad_rows": "skip"}).indices) == 3


def test_counts_with_thousands_and_a_time_that_stands_for_none(write):
    log = 'time,type,n\n1772359200,a,"1,200"\n-1,a,5\n1772362800,other,300\n'
    given = {"log": write("log.csv", log), "count_column": "n", "bad_rows": "skip"}
    instance = load_scenario(write("g.csv", "type,offline\na,x\n"), given)
    assert instance.arrivals.total == 1500
    assert "300 of its arrivals have a type that is not" in instance.notes[0]
