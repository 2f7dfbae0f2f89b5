"""Policies that are given as objects, such as those with trained weights."""

import copy
import inspect
from typing import Any

import numpy as np

from ..arrays import read_only

SHARED_BYTES = 2**16  # a larger array is not copied for each trial, but made read-only


def as_class(policy: object, name: str | None = None) -> type:
    """A class with no parameters, whose every object starts as a copy of this one."""
    slots = inspect.getmembers(type(policy), inspect.ismemberdescriptor)
    attributes = {n: getattr(policy, n) for n, _ in slots if hasattr(policy, n)} | vars(policy)

    def __init__(self: Any) -> None:
        large = (
            a for a in attributes.values() if isinstance(a, np.ndarray) and a.nbytes > SHARED_BYTES
        )
        stand_ins = {id(a): read_only(a) for a in large} | {id(policy): self}  # for bound methods
        for key, own in copy.deepcopy(attributes, stand_ins).items():
            object.__setattr__(self, key, own)

    kind = type(policy)
    members = {"__init__": __init__, "__module__": kind.__module__, "added_later": ()}
    if hasattr(kind, "defaults"):
        members["defaults"] = classmethod(lambda *_: {})
    return type(name or kind.__name__, (kind,), members)
