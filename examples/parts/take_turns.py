"""A whole scheme: hover, and serve only every second user in each slot."""

from uavsim import plugin


class TakeTurns(plugin.Scheme):
    def decide(self, state: plugin.State) -> plugin.Decision:
        wind_x, wind_y = self.briefing.wind_estimate_mps
        airspeed = self.briefing.safety_filter.nearest_safe(state, (-wind_x, -wind_y))
        beams = self.briefing.beam_solver.solve(state, airspeed).copy()
        beams[state.slot % 2 :: 2] = 0
        return plugin.Decision(airspeed, beams)
