"""Handing out tasks, on a made-up clock."""

import heapq

import pytest

from simulator.scheduling.lanes import Lane, Lanes
from simulator.scheduling.tasks import OPTIMUM, Report


@pytest.mark.parametrize("slots", [1, 2, 4])
@pytest.mark.parametrize("guess", [0.1, 1, 10])
def test_lanes_get_equal_time_however_wrong_the_first_estimate(slots, guess):
    costs, limit = {OPTIMUM: 1e-4, "slow": 1.0, "slower": 1.5, "quick": 0.01}, 60.0
    lanes = Lanes(0, [Lane([name], True, 0) for name in costs if name], 10**6, by_day=False)
    lanes.lanes[0].learn(1, Report(seconds=guess * costs["slow"], calls=1e5))
    now, running, spent = 0.0, [], dict.fromkeys(costs, 0.0)
    while True:
        while len(running) < slots:
            task = lanes.next(slots, limit - now)
            seconds = costs[task.names[0]] * len(task.trials)
            heapq.heappush(running, (now + seconds, task.names, task.trials.start, seconds, task))
        now, (name,), _, seconds, task = heapq.heappop(running)
        if now > limit:
            break
        spent[name] += seconds
        lanes.of(task).finish(task.trials, Report(seconds=seconds, calls=1e5))
    del spent[OPTIMUM]
    assert min(spent.values()) > 0.8 * max(spent.values())
    assert sum(spent.values()) > 0.9 * slots * limit
