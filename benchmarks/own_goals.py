"""Three goals of papers and a greedy planner, as a user writes them."""

from typing import Any

import numpy as np

from uavsim import plugin

START_M, END_M, SPY_M = (-400.0, 0.0), (400.0, 0.0), (0.0, 200.0)


class Efficiency(plugin.Goal):
    """The worst user's bits for each joule."""

    name, units, best = "efficiency", "bit Hz-1 J-1", "max"

    def value(self, flight: plugin.WholeFlight) -> Any:
        return flight.rate_bps_hz.sum(axis=0) / flight.total_power_w.sum()


class Secrecy(plugin.Goal):
    """The worst user's mean rate, less what an eavesdropper gets of it."""

    name, units, best = "secrecy_rate", "bit/s/Hz", "max"

    def value(self, flight: plugin.WholeFlight) -> Any:
        squared_m2 = ((flight.position_m - SPY_M) ** 2).sum(axis=2) + flight.altitude_m**2
        overheard = np.log2(1 + 1e7 / squared_m2)
        return (flight.rate_bps_hz - flight.share[:, 0] * overheard).mean(axis=0)


class Fairness(plugin.Goal):
    """Proportional fairness, as the geometric mean of the users' rates."""

    name, units, best = "fair_rate", "bit/s/Hz", "max"

    def value(self, flight: plugin.WholeFlight) -> Any:
        return np.exp(np.log(flight.rate_bps_hz.mean(axis=0)).mean())


class ToNextDeadline(plugin.Planner):
    """It flies to the sensor that is being served, or else to that with the next deadline."""

    _left_bit: Any = None

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        assert state.fleet
        before_bit, self._left_bit = self._left_bit, state.fleet.data_left_bit
        time_s = state.slot * self.briefing.setting("time.slot_s")
        is_open = (self._left_bit > 0) & (self.briefing.known["deadline_s"] > time_s)
        is_sending = is_open & (before_bit is not None and before_bit > self._left_bit)
        wanted = is_sending if is_sending.any() else is_open
        if not wanted.any():
            return 0.0, 0.0
        sensor = np.where(wanted, self.briefing.known["deadline_s"], np.inf).argmin()
        to_go_m = self.briefing.user_estimate_m[sensor] - state.position_m
        east_mps, north_mps = to_go_m / self.briefing.setting("time.slot_s")
        return east_mps, north_mps
