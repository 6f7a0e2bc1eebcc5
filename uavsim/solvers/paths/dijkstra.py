"""Dijkstra's method: the cheapest way from each node of a graph to a goal.

A kernel calls `begin_search`, and offers the ways that end at the goal. Then it offers the ways
through each node that `settle_next` gives. So it need not list its legs, and it may stop early.
"""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Indices

NO_NODE = -1
_NO_PLACE = _NO_LEG_END = -1


class Search(Struct):
    """The best ways so far. Of two nodes with one cost, the lower is settled first."""

    keeps_no_state = True

    cost: Floats  # of each node's way; infinite without one
    onward: Indices  # the next node of that way, or NO_NODE
    heap: Indices  # the nodes that have a way, but are not settled
    heap_size: int
    place: Indices  # of each node in `heap`, or _NO_PLACE

    def __init__(self, most_nodes: int) -> None:
        super().__init__(
            cost=np.zeros(most_nodes),
            onward=np.zeros(most_nodes, np.int64),
            heap=np.zeros(most_nodes, np.int64),
            heap_size=0,
            place=np.zeros(most_nodes, np.int64),
        )


@inline
def begin_search(search: Search, nodes: int) -> None:
    """No node has a way yet."""
    search.heap_size = 0
    for node in range(nodes):
        search.cost[node], search.onward[node], search.place[node] = np.inf, NO_NODE, _NO_PLACE


@inline
def _comes_first(search: Search, one: int, other: int) -> bool:
    return (search.cost[one], one) < (search.cost[other], other)


@inline
def _put(search: Search, node: int, place: int) -> None:
    search.heap[place], search.place[node] = node, place


@step
def _move_up(search: Search, node: int) -> None:
    """Restore the heap's order for a node that is new or has become cheaper."""
    place = search.place[node]
    if place == _NO_PLACE:
        place, search.heap_size = search.heap_size, search.heap_size + 1
    while place > 0 and _comes_first(search, node, search.heap[(place - 1) // 2]):
        _put(search, search.heap[(place - 1) // 2], place)
        place = (place - 1) // 2
    _put(search, node, place)


@inline
def offer_way(search: Search, node: int, cost: float, onward: int) -> None:
    """The node takes this way if it is cheaper than the one that it has."""
    if cost < search.cost[node]:
        search.cost[node], search.onward[node] = cost, onward
        _move_up(search, node)


@step
def settle_next(search: Search) -> int:
    """The cheapest node that is not settled, whose way is now final; or NO_NODE."""
    if search.heap_size == 0:
        return NO_NODE
    search.heap_size -= 1
    heap, size, place = search.heap, search.heap_size, 0
    cheapest, last = heap[0], heap[size]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and _comes_first(search, heap[child + 1], heap[child])
        if not _comes_first(search, heap[child], last):
            break
        _put(search, heap[child], place)
        place = child
    _put(search, last, place)
    search.place[cheapest] = _NO_PLACE
    return cheapest


@kernel
def _search_legs(
    search: Search, ends: Indices, costs: Floats, goal: int, first_end: Indices, next_end: Indices
) -> None:
    """Leg n has the ends 2 n and 2 n + 1. The last two arrays chain the ends at each node."""
    for end in range(len(ends)):
        if costs[end // 2] < np.inf:
            next_end[end], first_end[ends[end]] = first_end[ends[end]], end
    begin_search(search, len(first_end))
    offer_way(search, goal, 0.0, NO_NODE)
    settled = settle_next(search)
    while settled != NO_NODE:
        end = first_end[settled]
        while end != _NO_LEG_END:
            offer_way(search, ends[end ^ 1], search.cost[settled] + costs[end // 2], settled)
            end = next_end[end]
        settled = settle_next(search)


def cheapest_ways(nodes: int, legs: Indices, costs: Floats, goal: int) -> tuple[Floats, Indices]:
    """Each node's cost to the goal, and its next node or NO_NODE.

    `legs` has the shape (legs, 2). A leg costs the same both ways. An infinite cost closes it.
    """
    # The nodes are counted backwards, so that the higher of two with one cost is settled first.
    # That decides among the many equally short routes of a grid, which stored flights have flown.
    last, search = nodes - 1, Search(nodes)
    ends = last - legs.ravel()
    _search_legs(search, ends, costs, last - goal, np.full(nodes, _NO_LEG_END), np.empty_like(ends))
    onward = search.onward[::-1]
    return search.cost[::-1], np.where(onward == NO_NODE, NO_NODE, last - onward)
