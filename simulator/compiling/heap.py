"""A binary heap inside kernels. It is the first `size` rows of an array: a key and an item each."""

from numba import uint64

from ..arrays import Array
from .kernels import leaf


@leaf
def push(heap: Array, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    k = uint64(size)
    while k:
        parent = (k - uint64(1)) >> uint64(1)
        if heap[parent, 0] <= key:
            break
        heap[k, 0], heap[k, 1], k = heap[parent, 0], heap[parent, 1], parent
    heap[k, 0], heap[k, 1] = key, item
    return size + 1


@leaf
def pop(heap: Array, size: int) -> int:
    """Remove the first row, which has the least key, and return the new size."""
    last, k = uint64(size - 1), uint64(0)
    key = heap[last, 0]
    while k + k + uint64(1) < last:
        left = k + k + uint64(1)
        child = left + uint64(heap[left + uint64(1), 0] < heap[left, 0])
        if heap[child, 0] >= key:
            break
        heap[k, 0], heap[k, 1], k = heap[child, 0], heap[child, 1], child
    heap[k, 0], heap[k, 1] = key, heap[last, 1]
    return size - 1
