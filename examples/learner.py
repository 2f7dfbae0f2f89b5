"""Train a small policy with NumPy, by imitating the optimum, and rank it with `compare`."""

import numpy as np

import simulator

SCENARIO = "display-ads"


def features(instance, gains, time):
    """For each offline vertex: what it pays now, and how much demand is still to come for it."""
    reach = np.bincount(instance.indices, instance.arrivals.rates[instance.edge_types], len(gains))
    later = np.log1p(reach * (1 - time))
    return np.column_stack([gains, later, gains * later])


def train(episodes=200, rounds=300):
    """Fit a softmax over the free neighbors to what the optimum did."""
    env, seen, masks, targets = simulator.environment(SCENARIO), [], [], []
    for episode in range(episodes):
        # Play once to learn the optimum's actions, and then again along them.
        env.reset(seed=episode)
        while not (ending := env.step(env.action_space.n - 1))[2]:
            pass
        observation, _ = env.reset(seed=episode)
        for action in ending[4]["optimal_actions"]:
            if action < env.action_space.n - 1:
                seen.append(features(env.instance, observation["gains"], observation["time"][0]))
                masks.append(observation["action_mask"][:-1])
                targets.append(action)
            observation, *_ = env.step(action)
    seen, masks, weights = np.array(seen), np.array(masks), np.zeros(3)
    for _ in range(rounds):
        chances = np.exp(seen @ weights) * masks
        chances /= chances.sum(axis=1, keepdims=True)
        expected = np.einsum("av,avf->af", chances, seen)
        weights += 2 * (seen[np.arange(len(seen)), targets] - expected).mean(axis=0)
    return weights


class Learned(simulator.Policy):
    def __init__(self, weights):
        self.weights = weights

    def choose(self, arrival):
        gains = np.zeros(len(self.instance.offline))
        gains[arrival.free] = [arrival.gain(u) for u in arrival.free]
        scores = features(self.instance, gains, arrival.time) @ self.weights
        return max(arrival.free, key=scores.__getitem__, default=None)


if __name__ == "__main__":
    print(
        simulator.compare(SCENARIO, [Learned(train()), "ranking", "rebalance"], baseline="greedy")
    )
