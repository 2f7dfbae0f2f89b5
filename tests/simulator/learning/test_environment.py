import runpy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import CASES, MODELS, ROOT, random_instance

import simulator
from simulator import Instance, Replay

SCENARIOS = {
    **{model: random_instance(1, model) for model in MODELS},
    "values": CASES / "rides.toml",
    "budgets": CASES / "bids-refused.toml",
    "shifts": ROOT / "tests/data/returns/shifts.toml",
    "trips": simulator.load_scenario("ride-hailing", {"side": 2, "fleet": 2, "arrivals": 40}),
}


def played(env, choose, **start):
    (seen, _), total, types, done = env.reset(**start), 0.0, [], False
    while not done:
        types.append(int(seen["type"]))
        seen, reward, done, _, info = env.step(choose(seen))
        total += reward
        assert not info["infeasible"]
    return total, info, types


def largest_gain(seen):
    return np.where(seen["action_mask"], np.append(seen["gains"], -0.5), -1).argmax()


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_it_passes_the_checker_and_agrees_with_compare(name):
    env = simulator.environment(SCENARIOS[name])
    check_env(env, skip_render_check=True)
    results = simulator.compare(SCENARIOS[name], ["greedy"], trials=8, seed=5, jobs=1)
    for row in results.rows("trials"):
        asked = {"options": {"trial": row["trial"], "seed": 5}}
        total, info, _ = played(env, largest_gain, **asked)
        assert (total, info["optimum"]) == pytest.approx((row["value"], row["optimum"]))
        if results.optimum.kind == "exact" and len(info["optimal_actions"]):
            actions = iter(info["optimal_actions"])
            imitated = played(env, lambda _, actions=actions: next(actions), **asked)[0]
            assert imitated == pytest.approx(row["optimum"])


def test_no_seed_gives_a_tested_trial():
    graph = {"matrix": np.ones((9, 2)), "arrivals": 12}
    for replay in (None, Replay([1] * 12)):
        env = simulator.environment(Instance.from_sparse(**graph, replay=replay))
        tested = [played(env, largest_gain, options={"trial": k})[2] for k in range(5)]
        assert not any(played(env, largest_gain, seed=k)[2] in tested for k in range(5))


@pytest.mark.slow
def test_the_example_learns_to_beat_greedy():
    example = runpy.run_path(ROOT / "examples/learner.py")
    learned = example["Learned"](example["train"](episodes=40, rounds=100))
    results = simulator.compare("display-ads", [learned], baseline="greedy", trials=150, jobs=1)
    assert results["Learned"].gain.ci95[0] > 0
