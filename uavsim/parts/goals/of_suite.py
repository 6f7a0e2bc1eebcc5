"""Three goals, written as a user writes them. docs/suite.md has their equations."""

from typing import Any

import numpy as np
from pydantic import Field

from uavsim.model.tables.base import Number
from uavsim.sim.exchange.checks import BadAnswerError
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.interface import base_classes
from uavsim.sim.interface.briefing import Briefing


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
        scenario = briefing.knowledge.scenario
        radio = scenario.radio.direction, scenario.radio.access, scenario.radio.band
        if radio != ("downlink", "time", "separate") or scenario.array.antennas > 1:
            raise BadAnswerError(
                "it needs one antenna, time access, and a downlink of its own band"
            )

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

    def value(self, flight: WholeFlight) -> Any:
        """A user whose data is late counts for nothing."""
        is_in_time = flight.time_s[:, None] <= np.array(self.options.deadlines_s)
        return (is_in_time & (flight.data_left_bit == 0)).any(axis=0).sum()
