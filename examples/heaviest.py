"""A plugin file: matchsim compare --plugin examples/heaviest.py -p heaviest -p even-split+ocs"""

from simulator import FractionalPolicy, Policy, hookimpl


class Heaviest(Policy):
    """Take the heaviest free neighbor."""

    def choose(self, arrival):
        return max(arrival.free, key=lambda u: self.instance.weights[u], default=None)


class EvenSplit(FractionalPolicy):
    """Split the arrival evenly."""

    def allocate(self, arrival):
        return [1 / len(arrival.neighbors)] * len(arrival.neighbors)


@hookimpl
def matchsim_policies():
    return {"heaviest": Heaviest, "even-split": EvenSplit}
