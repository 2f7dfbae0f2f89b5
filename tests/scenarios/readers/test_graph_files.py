import contextlib
import csv
import gzip
import io

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse
from support import dense

from simulator import InputError, limits, load_scenario


def edges(instance):
    return {(instance.types[i], instance.offline[u]) for i, u in np.argwhere(dense(instance))}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("socfb-Caltech36.txt", (707, 709, 16_656)),
        ("socfb-Reed98.txt", (901, 883, 18_812)),
        ("bio-CE-GN.txt", (1582, 2209, 53_683)),
        ("bio-CE-PG.txt", (1136, 1833, 47_754)),
        ("econ-beause.txt", (492, 505, 44_551)),
        ("econ-mbeaflw.txt", (448, 485, 49_920)),
        ("socfb-Caltech36.mtx", (769, 769, 33_312)),
        ("out.moreno_crime_crime", (829, 551, 1476)),
        ("fb-forum.edges", (899, 522, 7089)),
    ],
)
def test_the_public_files(data, name, counts):
    instance = load_scenario(data / name)
    assert (len(instance.types), len(instance.offline), len(instance.indices)) == counts


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n2\t1  0.5\n1 2\n", "1>2 2>1"),
        ("1 2 0,5\n2 1 1,5\n", "1>2 2>1"),
        ("NA,007\nNA,7\nnull,7.0\n", "NA>007 NA>7 null>7.0"),
        ("type;offline;score;note\ns1;a1;0,2;\ns2;a1;0,3;x\ns3;a1;0,4;\n", "s1>a1 s2>a1 s3>a1"),
        ("Export,2024-03-04\ninterest,advertiser,2024\nnews,cars,1\n", "news>cars"),
        (",student,school\n0,ann,east\n1,bob,east\n", "ann>east bob>east"),
        ("id,advertiser,interest\n1,cars,news\n2,cars,food\n", "news>cars food>cars"),
        (
            "% made by us\n%%MatrixMarket matrix coordinate pattern symmetric\n% 2 9\n3 3 1\n2 1\n",
            "2>1 1>2",
        ),
        (",student,school\n1,ann,east\n0,bob,east\n", "ann>east bob>east"),
        ('"","V1","V2"\n"1","ann","east"\n"2","bob","east"\n', "ann>east bob>east"),
        ('"segment" "advertiser"\n"1" "ann" "east"\n"2" "bob" "east"\n', "ann>east bob>east"),
        ("0,1\nann,east\nbob,east\n", "ann>east bob>east"),
        (",0,1\n0,ann,east\n1,bob,east\n", "ann>east bob>east"),
        ("0,1\n2,3\n", "0>1 2>3"),
        ("id,advertiser,bid\n4,east,9\n4,west,8\n", "4>east 4>west"),
        ("student school\n------- ------\nann east\n\n(1 rows affected)\n", "ann>east"),
        (
            " type | offline\n------+--------\n ann  | east\n bob  | east\n(2 rows)\n\n",
            "ann>east bob>east",
        ),
        ("| type | offline |\n|:--|---|\n| ann | east |\n", "ann>east"),
        ("Source,Target,Type,Id\nann,east,Directed,0\nbob,east,Directed,1\n", "ann>east bob>east"),
        ("type,offline,source\nann,east,web\n", "ann>east"),
        ("Exported:,today\n\nann,east\nbob,east\n", "ann>east bob>east"),
        ("0,1,2\n1,2,0.5\n", "0>1 1>2"),
        ("ann,east\n--,--\nann,west\n", "ann>east -->-- ann>west"),
        ("type,zone\nann,east\n", "ann>east"),
        ("a x\nb y", "a>x b>y"),
        ("u1,ad1\nu2,ad2\n", "u1>ad1 u2>ad2"),
        ("# a comment, really\n#tag,shoes\nnews,shoes\n% more\n", "#tag>shoes news>shoes"),
        ("Advertiser,note,Segment ID\nshoes,,news\n", "news>shoes"),
        ("who,whom\n1,2\n3,4\n", "1>2 3>4"),
        ("user,shoes\nuser,cars\n", "user>shoes user>cars"),
        ("type,offline\na,x\ntype,offline\nb,y\n", "a>x b>y"),
        ('type,offline\n"a,""b",12"\n', 'a,"b>12"'),
        ("sep=|\ntype|offline\na,b|c;d\n", "a,b>c;d"),
        ("% sym unweighted\n% 2 3 3\n1 2\n2 3\n", "1>2 2>1 2>3 3>2"),
        ("% asym positive\n1 2 5 1700000000\n", "1>2"),
        ("%%MatrixMarket matrix coordinate real general\n% 2 9\n3 3 7\n2 1 0\n", "3>3 2>1"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n", "2>1 1>2"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 0.0\n1 2 -3\n", "1>2"),
    ],
)
def test_small_files(write, text, expected):
    assert edges(load_scenario(write("g.txt", text))) == {
        tuple(edge.split(">")) for edge in expected.split()
    }


