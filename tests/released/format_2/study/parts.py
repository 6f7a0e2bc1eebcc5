"""One part of each kind, written for release ffcd055. They use every documented name."""

import numpy as np

from uavsim import plugin


class Spiral(plugin.Planner):
    class Options(plugin.Options):
        turn_rad: float = 0.3

    def __init__(self, briefing: plugin.Briefing, options):
        super().__init__(briefing, options)
        self.own_start_m = (5.0, -5.0)
        self.noise = briefing.random("wobble")
        assert briefing.location_error_m.shape == briefing.sinr_db.shape
        assert briefing.wind_error_mps <= np.hypot(*briefing.wind_estimate_mps)
        assert briefing.clearance_m(np.zeros((1, 2)))[0] > 0 < briefing.zones_m[0].area
        assert briefing.flight_power_w(briefing.best_airspeed_mps) < briefing.flight_power_w(0)
        probe = briefing.beam_solver.probe((0, 0), may_drop=True)
        assert isinstance(probe, plugin.Probe)
        assert probe.unserved >= 0 <= probe.transmit_power_w

    def airspeed(self, state: plugin.State):
        slot, position_m, airspeed_mps = state
        assert (slot, position_m, airspeed_mps) == (state.slot, state.position_m, state[2])
        goal = complex(*(self.briefing.user_estimate_m[0] - position_m))
        heading = np.angle(goal) + self.options.turn_rad + 0.1 * self.noise.normal()
        return 6 * np.cos(heading), 6 * np.sin(heading)


class Policy(plugin.PolicyPlanner):
    slots_per_step = 5

    def action(self, observation):
        return observation[14:16]


class Nulling(plugin.Beamformer):
    def beams(self, link: plugin.Link):
        assert link.state.slot >= 0 and len(link.airspeed_mps) == 2
        floor_w = link.noise_w + 0.01 * link.error_variance
        signal_w = 4 * floor_w * 10 ** (self.briefing.sinr_db / 10)
        return np.sqrt(signal_w)[:, None] * np.linalg.pinv(link.channel.conj()).T


class Turns(plugin.Scheme):
    own_start_m = (-3.0, 4.0)

    def decide(self, state):
        briefing = self.briefing
        assert isinstance(briefing.safety_filter, plugin.SafetyFilter)
        assert isinstance(briefing.beam_solver, plugin.BeamSolver)
        airspeed = briefing.safety_filter.nearest_safe(state, (2.0, 1.0))
        beams = briefing.beam_solver.solve(state, airspeed).copy()
        channel = briefing.link(state, airspeed).channel
        beams[state.slot % 2] = 0.01 * channel[state.slot % 2] / np.linalg.norm(channel[0])
        return plugin.Decision(airspeed, beams)


class Leak(plugin.Metric):
    name, units, reduction = "leak_w", "W", "max"
    long_name, bounds = "power that user 0 gets from beam 1", (0, np.inf)

    def per_slot(self, slots: plugin.Slots):
        count, users, _ = slots.beams.shape
        assert slots.start_m.shape == (2,)
        assert slots.user_estimate_m.shape == slots.user_true_m.shape == (users, 2)
        for name in ("time_s", "total_power_w", "transmit_power_w", "aero_power_w"):
            assert getattr(slots, name).shape == slots.served_fraction.shape == (count,)
        for name in ("position_m", "airspeed_mps", "wind_mps"):
            assert getattr(slots, name).shape == (count, 2)
        for name in ("line_of_sight", "admitted", "sinr_db", "sinr_before_reset_db"):
            assert getattr(slots, name).shape == slots.user_position_m.shape[:2] == (count, users)
        assert slots.channel_estimate.shape == slots.beams.shape
        return abs((slots.channel[:, 0].conj() * slots.beams[:, 1]).sum(axis=1)) ** 2


class Haze(plugin.Channel):
    def true_channel(self, geometry: plugin.Geometry):
        offset_m = geometry.user_position_m - geometry.position_m[:, None]
        loss_db = 1e-3 * np.linalg.norm(offset_m, axis=2) + 0.1 * geometry.time_s[:, None]
        return geometry.free_space_channel * 10 ** (-loss_db[:, :, None] / 20)


class Drift(plugin.Mobility):
    def positions_m(self, time_s):
        speed_mps = self.briefing.setting("users.speed_mps")
        return self.briefing.user_estimate_m + time_s[:, None, None] * [speed_mps, 0.0]
