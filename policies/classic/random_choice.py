"""The uniform random choice, a baseline."""

from simulator import Array, Batch, Guarantee, RulePolicy, kit, uniform


class Random(RulePolicy):
    """Take a uniform free neighbor. Each free copy of a vertex counts, and a budget counts once.

    It matches whenever it can, so each match of the optimum shares a vertex with one of its own,
    and each of those is counted at most twice. With equal weights, that proves 1/2.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True
    features = ("returns",)
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def state(self, batch: Batch) -> Array:
        return batch.rng

    @staticmethod
    def decide(turn: kit.Turn, rng: Array) -> int:
        copies = 0
        for edge in kit.edges(turn.graph, turn.type):
            copies += _free_copies(turn, edge)
        if copies:
            rest = int(uniform(rng, turn.row) * copies)
            for edge in kit.edges(turn.graph, turn.type):
                rest -= _free_copies(turn, edge)
                if rest < 0:
                    return kit.neighbor(turn.graph, edge)
        return -1


@kit.inlined
def _free_copies(turn: kit.Turn, edge: int) -> int:
    offer = kit.offer(turn, edge)
    return offer.is_free * (1 if turn.graph.budgeted else int(offer.left))
