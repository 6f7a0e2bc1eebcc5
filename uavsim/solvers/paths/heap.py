"""A priority queue for kernels, which cannot use Python's because it allocates."""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices

_ABSENT = -1


class Heap(Struct):
    """Of the numbers from 0, each with a cost. Of two with one cost, the lower comes first."""

    count: int
    items: Indices
    place: Indices  # of each number in `items`, or _ABSENT
    cost: Floats

    def __init__(self, size: int) -> None:
        super().__init__(
            count=0,
            items=np.zeros(size, np.int64),
            place=np.full(size, _ABSENT),
            cost=np.zeros(size),
        )


@inline
def _comes_first(heap: Heap, one: int, other: int) -> bool:
    return (heap.cost[one], one) < (heap.cost[other], other)


@inline
def _put(heap: Heap, item: int, place: int) -> None:
    heap.items[place], heap.place[item] = item, place


@step
def lower(heap: Heap, item: int, cost: float) -> None:
    """Add a number, or lower its cost."""
    heap.cost[item], place = cost, heap.place[item]
    if place == _ABSENT:
        place, heap.count = heap.count, heap.count + 1
    while place > 0 and _comes_first(heap, item, heap.items[(place - 1) // 2]):
        _put(heap, heap.items[(place - 1) // 2], place)
        place = (place - 1) // 2
    _put(heap, item, place)


@step
def pop_least(heap: Heap) -> int:
    """It must not be empty."""
    heap.count -= 1
    least, last, place = heap.items[0], heap.items[heap.count], 0
    while 2 * place + 1 < heap.count:
        child = 2 * place + 1
        child += child + 1 < heap.count and _comes_first(
            heap, heap.items[child + 1], heap.items[child]
        )
        if not _comes_first(heap, heap.items[child], last):
            break
        _put(heap, heap.items[child], place)
        place = child
    _put(heap, last, place)
    heap.place[least] = _ABSENT
    return least
