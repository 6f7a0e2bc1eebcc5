"""Least-power beams with admission, on a line of sight.

A kernel solves the plain slots. It leaves a slot to Python when a user is dropped or retried.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from uavsim.compiled.calls import Callees, call
from uavsim.compiled.kernel import Bound, bind, inline, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Floats, Indices, Point
from uavsim.model.kinematics import step_m
from uavsim.model.realization import Knowledge
from uavsim.sim.decision import State, climb_of
from uavsim.sim.fleet_state import FleetState, hand_in
from uavsim.sim.radio.beam_solver import BeamSolver, SolverHealth
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS, Chain
from uavsim.solvers.beams.probes import Probe, Prober, has_slow_probes
from uavsim.solvers.beams.problem import SOLVED, BeamProblem, Pose, Solution

_ENDLESS = 2**62


class _Answer(Struct):
    fleet: FleetState
    uav: int
    beams: Complexes  # a backend's own


class _PlainSlots(Struct):
    fleet: FleetState
    uav: int
    solve: Callees
    hand_in: Callees
    altitudes_m: Floats
    solved_ahead: Indices  # one slot's number, shared with Python
    wind_x: float
    wind_y: float
    gust_m: float
    has_users: bool
    left: int  # before admission has work to do
    solved: int  # This and all below are since Python last looked.
    largest_gap: float
    status: int


@kernel
def _hand_in(answer: _Answer) -> bool:
    hand_in(answer.fleet, answer.uav, answer.beams)
    return True


@inline
def _solve(
    plain: _PlainSlots, east: float, north: float, climb: float, reach_m: float
) -> tuple[bool, float, float]:
    if plain.left <= 0:
        return not plain.has_users, 0.0, 0.0
    at_m, slot_s = plain.fleet.position_m, plain.fleet.slot_s
    x_m, y_m, altitude_m = at_m[plain.uav, 0], at_m[plain.uav, 1], at_m[plain.uav, 2]
    plain.altitudes_m[0], plain.altitudes_m[1] = altitude_m, altitude_m + step_m(climb, 0.0, slot_s)
    end_x, end_y = (
        x_m + step_m(east, plain.wind_x, slot_s),
        y_m + step_m(north, plain.wind_y, slot_s),
    )
    plain.status, _, gap, slope_x, slope_y = call(
        plain.solve,
        0,
        (x_m, y_m, end_x, end_y, plain.gust_m + reach_m),
        (0, 0.0, 0.0, 0.0, 0.0),
    )
    if plain.status != SOLVED:
        plain.left = 0
        return False, 0.0, 0.0
    plain.left, plain.solved, plain.largest_gap = (
        plain.left - 1,
        plain.solved + 1,
        max(plain.largest_gap, gap),
    )
    return True, slope_x, slope_y


@kernel
def _price(plain: _PlainSlots, reach_m: float) -> tuple[bool, float, float]:
    last_mps = plain.fleet.airspeed_mps
    plain.solved_ahead[0] = plain.fleet.slot
    return _solve(plain, last_mps[plain.uav, 0], last_mps[plain.uav, 1], 0.0, reach_m)


@kernel
def _allocate(plain: _PlainSlots) -> bool:
    chosen, uav = plain.fleet.chosen_mps, plain.uav
    is_solved = plain.solved_ahead[0] == plain.fleet.slot
    if not (is_solved or _solve(plain, chosen[uav, 0], chosen[uav, 1], chosen[uav, 2], 0.0)[0]):
        return False
    return call(plain.hand_in, 0, (), True)


class RobustSolver(BeamSolver):
    """Solves the robust beams on the campaign's backend, or else on a given chain."""

    def __init__(self, knowledge: Knowledge, fleet: FleetState, chain: Chain | None = None) -> None:
        scenario, self._fleet, self._uav = knowledge.scenario, fleet, knowledge.uav
        self._problem = BeamProblem(scenario, knowledge.user_estimate_m, knowledge.own_users)
        self.admission = Admission(self._problem, chain or CHAINS[scenario.solver.backend])
        self._slot_s, self._wind_mps = scenario.time.slot_s, scenario.wind.estimate_mps
        self._gust_m, self._first_altitude_m = (
            scenario.wind.error_mps * self._slot_s,
            scenario.uav.altitude_m,
        )
        self._solved_ahead = np.full(1, -1)
        self._plain: _PlainSlots | None = None
        self._backend: Any = None
        self._beams: Complexes | None = None

    def solve(self, state: State, airspeed_mps: Sequence[float]) -> Complexes:
        """The least-power beams. Those that were solved ahead hold wherever the slot can end."""
        if state.slot != self._solved_ahead[0]:
            self.solve_ahead(state, airspeed_mps, 0.0)
            self._solved_ahead[0] = -1
        return self.admission.beams

    def solve_ahead(self, state: State, airspeed_mps: Sequence[float], reach_m: float) -> Solution:
        """`solve` returns these beams for this slot."""
        (x_m, y_m), slot_s = state.position_m, self._slot_s
        end_x = x_m + step_m(airspeed_mps[0], self._wind_mps[0], slot_s)
        end_y = y_m + step_m(airspeed_mps[1], self._wind_mps[1], slot_s)
        altitude_m = state.altitude_m or self._first_altitude_m
        self._problem.altitudes_m[:] = (
            altitude_m,
            altitude_m + step_m(climb_of(airspeed_mps), 0.0, slot_s),
        )
        self._solved_ahead[0] = state.slot
        self._count_plain_slots()
        solution = self.admission.solve(Pose(x_m, y_m, end_x, end_y, self._gust_m + reach_m))
        self._allow_plain_slots()
        return solution

    def price_kernel(self) -> Bound[Any]:
        """The kernel that prices a place. It also solves the slot's beams."""
        return bind(_price, self._plain_slots(), numbers=1)

    def allocate_kernel(self) -> Bound[bool]:
        """The stage that makes the beams. It reuses what was solved ahead."""
        return bind(_allocate, self._plain_slots(), numbers=0)

    def _plain_slots(self) -> _PlainSlots:
        if not self._plain:
            self._plain = _PlainSlots(
                fleet=self._fleet,
                uav=self._uav,
                solve=Callees([None], (float,) * 5, (0, 0.0, 0.0, 0.0, 0.0)),
                hand_in=Callees([None]),
                altitudes_m=self._problem.altitudes_m,
                solved_ahead=self._solved_ahead,
                wind_x=self._wind_mps[0],
                wind_y=self._wind_mps[1],
                gust_m=self._gust_m,
                has_users=bool(self._problem.own_users.any()),
                left=0,
                solved=0,
                largest_gap=0.0,
                status=SOLVED,
            )
            self._allow_plain_slots()
        return self._plain

    def _count_plain_slots(self) -> None:
        """Tell admission what the kernel has done."""
        if plain := self._plain:
            self.admission.count_plain_slots(plain.solved, plain.largest_gap, plain.status)
            plain.set("solved", 0)
            plain.set("status", SOLVED)

    def _allow_plain_slots(self) -> None:
        """Tell the kernel what admission has done."""
        if not (plain := self._plain):
            return
        backend, slots = self.admission.plain_slots()
        if (backend_kernel := getattr(backend, "kernel", None)) and backend is not self._backend:
            plain.solve.point(0, backend_kernel)
        if self.admission.beams is not self._beams:
            answer = _Answer(fleet=self._fleet, uav=self._uav, beams=self.admission.beams)
            plain.hand_in.point(0, bind(_hand_in, answer, numbers=0))
        self._backend, self._beams = backend, self.admission.beams
        plain.set("left", int(min(slots, _ENDLESS)) if backend_kernel else 0)

    def follow_handover(self) -> None:
        """Admission starts afresh."""
        self._count_plain_slots()
        self.admission.readmit_everyone()
        self._allow_plain_slots()
        vars(self).pop("_prober", None)
        if self._plain:
            self._plain.set("has_users", bool(self._problem.own_users.any()))

    def probe(self, position_m: Point, *, may_drop: bool = True) -> Probe:
        """The cost of a hover there, at the altitude of the start."""
        return self._prober.probe((float(position_m[0]), float(position_m[1])), may_drop=may_drop)

    @property
    def searches_by_estimates(self) -> bool:  # type: ignore[override]
        """Whether the problem is so large that a search must use estimates."""
        return has_slow_probes(self._problem)

    def search_probe(self, position_m: Point, *, may_drop: bool) -> Probe:
        """A probe for a search. On large problems it comes from a relaxation."""
        probe = self._prober.estimate if self.searches_by_estimates else self.probe
        return probe((float(position_m[0]), float(position_m[1])), may_drop=may_drop)

    @property
    def priced_users(self) -> bytes:  # type: ignore[override]
        """The admitted users."""
        return self.admission.admitted.tobytes()

    def audit(self, beams: Complexes | None) -> float:
        """NaN unless the native solver made the beams."""
        are_ours = beams is None or beams is self.admission.beams
        return self.admission.audit() if are_ours else math.nan

    def health(self) -> SolverHealth:
        """The solver's record, with the slots that the kernel has solved."""
        self._count_plain_slots()
        admission, rank = self.admission, max(self._problem.ranks, default=math.nan)
        return SolverHealth(admission.largest_gap, rank, admission.fallbacks, admission.unsettled)

    @cached_property
    def _prober(self) -> Prober:
        return Prober(self._problem)
