"""A made-up town whose rush hours drain some zones of cars."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Instance, Returns, Trips, check_limit

from ..laws import Count
from .common import Seed

DAY, PAST_DAYS = 1440, 20
BLOCK = 4.0  # the minutes from a zone to the next


def ride_hailing(
    side: Annotated[int, Meta(ge=1, le=40)] = 5,
    fleet: Count = 20,
    arrivals: Count = 1200,
    rush: Annotated[float, Meta(ge=0, le=1)] = 0.5,
    reach: Annotated[int, Meta(ge=0, le=10)] = 1,
    seed: Seed = 0,
) -> Instance:
    """Cars that come back, in a square town of side × side zones, over a day of 1,440 minutes.

    The share `rush` of the trips go toward the center around 8:00, or away from it around 17:30.
    The others join random zones at any hour. A car picks up within `reach` zones, at a cost of 1
    for each. A trip takes 8 minutes and about 4 for each zone, and pays 3 and about 2 for each
    zone. Trials are drawn from 20 such days. The cars start evenly spread.
    """
    check_limit("arrivals", PAST_DAYS * arrivals)
    rng, places = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T
    apart = np.abs(places[:, None] - places).sum(axis=2)
    outward = np.abs(places - (side - 1) / 2).sum(axis=1)
    homes, offices = outward + 0.1, np.exp(-1.5 * outward)

    def day() -> Trips:
        home, office = (rng.choice(side**2, arrivals, p=p / p.sum()) for p in (homes, offices))
        kind = rng.choice(3, arrivals, p=[rush / 2, rush / 2, 1 - rush])
        start = np.choose(kind, [home, office, rng.integers(side**2, size=arrivals)])
        end = np.choose(kind, [office, home, rng.integers(side**2, size=arrivals)])
        peaks = [rng.normal(8 * 60, 70, arrivals), rng.normal(17.5 * 60, 90, arrivals)]
        times = np.choose(kind, [*peaks, rng.uniform(0, DAY, arrivals)]) % DAY
        way = (apart[start, end] + 0.5) * rng.lognormal(0, 0.2, arrivals)
        columns = (start, times, 8 + BLOCK * way, end, np.round(3 + 2 * way, 2))
        return Trips(*(column[np.argsort(times)] for column in columns))

    names, edges = [f"zone-{x + 1}-{y + 1}" for x, y in places], np.nonzero(apart <= reach)
    return Instance(
        names,
        names,
        (edges[0], edges[1]),
        capacities=np.diff(np.arange(side**2 + 1) * fleet // side**2),
        returns=Returns(horizon=DAY, costs=apart[edges], past=[day() for _ in range(PAST_DAYS)]),
    )
