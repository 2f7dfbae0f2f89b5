"""From a list of edges to CSR arrays."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel


def adjacency(rows: Array, columns: Array, types: int, offline: int) -> tuple[Array, Array]:
    """Each type's distinct neighbors, rising."""
    matrix = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), (types, offline)).tocsr()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)


@kernel
def lay_out(
    indptr: Array, indices: Array, rows: Array, columns: Array, values: Array
) -> tuple[Array, int, float]:
    """The edges' values in the order of `indices`.

    Also the first edge that repeats another with a different value, or -1, and that other value.
    """
    laid_out = np.full(len(indices), np.nan)
    for k in range(len(rows)):
        edge = find(indices, indptr[rows[k]], indptr[rows[k] + 1], columns[k])
        if not np.isnan(laid_out[edge]) and laid_out[edge] != values[k]:
            return laid_out, k, laid_out[edge]
        laid_out[edge] = values[k]
    return laid_out, -1, 0.0
