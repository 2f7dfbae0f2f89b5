from simulator import Policy


class LeastWanted(Policy):
    """Take the free neighbor that the optimum needs least, for its weight."""

    def __init__(self, caution: float = 0.9):
        self.caution = caution

    def start(self):
        self.worth = self.instance.weights * (1 - self.caution * self.statistics.in_optimum())

    def choose(self, arrival):
        return max(arrival.free, key=self.worth.__getitem__, default=None)
