"""A plug-in written for release 5ece056. It uses every documented name of `uavsim.plugin`."""

import numpy as np

from uavsim import plugin


class Orbit(plugin.Scheme):
    class Options(plugin.Options):
        gain: float = 1.0
        turn_rad: float = 0.5

    def __init__(self, briefing: plugin.Briefing, options):
        super().__init__(briefing, options)
        users = len(briefing.user_estimate_m)
        assert briefing.location_error_m.shape == briefing.sinr_db.shape == (users,)
        assert briefing.wind_error_mps <= np.hypot(*briefing.wind_estimate_mps)
        assert briefing.clearance_m(np.zeros((1, 2)))[0] > 0 < briefing.zones_m[0].area
        assert briefing.flight_power_w(briefing.best_airspeed_mps) < briefing.flight_power_w(0)
        assert isinstance(briefing.beam_solver, plugin.BeamSolver)
        assert isinstance(briefing.safety_filter, plugin.SafetyFilter)
        self.slot_s = briefing.setting("time.slot_s")
        probes = [briefing.beam_solver.probe(place) for place in briefing.user_estimate_m]
        quick = briefing.beam_solver.probe((0, 0), may_drop=False)
        assert isinstance(quick, plugin.Probe)
        assert quick.unserved == 0 < quick.transmit_power_w
        self.goal = complex(*briefing.user_estimate_m[probes.index(min(probes))])

    def decide(self, state: plugin.State):
        slot, position_m, _ = state
        assert (slot, len(state.airspeed_mps)) == (state.slot, 2)
        heading = np.angle(self.goal - complex(*position_m)) + self.options.turn_rad
        wanted = 8 * np.cos(heading), 8 * np.sin(heading)
        airspeed = self.briefing.safety_filter.nearest_safe(state, wanted)
        beams = self.briefing.beam_solver.solve(state, airspeed)
        return plugin.Decision(airspeed_mps=airspeed, beams=self.options.gain * beams)
