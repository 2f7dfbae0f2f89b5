"""Small files with the shapes of real ones that are easily taken for another graph."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from support import ROOT, seeds

from simulator import InputError, load_scenario


@pytest.fixture
def case(monkeypatch):
    """Load `FOLDER FILE KEY=VALUE...` from tests/data/inputs."""

    def load(command):
        folder, name, *given = command.split()
        monkeypatch.chdir(ROOT / "tests/data/inputs" / folder)
        return load_scenario(name, dict(setting.split("=") for setting in given))

    return load


def edges(instance):
    return {
        (name, instance.offline[u])
        for i, name in enumerate(instance.types)
        for u in instance.neighbors(i)
    }


@pytest.mark.parametrize(
    ("command", "sizes", "note"),
    [
        ("mixed-separators edges.txt", (3, 2, 5), "value_column=3"),
        ("phrase-log g.csv log=q.txt", (2, 2, 2), "3 of its rows have a type that is not in"),
        ("crosstab matrix.csv format=matrix", (4, 3, 6), ""),
        ("crosstab corner.csv format=matrix", (4, 3, 6), ""),
        ("crosstab bare.csv format=matrix", (4, 4, 8), ""),
        ("cost-matrix assign.txt format=matrix", (3, 3, 9), "above the table"),
        ("count-line edges.txt header=true", (3, 3, 4), ""),
        ("row-numbers edges.txt type_column=2 offline_column=3", (3, 3, 6), ""),
        ("jsonl edges.jsonl", (2, 2, 3), "value_column=bid"),
        ("nx-edgelist edges.txt", (3, 4, 4), "on both sides"),
        ("konect out.mixed", (2, 2, 3), ""),
        ("konect out.dynamic", (2, 2, 2), "removes them: 1"),
        ("graphml nested.graphml", (2, 2, 2), ""),
        ("graphml prefixed.graphml", (1, 1, 1), ""),
        ("igraph undirected.graphml", (2, 1, 2), ""),
        ("double-colon r.dat", (2, 2, 3), ""),
        ("fortran d.mtx", (2, 2, 2), "stored zero"),
        (
            "stray-time g.csv log=log.csv periods=4",
            (2, 2, 2),
            "span 2001-01-01 00:00:00 to 2026-05-04 22:00:00, with 2 empty among the 4 periods. "
            "Far from all other rows: line 5",
        ),
    ],
)
def test_files_that_are_read(case, command, sizes, note):
    instance = case(command)
    assert (len(instance.types), len(instance.offline), len(instance.indices)) == sizes
    assert note in " ".join(instance.notes)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("crosstab matrix.csv", "looks like a matrix.*format=matrix"),
        ("crosstab corner.csv", "looks like a matrix.*format=matrix"),
        ("crosstab bare.csv", "looks like a matrix.*format=matrix"),
        ("cost-matrix assign.txt", "counts the other rows.*format=matrix"),
        ("count-line edges.txt", "count the 4 other rows; -s header=true"),
        ("row-numbers edges.txt", "row numbers.*type_column"),
        ("adjlist a.csv", "differ in length.*one row for each edge"),
        ("dimacs small.asn", "one row for each edge"),
        ("dimacs nocomment.asn", "one row for each edge"),
        ("event-list events.txt", "one row for each edge"),
        ("metric-as-type ads.csv", "'Impressions' seems to hold amounts.*type_column"),
        ("times-as-vertices trips.csv", "'pickup' holds times.*type_column"),
        ("float-ids g.csv log=log.csv", "has '1.0' where the graph has '1'; write them alike"),
    ],
)
def test_files_that_raise_a_question(case, command, words):
    with pytest.raises(InputError, match=words):
        case(command)


def test_a_question_shows_the_first_rows_as_they_were_read(case):
    with pytest.raises(InputError, match="read as\n  type '0', offline vertex '51'\n  type '1'"):
        case("row-numbers edges.txt")
    assert len(case("row-numbers edges.txt type_column=1 offline_column=2").types) == 6


@pytest.mark.parametrize(
    ("command", "weights", "capacities"),
    [
        ("graphml defaults.graphml", [5], [3]),
        ("one-table bids.csv offline=bids.csv", [2, 5], [30, 10]),
    ],
)
def test_weights_and_capacities(case, command, weights, capacities):
    instance = case(command)
    assert (instance.weights.tolist(), instance.capacities.tolist()) == (weights, capacities)
    assert instance.objective == "weights"


@pytest.mark.parametrize("log", ["millis.csv", "yymmddhh.csv time_column=hour"])
def test_times_in_digits_alone(case, log):
    assert case(f"compact-times g.csv periods=4 log={log}").arrivals.counts.tolist() == [2, 2, 1, 3]


def test_igraphs_nodes_go_by_their_names(case):
    instance = case("igraph directed.graphml log=log.csv")
    assert dict(zip(instance.types, instance.arrivals.rates, strict=True)) == {
        "sports": 2,
        "news": 1,
    }


@pytest.mark.parametrize("name", ["e.csv.bz2", "e.csv.xz", "e.parquet"])
def test_binary_files(case, name):
    assert case(f"binary {name}").digest() == case("binary e.csv").digest()


@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        ("2026-03-02T13:30.5", 30),
        ("2026-03-02 13:30,25Z", 15),
        ("20260302T1330.5", 30),
        ("2026-03-02T13.51", 36),
        ("2026-03-02T13:30:45.0", 45),
    ],
)
def test_a_fraction_belongs_to_the_last_unit(write, time, seconds):
    log = write("log.tsv", f"type\ttime\na\t2026-03-02T13:00\na\t{time}\n")
    instance = load_scenario(write("g.csv", "type,offline\na,x\n"), {"log": log})
    assert instance.files[1]["span"][1] == f"2026-03-02 13:30:{seconds}"


def test_a_last_row_of_totals_is_no_vertex(write):
    graph = write("g.csv", "type,offline\na,1\nb,2\nTotal,2\n")
    table = write("t.csv", "name,capacity\n1,5\n2,7\nGrand Total,12\n\n")
    instance = load_scenario(graph, {"offline": table})
    assert (instance.types, instance.offline) == (("a", "b"), ("1", "2"))
    assert "t.csv: skipped 1 row called 'Grand Total' (line 4)." in instance.notes
    firm = write("oil.csv", "type,offline\na,Shell\na,Total\n")
    table = write("t.csv", "name,capacity\nShell,5\nTotal,7\n")
    assert load_scenario(firm, {"offline": table}).capacities.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("type,offline\na,Café\nb,Zoë\n".encode() + b"c,x\xff\n", "line 4: not valid utf-8"),
        ("% bip unweighted\n% 3 2 2\n1 1\n2 2\n", "promises 3 edges, and 2 follow"),
        ("% bip unweighted\n% 2 1 2\n1 1\n2 2\n", "promises 1 × 2 vertices"),
        ("<graphml><graph/><graph/></graphml>", "holds 2"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ("segment,advertiser\na,x\n,y\n,z\nb,x\n", "2 of its rows lack a name"),
        ('{"type":"a","offline":"x"}\n{"type":\n', "line 2.*JSON Lines"),
    ],
)
def test_damaged_files(write, content, words):
    with pytest.raises(InputError, match=words):
        load_scenario(write("g.txt", content))


def test_a_log_with_spaces_between_columns_and_within_names(write):
    graph = write("g.csv", "type,offline\ncar,x\ncar wash,y\n")
    with pytest.raises(InputError, match="line 1: spaces seem to stand"):
        load_scenario(graph, {"log": write("log.txt", "10:00 car wash\n10:05 car\n10:07 car\n")})


def random_graph(seed):
    """Each type's neighbors, with their values. The names are words or numbers."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(6, 14), rng.integers(3, 9)
    matrix = rng.random((height, width)) < rng.uniform(0.3, 0.7)
    matrix[np.arange(height), np.arange(height) % width] = True
    matrix[0, :2] = True
    values = [np.ones(matrix.shape, int), rng.integers(1, 10, matrix.shape)]
    values.append(rng.uniform(0.1, 9, matrix.shape).round(2))
    types, offline = (
        [f"{prefix}{k + 1}" for k in range(count)]
        for prefix, count in zip([("seg", "ad"), ("", "")][seed % 2], matrix.shape, strict=True)
    )
    return types, offline, (matrix * values[seed // 2 % 3]).tolist()


def lines(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def other_shapes(types, offline, matrix):
    near = {t: [u for u, v in zip(offline, row) if v] for t, row in zip(types, matrix)}  # noqa: B905
    pairs = [(t, u) for t in near for u in near[t]]
    labelled = [[t, *row] for t, row in zip(types, matrix, strict=True)]
    return {
        "matrix": lines(matrix),
        "matrix with spaces": lines(matrix, " "),
        "matrix with its size": lines([[len(types), len(offline)], *matrix], " "),
        "matrix with labels": lines([["segment", *offline], *labelled]),
        "matrix with a corner": lines([["", *offline], *labelled], "\t"),
        "matrix with a header": lines([offline, *matrix]),
        "matrix with row labels": lines(labelled),
        "matrix with gaps": lines([["who", *offline], *([c or "" for c in r] for r in labelled)]),
        "adjacency": lines([t, *near[t]] for t in near),
        "adjacency with spaces": lines(([t, *near[t]] for t in near), " "),
        "adjacency padded": lines([t, *near[t], *[""] * (9 - len(near[t]))] for t in near),
        "adjacency with colons": lines(([f"{t}:", *near[t]] for t in near), " "),
        "lists in cells": lines(
            [["segment", "advertisers"], *([t, "|".join(near[t])] for t in near)]
        ),
        "quoted lists": lines([["user", "items"], *([t, f'"{", ".join(near[t])}"'] for t in near)]),
        "python lists": lines(([t, near[t]] for t in near), "\t"),
        "json": json.dumps(near),
        "json indented": json.dumps(near, indent=1),
        "json pairs": json.dumps(pairs),
        "json records": json.dumps([{"source": t, "target": u} for t, u in pairs], indent=1),
        "json lines of lists": lines([json.dumps({"user": t, "item": near[t]})] for t in near),
        "yaml": "".join(f"{t}:\n" + "".join(f"  - {u}\n" for u in near[t]) for t in near),
        "dot": "digraph {\n" + "".join(f"  {t} -> {u};\n" for t, u in pairs) + "}\n",
        "arrows": lines(pairs, " -> "),
        "tuples": lines([pair] for pair in pairs),
        "tagged": lines([("p", "edge", 20, len(pairs)), *(("e", *pair) for pair in pairs)], " "),
        "counted": lines([(len(types), len(offline), len(pairs)), *pairs], " "),
        "counted with one size": lines([(len(types) + len(offline), len(pairs)), *pairs], " "),
        "numbered": lines((k, *pair) for k, pair in enumerate(pairs)),
        "timed": lines((1_700_000_000 + 7 * k, *pair) for k, pair in enumerate(pairs)),
        "valued first": lines((0.25 + k, *pair) for k, pair in enumerate(pairs)),
        "pajek": lines([("*Vertices", 20, len(types)), ("*Edges",), *pairs], " "),
    }, set(pairs)


@pytest.mark.slow
@settings(max_examples=18)
@given(seeds)
def test_other_shapes_are_read_right_or_refused(write, seed):
    shapes, expected = other_shapes(*random_graph(seed))
    misread = []
    for shape, text in shapes.items():
        try:
            if edges(load_scenario(write("g.txt", text))) != expected:
                misread.append(shape)
        except InputError:
            continue
    assert misread == []


@pytest.mark.slow
@settings(max_examples=18)
@given(seeds)
def test_ordinary_edge_lists_run_unasked(write, seed):
    types, offline, matrix = random_graph(seed)
    rows = [(types[i], offline[u], matrix[i][u]) for i, u in np.argwhere(matrix)]
    if seed % 5 < 2:
        np.random.default_rng(seed).shuffle(rows)
    pairs = [row[:2] for row in rows]
    for text in (
        lines(pairs),
        lines(rows, " "),
        lines([["# made by hand"], *pairs], "\t"),
        lines((*row, 1_700_000_000 + k) for k, row in enumerate(rows)),
        lines([("source", "target", "weight"), *rows]),
        lines([("user_id", "movie_id", "rating"), *rows], ";"),
        lines([("segment", "shop", "score"), *rows]),
        lines(((t, u, {"weight": v, "color": "red"}) for t, u, v in rows), " "),
    ):
        assert edges(load_scenario(write("g.txt", text))) == set(pairs), text
