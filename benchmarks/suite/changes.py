"""Random changes that take a draft out of its local optimum."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from benchmarks.suite.city import Grid
from benchmarks.suite.instance import Draft, Instance
from uavsim.model.arrays import Floats, Indices
from uavsim.suite import checker

_DETOUR_SLOTS, _SHIFT_M = 3, 150.0


def _reordered(count: int, random: np.random.Generator) -> Indices:
    """The numbers up to `count`, with a stretch reversed, or two stretches swapped."""
    if random.random() < 0.5:
        first, middle, last = np.split(
            np.arange(count), np.sort(random.integers(count + 1, size=2))
        )
        return np.r_[first, middle[::-1], last]
    first, one, other, last = np.split(
        np.arange(count), np.sort(random.integers(count + 1, size=3))
    )
    return np.r_[first, other[:: random.choice([1, -1])], one, last]


def _retimed_m(instance: Instance, points_m: Floats, slots: int) -> Floats:
    """One UAV's path through the points. A jump gets the time that it needs."""
    times = np.r_[0, (checker.length(np.diff(points_m, axis=0)) / instance.step_m).clip(1).cumsum()]
    marks = np.linspace(0, times[-1], slots + 1)
    return np.column_stack([np.interp(marks, times, axis) for axis in points_m.T])


def through(instance: Instance, inner_m: list[Floats], slots: int, needs: Floats) -> Draft:
    """Each UAV flies from its start through its points to its end, with its whole power."""
    paths_m = []
    for uav, points_m in enumerate(inner_m):
        end_m = points_m[-1] if instance.ends_m is None else instance.ends_m[uav]
        paths_m.append(
            _retimed_m(instance, np.vstack([instance.starts_m[uav], points_m, end_m]), slots)
        )
    return instance.scheduled(np.stack(paths_m, axis=1), np.ones((slots, instance.uavs)), needs)


def with_detour(points_m: Floats, place_m: Floats, before: float) -> Floats:
    """To a place, from the nearest of the points before this one."""
    at = checker.length(points_m[: int(min(before, len(points_m)))] - place_m).argmin()
    return np.insert(points_m, [at] * _DETOUR_SLOTS, place_m, axis=0)


def changed_points_m(instance: Instance, draft: Draft, random: np.random.Generator) -> list[Floats]:
    """Each UAV's inner points, with one change."""
    inner_m, kind = [*draft.path_m[1:-1].swapaxes(0, 1).copy()], random.random()
    uav, other = random.integers(instance.uavs, size=2)
    points_m = inner_m[uav]
    first, last = np.sort(random.integers(1, len(points_m), size=2))
    if uav != other:  # A stretch goes to another UAV, maybe in exchange for one of its own.
        given_m, taken_m = inner_m[other], points_m[first:last][:: random.choice([1, -1])]
        own_first, own_last = (
            (first, last) if kind < 0.3 else np.sort(random.integers(1, len(given_m), size=2))
        )
        own_last = own_first if kind > 0.7 else own_last
        inner_m[uav] = np.r_[points_m[:first], given_m[own_first:own_last], points_m[last:]]
        inner_m[other] = np.r_[given_m[:own_first], taken_m, given_m[own_last:]]
    elif kind < 0.6:
        inner_m[uav] = points_m[_reordered(len(points_m), random)]
    elif kind < 0.8:
        user = random.choice(np.flatnonzero(draft.needs))
        inner_m[uav] = np.insert(points_m, [first] * _DETOUR_SLOTS, instance.users_m[user], axis=0)
    else:
        bump = np.sin(np.linspace(0, np.pi, last - first))[:, None]
        points_m[first:last] += bump * random.normal(0, _SHIFT_M, 2)
    return inner_m


def changed_in_city(
    instance: Instance, grid: Grid, draft: Draft, random: np.random.Generator
) -> Draft:
    """The grid's best path for the draft's users in another order, a little earlier or later."""
    served = draft.share[:, 0] > 0
    if random.random() < 0.7:
        served = served[_reordered(len(served), random)]
    served = maximum_filter1d(served, 1 + 2 * random.integers(4), axis=0)
    weights = draft.weights.clip(min=0.05) * random.lognormal(0, 0.2, len(draft.weights))
    return instance.scheduled(grid.best_path_m(served * weights), draft.power, draft.needs)
