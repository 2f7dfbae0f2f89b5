import pickle
import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FlattenObservation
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


@pytest.mark.parametrize("name", ["poisson", "budgets"])
def test_a_vector_environment_plays_episodes_that_end_together(name):
    gymnasium.register(
        f"matchsim/{name}-v0", simulator.environment, kwargs={"scenario": SCENARIOS[name]}
    )
    envs = gymnasium.make_vec(f"matchsim/{name}-v0", 6, "sync", render_mode=None)
    seen, _ = envs.reset(seed=0)
    envs.action_space.seed(0)
    lengths = []
    for _ in range(40):
        seen, _, done, _, info = envs.step(envs.action_space.sample(tuple(seen["action_mask"])))
        lengths.append({len(info["optimal_actions"][k]) for k in np.flatnonzero(done)})
    assert max(map(len, lengths)) > 1 if name == "poisson" else max(map(len, lengths)) == 1


def test_the_optimal_actions_of_a_poisson_episode_work_as_an_array():
    env = simulator.environment(SCENARIOS["poisson"])
    _, info, types = played(env, largest_gain, options={"trial": 2})
    actions = pickle.loads(pickle.dumps(info["optimal_actions"]))
    assert actions.shape == (len(types),) > (0,)
    assert (actions == actions.tolist()).all()
    assert np.concatenate([actions, actions[:1]]).tolist() == [*actions, actions[0]]
    actions[0] = 7
    actions += 1
    assert actions[0] == 8


def test_either_mask_draws_feasible_actions():
    env = simulator.environment("display-ads")
    seen, info = env.reset(seed=0)
    for mask in (seen["action_mask"], info["action_mask"], env.action_masks()):
        drawn = {int(env.action_space.sample(mask)) for _ in range(300)}
        assert drawn == set(np.flatnonzero(mask))


def test_a_flat_observation_has_the_type_as_one_hot():
    env = FlattenObservation(simulator.environment("display-ads"))
    vector, _ = env.reset(seed=0)
    seen = gymnasium.spaces.unflatten(env.unwrapped.observation_space, vector)
    assert seen["type"] == simulator.environment("display-ads").reset(seed=0)[0]["type"]


def test_nothing_is_rendered():
    with pytest.raises(simulator.InputError, match="draws nothing"):
        simulator.environment("display-ads", render_mode="human")
