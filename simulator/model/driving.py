"""What a trip takes beyond its own duration: the pickup, and the drive to a pool after it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Driving(NamedTuple):
    """Turns a raw trip between two zones into the job that it is for a unit.

    The reader of a table of trips sets it as `Instance.driving`, and a `Matcher` follows it too.
    `zones` numbers the zones by their names. From zone z, the pool `nearest[z]` is `onward[z]`
    seconds away, or infinitely far if no way is known. Each trip takes `pickup` seconds more.
    """

    zones: Mapping[str, int]
    nearest: Array
    onward: Array
    pickup: float

    def are_numbers(self) -> bool:
        """Whether the zones go by numbers, which are easily mistaken for indices."""
        return next(iter(self.zones)).isdecimal()

    def jobs(self, origins: Any, ends: Any, durations: Any) -> tuple[Any, Any]:
        """How long each trip keeps its unit, and at which pool. The end -1 is an unknown zone.

        A unit that has no way onward drives back, which takes as long as the trip did.
        """
        onward = np.where(ends < 0, np.inf, self.onward[ends])
        goes_back = np.isinf(onward)
        extra = np.where(goes_back, durations, onward) + self.pickup
        return durations + extra, self.nearest[np.where(goes_back, origins, ends)]
