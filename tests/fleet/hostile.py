"""Planners that wish for collisions."""

import numpy as np

from uavsim import plugin


class Toward(plugin.FleetPlanner):
    """Each UAV makes for its goal as fast as it can stop there, and cancels the wind."""

    def airspeeds(self, fleet):
        scenario = self.briefing.knowledge.scenario
        away_m = self.goals_m(fleet) - np.c_[fleet.position_m, fleet.altitude_m]
        wishes = away_m * min(0.2, 0.5 / scenario.time.slot_s)
        wishes[:, :2] -= scenario.wind.estimate_mps
        return wishes


class Swap(Toward):
    """To the start of the UAV across the ring."""

    def goals_m(self, fleet):
        if fleet.slot == 0:
            starts_m = np.c_[fleet.position_m, fleet.altitude_m]
            self._goals_m = np.roll(starts_m, len(starts_m) // 2, axis=0)
        return self._goals_m


class SwapLevels(Toward):
    """Two UAVs stack up, and then change altitudes."""

    def goals_m(self, fleet):
        is_late = fleet.slot >= self.briefing.knowledge.scenario.time.slots / 2
        return np.array([[0, 0, 70], [0, 0, 130]])[:: -1 if is_late else 1]


class Ram(plugin.FleetPlanner):
    """All at one point, at full speed. The point jumps, also into zones and out of bounds."""

    def airspeeds(self, fleet):
        time = self.briefing.knowledge.scenario.time
        if fleet.slot % round(30 / time.slot_s) == 0:
            self._point_m = self.briefing.random("point").uniform((-200, -200, 40), (200, 200, 160))
        return 100 * (self._point_m - np.c_[fleet.position_m, fleet.altitude_m])


class Chase(plugin.FleetPlanner):
    """Each at the one before it."""

    def airspeeds(self, fleet):
        places_m = np.c_[fleet.position_m, fleet.altitude_m]
        wishes = 100 * (np.roll(places_m, 1, axis=0) - places_m)
        wishes[0, 2] = 9 * np.sin(fleet.slot * self.briefing.knowledge.scenario.time.slot_s / 4)
        return wishes


class Random(plugin.Planner):
    def __init__(self, briefing, options):
        super().__init__(briefing, options)
        self._random = briefing.random("wishes")
        self._period = round(self._random.integers(1, 9) / briefing.knowledge.scenario.time.slot_s)

    def airspeed(self, state):
        if state.slot % self._period == 0:
            self._wish = self._random.normal(size=3) * self._random.choice([1, 30, 1e4])
        return self._wish


class Cross(Toward):
    """UAV 0 flies east, and the others stay."""

    def goals_m(self, fleet):
        if fleet.slot == 0:
            self._goals_m = np.c_[fleet.position_m, fleet.altitude_m]
            self._goals_m[0, 0] += 300
        return self._goals_m
