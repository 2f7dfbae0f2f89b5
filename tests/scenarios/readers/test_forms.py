"""Every supported form gives the same instance, and keeps the limits."""

import bz2
import gzip
import lzma
from datetime import datetime

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from pyarrow import feather, parquet
from scipy import io as scipy_io
from scipy import sparse
from support import seeds

from simulator import InputError, Instance, limits, load_scenario


def packed(pack):
    return lambda frame, path: path.write_bytes(pack(frame.to_csv(index=False).encode()))


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


WRITERS = {
    "csv": packed(bytes),
    "csv.gz": packed(gzip.compress),
    "csv.bz2": packed(bz2.compress),
    "csv.xz": packed(lambda data: lzma.compress(data, preset=0)),
    "csv.zst": packed(zstd),
    "de.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=3),
    "feather": lambda frame, path: frame.to_feather(path, chunksize=3),
    "jsonl": lambda frame, path: frame.to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}
FRAMES = (
    lambda frame: frame,
    lambda frame: frame.astype({"advertiser": "category"}),
    lambda frame: frame.set_index("advertiser"),
    pl.from_pandas,
    pa.Table.from_pandas,
)


def random_tables(seed):
    """Bids and budgets. The names are numbers or words, and no vertex lacks an edge."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(2, 6, 2)
    matrix = rng.random((height, width)) < 0.5
    matrix[np.arange(6) % height, np.arange(6) % width] = True
    types = [["NA", "007", 'a "b", c', "été", "2026-01-02"], range(1, 6)][seed % 2]
    offline = [["Café", "x;y", "null", "広", "#1"], range(1, 6)][seed % 2]
    pairs = rng.permutation(np.argwhere(matrix))
    bids = pd.DataFrame(
        {
            "keyword": [types[i] for i, _ in pairs],
            "advertiser": [offline[u] for _, u in pairs],
            "bid": rng.integers(1, 900, len(pairs)) / 100,
        }
    )
    amounts = rng.integers(1, 10**6, width) / 100
    return bids, pd.DataFrame({"advertiser": offline[:width], "budget": amounts})


def contents(instance):
    rows = np.repeat(instance.types, np.diff(instance.indptr))
    ends = zip(rows, np.array(instance.offline)[instance.indices], strict=True)
    budgets = dict(zip(instance.offline, instance.budgets, strict=True))
    return dict(zip(ends, instance.values, strict=True)), budgets


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_every_form_is_read_back_equal(tmp_path, seed):
    bids, budgets = random_tables(seed)
    expected = (
        {(str(t), str(u)): bid for t, u, bid in bids.itertuples(index=False)},
        {str(u): budget for u, budget in budgets.itertuples(index=False)},
    )
    both = bids.merge(budgets)
    matrix = bids.pivot(index="keyword", columns="advertiser", values="bid")
    wide = matrix.rename(columns=str).reset_index()
    digests = set()
    for suffix, save in WRITERS.items():
        paths = [tmp_path / f"{name}.{suffix}" for name in ("bids", "budgets", "both", "wide")]
        for frame, path in zip((bids, budgets, both, wide), paths, strict=True):
            save(frame, path)
        instance = load_scenario(paths[0], {"offline": paths[1]})
        digests.add(instance.digest())
        assert contents(instance) == expected, suffix
        assert contents(load_scenario(paths[2], {"value_column": "bid"})) == expected, suffix
        crossed = load_scenario(paths[3], {"format": "matrix", "offline": paths[1]})
        assert contents(crossed) == expected, suffix
    for convert in FRAMES:
        digests.add(Instance.from_table(convert(bids), offline=convert(budgets)).digest())
    assert len(digests) == 1
    assert contents(Instance.from_table(matrix, format="matrix", offline=budgets)) == expected

    if seed % 2:
        ends = (bids.keyword - 1, bids.advertiser - 1)
        scipy_io.mmwrite(tmp_path / "m.mtx", sparse.coo_array((bids.bid, ends)))
        (tmp_path / "out.k").write_text(
            "% bip posweighted\n" + bids.to_csv(sep=" ", header=False, index=False)
        )
        for name, column in (("m.mtx", None), ("out.k", 3)):
            given = {"offline": tmp_path / "budgets.csv", "value_column": column}
            assert contents(load_scenario(tmp_path / name, given)) == expected
    else:
        graph = nx.Graph((t, u, {"bid": bid}) for (t, u), bid in expected[0].items())
        graph.add_nodes_from(((u, {"budget": b}) for u, b in expected[1].items()), bipartite=1)
        nx.write_graphml(graph, tmp_path / "g.graphml")
        assert contents(load_scenario(tmp_path / "g.graphml", {"value_column": "bid"})) == expected


@pytest.mark.slow
def test_a_large_parquet_file_is_read_as_its_csv(tmp_path):
    ends = np.random.default_rng(0).integers(30_000, size=(2, 70_000))
    frame = pd.DataFrame({"type": [f"segment-{i}" for i in ends[0]], "offline": ends[1]})
    frame.to_csv(tmp_path / "g.csv", index=False)
    expected = load_scenario(tmp_path / "g.csv").digest()
    for coded in (True, False):
        frame.to_parquet(tmp_path / "g.parquet", use_dictionary=coded, row_group_size=50_000)
        assert load_scenario(tmp_path / "g.parquet").digest() == expected


@pytest.mark.parametrize("suffix", ["parquet", "jsonl", "xlsx"])
def test_a_log_with_times_of_the_formats_own(tmp_path, write, suffix):
    times = [datetime(2026, 3, 2, hour) for hour in (23, 0, 1, 2)]
    WRITERS[suffix](pd.DataFrame({"time": times, "type": [2, 1, 1, 1]}), tmp_path / f"log.{suffix}")
    given = {"log": tmp_path / f"log.{suffix}", "periods": 2}
    instance = load_scenario(write("g.csv", "1,7\n2,7\n"), given)
    assert instance.files[1]["span"] == ["2026-03-02 00:00:00", "2026-03-02 23:00:00"]
    assert instance.arrivals.counts.tolist() == [3, 1]


def test_frames_name_the_row_of_a_bad_value():
    frame = pd.DataFrame({"rider": [1.0, 2.0], "driver": ["a", 7], "fare": [1, None]})
    with pytest.raises(InputError, match=r"^table, row 2: the edge '2' - '7' has no value"):
        Instance.from_table(frame, value_column="fare")
    assert Instance.from_table(frame, replay=[2, 2, 1]).replay.types.tolist() == [1, 1, 0]
    with pytest.raises(InputError, match="expected a pandas, Polars or Arrow table"):
        Instance.from_table(7)


def test_a_workbook_with_several_sheets_and_merged_cells(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "ads.xlsx"
    for row in (["Bids"], [], ["advertiser", "keyword", "bid"], ["a", "x", 1.125], [None, "y", 2]):
        book.active.append(row)
    book.active.merge_cells("A4:A5")
    budgets = book.create_sheet("Budgets")
    for row in (["advertiser", "budget"], ["a", 2.125], ["Total", 2.125]):
        budgets.append(row)
    book.save(path)
    expected = ({("x", "a"): 1.125, ("y", "a"): 2}, {"a": 2.125})
    assert contents(load_scenario(path, {"offline": path})) == expected
    book.copy_worksheet(budgets)
    book.save(path)
    with pytest.raises(InputError, match=r"'Budgets' or 'Budgets Copy'; .* offline_sheet=NAME"):
        load_scenario(path, {"offline": path})
    given = {"sheet": 1, "offline": path, "offline_sheet": "budgets"}
    assert contents(load_scenario(path, given)) == expected


def test_limits_hold_before_a_file_is_unpacked(tmp_path, write, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "far"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit on table cells"):
        load_scenario(tmp_path / "far.xlsx")
    table = pa.table({"type": ["a" * 100] * 2000, "offline": [1] * 2000})
    feather.write_feather(table, tmp_path / "g.feather", compression="zstd")
    parquet.write_table(table, tmp_path / "g.parquet")
    monkeypatch.setitem(limits.LIMITS, "unpacked bytes", 100_000)
    monkeypatch.setitem(limits.LIMITS, "edges", 1000)
    packings = (bz2.compress, lzma.compress, zstd)
    bombs = [write(f"g{k}", pack(b"1 2\n" * 30_000)) for k, pack in enumerate(packings)]
    for path in (*bombs, tmp_path / "g.feather"):
        with pytest.raises(InputError, match="limit on unpacked bytes"):
            load_scenario(path)
    for path in (tmp_path / "g.parquet", write("g.jsonl", '{"type":1,"offline":2}\n' * 2000)):
        with pytest.raises(InputError, match="limit on edges"):
            load_scenario(path)


@pytest.mark.parametrize("suffix", ["csv.bz2", "csv.xz", "csv.zst", "parquet", "feather", "xlsx"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"g.{suffix}"
    WRITERS[suffix](random_tables(0)[0], path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"damaged|cannot read this as"):
        load_scenario(path)
