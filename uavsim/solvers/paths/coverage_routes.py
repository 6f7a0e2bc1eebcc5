"""Short routes that keep a link: a search on a grid, and then straighter legs between its turns."""

import itertools
from collections.abc import Callable

import numpy as np

from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Flags, Floats, Indices
from uavsim.model.cell import Cell
from uavsim.solvers.paths.roadmap import Roadmap, row_m
from uavsim.solvers.paths.sight import is_clear, is_in_cell

_SIDE_NODES, _SAMPLES_PER_STEP = 128, 4
_MOVES = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)])
_NUDGES = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y], float)
_NUDGE_STEPS, _MOST_NUDGES = (1.0, 0.3, 0.1, 0.03), 3
_JOINED_NODES = 12  # The nearest to the start, and to the end.


@kernel
def _fill_open(
    roadmap: Roadmap,
    points_m: Floats,
    legs: Indices,
    altitude_m: float,
    clearance_m: float,
    is_open: Flags,
) -> None:
    for leg in range(len(legs)):
        start_m, end_m = row_m(points_m, legs[leg, 0]), row_m(points_m, legs[leg, 1])
        is_open[leg] = (
            is_in_cell(roadmap.obstacles, start_m, clearance_m)
            and is_in_cell(roadmap.obstacles, end_m, clearance_m)
            and is_clear(roadmap.obstacles, start_m, end_m, (altitude_m, altitude_m), clearance_m)
        )


