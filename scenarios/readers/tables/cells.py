"""Kernels that cut UTF-8 text into cells, and number the distinct ones."""

from functools import partial

import numpy as np
from numba import int64, uint64

from simulator import Array, kernel

from .words import first_of, inlined, prefetch, small_number, word_at

TAB, NEWLINE, RETURN, SPACE, QUOTE, HASH, PERCENT = (ord(c) for c in '\t\n\r "#%')
BLANK, COMMENT, OPEN_QUOTE = 0, -1, -2  # in place of a row's width
ONE_COLUMN = 0  # a delimiter that no text holds
BLOCK = 256


@inlined
def _is_comment(data: Array, at: int, delimiter: int) -> bool:
    """A line that starts with # or %, unless it reads as cells, like `#sports,shoes`."""
    if data[at] != HASH and data[at] != PERCENT:
        return False
    if delimiter == SPACE or data[at + 1] in (SPACE, TAB, HASH, PERCENT):
        return True
    while data[at] != NEWLINE and data[at] != delimiter:
        at += 1
    return data[at] == NEWLINE and delimiter != ONE_COLUMN


@partial(kernel, _nrt=False)
def split(
    data: Array,
    at: int,
    end: int,
    delimiter: int,
    slots: Array,
    row: int,
    begins: Array,
    widths: Array,
    spans: Array,
) -> tuple[int, int]:
    """Cut the bytes `at:end` into rows from `row` on, while there is space. Returns where both end.

    `begins` gets each row's first byte, and `widths` its width without trailing empty cells. Column
    c goes to `spans[slots[c]]`, unless that slot is -1: its bytes without quotes and padding. The
    delimiter SPACE stands for any run of spaces and tabs.
    """
    other = TAB if delimiter == SPACE else delimiter
    padding = SPACE if delimiter == TAB else TAB
    while at < end and row < len(widths):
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
                while close < end and (data[close] != QUOTE or data[close + 1] == QUOTE):
                    close += 2 if data[close] == QUOTE else 1
                if close >= end:
                    widths[row] = OPEN_QUOTE
                    return row + 1, end
                after = close + 1
                while delimiter != SPACE and (data[after] == SPACE or data[after] == padding):
                    after += 1
                after += data[after] == RETURN
                if data[after] in (delimiter, other, NEWLINE):  # else the quote is part of a name
                    start, stop, at = at + 1, close, after
            at = first_of(data, at, delimiter, other, NEWLINE)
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
    return row, at


@inlined
def _mixed(value: np.uint64, factor: int) -> np.uint64:
    value = (value ^ value >> uint64(32)) * uint64(factor)
    return (value ^ value >> uint64(29)) * uint64(0xBF58476D1CE4E5B9)


@inlined
def _fingerprint(data: Array, start: int, stop: int) -> tuple[np.uint64, np.uint64]:
    """95 bits that tell cells apart: exactly up to eight bytes, and by a hash beyond."""
    length = stop - start
    if length <= 8:
        word = word_at(data, start) & ~uint64(0) >> uint64(64 - 8 * length) if length else uint64(0)
        return _mixed(word, 0x9E3779B97F4A7C15), uint64(0)
    a = b = uint64(length) * uint64(0x94D049BB133111EB)
    while start < stop:
        word = word_at(data, min(start, stop - 8))
        a, b = _mixed(a ^ word, 0x9E3779B97F4A7C15), _mixed(b + word, 0xD6E8FEB86659FD93)
        start += 8
    return a, b >> uint64(32) << uint64(32) | uint64(1 << 32)


@inlined
def _slot(table: Array, key: np.uint64, tag: np.uint64) -> np.uint64:
    """Where a fingerprint is or belongs. A slot has the key, and the tag plus its number plus 1."""
    mask = uint64(len(table) - 1)
    slot = key >> uint64(36) & mask
    while table[slot, 1] and ((table[slot, 0] ^ key) | (table[slot, 1] ^ tag) >> uint64(32)):
        slot = (slot + uint64(1)) & mask
    return slot


@kernel
def distinct(
    data: Array, spans: Array, codes: Array, table: Array, known: int
) -> tuple[Array, int, Array]:
    """Number the cells by first appearance, after the `known` ones in the hash table.

    Returns the table, the count of cells in it, and the new ones, each ended by a NUL.
    """
    firsts = np.empty(len(spans), np.int64)
    prints = np.empty((BLOCK, 2), np.uint64)
    count, size = known, 0
    for base in range(0, len(spans), BLOCK):
        if 2 * (count + BLOCK) > len(table):
            old, table = table, np.zeros((2 * len(table), 2), np.uint64)
            for k in range(len(old)):
                if old[k, 1]:
                    slot = _slot(table, old[k, 0], old[k, 1])
                    table[slot, 0], table[slot, 1] = old[k, 0], old[k, 1]
        rows = min(BLOCK, len(spans) - base)
        for k in range(rows):
            start, stop = int64(spans[base + k, 0]), int64(spans[base + k, 1])
            prints[k, 0], prints[k, 1] = _fingerprint(data, start, stop)
            prefetch(table, 2 * (int64(prints[k, 0] >> uint64(36)) & len(table) - 1))
        for k in range(rows):
            slot = _slot(table, prints[k, 0], prints[k, 1])
            if not table[slot, 1]:
                firsts[count - known] = base + k
                count += 1
                size += int64(spans[base + k, 1] - spans[base + k, 0]) + 1
                table[slot, 0], table[slot, 1] = prints[k, 0], prints[k, 1] + uint64(count)
            codes[base + k] = int64(table[slot, 1] & uint64(0xFFFFFFFF)) - 1
    joined, end = np.zeros(size, np.uint8), 0
    for code in range(count - known):
        for at in range(spans[firsts[code], 0], spans[firsts[code], 1]):
            joined[end] = data[at]
            end += 1
        end += 1
    return table, count, joined


@kernel
def ranked_numbers(data: Array, spans: Array, codes: Array) -> Array:
    """The quick way for cells that are all small whole numbers, or empty: number them as they rise.

    Returns the distinct ones, with -1 for the empty cell; or none at all, if a cell is neither.
    """
    most = 0
    for row in range(len(spans)):
        start, length = int64(spans[row, 0]), int64(spans[row, 1]) - int64(spans[row, 0])
        number = small_number(data, start, length) if length else -1
        if length and not 0 <= number < len(spans):
            return np.empty(0, np.int64)
        codes[row], most = number + 1, max(most, number + 1)
    rank = np.zeros(most + 1, np.int32)
    for code in codes:
        rank[uint64(code)] = 1
    numbers = np.flatnonzero(rank) - 1
    rank[numbers + 1] = np.arange(len(numbers))
    renumber(codes, rank)
    return numbers


@kernel
def renumber(codes: Array, new: Array) -> None:
    """`codes[:] = new[codes]`, without NumPy's detour through 64-bit indices."""
    for row in range(len(codes)):
        codes[row] = new[uint64(codes[row])]


@kernel
def by_first_appearance(codes: Array, count: int) -> Array:
    """Number the codes, all below `count`, anew as they first appear. Returns the old ones."""
    new, old, seen = np.full(count, -1, np.int32), np.empty(count, np.int32), 0
    for row in range(len(codes)):
        code = uint64(codes[row])
        if new[code] < 0:
            new[code], old[seen] = seen, code
            seen += 1
        codes[row] = new[code]
    return old[:seen]
