"""Binary search inside kernels."""

from typing import Any

from llvmlite import ir
from numba import int64, types, uint64
from numba.extending import intrinsic

from ..arrays import Array
from .kernels import leaf


@intrinsic
def _hidden(_: Any, number: Any) -> Any:
    """The number itself, by way of an empty instruction that the compiler cannot see through."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return types.int64(types.int64), emit


@leaf
def either(condition: bool, first: int, second: int) -> int:
    """`first if condition else second`, which the compiler may not turn into a branch.

    A bisection's branches cannot be predicted. With this in place of the plain form, `table.invert`
    takes half the time, and sampling the statistics takes 3 to 6% less.
    """
    return second + (_hidden(-int64(condition)) & (int64(first) - second))


@leaf
def find(values: Array, low: int, high: int, value: int) -> int:
    """The last place in the rising `values[low:high]` that holds at most `value`; else `low`."""
    size = high - low
    while size > 1:
        half = size >> 1
        low = either(values[uint64(low + half)] <= value, low + half, low)
        size -= half
    return low
