import json

import numpy as np
import pytest
import simpy
from support import MODELS, ROOT, random_instance

import simulator
from simulator import InputError

MIXED = [
    "ranking",
    "two-choice+ocs",
    "independent+ocs+greedy",
    "balance",
    "windowed-mix:samples=4+swor",
    "rebalance",
    "lookahead:futures=3",
]


def test_spellings_of_one_policy_agree_and_seeds_differ():
    specs = ["windowed-mix:samples=2", "windowed-mix:samples=2e+0,beta=.79"]
    first, second = (simulator.compare(policies=specs, trials=20, seed=seed) for seed in (0, 1))
    assert first.pair(*specs).ci95 == (0, 0)
    assert first[specs[0]].ratio != second[specs[0]].ratio


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("spec", MIXED)
def test_a_matcher_decides_as_the_engine_does(spec, model, tmp_path):
    instance = random_instance(6, model, size=6)
    results = simulator.compare(instance, [spec], trials=4, jobs=1, log=tmp_path / "log", trace=4)
    events = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    matcher, fed, played = simulator.Matcher(instance, spec), [], []
    for trial in range(4):
        own = [event for event in events if event.get("trial") == trial]
        matcher.reset(trial)
        for event in own:
            matcher.offer(event["type"], time=event["time"], vertex=event["online_vertex"])
        fed.append(matcher.value)
        matcher.reset(trial)
        env, clock = simpy.Environment(initial_time=5), []
        env.process(
            matcher.play(env, lambda *_, env=env, clock=clock: clock.append(env.now), horizon=10)
        )
        env.run()
        played.append(matcher.value)
        assert clock == pytest.approx([5 + 10 * event["time"] for event in own])
    assert fed == played
    assert np.mean(fed) == pytest.approx(results[spec].value)


def test_a_matcher_refuses_what_it_cannot_place():
    with pytest.raises(InputError, match="need `time`"):
        simulator.Matcher(random_instance(1, "poisson"), "ranking").offer(0)
    with pytest.raises(InputError, match="needs `vertex`"):
        simulator.Matcher(random_instance(1, "random"), "ranking").offer(0)
    with pytest.raises(InputError, match="unknown type"):
        simulator.Matcher("display-ads", "heaviest", plugins=ROOT / "examples/heaviest.py").offer(
            "nope"
        )
