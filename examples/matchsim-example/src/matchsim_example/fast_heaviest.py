from simulator import RulePolicy


class FastHeaviest(RulePolicy):
    """Takes the free neighbor that earns most, as `greedy` does, at compiled speed."""

    objectives = ("weights", "values", "budgets")
    guarantee = 0.5

    @staticmethod
    def score(offer, state):
        return offer.gain
