"""The links and the flight power that a planner expects along a path, with their gradients."""

from typing import Any

import numpy as np

from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Floats
from uavsim.model.flight_power import Rotor, aero_power_w, aero_slope_and_curvature
from uavsim.solvers.autodiff.functions import pointwise
from uavsim.solvers.autodiff.traced import derived, plain
from uavsim.solvers.joint.link_model import LinkModel, fill_sinr, fill_slopes
from uavsim.solvers.joint.task import Task

DIFFERENCE_M = 1.0
"""Over which a function of places is differenced, if it has no slopes of its own."""


@kernel
def _fill_level_power(rotor: Rotor, squared: Floats, power_w: Floats, slope: Floats) -> None:
    for entry in range(squared.size):
        power_w.flat[entry] = aero_power_w(rotor, squared.flat[entry])
        slope.flat[entry] = aero_slope_and_curvature(rotor, squared.flat[entry])[0]


class ExpectedLinks:
    """Paths are as `LinkModel` takes them. The gains are smooth if it `moves`, or else exact."""

    def __init__(self, task: Task, *, moves: bool) -> None:
        self._task, self._known = task, task.known_links
        self._asks_channel = self._known.has_gain and not moves
        slots, uavs, city = task.slots_left, len(task.flying), task.knowledge.city
        if moves:
            self._model = task.links_in_fields(np.ones(uavs), slots, is_sharp=True)
        else:
            self._model = LinkModel(task.scenario, task.users_m, np.ones(uavs), slots, city)
        self._model.set("shares_band", False)
        self._hover_w = aero_power_w(task.rotor, 0.0)
        self._link_curvature = np.zeros((slots + 1, uavs, 4))
        self._by_power_w = np.zeros((slots, uavs))

    def curvatures(self) -> tuple[Floats, Floats]:
        """Guesses for a cost near 1, from its last gradient: by each place, and by each step."""
        scenario, of_each_slot = self._task.scenario, 1 / self._by_power_w.size
        of_places = 2 * self._link_curvature + 0.02 * of_each_slot / scenario.uav.altitude_m**2
        # Along a leg at the top airspeed, the flight power changes by a few times that of a hover.
        of_steps = 3 * self._hover_w * abs(self._by_power_w) + of_each_slot
        return of_places, of_steps / (scenario.uav.max_airspeed_mps * scenario.time.slot_s) ** 2

    def snr(self, path: Any) -> Any:
        """With the whole budget and one antenna, shape (slots, uavs, users)."""
        if self._asks_channel:
            return self._known.snr(path[1:, :, None, :3], self._task.users_m)
        points = plain(path)
        fill_sinr(self._model, points)
        snr = self._model.gain.copy()

        def pullback(slope: Floats) -> Floats:
            by_path = np.empty(points.shape)
            fill_slopes(self._model, points, slope * snr, by_path, self._link_curvature)
            return by_path

        return derived(snr, (path, pullback))

    def backhaul_bps_hz(self, path: Any) -> Any:
        """Shape (slots, uavs, 1); None without a backhaul limit."""
        if not self._known.has_backhaul:
            return None
        nats = pointwise(self._known.backhaul_nats, path[1:, :, None, :3], step=DIFFERENCE_M)
        return nats / np.log(2)

    def level_power_w(self, airspeed_mps: Any) -> Any:
        """From the shape (slots, uavs, 2)."""
        velocity_mps = plain(airspeed_mps)
        squared = np.einsum("nux,nux->nu", velocity_mps, velocity_mps)
        power_w, per_squared = np.empty(squared.shape), np.empty(squared.shape)
        _fill_level_power(self._task.rotor, squared, power_w, per_squared)

        def pullback(slope: Floats) -> Floats:
            self._by_power_w[:] = slope
            return (2 * slope * per_squared)[..., None] * velocity_mps

        return derived(power_w, (airspeed_mps, pullback))
