"""Least-power beams for each slot of one flight."""

import math
from functools import cached_property
from typing import NamedTuple

from uavsim.model.arrays import Complexes, Point
from uavsim.model.realization import Knowledge
from uavsim.sim.state import State, new_tuple
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS, Chain
from uavsim.solvers.beams.probes import Probe, Prober, has_slow_probes
from uavsim.solvers.beams.problem import BeamProblem, Pose, Solution


class SolverHealth(NamedTuple):
    """Over the slots so far; docs/results.md describes each."""

    largest_gap: float
    largest_rank: float
    fallbacks: int
    unsettled_solves: int


class BeamSolver:
    """Robust beams with admission, on the campaign's backend. Public: `solve` and `probe`."""

    def __init__(self, knowledge: Knowledge, chain: Chain | None = None) -> None:
        scenario = knowledge.scenario
        problem = BeamProblem(scenario, knowledge.user_estimate_m)
        self.admission = Admission(problem, chain or CHAINS[scenario.solver.backend])
        self._slot_s, self._wind_mps = scenario.time.slot_s, scenario.wind.estimate_mps
        self.gust_m = scenario.wind.error_mps * self._slot_s
        self._slot_solved_ahead = -1

    def solve(self, state: State, airspeed_mps: Point) -> Complexes:
        """The least-power beams for the slot that this airspeed flies. Later calls reuse them."""
        if state.slot != self._slot_solved_ahead:
            self.solve_ahead(state, airspeed_mps, 0.0)
            self._slot_solved_ahead = -1
        return self.admission.beams

    def solve_ahead(self, state: State, airspeed_mps: Point, reach_m: float) -> Solution:
        """For a planner that needs the power's gradient before it chooses the airspeed.

        The planner promises that its choice ends the slot within `reach_m` of where this airspeed
        would. The beams hold anywhere in that disc, so `solve` returns them for this slot.
        """
        x_m, y_m = state.position_m
        wind_x, wind_y = self._wind_mps
        end_x = x_m + (airspeed_mps[0] + wind_x) * self._slot_s
        end_y = y_m + (airspeed_mps[1] + wind_y) * self._slot_s
        self._slot_solved_ahead = state.slot
        return self.admission.solve(
            new_tuple(Pose, (x_m, y_m, end_x, end_y, self.gust_m + reach_m))
        )

    def probe(self, position_m: Point, *, may_drop: bool = True) -> Probe:
        """Users left out, and transmit power, in a hover at any place. It changes no flight.

        With `may_drop=False` it is faster: all users are served, or none at infinite power.
        """
        return self._prober.probe((float(position_m[0]), float(position_m[1])), may_drop=may_drop)

    @property
    def searches_by_estimates(self) -> bool:
        """Whether `search_probe` differs from `probe`."""
        return has_slow_probes(self.admission.problem.scenario)

    def search_probe(self, position_m: Point, *, may_drop: bool) -> Probe:
        """For searches over hundreds of places: `probe`, or on large problems an estimate of it."""
        probe = self._prober.estimate if self.searches_by_estimates else self.probe
        return probe((float(position_m[0]), float(position_m[1])), may_drop=may_drop)

    @property
    def priced_users(self) -> bytes:
        """Tells apart the sets of users that `solve_ahead` has given the power of."""
        return self.admission.admitted.tobytes()

    def audit(self, beams: Complexes) -> float:
        """How far Clarabel is from these beams; NaN unless the native solver made them."""
        return self.admission.audit() if beams is self.admission.beams else math.nan

    def health(self) -> SolverHealth:
        """Of the slots so far."""
        admission = self.admission
        rank = max(admission.problem.ranks, default=math.nan)
        return SolverHealth(admission.largest_gap, rank, admission.fallbacks, admission.unsettled)

    @cached_property
    def _prober(self) -> Prober:
        return Prober(self.admission.problem)
