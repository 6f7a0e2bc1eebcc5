"""What the search needs in a city: the best path on a grid, and walls for the local solve."""

import functools

import numpy as np
import shapely

from benchmarks.suite.instance import Draft, Instance
from uavsim.model.arrays import Floats, Indices
from uavsim.suite import checker

_GRID_M = 7.6  # The starts and ends of the suite's cities are on this grid.
_CLEARANCE_M, _NEAR_M, _FAR_SCALE = 0.002, 60.0, 2000.0


@functools.lru_cache(maxsize=1)
def _shadows(instance: Instance) -> np.ndarray:
    """For each user and building, the convex area in which it hides the UAV from the user."""
    from_user_m = np.array(instance.keys["buildings.polygons_m"]) - instance.users_m[:, None, None]
    scale = (instance.altitude_m / np.array(instance.keys["buildings.heights_m"])).clip(min=1)
    near_m = from_user_m * scale[:, None, None]
    corners_m = (
        np.concatenate([near_m, near_m * _FAR_SCALE], axis=2) + instance.users_m[:, None, None]
    )
    return shapely.convex_hull(shapely.multipoints(corners_m))


def _half_planes(places: np.ndarray, areas: np.ndarray) -> tuple[Indices, Floats, Floats]:
    """For each place that is near one of its areas: its row, and the line between the two."""
    distances_m = shapely.distance(places[:, None], areas)
    rows, near = np.nonzero((distances_m > 0) & (distances_m < _NEAR_M))
    lines = shapely.shortest_line(
        np.broadcast_to(areas, distances_m.shape)[rows, near], places[rows]
    )
    edge_m, place_m = shapely.get_coordinates(lines).reshape(-1, 2, 2).swapaxes(0, 1)
    normals = (place_m - edge_m) / distances_m[rows, near, None]
    return rows, normals, (normals * edge_m).sum(axis=1) + _CLEARANCE_M


class ClearSides:
    """Keeps the links in use clear, and the steps out of the buildings, for one UAV.

    Each limit says that `normals` times the point of the path in `rows` is at least `offsets_m`.
    """

    def __init__(self, instance: Instance, draft: Draft, slot: Indices, user: Indices) -> None:
        path_m, keys = draft.path_m[:, 0], instance.keys
        users_m = checker.on_ground(instance.users_m[user])
        is_hidden = checker.meets_building(keys, instance.aloft_m(path_m[slot + 1]), users_m)
        self.is_clear = ~is_hidden & (draft.share[slot, 0, user] > 0)
        points = slot[self.is_clear] + 1
        shadows = _shadows(instance)[user[self.is_clear]]
        rows, normals, offsets_m = _half_planes(shapely.points(path_m[points]), shadows)
        is_tall = np.array(keys["buildings.heights_m"]) >= instance.altitude_m
        walls = shapely.polygons(keys["buildings.polygons_m"])[is_tall]
        steps = shapely.convex_hull(
            shapely.multipoints(np.stack([path_m[:-1], path_m[1:]], axis=1))
        )
        step, wall_normals, wall_offsets_m = _half_planes(steps, walls[None])
        self.rows = np.r_[points[rows], step, step + 1]
        self.normals = np.r_[normals, wall_normals, wall_normals]
        self.offsets_m = np.r_[offsets_m, wall_offsets_m, wall_offsets_m]


class Grid:
    """Finds the path that earns the most, by dynamic programming over a grid of places."""

    def __init__(self, instance: Instance) -> None:
        assert instance.ends_m is not None
        half, reach = instance.keys["users.cell_m"][2] // _GRID_M, instance.step_m // _GRID_M
        cells = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
        moves = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        moves = moves[checker.length(moves) * _GRID_M <= instance.step_m]
        self._places_m, before = cells * _GRID_M, (cells + moves[:, None]).clip(-half, half)
        self._before = ((before + half) @ (2 * half + 1, 1)).astype(int)
        heights_m = np.array(instance.keys["buildings.heights_m"])
        walls = shapely.polygons(instance.keys["buildings.polygons_m"])
        walls = shapely.union_all(walls[heights_m >= instance.altitude_m]).buffer(0.01)
        shapely.prepare(walls)
        for before in self._before:
            steps = shapely.linestrings(
                np.stack([self._places_m[before], self._places_m + 1e-6], 1)
            )
            before[shapely.intersects(walls, steps)] = -1
        self._rates = np.log2(1 + instance.snr(self._places_m, instance.users_m)).T
        self._first, self._last = (
            int(checker.length(self._places_m - place_m).argmin())
            for place_m in (instance.starts_m, instance.ends_m)
        )

    def best_path_m(self, worth: Floats) -> Floats:
        """`worth` is that of each user's rate in each slot. A slot goes to its best user."""
        earned = np.full((len(worth) + 1, len(self._places_m) + 1), -np.inf, np.float32)
        earned[0, self._first] = 0
        for slot, of_users in enumerate(worth):
            is_used = of_users > 0
            gain = (of_users[is_used, None] * self._rates[is_used]).max(axis=0, initial=0)
            earned[slot + 1, :-1] = earned[slot, self._before].max(axis=0) + gain
        cells = [self._last]
        for before in earned[-2::-1]:
            choices = self._before[:, cells[-1]]
            cells.append(choices[before[choices].argmax()])
        return self._places_m[cells[::-1], None]
