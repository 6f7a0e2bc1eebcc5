"""A beamformer: zero forcing on the estimate, with a margin over each user's target."""

import numpy as np

from uavsim import plugin


class Nulling(plugin.Beamformer):
    class Options(plugin.Options):
        margin_db: float = 6.0

    def beams(self, link: plugin.Link) -> np.ndarray:
        # User k receives beam k with amplitude 1, and the other beams with amplitude 0.
        directions = np.linalg.pinv(link.channel.conj()).T
        signal_w = link.noise_w * 10 ** ((self.briefing.sinr_db + self.options.margin_db) / 10)
        return np.sqrt(signal_w)[:, None] * directions