class CoverageMap:
    """At one altitude. A route's cost is its length, and `price` times that without a link.

    `margin_db` gives the SINR over the least that a link needs, at points of the shape (n, 2).
    """

    def __init__(
        self, margin_db: Callable[[Floats], Floats], roadmap: Roadmap, cell: Cell, altitude_m: float
    ) -> None:
        self._margin_db, self._roadmap, self._altitude_m = margin_db, roadmap, altitude_m
        self._step_m = 2 * np.sqrt(np.prod(cell.half_size_m)) / _SIDE_NODES
        shape = (2 * np.array(cell.half_size_m) // self._step_m).astype(int) + 1
        places = np.indices(shape).reshape(2, -1).T
        self._nodes_m = cell.centre_m + (places - (shape - 1) / 2) * self._step_m
        self._is_lost = margin_db(self._nodes_m) < 0
        ends = places[:, None] + _MOVES
        node, move = np.nonzero(((ends >= 0) & (ends < shape)).all(axis=2))
        legs = np.c_[node, ends[node, move] @ (shape[1], 1)]
        self._legs = legs[self._are_open(self._nodes_m, legs, roadmap.clearance_m)]

    def _are_open(self, points_m: Floats, legs: Indices, clearance_m: float) -> Flags:
        is_open, legs = np.empty(len(legs), bool), np.ascontiguousarray(legs)
        _fill_open(
            self._roadmap,
            np.ascontiguousarray(points_m),
            legs,
            self._altitude_m,
            clearance_m,
            is_open,
        )
        return is_open

    def lengths_m(self, starts_m: Floats, ends_m: Floats) -> tuple[Floats, Floats]:
        """Of straight legs: the whole, and the part without a link."""
        lengths_m = np.hypot(*(ends_m - starts_m).T)
        counts = np.ceil(lengths_m * _SAMPLES_PER_STEP / self._step_m).astype(int).clip(min=1)
        leg = np.arange(len(counts)).repeat(counts + 1)
        shares = (np.arange(len(leg)) - (np.cumsum(counts + 1) - counts - 1)[leg]) / counts[leg]
        margins_db = self._margin_db(starts_m[leg] + shares[:, None] * (ends_m - starts_m)[leg])
        # Between two samples, the margin is taken to change evenly.
        low_db, high_db = np.sort([margins_db[:-1], margins_db[1:]], axis=0).clip(-100, 100)
        lost = (
            (low_db < 0)
            * (leg[:-1] == leg[1:])
            * low_db
            / np.minimum(low_db - high_db.clip(0), -1e-300)
        )
        return lengths_m, lengths_m * np.bincount(leg[1:], lost, len(counts)) / counts

    def _costs_m(self, starts_m: Floats, ends_m: Floats, price: float) -> Floats:
        """Infinite for a leg that is not open."""
        both_m, legs = np.vstack([starts_m, ends_m]), np.arange(2 * len(ends_m)).reshape(2, -1).T
        lengths_m, lost_m = self.lengths_m(starts_m, ends_m)
        is_open = self._are_open(both_m, legs, self._roadmap.clearance_m)
        return np.where(is_open, lengths_m + price * lost_m, np.inf)

    def _on_the_grid_m(self, start_m: Floats, end_m: Floats, price: float) -> Floats | None:
        from scipy.sparse import coo_array, csgraph  # These are slow to import.

        points_m, count = np.vstack([self._nodes_m, start_m, end_m]), len(self._nodes_m)
        away_m2 = ((self._nodes_m - points_m[count:, None]) ** 2).sum(axis=2)
        nearest = np.argsort(away_m2, kind="stable")[:, :_JOINED_NODES]
        joins = np.c_[np.repeat([count, count + 1], nearest.shape[1]), nearest.ravel()]
        # A start or an end may be nearer to a wall than a route ever goes.
        legs = np.vstack([self._legs, joins[self._are_open(points_m, joins, 1e-7)]])
        is_lost = np.append(self._is_lost, self._margin_db(points_m[count:]) < 0)
        lengths_m = np.hypot(*(points_m[legs[:, 0]] - points_m[legs[:, 1]]).T) + 1e-9
        graph = coo_array(
            (lengths_m * (1 + price * is_lost[legs].mean(axis=1)), legs.T), shape=(count + 2,) * 2
        )
        onward = csgraph.dijkstra(graph, False, count + 1, return_predecessors=True)[1]
        route = [count]
        while onward[route[-1]] >= 0:
            route.append(onward[route[-1]])
        return points_m[route] if route[-1] == count + 1 else None

    def _straightened_m(self, points_m: Floats, price: float) -> Floats:
        """Turns are left out, from the first to the last, where that costs no more."""
        kept_m = [points_m[0]]
        for turn_m, next_m in itertools.pairwise(points_m[1:]):
            starts_m, ends_m = (
                np.array([kept_m[-1], kept_m[-1], turn_m]),
                np.array([next_m, turn_m, next_m]),
            )
            direct_m, *by_turn_m = self._costs_m(starts_m, ends_m, price)
            if not (np.isfinite(direct_m) and direct_m <= sum(by_turn_m) * (1 + 1e-9)):
                kept_m.append(turn_m)
        return np.array([*kept_m, points_m[-1]])

    def _nudge(self, points_m: Floats, price: float, by_m: float) -> bool:
        """Move each turn that way in which its two legs cost least. False if none has moved."""
        before_m = points_m.copy()
        for at in range(1, len(points_m) - 1):
            trials_m = points_m[at] + by_m * np.vstack([(0, 0), _NUDGES])
            neighbours_m = points_m[[at - 1, at + 1]].repeat(len(trials_m), axis=0)
            costs_m = self._costs_m(neighbours_m, np.tile(trials_m, (2, 1)), price)
            points_m[at] = trials_m[costs_m.reshape(2, -1).sum(axis=0).argmin()]
        return bool((points_m != before_m).any())

    def route_m(self, start_m: Floats, end_m: Floats, price: float) -> Floats | None:
        """Its start, turns and end. None if the grid has no way between the obstacles."""
        if (points_m := self._on_the_grid_m(start_m, end_m, price)) is None:
            return None
        before_m, after_m = np.diff(points_m, axis=0)[:-1].T, np.diff(points_m, axis=0)[1:].T
        turns = abs(before_m[0] * after_m[1] - before_m[1] * after_m[0]) > 1e-6
        points_m = self._straightened_m(points_m[np.r_[True, turns, True]], price)
        for share in _NUDGE_STEPS:
            for _ in range(_MOST_NUDGES):
                if not self._nudge(points_m, price, share * self._step_m):
                    break
        return self._straightened_m(points_m, price)