def test_whole_numbers_go_in_rising_order(write):
    instance = load_scenario(write("g.txt", f"10 {10**30}\n9 010\n9 9\n9 10\n"))
    assert (instance.types, instance.offline) == (("9", "10"), ("9", "010", "10", str(10**30)))


def test_what_is_left_out_is_counted(write):
    instance = load_scenario(
        write("g.csv", "My title\ntype,offline,note\n\n\na,x,1\n,y,2\na,x,3\n")
    )
    for words in (
        "1 row above the table",
        "2 rows with nothing",
        "1 row with an empty name (line 6)",
        "column 'note' (1, 2, 3) is not used",
        "1 repeat",
    ):
        assert words in " ".join(instance.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("% only\n% comments\n", "empty"),
        ("type,offline\n", "no row of data"),
        ("1 2\n3\n4 5\n", "line 2: expected at least 2 columns"),
        ("type,offline\na,b,c\n", "line 2: 3 cells under a header of 2"),
        ('type,offline\na,b\n"c,d\ne,f\n', "line 3: a quote is opened"),
        ("people,things\nalice,shoes\nbob,cars\n", "header=true or -s header=false"),
        ("cc,brand\nUS,acme\nDE,bolt\n", "header=true"),
        ("sports,Target\nnews,Walmart\ncars,Walmart\n", "header=true"),
        (",a,b,c\nx,1,0,1\ny,0,1,1\nz,1,1,0\n", "looks like a matrix"),
        ("segment,advertiser,type\nnews,cars,video\n", "'segment' or 'type'.*type_column"),
        ("id,student,school\n7,ann,east\n2,bob,east\n", "type_column"),
        (",student,school\n0,ann,east\n0,bob,east\n1,bob,west\n", "type_column|header=true"),
        (",advertiser,bid\n101,east,2\n205,west,5\n", "type_column"),
        ("segment,audience,advertiser\na,b,c\n", "type_column"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 1\n",
            "promises 2 entries, and 1 follow",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 3\n", "line 3: the index 3"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n10000000000000 2 1\n1 1\n",
            "limit on vertices",
        ),
        ("<graphml><graph", "not valid GraphML"),
        (b"PK\x03\x04....", "spreadsheet"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "damaged"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(write, text, words):
    with pytest.raises(InputError, match=f"g.txt.*{words}"):
        load_scenario(write("g.txt", text))


def test_settings_decide_what_is_ambiguous(write):
    path = write("g.csv", "people,things\nalice,shoes\nbob,cars\n")
    assert len(load_scenario(path, {"header": "false"}).types) == 3
    assert load_scenario(path, {"header": "true"}).types == ("alice", "bob")
    assert load_scenario(path, {"type_column": "Things", "offline_column": 1}).types == (
        "shoes",
        "cars",
    )
    assert load_scenario(
        write("h.csv", "1,Łódź\n".encode("cp1250")), {"encoding": "cp1250"}
    ).offline == ("Łódź",)


def test_a_packed_file_is_measured_before_it_is_held(write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "unpacked bytes", 2**25)
    with pytest.raises(InputError, match="limit on unpacked bytes"):
        load_scenario(write("g.gz", gzip.compress(b"1 2\n" * 2**22) * 3))


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, symmetric):
    matrix = np.random.default_rng(0).integers(2, size=(6, 6)) * 1.5
    matrix = matrix + matrix.T if symmetric else matrix[:4]
    scipy_io.mmwrite(tmp_path / "m.mtx", form(matrix))
    assert (dense(load_scenario(tmp_path / "m.mtx")) == (matrix != 0)).all()


def test_graphml_as_networkx_writes_it(tmp_path):
    graph = nx.Graph([("shoes", "news"), ("news", "cars")])
    graph.add_nodes_from([("shoes", {"weight": 2.5}), ("cars", {"capacity": 3})], bipartite=1)
    nx.write_graphml(graph, tmp_path / "g.graphml.gz")
    instance = load_scenario(tmp_path / "g.graphml.gz")
    assert edges(instance) == {("news", "shoes"), ("news", "cars")}
    assert (instance.weights.tolist(), instance.capacities.tolist()) == ([2.5, 1], [1, 3])
    nx.write_graphml(nx.DiGraph([("news", "cars")]), tmp_path / "d.graphml")
    assert edges(load_scenario(tmp_path / "d.graphml")) == {("news", "cars")}


@pytest.mark.slow
def test_a_large_file_in_several_blocks(write):
    pairs = np.random.default_rng(0).integers(30_000, size=(60_000, 2)).tolist()
    expected = {(f"a-long-segment-name-{i}", str(u)) for i, u in pairs}
    instance = load_scenario(write("g.csv", "\n".join(map(",".join, expected))))
    rows = np.repeat(np.arange(len(instance.types)), np.diff(instance.indptr))
    assert {
        (instance.types[i], instance.offline[u])
        for i, u in zip(rows, instance.indices, strict=True)
    } == expected
    assert list(instance.offline) == sorted(instance.offline, key=int)


cells = st.one_of(
    st.integers(0, 12).map(str),
    st.sampled_from(
        ["", " 3 ", "007", "0", "1:", "/", "é", '"4"', '"a\r\nb" ', "#", '"x"y', "% z"]
    ),
)


@pytest.mark.slow
@settings(max_examples=200)
@given(st.lists(st.tuples(cells, cells), max_size=6), st.sampled_from([",", "\t", " "]))
def test_pyarrow_and_the_csv_module_read_alike(write, monkeypatch, rows, delimiter):
    lines = map(delimiter.join, [("type", "offline"), *[("2", "11")] * 6, *rows, *[("1", "2")] * 6])
    path = write("g.csv", "\r\n".join(lines) + "\r\n")

    def outcome():
        try:
            instance = load_scenario(path)
        except InputError as error:
            return str(error)
        return instance.digest(), instance.notes

    expected = outcome()
    with monkeypatch.context() as patch:
        patch.setattr("matchsim.builtin.scenarios.readers.tables.delimited.BLOCK", 12)
        patch.setattr("matchsim.builtin.scenarios.readers.tables.delimited.LARGE", 8)
        assert outcome() == expected


names = st.text("ab07 ,;\t|\"'é広\n-.", min_size=1, max_size=12).filter(
    lambda name: name == name.strip()
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(names, names), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_is_read_back(tmp_path, pairs, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("type", "offline"), *pairs])
    (tmp_path / "g.csv").write_text(text.getvalue(), newline="")
    assert edges(load_scenario(tmp_path / "g.csv")) == set(pairs)


PIECES = [
    *',;\t "\n\n\n\r%#-.',
    "1",
    "2",
    "a",
    "é",
    "type",
    "offline",
    "weight",
    "time",
    "1e999",
    "2024-01-02",
    "1/2/24",
    "10:30",
    "{",
    "sep=",
]
PIECES += [
    "%%MatrixMarket matrix coordinate real symmetric\n",
    "%%MatrixMarket matrix array real general\n",
    "% sym\n",
    "<graphml>",
]


@pytest.mark.slow
@settings(max_examples=600)
@given(
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join).map(str.encode)
    | st.binary(max_size=30),
    st.sampled_from([None, "offline", "log", "replay"]),
)
def test_any_bytes_give_an_instance_or_a_clear_error(write, content, role):
    path, graph = write("any.txt", content), write("g.txt", "1 1\na 1\n")
    with contextlib.suppress(InputError):
        assert (
            load_scenario(graph if role else path, {role: path} if role else {}).arrivals.total > 0
        )
