"""A graph's neighbors as lists and as bitsets, which suits sparse and dense graphs alike."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from ..reduction import Reduction

LONG_ROW = 24  # words past which guessing a free neighbor beats counting them


class Adjacency(NamedTuple):
    """Left vertex v sees the right vertices `neighbor[first[v]:first[v + 1]]`.

    They stand again as the non-zero 64-bit words of a bitset: for k in
    `first_word[v]:first_word[v + 1]`, the word numbered `word[k]` is `bits[k]`.
    """

    first: Array
    neighbor: Array
    first_word: Array
    word: Array
    bits: Array


def adjacency(matrix: Any) -> Adjacency:
    """Of a CSR matrix's rows."""
    matrix.sort_indices()
    lefts, words = matrix.shape[0], matrix.shape[1] // 64 + 1
    cell = np.repeat(np.arange(lefts) * words, np.diff(matrix.indptr)) + matrix.indices // 64
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    bit = np.uint64(1) << (matrix.indices % 64).astype(np.uint64)
    return Adjacency(
        first=matrix.indptr.astype(np.uint32),
        neighbor=matrix.indices.astype(np.uint32),
        first_word=np.searchsorted(starts, matrix.indptr).astype(np.uint32),
        word=(cell[starts] % words).astype(np.uint32),
        bits=np.bitwise_or.reduceat(bit, starts),
    )


def bitset(members: Array) -> Array:
    """The words of a bitset, from an array of booleans."""
    padded = np.append(members, np.zeros(64 - len(members) % 64, bool))
    return np.packbits(padded, bitorder="little").view("<u8").astype(np.uint64)


def merged_matrix(reduction: Reduction) -> Any:
    """Kinds × pools."""
    ones = np.ones(len(reduction.pool), dtype=bool)
    shape = (reduction.kinds, reduction.pools)
    return sparse.csr_array((ones, reduction.pool, reduction.first), shape)


def components(matrix: Any) -> tuple[Array, Array]:
    """The connected component of each row, and of each column."""
    rows, columns = matrix.shape
    starts = np.append(matrix.indptr, np.full(columns, matrix.nnz))
    both = sparse.csr_array(
        (np.ones(matrix.nnz), matrix.indices + rows, starts), (rows + columns,) * 2
    )
    labels = connected_components(both, directed=False)[1]
    return labels[:rows], labels[rows:]
