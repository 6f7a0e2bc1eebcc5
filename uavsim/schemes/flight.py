"""The slot loop. It flies every scheme, in legs, so that memory does not grow with the flight."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uavsim.beams.power_control import PowerControl, fit_power_factors
from uavsim.model import channel
from uavsim.model.arrays import Floats, Point
from uavsim.model.realization import Realization, SlotErrors
from uavsim.model.scenario import Scenario
from uavsim.model.wind import toward_nearest_hazard
from uavsim.schemes.catalogue import recipe_for
from uavsim.schemes.names import PluginSource
from uavsim.sim.judge import Evaluator, Leg, Verdict

_BEAM_WEIGHTS_PER_LEG = 2**16


@dataclass(frozen=True)
class JudgedLeg:
    """A leg, its verdict, and the SINR that its beams had before any reset of their powers."""

    first_slot: int
    leg: Leg
    verdict: Verdict
    planned_sinr: Floats


def hover_airspeed_mps(scenario: Scenario) -> Point:
    """Minus the wind estimate, as far as C5 allows."""
    wind, limit_mps = scenario.wind, scenario.uav.max_airspeed_mps
    share = limit_mps / max(wind.speed_mps, limit_mps)
    return 0.0 - share * wind.estimate_mps[0], 0.0 - share * wind.estimate_mps[1]


class Flight:
    """One scheme in one realization. Auditing changes none of its numbers."""

    def __init__(
        self, realization: Realization, scheme: str | PluginSource, *, audit: bool = False
    ) -> None:
        self.realization = realization
        self.scenario = scenario = realization.knowledge.scenario
        recipe = recipe_for(scheme)
        self.pilot = recipe.pilot(realization.knowledge)
        self.evaluator = Evaluator(realization)
        self.disagreements: list[float] = []
        self._resets_powers = recipe.resets_powers
        self._errors = SlotErrors(realization)
        self._state = (*self.pilot.start_m, *hover_airspeed_mps(scenario))
        audits = min(scenario.solver.audit_slots, scenario.time.slots) if audit else 0
        chosen = realization.stream("audit").choice(scenario.time.slots, audits, replace=False)
        self._audit_slots = set(chosen.tolist())

    def legs(self) -> Iterator[JudgedLeg]:
        """Fly from the first slot to the last."""
        scenario, evaluator = self.scenario, self.evaluator
        leg_slots = max(
            16, _BEAM_WEIGHTS_PER_LEG // (scenario.users.count * scenario.array.antennas)
        )
        for first_slot in range(0, scenario.time.slots, leg_slots):
            leg = self._fly(first_slot, min(leg_slots, scenario.time.slots - first_slot))
            received_w, noise_w = evaluator.link_powers_w(leg)
            planned_sinr = None
            if self._resets_powers:
                planned_sinr = channel.sinr(received_w, noise_w)
                self._reset_powers(leg, received_w, noise_w)
                received_w, noise_w = evaluator.link_powers_w(leg)
            verdict = evaluator.judge(leg, received_w, noise_w)
            yield JudgedLeg(
                first_slot, leg, verdict, verdict.sinr if planned_sinr is None else planned_sinr
            )

    def _fly(self, first_slot: int, slots: int) -> Leg:
        scenario, decide, source = self.scenario, self.pilot.decide, self.pilot.beam_source
        slot_s, error_mps = scenario.time.slot_s, scenario.wind.error_mps
        wind_x, wind_y = scenario.wind.estimate_mps
        is_adversarial = scenario.wind.error == "adversarial"
        hazards = self.realization.knowledge.edges_m, scenario.users.cell_radius_m
        audits = {slot - first_slot for slot in self._audit_slots}

        beams = np.empty((slots, *source.beams.shape), complex)
        admitted = np.empty(beams.shape[:2], bool)
        wind_mps = (wind_x, wind_y) + error_mps * self._errors.next_wind(slots)
        x_m, y_m, airspeed_x, airspeed_y = states = list(self._state)
        for slot, (true_x, true_y) in enumerate(zip(*wind_mps.T.tolist(), strict=True)):
            airspeed_x, airspeed_y = decide(x_m, y_m, airspeed_x, airspeed_y)
            beams[slot], admitted[slot] = source.beams, source.admitted
            if slot in audits and not math.isnan(disagreement := source.audit()):
                self.disagreements.append(disagreement)
            if is_adversarial:
                push_x, push_y = toward_nearest_hazard(*hazards, x_m, y_m)
                true_x, true_y = wind_x + error_mps * push_x, wind_y + error_mps * push_y
                wind_mps[slot] = true_x, true_y
            x_m += (airspeed_x + true_x) * slot_s
            y_m += (airspeed_y + true_y) * slot_s
            states += x_m, y_m, airspeed_x, airspeed_y
        self._state = x_m, y_m, airspeed_x, airspeed_y

        path_m, airspeed_mps = (
            np.fromiter(states, float).reshape(-1, 2, 2).transpose(1, 0, 2).copy()
        )
        return Leg(path_m, airspeed_mps, wind_mps, beams, admitted, self._errors.next_angles(slots))

    def _reset_powers(self, leg: Leg, received_w: Floats, noise_w: Floats) -> None:
        """Rescale the beams to the target on the true channels, which no real UAV could know."""
        factors, control = np.empty_like(noise_w), PowerControl(noise_w.shape[1])
        fit_power_factors(
            control, received_w, noise_w, self.evaluator.target, leg.admitted, factors
        )
        leg.beams[...] *= np.sqrt(factors)[:, :, None]
