"""A policy inside your own SimPy simulation: your process feeds it, and gets each decision back."""

import random

import simpy

import simulator

instance = simulator.load_scenario("display-ads", {"advertisers": 8, "segments": 4, "drift": 0})
matcher = simulator.Matcher(instance, "independent+ocs+greedy", seed=1)


def visitors(env):
    rng = random.Random(1)
    for _ in range(8):
        yield env.timeout(rng.expovariate(1.0))
        segment = rng.choices(instance.types, instance.arrivals.rates)[0]
        chosen = matcher.offer(segment)
        buyer = "unsold" if chosen is None else instance.offline[chosen]
        print(f"{env.now:5.2f}  {segment} -> {buyer}")


env = simpy.Environment()
env.process(visitors(env))
env.run()
print(f"value {matcher.value:.2f}")
