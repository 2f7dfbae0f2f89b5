"""Machine instructions on 64-bit words that Numba does not offer."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, int64, types, uint64
from numba.extending import intrinsic

from ..arrays import Array
from ..compiling.kernels import leaf
from ..model.streams import STRIDE, scramble

ONE, BYTES = np.uint64(1), np.uint64(0x0101010101010101)
# For each byte, the places of its set bits, and then of the others.
_IN_BYTE = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").astype(np.uint8)


def _deposits_quickly() -> bool:
    """Whether kernels are compiled for a processor that has a fast `pdep` instruction."""
    if config.CPU_NAME is not None or config.CPU_FEATURES is not None:
        return False
    emulated = binding.get_host_cpu_name() in ("bdver4", "znver1", "znver2")
    try:
        return bool(binding.get_host_cpu_features().get("bmi2")) and not emulated
    except RuntimeError:  # LLVM cannot tell on this system
        return False


@intrinsic
def _deposit(_: Any, bits: Any, mask: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 2)
        return builder.call(
            builder.module.declare_intrinsic("llvm.x86.bmi.pdep.64", (), kind), args
        )

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def _population(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def _trailing_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


@intrinsic
def _high_product(_: Any, first: Any, second: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in args))
        return builder.trunc(builder.lshr(product, wide(64)), args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@leaf
def below(rng: Array, bound: np.uint64) -> np.uint64:
    """A uniform whole number below `bound`, from the stream `rng[0]`.

    Whole solves are about 10% faster with it than with a uniform float.
    """
    rng[0] += STRIDE
    return _high_product(scramble(rng[0]), bound)


@leaf
def has_bit(words: Array, place: int) -> bool:
    return words[uint64(place >> 6)] >> uint64(place & 63) & ONE != 0


@leaf
def flip_bit(words: Array, place: int) -> None:
    words[uint64(place >> 6)] ^= ONE << uint64(place & 63)


@leaf
def count_bits(word: np.uint64) -> int:
    return _population(word)


@leaf
def lowest_bit(word: np.uint64) -> int:
    return _trailing_zeros(word)


@leaf
def _nth_bit_by_deposit(word: np.uint64, k: int) -> int:
    return _trailing_zeros(_deposit(ONE << uint64(k), word))


@leaf
def portable_nth_bit(word: np.uint64, k: int) -> int:
    """The place of the k-th set bit, from 0, found without branches (Vigna 2008)."""
    counts = word - (word >> ONE & BYTES * uint64(0x55))
    counts = (counts & BYTES * uint64(0x33)) + (counts >> uint64(2) & BYTES * uint64(0x33))
    running = (counts + (counts >> uint64(4)) & BYTES * uint64(0x0F)) * BYTES
    passed = (BYTES * uint64(k + 0x80) - running) & BYTES * uint64(0x80)
    place = uint64(8 * _population(passed))
    rest = uint64(k) - (running << uint64(8) >> place & uint64(0xFF))
    return int64(place) + _IN_BYTE[word >> place & uint64(0xFF), rest]


# Both give the same number. The instruction makes whole solves about 15% faster.
nth_bit = _nth_bit_by_deposit if _deposits_quickly() else portable_nth_bit
