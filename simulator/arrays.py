"""The array type in signatures, and read-only arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """A read-only, contiguous copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def read_only(array: Array) -> Array:
    """A view that follows `array` and cannot change it."""
    view = array.view()
    view.setflags(write=False)
    return view
