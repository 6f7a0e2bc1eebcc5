"""The solver of the beamformers that work on the channel estimate.

This slot's fading says nothing of the next. So what it tells a planner is always an average.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Complexes, Point
from uavsim.model.imagined_estimates import ImaginedEstimates
from uavsim.model.mean_power import MeanPower, mean_power, mean_power_ahead, view_from
from uavsim.sim.beam_solver import BeamSolver, SolverHealth
from uavsim.sim.briefing import Briefing
from uavsim.sim.measured_block import Estimate
from uavsim.sim.state import State, new_tuple
from uavsim.solvers.beams.on_estimate.downlink import Downlink
from uavsim.solvers.beams.probes import Probe
from uavsim.solvers.beams.problem import SOLVED, Solution

Method = Callable[[Downlink], tuple[Callable[[Any], None], Any]]
"""Gives a kernel that fills a link's beams, and the state to call it with."""


class EstimateSolver(BeamSolver):
    """For a beamformer with a power budget, a place costs the power that the targets would take."""

    def __init__(self, briefing: Briefing, method: Method, *, is_sum_rate: bool = False) -> None:
        self._scenario = scenario = briefing.knowledge.scenario
        self._briefing, self._method, self._is_sum_rate = briefing, method, is_sum_rate
        link = Downlink(scenario, *briefing.latest_estimate)
        solve, self.state = method(link)
        self._solve, self._beams = bind(solve, self.state, numbers=0), link.beams
        self._update_estimate = briefing.update_estimate
        self.average = self._new_average()
        self._mean_power = bind(mean_power_ahead, self.average, numbers=5)
        self._slot_s, self._wind_mps = scenario.time.slot_s, scenario.wind.estimate_mps

    def solve(self, state: State, airspeed_mps: Point) -> Complexes:
        """The beams for this slot's estimate. The next call reuses the array."""
        self._update_estimate(state, airspeed_mps)
        self._solve()
        return self._beams

    def solve_ahead(self, state: State, airspeed_mps: Point, reach_m: float) -> Solution:
        """The mean power where this airspeed ends the slot, and its gradient."""
        step_x = (airspeed_mps[0] + self._wind_mps[0]) * self._slot_s
        step_y = (airspeed_mps[1] + self._wind_mps[1]) * self._slot_s
        power_w, slope_x, slope_y = self._mean_power(state.slot, *state.position_m, step_x, step_y)
        return new_tuple(Solution, (SOLVED, power_w, math.nan, slope_x, slope_y))

    def probe(self, position_m: Point, *, may_drop: bool = True) -> Probe:
        """Nobody is dropped."""
        x_m, y_m = map(float, position_m)
        view_from(self._probed_average, x_m, y_m)
        return Probe(0, mean_power(self._probed_average, x_m, y_m)[0])

    @property
    def searches_by_estimates(self) -> bool:
        """The relaxation is of robust beams alone."""
        return False

    @property
    def priced_users(self) -> bytes:
        """Always all."""
        return b""

    def audit(self, beams: Complexes) -> float:
        """There is none."""
        return math.nan

    def health(self) -> SolverHealth:
        """No other solver backs it up."""
        gap, unsettled = self.state.largest_gap.item(), self.state.unsettled.item()
        return SolverHealth(gap, math.nan, 0, unsettled)

    def _new_average(self) -> MeanPower:
        users_m = self._briefing.knowledge.user_estimate_m
        return MeanPower(self._scenario, users_m, is_geometric=self._is_sum_rate)

    @cached_property
    def _probed_average(self) -> MeanPower:
        return self._new_average()


class TargetSolver(EstimateSolver):
    """For a beamformer with admission. A probe runs it on estimates that the UAV draws itself."""

    def probe(self, position_m: Point, *, may_drop: bool = True) -> Probe:
        """The means of the dropped users and of the power. Users may always be dropped."""
        imagined, link, solve = self._trial
        channels, variances = imagined.at(position_m)
        beams = np.empty_like(channels)
        for index in range(len(channels)):
            link.estimate[:], link.error_variance[:] = channels[index], variances[index]
            solve()
            beams[index] = link.beams
        dropped, power_w = np.count_nonzero(~beams.any(axis=2)), np.vdot(beams, beams).real
        return Probe(dropped / len(beams), float(power_w) / len(beams))

    @cached_property
    def _trial(self) -> tuple[ImaginedEstimates, Downlink, Callable[[], None]]:
        link = Downlink(self._scenario, *Estimate.empty(self._scenario))
        imagined = ImaginedEstimates(self._briefing.knowledge, self._briefing.random("probes"))
        return imagined, link, bind(*self._method(link), numbers=0)
