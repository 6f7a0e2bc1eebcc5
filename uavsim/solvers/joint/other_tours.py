"""First guesses that visit the users in other orders, with other splits, or only some of them."""

from collections.abc import Iterator

import numpy as np

from uavsim.model.arrays import Floats, Indices
from uavsim.solvers.joint.best_places import best_places_m
from uavsim.solvers.joint.path_schedule import overhead_bit_per_s
from uavsim.solvers.joint.task import Task
from uavsim.solvers.paths.roadmap import Roadmap
from uavsim.solvers.paths.routes import Routes, aim, route_m, time_legs_s
from uavsim.solvers.paths.serving_places import stops_over_users_m
from uavsim.solvers.paths.tours import Tours

_DRAWS_PER_TOUR = 3  # A few users have only a few good tours, so draws repeat.
_ROUNDS_PER_STOP = 3  # The stops were moved anyway, so a short search will do.
_SUBSET_CHANCE = 0.9  # Where the sum counts, a plan may leave users out.
_INSTANT_S = 1e-9


class OtherTours:
    """Each is the short tour of stops that were moved at random. The draws always repeat."""

    def __init__(self, task: Task, roadmap: Roadmap, starts_m: Floats) -> None:
        """`starts_m` has the shape (uavs, 3). A free start keeps only its altitude."""
        self._task, self._starts_m, self._random = task, starts_m, np.random.default_rng(0)
        self._routes = Routes(task.scenario, roadmap, 1, task.limits.airspeed_mps)
        is_open = task.left_bit > 0
        self._stops_m = stops_over_users_m(task.knowledge, roadmap)[is_open]
        self._stop_sets_m = [self._stops_m]
        if (places_m := best_places_m(task, starts_m)) is not None:
            self._stop_sets_m.insert(0, places_m[is_open])
        self._time_s = task.slots * task.scenario.time.slot_s
        fair_s = self._time_s * len(starts_m) / max(is_open.sum(), 1)
        self._hovers_s = np.minimum(task.left_bit[is_open] / overhead_bit_per_s(task), fair_s)
        free_m = np.full((len(starts_m), 2), np.nan)
        self._from_m = free_m if task.has_free_start else starts_m[:, :2]
        self._to_m = free_m if task.ends_m is None else task.ends_m

    def paths_m(self, count: int) -> Iterator[Floats]:
        """At most so many different ones, each of the shape (slots + 1, uavs, 3)."""
        seen: set[tuple[object, ...]] = set()
        for draw in range(_DRAWS_PER_TOUR * count if len(self._stops_m) else 0):
            turn, stop_set = divmod(draw, len(self._stop_sets_m))
            self._stops_m = self._stop_sets_m[stop_set]
            visits = self._drawn_visits(is_plain=turn == 0)
            if (key := (stop_set, *map(tuple, visits))) not in seen:
                seen.add(key)
                yield self._path_m(visits)
            if len(seen) == count:
                return

    def _drawn_visits(self, *, is_plain: bool) -> list[Indices]:
        """For each UAV, its stops in order. The plain tour has all stops, where they are."""
        task, random, stops = self._task, self._random, np.arange(len(self._stops_m))
        may_leave_out = task.aim.sums_users and not task.must_deliver and not is_plain
        if may_leave_out and random.random() < _SUBSET_CHANCE:
            stops = random.permutation(stops)[: 1 + random.integers(len(stops))]
        spacing_m = np.ptp(self._stops_m, axis=0).mean() / np.sqrt(len(self._stops_m))
        shift_m = 0.0 if is_plain else random.uniform(0, spacing_m)
        tours = Tours(len(stops), self._from_m, self._to_m, is_closed=task.returns_to_free_start)
        tours.set("rounds", min(tours.rounds, _ROUNDS_PER_STOP * len(stops)))
        tours.plan(
            random.normal(self._stops_m[stops], shift_m),
            self._hovers_s[stops] * self._routes.airspeed_mps * random.random(),
        )
        visits = [stops[visited] for visited in tours.visits()]
        return self._with_directions(visits) if task.scenario.uav.end_m == "start" else visits

    def _with_directions(self, loops: list[Indices]) -> list[Indices]:
        """A loop's direction matters only for the interference with the other UAVs."""
        loops = [stops if len(stops) and stops[0] < stops[-1] else stops[::-1] for stops in loops]
        if self._task.scenario.radio.band == "shared":
            loops[1:] = [stops[:: self._random.choice((-1, 1))] for stops in loops[1:]]
        return loops

    def _turns_m(self, from_m: Floats, to_m: Floats) -> Floats:
        """The corners on the way around the obstacles, and then its end."""
        if not len(self._routes.roadmap.corners_m):
            return to_m[None]
        aim(self._routes, 0, *to_m)
        turns_m = route_m(self._routes, 0, tuple(from_m), self._starts_m[0, 2])
        return to_m[None] if turns_m is None else turns_m[1:]

    def _timetable(self, uav: int, stops: Indices) -> tuple[Floats, Floats, Floats]:
        """The points of a tour, the time of the leg to each, and the hover at each."""
        task, places_m = self._task, self._stops_m[stops]
        start_m = places_m[0] if task.has_free_start and len(stops) else self._starts_m[uav, :2]
        points_m, hovers_s = [start_m], [0.0]
        for place_m, hover_s in zip(places_m, self._hovers_s[stops], strict=True):
            points_m += [*self._turns_m(points_m[-1], place_m)]
            hovers_s += [0.0] * (len(points_m) - len(hovers_s) - 1) + [hover_s]
        end_m = start_m if task.returns_to_free_start else self._to_m[uav]
        points_m += [] if np.isnan(end_m).any() else [*self._turns_m(points_m[-1], end_m)]
        hovers_s += [0.0] * (len(points_m) - len(hovers_s))
        legs_s = np.zeros(len(points_m))
        time_legs_s(self._routes, np.array(points_m), legs_s[1:])
        return np.array(points_m), legs_s, np.array(hovers_s) + _INSTANT_S

    def _path_m(self, visits: list[Indices]) -> Floats:
        """Hovers fill the time. A tour that takes too long is too fast, until it is optimised."""
        timetables = [self._timetable(uav, stops) for uav, stops in enumerate(visits)]
        needed_s = max(legs_s.sum() + hovers_s.sum() for _, legs_s, hovers_s in timetables)
        time_s = min(needed_s, self._time_s) if self._task.must_deliver else self._time_s
        slots = max(round(time_s / self._task.scenario.time.slot_s), 1)
        path_m = np.tile(self._starts_m, (slots + 1, 1, 1))
        for uav, (points_m, legs_s, hovers_s) in enumerate(timetables):
            hovers_s *= max(time_s - legs_s.sum(), _INSTANT_S) / hovers_s.sum()
            times_s = np.column_stack([legs_s, hovers_s]).cumsum()
            slot_times_s = np.linspace(0, times_s[-1], slots + 1)
            for axis in range(2):
                path_m[:, uav, axis] = np.interp(slot_times_s, times_s, points_m[:, axis].repeat(2))
        return path_m
