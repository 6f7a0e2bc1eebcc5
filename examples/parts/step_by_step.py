"""One flight, slot by slot, without Ray or files."""

import uavsim
from uavsim import plugin

campaign = uavsim.load_campaign({"seed": 3, "time.horizon_s": 60})
sim = uavsim.Simulator(campaign, realization=0)
state = sim.reset()
while True:
    airspeed = sim.briefing.safety_filter.nearest_safe(state, (8.0, 0.0))
    step = sim.step(plugin.Decision(airspeed, sim.briefing.beam_solver.solve(state, airspeed)))
    state = step.state
    if step.done:
        break
print(f"{state.position_m[0]:.0f} m east, {step.total_power_w:.1f} W, SINR {step.sinr_db.round(1)}")
