"""The notes that say what policies expect, where that is not what comes."""

import pytest
from support import ROOT

import simulator
from simulator import Instance, Replay


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


ADS = ROOT / "examples/search-ads"


def test_a_replay_with_no_log_says_what_policies_expect():
    given = {"value_column": "bid", "replay": ADS / "tuesday.csv"}
    shown = " ".join(repr(compare(ADS / "bids.csv", ["greedy"], settings=given)).split())
    assert "policies are told to expect 40 arrivals" in shown
    assert "-s log=FILE" in shown


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ({"replay": Replay([0] * 100)}, {}, "has 100 arrivals, and the forecast expects 10,"),
        ({"replay": Replay([0] * 3)}, {}, "misjudge when the day ends"),
        ({"replay": Replay([0, 0], times=[0, 0.9])}, {}, "know the time"),
        ({}, {"forecast_volume": 1.3}, "know the time"),
        ({"replay": Replay([0] * 11)}, {"forecast_volume": 2}, "know the time"),
        ({"replay": Replay([0] * 11)}, {}, None),
    ],
)
def test_a_wrong_volume_gets_a_note_that_says_what_policies_know(options, settings, words):
    instance = Instance(1, 1, ([0], [0]), arrivals=10, **options)
    notes = compare(instance, ["greedy"], settings=settings).scenario.notes
    assert [words in note for note in notes] == ([True] if words else [])
