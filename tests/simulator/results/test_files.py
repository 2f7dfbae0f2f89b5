"""No name and no kind of number keeps results from being stored."""

import os

import numpy as np
import pytest

import simulator
from simulator import Guarantee, Instance, Policy, Results


def compare(scenario, policies, trials=2, **options):
    return simulator.compare(scenario, policies, trials=trials, jobs=1, **options)


class Proven(Policy):
    guarantee = Guarantee(np.float64(0.25))

    def choose(self, arrival):
        return max(arrival.free, default=None)


def test_numpy_names_and_numbers_are_saved(tmp_path):
    name, note, spec = np.array(["mine", "a note", "greedy"])
    instance = Instance.from_sparse([[1]], name=name, origin=name, notes=[note])
    compare(instance, [spec, Proven], baseline=spec, out=tmp_path / "one", log=tmp_path / "log")
    stored = Results.load(tmp_path / "one")
    assert (stored.scenario.name, stored.baseline, stored["Proven"].guarantee) == (name, spec, 0.25)
    vary = {np.str_("forecast_error"): np.arange(2)}
    simulator.sweep(instance, [spec], vary=vary, trials=2, jobs=1, out=tmp_path / "many")
    assert Results.load(tmp_path / "many/points/00001.json").scenario.notes == [note]


@pytest.mark.slow
@pytest.mark.draws
def test_a_file_name_that_is_not_utf_8_is_saved(matchsim, write, tmp_path):
    graph = write(os.fsdecode(b"caf\xe9.csv"), "type,offline\nx,a\n")
    log = write(os.fsdecode(b"journ\xe9e.txt"), "x\nx\n")
    options = ["-p", "greedy", "--trials", 2, "--jobs", 1]
    assert matchsim("compare", graph, *options, "--out", tmp_path / "one").status == 0
    assert Results.load(tmp_path / "one").scenario.name == "caf\\udce9.csv"
    for is_new in (True, False):
        done = matchsim("sweep", graph, "--vary", f"log={log}", *options, "--out", tmp_path / "all")
        assert (done.status, "point 1" in done.err) == (0, is_new)
    done = matchsim("record", graph, *options, "-o", tmp_path / "pins.toml")
    assert (done.status, "not UTF-8" in done.err) == (2, True)
