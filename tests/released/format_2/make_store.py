"""The script that wrote `store.zip` with release ffcd055. Never change it to fit a later version.

It was run in a copy of `study/`, under Python 3.11.
"""

import numpy as np

import uavsim
from uavsim import plugin

SPEED_MPS = 7.0


class Zigzag(plugin.PolicyPlanner):
    slots_per_step = 10

    def __init__(self, briefing: plugin.Briefing, options):
        super().__init__(briefing, options)
        self.side = 1

    def action(self, observation):
        self.side = -self.side
        return np.array([self.side * SPEED_MPS / 15, 0.2])


SCHEMES = [
    "optimal",
    "non_robust_2",
    "greedy+sum_rate",
    "sca+min_power",
    "hold+max_min",
    "parts.py:Spiral+outage",
    "parts.py:Policy+mmse",
    "greedy+parts.py:Nulling",
    "parts.py:Turns",
    (Zigzag, "zero_forcing"),
]

if __name__ == "__main__":
    uavsim.launch("study.toml", out="store", workers=2, schemes=SCHEMES)
