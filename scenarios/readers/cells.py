"""Kernels that cut UTF-8 text into cells, and number the distinct ones."""

import numpy as np
from numba import int64, uint64

from simulator import Array, kernel

TAB, NEWLINE, SPACE, QUOTE, HASH, PERCENT = (ord(c) for c in '\t\n "#%')
BLANK, COMMENT, OPEN_QUOTE = 0, -1, -2  # in place of a row's width


@kernel
def _is_comment(data: Array, at: int, delimiter: int) -> bool:
    """A line that starts with # or %, unless it reads as cells, like `#sports,shoes`."""
    if data[at] != HASH and data[at] != PERCENT:
        return False
    if delimiter == SPACE or data[at + 1] in (SPACE, TAB, HASH, PERCENT):
        return True
    while data[at] != NEWLINE and data[at] != delimiter:
        at += 1
    return data[at] == NEWLINE


@kernel
def split(data: Array, at: int, delimiter: int, slots: Array, most: int) -> tuple[Array, ...]:
    """Cut up to `most` rows, from byte `at` on. `data` must end with a line feed.

    Column c is kept in `slots[c]`, unless that is -1. Returns where each row starts; its width
    without trailing empty cells; and slots × rows × 2, the bytes of each kept cell without quotes
    and padding. The delimiter SPACE stands for any run of spaces and tabs.
    """
    begins, widths = np.empty(most + 1, np.uint32), np.empty(most, np.int32)
    spans = np.zeros((slots.max() + 1, most, 2), np.uint32)
    other = TAB if delimiter == SPACE else delimiter
    padding = SPACE if delimiter == TAB else TAB
    row = 0
    while at < len(data) and row < most:
        begins[row], width, column = at, BLANK, 0
        while data[at] == SPACE or data[at] == padding:
            at += 1
        if (data[at] == HASH or data[at] == PERCENT) and _is_comment(data, at, delimiter):
            width = COMMENT
            while data[at] != NEWLINE:
                at += 1
        while data[at] != NEWLINE:
            start, stop = at, -1
            if data[at] == QUOTE:
                close = at + 1
                while close < len(data) and (data[close] != QUOTE or data[close + 1] == QUOTE):
                    close += 2 if data[close] == QUOTE else 1
                if close >= len(data):
                    widths[row], begins[row + 1] = OPEN_QUOTE, len(data)
                    return begins[: row + 2], widths[: row + 1], spans[:, : row + 1]
                after = close + 1
                while delimiter != SPACE and (data[after] == SPACE or data[after] == padding):
                    after += 1
                if data[after] in (delimiter, other, NEWLINE):  # else the quote is part of a name
                    start, stop, at = at + 1, close, after
            byte = data[uint64(at)]
            while byte != delimiter and byte != other and byte != NEWLINE:
                at += 1
                byte = data[uint64(at)]
            stop = at if stop < 0 else stop
            while stop > start and data[uint64(stop - 1)] <= SPACE:
                stop -= 1
            if column < len(slots) and slots[column] >= 0:
                spans[slots[column], row, 0], spans[slots[column], row, 1] = start, stop
            column += 1
            width = column if stop > start else width
            if byte != NEWLINE:
                at += 1
                while data[uint64(at)] == SPACE or data[uint64(at)] == padding:
                    at += 1
        widths[row] = width
        row += 1
        at += 1
    begins[row] = at
    return begins[: row + 1], widths[:row], spans[:, :row]


@kernel
def _fingerprints(data: Array, spans: Array) -> Array:
    """Up to seven bytes are their own fingerprint. Longer cells get a hash with the top bit set."""
    prints = np.empty(len(spans), np.uint64)
    for row in range(len(spans)):
        value, long = uint64(0), spans[row, 1] - spans[row, 0] > 7
        factor = uint64(0x9E3779B97F4A7C15 if long else 256)
        for at in range(spans[row, 0], spans[row, 1]):
            value = value * factor + uint64(data[at])
        prints[row] = value | uint64(long) << uint64(63)
    return prints


@kernel
def _home(fingerprint: np.uint64, mask: int) -> int:
    mixed = (fingerprint ^ fingerprint >> uint64(29)) * uint64(0xBF58476D1CE4E5B9)
    return int64(mixed >> uint64(32)) & mask


@kernel
def _same(data: Array, spans: Array, a: int, b: int) -> bool:
    length = spans[a, 1] - spans[a, 0]
    if length != spans[b, 1] - spans[b, 0]:
        return False
    different = 0
    for k in range(length):
        different |= data[spans[a, 0] + k] ^ data[spans[b, 0] + k]
    return not different


@kernel
def distinct(data: Array, spans: Array) -> tuple[Array, Array]:
    """Each cell's number, by first appearance; and the distinct cells, each ended by a NUL."""
    prints = _fingerprints(data, spans)
    codes, firsts = np.empty(len(spans), np.int32), np.empty(len(spans), np.int64)
    table = np.zeros((1024, 2), np.uint64)  # a fingerprint, and its number plus 1
    count = size = 0
    for row in range(len(spans)):
        slot = _home(prints[row], len(table) - 1)
        while table[slot, 1] and not (
            table[slot, 0] == prints[row]
            and (
                int64(prints[row]) >= 0
                or _same(data, spans, firsts[int64(table[slot, 1]) - 1], row)
            )
        ):
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot, 1]:
            firsts[count] = row
            count += 1
            size += int64(spans[row, 1] - spans[row, 0]) + 1
            table[slot, 0], table[slot, 1] = prints[row], count
        codes[row] = table[slot, 1] - 1
        if 2 * count > len(table):
            table = np.zeros((2 * len(table), 2), np.uint64)
            for code in range(count):
                slot = _home(prints[firsts[code]], len(table) - 1)
                while table[slot, 1]:
                    slot = (slot + 1) & (len(table) - 1)
                table[slot, 0], table[slot, 1] = prints[firsts[code]], code + 1
    joined, end = np.zeros(size, np.uint8), 0
    for code in range(count):
        for at in range(spans[firsts[code], 0], spans[firsts[code], 1]):
            joined[end] = data[at]
            end += 1
        end += 1
    return codes, joined
