"""Reading text eight bytes at a time. Such text ends with a line feed, and then `PADDING` zeros."""

from functools import partial
from typing import Any

import numpy as np
from numba import int64, uint64, void
from numba.core import cgutils
from numba.extending import intrinsic

from simulator import Array, kernel

PADDING = 8
ONES, HIGH_BITS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
inlined = partial(kernel, forceinline=True, _nrt=False)


@intrinsic
def word_at(_: Any, data: Any, at: Any) -> Any:
    """The eight bytes from `at` on, the first one lowest. Numba's platforms are little-endian."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, args[0]).data
        pointer = context.get_value_type(uint64).as_pointer()
        return builder.load(builder.bitcast(builder.gep(start, [args[1]]), pointer), align=1)

    return uint64(data, int64), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Have the processor fetch the array's `at`-th item, in flat order, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(start, [args[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to be read, kept, and as data
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [a.type for a in (address, *flags)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind),
            [address, *flags],
        )

    return void(array, int64), emit


@inlined
def _marks(word: np.uint64, byte: int) -> np.uint64:
    """The lowest set bit, if any, is the top bit of the first byte that equals `byte`."""
    differences = word ^ (ONES * uint64(byte))
    return (differences - ONES) & ~differences & HIGH_BITS


@inlined
def first_of(data: Array, at: int, a: int, b: int, c: int) -> int:
    """The first place from `at` on that holds one of three bytes. There must be one."""
    while True:
        word = word_at(data, at)
        marks = _marks(word, a) | _marks(word, b) | _marks(word, c)
        if marks:
            before = ((marks - uint64(1)) & ~marks) >> uint64(7) & ONES
            return at + int64((before * ONES) >> uint64(56))
        at += 8


@inlined
def small_number(data: Array, at: int, length: int) -> int:
    """What one to eight digits with no leading zero spell; -1 for any other bytes."""
    raw = word_at(data, at) ^ ONES * uint64(ord("0"))
    word = raw << uint64(64 - 8 * min(length, 8))
    zero_led = (length > 1) & (raw & uint64(0xFF) == 0)
    if (length > 8) | zero_led | ((word + ONES * uint64(0x76) | word) & HIGH_BITS != 0):
        return -1
    pairs = word * uint64(10) + (word >> uint64(8)) & uint64(0x00FF00FF00FF00FF)
    fours = pairs * uint64(100) + (pairs >> uint64(16)) & uint64(0x0000FFFF0000FFFF)
    return int64(fours * uint64(10_000) + (fours >> uint64(32)) & uint64(0xFFFFFFFF))
