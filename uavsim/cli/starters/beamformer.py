"""A beamformer chooses the beams in each slot."""

import numpy as np

from uavsim import plugin


class MyBeamformer(plugin.Beamformer):
    """Zero forcing on the channel estimate, with a margin over each user's target."""

    class Options(plugin.Options):
        """Set or sweep them in the campaign, as options.MyBeamformer.margin_db."""

        margin_db: float = 3.0

    def beams(self, link: plugin.Link) -> np.ndarray:
        """Shape (users, antennas), in sqrt(W). User k hears beam w as channel[k].conj() @ w."""
        signal_w = link.noise_w * 10 ** ((self.briefing.sinr_db + self.options.margin_db) / 10)
        return np.sqrt(signal_w)[:, None] * np.linalg.pinv(link.channel.conj()).T
