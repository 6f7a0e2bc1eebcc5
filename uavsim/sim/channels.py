"""The built-in true channels."""

from typing import Any

import numpy as np

from uavsim.model.arrays import Complexes, Flags
from uavsim.model.fading import Fading, Scatter, fade_block
from uavsim.sim.briefing import Briefing
from uavsim.sim.parts import Channel, Geometry


class LineOfSight(Channel):
    """Free space, as in (1)."""

    def true_channel(self, geometry: Geometry) -> Complexes:
        """Nothing is added."""
        return geometry.free_space_channel


class FadedChannel(Channel):
    """Rician fading and blockage."""

    line_of_sight: Flags
    """Of the last block, shape (slots, users)."""

    def __init__(self, briefing: Briefing, options: Any) -> None:
        super().__init__(briefing, options)
        scenario = briefing.knowledge.scenario
        self.fading = Fading(scenario, briefing.random)
        self.scatter = Scatter(scenario, briefing.random)

    def true_channel(self, geometry: Geometry) -> Complexes:
        """The free-space channel is changed in place."""
        channel = geometry.free_space_channel
        self.line_of_sight, gain = np.empty(channel.shape[:2], bool), np.empty(channel.shape[:2])
        positions_m = geometry.position_m, geometry.user_position_m
        scatter = self.scatter.next(len(channel))
        fade_block(self.fading, *positions_m, scatter, channel, self.line_of_sight, gain)
        return channel
