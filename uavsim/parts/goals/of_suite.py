"""Three goals, written as a user writes them. docs/suite.md has their equations."""

from typing import Any

import numpy as np
from pydantic import Field

from uavsim.model.tables.base import Number
from uavsim.sim.exchange.checks import BadAnswerError
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing

_ROUNDING = 1e-12  # Three slots of 0.1 s end a little after 0.3 s.


class Efficiency(base_classes.Goal):
    """The worst user's bits for each joule."""

    name, units, best = "worst_efficiency_bit_per_j", "bit J-1", "max"
    long_name = "worst user's energy efficiency"

    def value(self, flight: WholeFlight) -> Any:
        """One entry for each user."""
        bandwidth_hz = self.briefing.setting("channel.bandwidth_hz")
        return bandwidth_hz * flight.rate_bps_hz.sum(axis=0) / flight.total_power_w.sum()


class Secrecy(base_classes.Goal):
    """The worst user's mean rate, less what the best placed eavesdropper gets of it."""

    name, units, best = "worst_secrecy_bps_hz", "bit/s/Hz", "max"
    long_name = "worst user's secrecy rate"

    class Options(base_classes.Options):
        """The eavesdroppers stand on the ground, and do not cooperate."""

        eavesdroppers_m: list[tuple[Number, Number]] = Field(min_length=1)
        """Their positions, as `[[x, y], ...]`. See docs/suite.md."""

    def __init__(self, briefing: Briefing, options: Options) -> None:
        super().__init__(briefing, options)
        scenario, radio = briefing.knowledge.scenario, briefing.knowledge.scenario.radio
        needs = {
            "uav.count": scenario.uav.count,
            "one antenna": scenario.array.antennas == 1,
            "a downlink in time access": (radio.direction, radio.access) == ("downlink", "time"),
            "separate bands": radio.band == "separate",
            "endless data": scenario.users.data_bit is None,
            "a clear channel without fading": not (scenario.has_fading or scenario.channel.model),
            "no limit of a backhaul": not scenario.stations.backhaul,
        }
        if missing := [need for need, is_met in needs.items() if not is_met]:
            raise BadAnswerError(f"its formula needs {' and '.join(missing)}")

    def value(self, flight: WholeFlight) -> Any:
        """One entry for each user."""
        briefing = self.briefing
        uavs_m = np.concatenate([flight.position_m, flight.altitude_m[..., None]], axis=2)
        gain = briefing.mean_gain(uavs_m[:, :, None], np.array(self.options.eavesdroppers_m))
        snr_per_w = gain.max(axis=2, keepdims=True) / briefing.knowledge.scenario.channel.noise_w
        overheard = (flight.share * np.log2(1 + flight.link_power_w * snr_per_w)).sum(axis=1)
        return np.maximum(flight.rate_bps_hz - overheard, 0).sum(axis=0) / briefing.slots


class Deadlines(base_classes.Goal):
    """How many users have all their data delivered by their deadlines."""

    name, best, long_name = "deadlines_met", "max", "deadlines met"

    class Options(base_classes.Options):
        """A deadline counts from the start of the flight."""

        deadlines_s: list[Number]
        """One for each user. See docs/suite.md."""

    def __init__(self, briefing: Briefing, options: Options) -> None:
        super().__init__(briefing, options)
        if len(options.deadlines_s) != len(briefing.data_bit) or np.isinf(briefing.data_bit).any():
            raise BadAnswerError("it needs users.data_bit, and one deadline for each user")

    def value(self, flight: WholeFlight) -> Any:
        """A user whose data is late counts for nothing."""
        is_in_time = flight.time_s[:, None] <= np.array(self.options.deadlines_s) * (1 + _ROUNDING)
        return (is_in_time & (flight.data_left_bit == 0)).any(axis=0).sum()
