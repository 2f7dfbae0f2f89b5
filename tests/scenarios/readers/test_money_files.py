"""Values, bids and budgets from files."""

import pytest

from simulator import InputError, load_scenario

BIDS = "keyword,advertiser,bid\nboots,acme,2\nsandals,acme,0.5\nboots,zenith,3\n"
ONE_TABLE = """Advertiser,Keyword,Bid Value,Budget
acme,boots,2,10
acme,sandals,0.5,{}
zenith,boots,3,7.5
"""


@pytest.fixture
def load(write):
    def load(graph, **settings):
        for use in {"offline", "log", "replay"} & set(settings):
            same = settings[use] is graph
            settings[use] = write("g.csv" if same else f"{use}.csv", settings[use])
        return load_scenario(write("g.csv", graph), settings)

    return load


def money(instance):
    budgets = None if instance.budgets is None else instance.budgets.tolist()
    return instance.values.tolist(), budgets, instance.weights.tolist()


def test_a_column_of_bids_is_not_used_until_it_is_named(load):
    plain = load("keyword,advertiser\nboots,acme\nsandals,acme\nboots,zenith\n")
    instance = load(ONE_TABLE.format(""))
    assert instance.digest() == plain.digest()
    assert "add -s value_column='Bid Value' -s budget_column=Budget" in instance.notes[0]
    assert money(load(BIDS, value_column="bid")) == ([2, 3, 0.5], None, [1, 1])
    assert "value_column" not in " ".join(load(BIDS, value_column="none").notes)


@pytest.mark.parametrize("again", ["", "10"])
@pytest.mark.parametrize(
    "settings",
    [{"last_bid": "refused"}, {"budget_column": "budget"}, {"value_column": 3}, {"offline": ...}],
)
def test_one_table_with_the_budget_once_or_repeated(load, settings, again):
    table = ONE_TABLE.format(again)
    instance = load(table, **({"offline": table} if "offline" in settings else settings))
    assert money(instance) == ([2, 3, 0.5], [10, 7.5], [1, 1])
    assert instance.last_bid == settings.get("last_bid", "truncated")
    assert instance.notes == ()


def test_budgets_in_the_offline_table_need_no_setting(load):
    instance = load(BIDS, offline="advertiser,daily_budget\nzenith,$7.50\nacme,10\n")
    assert money(instance) == ([3, 2, 0.5], [7.5, 10], [1, 1])


def test_the_header_of_budgets_is_not_mistaken(load):
    table = "Details,Values\nadvertiser,budget\nacme,10\nzenith,7\n"
    assert load(BIDS, offline=table).budgets.tolist() == [10, 7]
    cars = load("type,offline\na,Budget\na,Avis\n", offline="Budget,5\nAvis,3\n")
    assert money(cars) == ([1, 1], None, [5, 3])


def test_beside_a_budget_a_bid_is_no_weight(load):
    graph = "keyword,advertiser\nboots,acme\nsandals,acme\nboots,zenith\n"
    instance = load(graph, offline="name,bid,budget\nacme,2,10\nzenith,3,7\n")
    assert money(instance) == ([2, 3, 2], [10, 7], [1, 1])


@pytest.mark.parametrize(
    ("table", "settings", "weights"),
    [
        ("name,weight,capacity,budget\nacme,2,1,10\nzenith,3,1,7\n", {}, [2, 3]),
        ("name,budget\nacme,10\nzenith,7\n", {"weight_column": "budget"}, [10, 7]),
    ],
)
def test_a_table_that_settles_weights_and_capacities_has_no_budgets(load, table, settings, weights):
    assert money(load(BIDS, offline=table, **settings)) == ([1, 1, 1], None, weights)


@pytest.mark.parametrize(("rule", "value"), [("max", 5), ("mean", 3), ("sum", 9)])
def test_repeats(load, rule, value):
    instance = load(BIDS + "boots,acme,5\nboots,acme,2\n", repeats=rule)
    assert instance.values.tolist() == [value, 3, 0.5]


