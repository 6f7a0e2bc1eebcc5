"""A flight's arrays as smooth functions of a plan. No UAV lands, and the data is endless."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uavsim.model.scenario import Scenario
from uavsim.solvers.any_goal.expected_links import ExpectedLinks
from uavsim.solvers.autodiff.tape import NoGradientError

POWERS = {"link_power_w", "transmit_power_w", "user_power_w", "total_power_w", "battery_j"}
FLIGHT_POWERS = {"aero_power_w", "total_power_w", "battery_j"}
_OF_EACH_UAV = {"start_m", "position_m", "altitude_m", "airspeed_mps", "climb_mps"}
_OF_EACH_UAV |= {"share", "link_power_w", "battery_j"}
_SMOOTH = POWERS | FLIGHT_POWERS | _OF_EACH_UAV | {"rate_bps_hz"}
_TINY = 1e-30


class Choices(NamedTuple):
    """What an optimiser chooses. Each array may be traced."""

    path: Any  # (slots + 1, uavs, 4), as `LinkModel` takes it
    share: Any  # (slots, uavs, users)
    power: Any  # as in a `PriorityPlan`, or None
    commands: Mapping[str, Any]


class _Arrays:
    """Each is made when it is first read. The formulas are those of docs/missions.md."""

    def __init__(self, scenario: Scenario, links: ExpectedLinks, choices: Choices) -> None:
        self._scenario, self._links, self._radio = scenario, links, scenario.radio
        self._path, self.share, self._power, _ = choices
        self._is_uplink = scenario.radio.direction == "uplink"

    @cached_property
    def start_m(self) -> Any:
        return self._path[0, :, :2]

    @cached_property
    def position_m(self) -> Any:
        return self._path[1:, :, :2]

    @cached_property
    def altitude_m(self) -> Any:
        return self._path[1:, :, 2]

    @cached_property
    def airspeed_mps(self) -> Any:
        ground_mps = (self.position_m - self._path[:-1, :, :2]) / self._scenario.time.slot_s
        return ground_mps - np.array(self._scenario.wind.estimate_mps)

    @cached_property
    def climb_mps(self) -> Any:
        return (self.altitude_m - self._path[:-1, :, 2]) / self._scenario.time.slot_s

    @cached_property
    def _link_power(self) -> Any:
        """Of the budget; None for all of it. A sender splits their power like their band."""
        if self._radio.access == "time":
            return self._power
        split = self.share / (self.share.sum(1 if self._is_uplink else 2, keepdims=True) + _TINY)
        return split if self._power is None else split * self._power

    @cached_property
    def _mean_power(self) -> Any:
        if self._radio.access != "time":
            return self._link_power
        return self.share if self._power is None else self.share * self._power

    def _interference(self, snr: Any) -> Any:
        if self._is_uplink:
            foreign = (self._mean_power.sum(1, keepdims=True) - self._mean_power) * snr
            return foreign.sum(2, keepdims=True) - foreign
        arriving = self._mean_power.sum(2, keepdims=True) * snr
        return arriving.sum(1, keepdims=True) - arriving

    @cached_property
    def rate_bps_hz(self) -> Any:
        sinr = snr = self._links.snr(self._path)
        if self._radio.band == "shared" and self.share.shape[1] > 1:
            sinr = snr / (1 + self._interference(snr))
        if (antennas := self._scenario.array.antennas) > 1:
            sinr = sinr * antennas
        if self._link_power is not None:
            sinr = sinr * self._link_power
        if self._radio.access != "time":
            sinr = sinr / (self.share + _TINY)
        rates = self.share * np.log2(1 + sinr)
        if (limit := self._links.backhaul_bps_hz(self._path)) is not None:
            rates = rates * np.minimum(limit / (rates.sum(2, keepdims=True) + _TINY), 1.0)
        return rates.sum(1)

    @cached_property
    def link_power_w(self) -> Any:
        """Every link has some share here, so it has its power too."""
        power = np.ones(self.share.shape) if self._link_power is None else self._link_power
        return power * self._scenario.budget_w

    @cached_property
    def _sent_w(self) -> Any:
        return self._mean_power.sum(2) * self._scenario.budget_w

    @cached_property
    def transmit_power_w(self) -> Any:
        return np.zeros(len(self.share)) if self._is_uplink else self._sent_w.sum(1)

    @cached_property
    def user_power_w(self) -> Any:
        return self._sent_w.sum(1) if self._is_uplink else np.zeros(len(self.share))

    @cached_property
    def _flight_w(self) -> Any:
        scenario, level_w = self._scenario, self._links.level_power_w(self.airspeed_mps)
        if not scenario.uav.may_climb:
            return level_w
        up_w = np.maximum(self.climb_mps, 0.0) * scenario.climb_w_per_mps
        return level_w + up_w + np.minimum(self.climb_mps, 0.0) * scenario.uav.descent_w_per_mps

    @cached_property
    def aero_power_w(self) -> Any:
        return self._flight_w.sum(1)

    @cached_property
    def _drawn_w(self) -> Any:
        array = self._scenario.array
        drawn_w = self._flight_w + array.antennas * array.circuit_power_w
        return drawn_w if self._is_uplink else drawn_w + array.amplifier_factor * self._sent_w

    @cached_property
    def total_power_w(self) -> Any:
        return self._drawn_w.sum(1)

    @cached_property
    def battery_j(self) -> Any:
        return self._scenario.uav.battery_j - self._drawn_w.cumsum(0) * self._scenario.time.slot_s


class TracedFlight:
    """What a goal gets in place of a flight. `constants` are the arrays that no plan changes."""

    def __init__(
        self,
        scenario: Scenario,
        links: ExpectedLinks,
        choices: Choices,
        constants: Mapping[str, Any],
    ) -> None:
        self._arrays, self._slots = _Arrays(scenario, links, choices), scenario.time.slots
        self._constants, self._commands = constants, choices.commands
        self._has_uav_axis = bool(scenario.uav.count)
        self.names_read: set[str] = set()

    def __len__(self) -> int:
        return self._slots

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self.names_read.add(name)
        for arrays in (self._constants, self._commands):
            if name in arrays:
                return arrays[name]
        if name not in _SMOOTH:
            raise NoGradientError(f"reads {name}")
        array = getattr(self._arrays, name)
        if name in _OF_EACH_UAV and not self._has_uav_axis:
            return array[0] if name == "start_m" else array[:, 0]
        return array
