from simulator import SubsetEstimator


class CoinSubset(SubsetEstimator):
    """An unbiased estimator that keeps each earlier arrival with probability `keep`."""

    def __init__(self, keep: float = 0.5, samples: int = 64):
        super().__init__(samples)
        self.keep = keep

    def subset(self, past):
        return past.coins() < self.keep