@pytest.mark.parametrize(
    ("graph", "settings", "words"),
    [
        (BIDS + "hats,acme,-1\n", {"value_column": 3}, "line 5: the value -1 is negative"),
        (BIDS + "hats,acme,\n", {"value_column": 3}, "line 5: the edge 'hats' - 'acme' has no"),
        (BIDS + "hats,acme,n/a\n", {"value_column": 3}, "line 5: the value 'n/a' is not a number"),
        (
            BIDS + "boots,acme,4\n",
            {"value_column": 3},
            "line 5: .* 4 here, and 2 in line 2.*repeats",
        ),
        (BIDS, {"value_column": "fare"}, "value_column=fare: there is no such column"),
        (BIDS, {"last_bid": "refused"}, "needs budgets.*budget_column"),
        (ONE_TABLE.format(11), {"last_bid": "refused"}, "line 3: 'acme' is listed twice"),
        (ONE_TABLE.format("") + "bolt,hats,1,\n", {"value_column": 3}, "line 5: .*'bolt' needs"),
        (BIDS, {"offline": "name,capacity,budget\nacme,1,2\nzenith,1,2\n"}, "budget_column=none"),
        (BIDS.replace("bid", "gebot"), {"offline": "name,budget\nacme,1\nzenith,1\n"}, "'gebot'"),
        ("1,0\n2,-3\n", {"format": "matrix"}, "line 2, column 2: the value -3 is negative"),
        ("1,0,2\n2,3\n", {"format": "matrix"}, "line 2: expected at least 3 columns"),
        ("x,a\ns,1\ns,2\n", {"format": "matrix"}, "line 3: the type 's' has a second row"),
        ("0,1,2\n5,0,1\n", {"format": "matrix"}, "header=true"),
        ("1,5,0\n2,0,1\n3,4,4\n", {"format": "matrix"}, "type_column=1"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 1 -4\n",
            {"value_column": 3},
            "line 4: the value -4 is negative",
        ),
    ],
)
def test_bad_amounts_name_their_place(load, graph, settings, words):
    with pytest.raises(InputError, match=words):
        load(graph, **settings)


def test_a_bare_matrix_keeps_its_empty_rows_and_plays_them_in_order(load):
    instance = load(",2.5\n,\n4,0\n", format="matrix", model="fixed")
    assert (instance.types, instance.offline) == (("1", "2", "3"), ("1", "2"))
    assert (instance.indptr.tolist(), instance.indices.tolist()) == ([0, 1, 1, 2], [1, 0])
    assert instance.arrivals.types.tolist() == [0, 1, 2]


def test_a_replay_of_the_log_itself_gets_a_remark(load):
    log = "boots\nsandals\nboots\n"
    assert "has seen the future" in " ".join(load(BIDS, log=log, replay=log).notes)
    assert "the future" not in " ".join(load(BIDS, log=log, replay="boots\nsandals\n").notes)


@pytest.mark.parametrize("name", ["weight_column", "time_column", "log_header", "sheet"])
def test_a_setting_with_no_effect_gets_a_note(load, name):
    assert f"The setting {name} has no effect" in " ".join(load(BIDS, **{name: "true"}).notes)


def test_the_public_files_with_values(data):
    tasks = load_scenario(
        data / "gmission-edges.txt", {"type_column": 2, "offline_column": 1, "value_column": 3}
    )
    assert (len(tasks.types), len(tasks.offline), len(tasks.indices)) == (712, 532, 39_775)
    assert tasks.values[0] == 10.3897
    capacities = data / "adx-pub1-capacities.csv"
    ads = load_scenario(data / "adx-pub1-sample.txt", {"format": "matrix", "offline": capacities})
    assert (len(ads.types), len(ads.offline), len(ads.indices)) == (100_000, 6, 105_708)
    assert (ads.values[0], ads.capacities[0]) == (3428.5, 221)
    words = load_scenario(
        data / "adwords-bidders.csv", {"log": data / "adwords-queries.txt", "last_bid": "refused"}
    )
    assert (len(words.types), len(words.offline), len(words.indices)) == (99, 100, 663)
    assert (words.budgets.sum(), words.arrivals.total) == (17_850, 23_945)
