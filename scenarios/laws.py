"""The arrival models that generators and readers offer as the settings `model` and `arrivals`."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from simulator import Array, Arrivals, InputError, check_limit

Model = Literal["iid", "poisson", "fixed", "random-order"]
Count = Annotated[int, Meta(ge=1)]


def law(model: Model, shares: Array, arrivals: int | None) -> Arrivals:
    """A generator's arrival law.

    It has `arrivals` arrivals, by default one per type, with types in proportion to `shares`.
    """
    count = len(shares) if arrivals is None else arrivals
    check_limit("arrivals", count)
    if model == "iid":
        return Arrivals.iid(shares / shares.sum(), count)
    if model == "poisson":
        return Arrivals.poisson(shares / shares.sum() * count)
    if shares.min() != shares.max():
        raise InputError(f"model={model} needs equally likely types; use iid or poisson")
    order: Literal["given", "random"] = "given" if model == "fixed" else "random"
    return Arrivals.fixed(np.arange(count) % len(shares), len(shares), order)
