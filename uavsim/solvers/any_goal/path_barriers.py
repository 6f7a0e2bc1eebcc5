"""The barriers of a path's limits, and the matrix that shapes a step along the path."""

import numpy as np

from uavsim.compiled.kernel import kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.joint.flight_limits import FlightLimits, all_barriers, barrier, energy_j
from uavsim.solvers.joint.link_model import UP
from uavsim.solvers.joint.newton_system import FIXED, add_term, clear, factor, push, solve
from uavsim.solvers.joint.path_variables import limits_along, usable_batteries_j
from uavsim.solvers.joint.task import Task

_BEND_SHARE, _SHARP_BEND_SHARE = 3.0, 3e-4
"""With a soft bend, a step that overshoots one limit a little need not be cut short."""
_MENDING_STEPS, _MENDING_WEIGHT, _MOST_HALVINGS = 40, 3e-4, 30


class _Barriers(Struct):
    flight: FlightLimits
    battery_j: Floats
    weight: float


@step
def _battery_terms(barriers: _Barriers, uav: int) -> tuple[float, float]:
    """The barrier, and its slope by the energy."""
    linearises, barriers.flight.linearises = barriers.flight.linearises, False
    room = 1 - energy_j(barriers.flight, uav, 0.0) / barriers.battery_j[uav]
    barriers.flight.linearises = linearises
    value, slope, _ = barrier(barriers.flight, room)
    return barriers.weight * value, -barriers.weight * slope / barriers.battery_j[uav]


@kernel
def _cost(barriers: _Barriers) -> float:
    barriers.flight.linearises = False
    cost = all_barriers(barriers.flight)
    for uav in range(len(barriers.battery_j) if barriers.battery_j[0] < np.inf else 0):
        cost += _battery_terms(barriers, uav)[0]
    return cost


@kernel
def _linearise(barriers: _Barriers, of_places: Floats, of_steps: Floats) -> None:
    flight, system, numbers = barriers.flight, barriers.flight.system, barriers.flight.numbers
    clear(system)
    flight.linearises = True
    all_barriers(flight)
    for uav in range(len(barriers.battery_j)):
        if barriers.battery_j[uav] < np.inf:
            energy_j(flight, uav, _battery_terms(barriers, uav)[1])
        for point in range(len(numbers)):
            for axis in range(UP + 1):
                push(system, numbers[point, uav, axis], 1.0)
                add_term(system, 0.0, of_places[point, uav, axis])
                if point:
                    push(system, numbers[point, uav, axis], 1.0)
                    push(system, numbers[point - 1, uav, axis], -1.0)
                    add_term(system, 0.0, of_steps[point - 1, uav])
    system.border[len(system.border) - 1] += 1.0
    factor(system)


class PathBarriers:
    """Of paths near one that has a point for each slot in which the UAVs may move."""

    def __init__(self, task: Task, path: Floats) -> None:
        self._task, self.path, slot_s = task, path.copy(), task.scenario.time.slot_s
        self.flight = limits_along(task, self.path, task.slots * slot_s, moves=True, is_timed=True)
        battery_j = usable_batteries_j(task, path, task.slots)
        self._barriers = _Barriers(flight=self.flight, battery_j=battery_j, weight=0.0)
        self._entries = np.flatnonzero(self.flight.numbers != FIXED)
        self._numbers = self.flight.numbers.ravel()[self._entries]
        self._crossings = np.inf
        self.size = len(self.flight.system.gradient)
        """The number of variables. The last one stands for the time, and has no effect."""

    def variables(self) -> Floats:
        """Those of `path`."""
        vector = np.zeros(self.size)
        vector[self._numbers] = self.path.ravel()[self._entries]
        return vector

    def by_variables(self, slope: Floats) -> Floats:
        """From a slope that is shaped as the path."""
        return np.asarray(
            np.bincount(self._numbers, slope.ravel()[self._entries], self.size), float
        )

    def set_weight(self, weight: float, bend_share: float = _BEND_SHARE) -> None:
        """That of all steps together."""
        self._barriers.set("weight", weight)
        self.flight.set("bend", weight * bend_share)
        self.flight.set("weight", weight / (self._task.slots * len(self._task.flying)))

    def cost(self, vector: Floats) -> float:
        """Move `path` there. It is infinite if that crosses more of the obstacles' edges."""
        self.path.ravel()[self._entries] = vector[self._numbers]
        cost = _cost(self._barriers)
        return np.inf if self.flight.crossings > self._crossings else cost

    def linearise(self, of_places: Floats, of_steps: Floats) -> Floats:
        """The barriers' gradient at `path`. The matrix gets their curvature, and these two."""
        _linearise(self._barriers, of_places, of_steps)
        self._crossings = self.flight.crossings
        return self.flight.system.gradient

    def solve(self, side: Floats) -> None:
        """With that matrix, in place."""
        solve(self.flight.system, side)

    def keeps_limits(self) -> bool:
        """A path that is a little outside them is first pushed in, with no regard for the goal."""
        self.set_weight(_MENDING_WEIGHT, _SHARP_BEND_SHARE)
        of_places = np.full(self.path.shape, self.flight.weight / self.flight.range_m**2)
        for _ in range(_MENDING_STEPS):
            if self._task.can_fly(self.path, self._task.slots):
                return True
            cost = self.cost(start := self.variables())
            self.solve(change := -self.linearise(of_places, np.zeros(self.path.shape[:2])))
            if not any(self.cost(start + change / 2**n) < cost for n in range(_MOST_HALVINGS)):
                break
        return False
