import contextlib
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError, load_scenario

TEXT = """format = 1
order = "given"

[offline]
shoes = 2.0
"café" = { weight = 5.0, capacity = 3 }

[types]
sports = ["shoes", "café"]
news = ["café"]

[[arrivals]]
count = 10
types = { sports = 0.3, news = 0.5 }
"""


def test_reads_what_is_written(write):
    instance = load_scenario(write("s.toml", TEXT + "[[expect]]\nanything = 1\n"))
    assert (instance.offline, instance.types) == (("shoes", "café"), ("sports", "news"))
    assert (instance.weights.tolist(), instance.capacities.tolist()) == ([2, 5], [1, 3])
    assert instance.indices.tolist() == [0, 1, 1]
    assert instance.arrivals.rates.tolist() == [3, 5]


def test_poisson_and_settings(write):
    poisson = TEXT[: TEXT.index("[[")] + "[poisson]\nrates = { news = 2.5 }\n"
    assert load_scenario(write("p.toml", poisson)).arrivals.rates.tolist() == [0, 2.5]
    law = load_scenario(write("s.toml", TEXT), {"order": "random", "arrivals": "4"}).arrivals
    assert (law.order, law.total) == ("random", 4)


def test_a_source_is_relative_to_its_file(write):
    write("a/edges.txt", "1 1\n2 1\n")
    write("a/log.txt", "1\n1\n2\n")
    path = write("a/b/s.toml", '[source]\nname = "../edges.txt"\nlog = "../log.txt"\n')
    assert load_scenario(path).arrivals.rates.tolist() == [2, 1]
    generated = write("g.toml", 'order = "random"\n[source]\nname = "upper-triangular"\nn = 4\n')
    instance = load_scenario(generated, {"n": 6})
    assert (len(instance.offline), instance.arrivals.order) == (6, "random")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(write, encoding, ending):
    saved = TEXT.replace("\n", ending).encode(encoding)
    expected = load_scenario(write("clean.toml", TEXT)).digest()
    assert load_scenario(write("saved.toml", saved)).digest() == expected
    assert load_scenario(write("saved.toml.gz", gzip.compress(saved))).digest() == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "news = 0.5",
            "news = 0.8",
            "line 14: arrivals[1].types: the probabilities sum to 1.1, above 1",
        ),
        ("shoes = 2.0", "shoes = -2.0", "line 5: offline.shoes: a weight must be"),
        ("shoes = 2.0", "shoes = nan", "not nan"),
        ("shoes = 2.0", "shoes = true", "not True"),
        ("capacity = 3", "capacity = 0", "line 6: offline.café.capacity"),
        ("capacity = 3", "capacty = 3", "did you mean 'capacity'"),
        (
            '["shoes"',
            '["shoe"',
            "line 9: types.sports: unknown offline vertex 'shoe'; did you mean 'shoes'",
        ),
        ("{ sports", "{ sport", "unknown type 'sport'"),
        ("order =", "ordre =", "line 2: ordre: unknown key 'ordre'; did you mean 'order'"),
        ('"given"', '"shuffled"', "unknown order"),
        ("format = 1", "format = 2", "reads format 1, not 2"),
        (
            "count = 10",
            "count = 10000000000000",
            "line 13: arrivals[1].count: 10,000,000,000,000 is past the limit",
        ),
        ("[[arrivals]]", "[arrivals]", "double brackets"),
        ("[types]", "[types", "not valid TOML"),
        (TEXT, "", "empty"),
        (TEXT, '[source]\nname = "bad.toml"', "leads back"),
        (TEXT, '[source]\nname = "erdos-renyi"\ndegre = 2', "did you mean 'degree'"),
    ],
)
def test_bad_files_exit_2_with_the_place_and_the_cause(matchsim, write, old, new, words):
    done = matchsim("compare", write("bad.toml", TEXT.replace(old, new)))
    assert (done.status, done.out) == (2, "")
    assert "bad.toml" in done.err
    assert words in done.err


VALUES = [
    "1",
    "-1",
    "nan",
    "inf",
    "1e400",
    "9" * 400,
    "true",
    '"x"',
    "[]",
    "[1]",
    "[[1]]",
    "[{}]",
    "{}",
    "{ a = 1 }",
    "2024-01-01",
]


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 13),
            st.sampled_from(["", *VALUES]),
            st.sampled_from(["", "offline", "types", "arrivals", "poisson", "source"]),
        ),
        max_size=3,
    )
)
def test_any_damage_gives_an_instance_or_a_clear_error(tmp_path, changes):
    lines = TEXT.splitlines()
    for line, value, key in changes:
        lines[line] = f"{key or lines[line].partition('=')[0]} = {value}" if value else ""
    (tmp_path / "s.toml").write_text("\n".join(lines))
    with contextlib.suppress(InputError):
        assert load_scenario(tmp_path / "s.toml").arrivals.total > 0


def test_the_order_of_a_source_can_be_replaced(write):
    write("inner.toml", 'order = "random"\n[source]\nname = "upper-triangular"\n')
    outer = write("outer.toml", '[source]\nname = "inner.toml"\n')
    assert load_scenario(outer).arrivals.order == "random"
    assert load_scenario(outer, {"order": "given"}).arrivals.order == "given"
