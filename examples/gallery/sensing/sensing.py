"""Sensing and communication (ISAC): a UAV serves a user, and locates a target by its echoes.

Run this file to fly its campaign and draw sensing.png.
"""

import itertools
from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

RANGE_VARIANCE_PER_M2 = 1e-7  # Times d^4: the variance of one measured range, in m^2.
PRIOR_VARIANCE_M2 = 1e12  # It keeps the bound finite for a hover, which sees only one direction.


class Target(plugin.Layout):
    """The UAV knows the target's place only roughly."""

    def draw(self, random: np.random.Generator) -> plugin.Draw:
        target_m = np.array([250.0, 0.0]) + random.uniform(-50, 50, 2)
        estimate_m = target_m + random.normal(0, 10, 2)
        return plugin.Draw(known={"target_m": estimate_m}, hidden={"target_m": target_m})


class Location(plugin.Goal):
    """The Cramér-Rao bound (CRB) of the target's place, from one range in each slot."""

    name, units, long_name = "crb_m2", "m²", "Cramér-Rao bound"
    best, bounds = "min", (0, np.inf)

    class Options(plugin.Options):
        least_rate_bps_hz: float = 7.0

    def value(self, flight: plugin.WholeFlight) -> float:
        away_m = flight.position_m[:, 0] - flight.target_m
        range_m2 = (away_m**2).sum(axis=1) + flight.altitude_m[:, 0] ** 2
        information = away_m.T / (RANGE_VARIANCE_PER_M2 * range_m2**3) @ away_m
        return np.trace(np.linalg.inv(information + np.eye(2) / PRIOR_VARIANCE_M2))

    def margins(self, flight: plugin.WholeFlight) -> dict[str, np.ndarray]:
        return {"least rate": flight.rate_bps_hz.mean(axis=0) - self.options.least_rate_bps_hz}


class BestCircle(plugin.JointPlanner):
    """Flies one circle, with its centre between the target and the user."""

    radii_m = np.arange(10.0, 301, 20)

    def circle(self, toward_user: float, radius_m: float) -> plugin.Plan:
        target_m, slots = self.briefing.known["target_m"], self.briefing.slots
        centre_m = target_m + toward_user * (self.briefing.user_estimate_m[0] - target_m)
        turn_rad = np.linspace(0, 2 * np.pi, slots + 1)
        path_m = centre_m + radius_m * np.c_[np.cos(turn_rad), np.sin(turn_rad)]
        return plugin.Plan(path_m[:, None], np.ones((slots, 1, 1)))

    def plan(self) -> plugin.Plan:
        shapes = itertools.product(np.linspace(0, 1, 21), self.radii_m)
        tries = [(self.briefing.predict(plan := self.circle(*shape)), plan) for shape in shapes]
        tries.sort(key=lambda tried: tried[0].goal_value)
        allowed = (plan for expected, plan in tries if not expected.broken_limits)
        return next(allowed, tries[0][1])  # If none keeps the rate, goal_met says so.


class SmallCircle(BestCircle):
    radii_m = np.array([70.0])  # The best radius for sensing alone is the altitude / sqrt(2).


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"BestCircle": "Best radius", "SmallCircle": "Radius of 70 m", "joint": "joint"}
    axes = uavsim.plot.curves(folder, "crb_m2", labels=labels)
    axes.set(xlabel="Least rate of the user (bit/s/Hz)", yscale="log")
    pyplot.savefig("sensing.png")
