"""The best online policy where units come back, by recursion over where all the units are."""

import math

import numpy as np

from simulator import Array, Batch, InputError, Instance, kit

from ..planning.known_order import blocks_in_order

MOST_STATES, MOST_STEPS = 200_000, 200
State = tuple[tuple[int, ...], tuple[tuple[int, int], ...]]  # stocks; returns as (step, pool)


class BestOnline:
    """`values` has the best expected gain from each step and state on, as far as it was needed."""

    def __init__(self, instance: Instance) -> None:
        law, returns = instance.arrivals, instance.returns
        assert returns is not None
        if returns.past or law.total > MOST_STEPS:
            raise InputError(
                f"with returns it takes at most {MOST_STEPS} arrivals, and no log; try stock-prices"
            )
        self.instance, self.returns, self.steps = instance, returns, int(law.total)
        self.blocks, self.gains = blocks_in_order(law), kit.gains(instance)
        self.first: State = (tuple(np.minimum(instance.capacities, self.steps).tolist()), ())
        self.values: dict[tuple[int, State], float] = {}
        self.most: float = MOST_STATES
        self._value(0, self.first)
        self.most = math.inf  # a replay may lead to some more

    def choose(self, batch: Batch, states: list[State]) -> Array:
        """Also moves each row's state on, by the choice that it makes."""
        choices = np.full(batch.size, -1, np.int32)
        for row, type_ in enumerate(batch.types.tolist()):
            step = int(batch.vertices[row])
            state = _arrived(states[row], step)
            best, states[row] = self._value(step + 1, state), state
            neighbors = self.instance.neighbors(type_).tolist() if type_ >= 0 else []
            for u, gain in zip(neighbors, batch.gains[batch.offsets[row] :], strict=False):
                if gain > 0 and state[0][u]:
                    after = self._matched(state, step, type_, u)
                    if (total := gain + self._value(step + 1, after)) > best:
                        best, choices[row], states[row] = total, u, after
        return choices

    def _value(self, step: int, state: State) -> float:
        if step >= self.steps:
            return 0.0
        if (step, state := _arrived(state, step)) not in self.values:
            if len(self.values) > self.most:
                raise InputError(
                    f"the units can be in over {MOST_STATES:,} states; try stock-prices"
                )
            law, instance, block = self.instance.arrivals, self.instance, self.blocks[step]
            total = waiting = self._value(step + 1, state)
            for entry in range(law.indptr[block], law.indptr[block + 1]):
                best, type_ = waiting, law.types[entry]
                for edge in range(instance.indptr[type_], instance.indptr[type_ + 1]):
                    u = int(instance.indices[edge])
                    if state[0][u] and self.gains[edge] > 0 and self._is_on_shift(u, step):
                        later = self._value(step + 1, self._matched(state, step, type_, u))
                        best = max(best, self.gains[edge] + later)
                total += law.probabilities[entry] * (best - waiting)
            self.values[step, state] = total
        return self.values[step, state]

    def _is_on_shift(self, u: int, step: int) -> bool:
        clock = (step / self.steps + 1e-9) * self.returns.horizon % self.returns.cycle
        shifts = self.returns.shifts[u].reshape(-1, 2).tolist()
        return any(a <= clock < b if a < b else not b <= clock < a for a, b in shifts)

    def _matched(self, state: State, step: int, type_: int, u: int) -> State:
        stocks, away = state
        back = step + (self.returns.after[type_] / self.returns.horizon - 1e-9) * self.steps
        if back <= self.steps - 1:
            end = int(self.returns.to[type_])
            away = tuple(sorted((*away, (max(math.ceil(back), step + 1), end if end >= 0 else u))))
        return (*stocks[:u], stocks[u] - 1, *stocks[u + 1 :]), away


def _arrived(state: State, step: int) -> State:
    """The state once the units that are due by this step are back."""
    stocks, away = list(state[0]), state[1]
    while away and away[0][0] <= step:
        stocks[away[0][1]] += 1
        away = away[1:]
    return tuple(stocks), away
