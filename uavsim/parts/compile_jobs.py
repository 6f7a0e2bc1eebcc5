"""Tiny flights that together run the kernels. Each job can compile in a process of its own."""

from typing import Any

import numpy as np

from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.model.tables.mission import Ranked
from uavsim.part_sources.sources import LiveClass
from uavsim.parts.catalogue import PARTS, built_in_part, built_in_recipe
from uavsim.parts.planners.greedy import Greedy
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.sim.interface.base_classes import Goal
from uavsim.sim.model import Model
from uavsim.sim.slot_log import SlotLog
from uavsim.sim.truth.true_channel import TrueChannel
from uavsim.solvers.airspeed.region import Region
from uavsim.solvers.airspeed.slope import airspeed_slope
from uavsim.solvers.beams import cones, disc_search
from uavsim.solvers.beams.native.solver import NativeBackend
from uavsim.solvers.beams.problem import BeamProblem

_ONE_SLOT = {"time": {"horizon_s": 0.02}, "users": {"count": 1}}
_NOISY = {"channel": {"environment": "urban", "estimate": "noisy"}}


def _fly(planner: str, beamformer: str, **tables: Any) -> Flight:
    scenario = Scenario.model_validate(_ONE_SLOT | tables)
    recipe = built_in_recipe(planner, beamformer, resets_powers=beamformer == "mrt")
    flight = Flight(draw_realization(scenario, 0, 0), recipe)
    list(flight.blocks())
    return flight


def _problem() -> BeamProblem:
    return BeamProblem(Scenario.model_validate(_ONE_SLOT), np.ones((1, 2)))


def _solver() -> None:
    NativeBackend(_problem(), (0,))
    # `_flight` takes longer, and needs these two late. It then finds them in the cache.
    scenario = Scenario.model_validate(_ONE_SLOT)
    model = Model(scenario, built_in_recipe("hold", "mrt"))
    flown = SlotLog(model).copy(0, 1)
    flown.estimated_position_m = flown.user_position_m = np.ones((1, 1, 2))
    TrueChannel(model, draw_realization(scenario, 0, 0), None, 0).of_block(flown, [0])
    Greedy.search_in(scenario, Region(1))


def _flight() -> None:
    # These come first. The solver needs them late, and then finds them in the cache.
    points = cones.Cones(_problem(), (0,))
    x = points.new_beams()
    cones.move_to(points, 0.0, 0.0, 0.0, 0.0, 0.0)
    cones.evaluate_beams(points, x)
    disc_search.add_weak_points(disc_search.DiscSearch(points), points, x, 1.0)
    cones.store_complex_beams(points, x, 1.0, _problem().new_beams())
    cones.point_count(points)
    cones.add_point(points, 0, 0.0, 0.0)
    airspeed_slope(1.0, 0.0, 0.0, 0.0, 0.0)
    # Neither of these needs the solver, which another process is still compiling.
    briefing = _fly("hold", "mrt").briefing
    Greedy.search_in(briefing.knowledge.scenario, briefing.safety_filter.region)


def _sca() -> None:
    _fly("sca", "mrt")


def _fleet() -> None:
    _fly("hold", "mrt", uav={"count": 2}, radio={"band": "shared"})


def _polyblock() -> None:
    _fly("polyblock", "mrt")
    _fly("polyblock", "mrt", time={"horizon_s": 1, "slot_s": 1})


def _targets() -> None:
    _fly("greedy", "outage", **_NOISY).scheme.beamformers[0].solver.probe((0.0, 0.0))


def _rates() -> None:
    for beamformer in ("sum_rate", "max_min", "budget_zf"):
        _fly("greedy", beamformer, **_NOISY).scheme.beamformers[0].solver.probe((0.0, 0.0))


def _fading() -> None:
    walking = {"users": {"count": 1, "mobility": "gauss_markov"}}
    part = built_in_part("mobility", "gauss_markov")
    for channel in (_NOISY["channel"], {"environment": "urban"}):
        _fly("hold", "mrt", channel=channel, world_parts=(part,), **walking)


def _routes() -> None:
    for planner in ("straight", "tour"):
        _fly(planner, "strongest", zones={"random": 1}, uav={"end_m": "start", "battery_wh": 1})


def _turns() -> None:
    schedulers = [n for n, entry in PARTS["scheduler"].items() if "turns" in entry.compile_jobs]
    for scheduler in schedulers:
        _fly("hold", scheduler, uav={"count": 2}, users={"count": 1, "data_bit": 1e6})
    _fly("hold", "equal", mission={"goal": "max_min_rate"}).diagnostics()


def _landing() -> None:
    _fly("hold", "mrt", users={"count": 1, "data_bit": 1e6})


def _joint() -> None:
    _fly(
        "optimized_path", "planned", mission={"goal": "max_min_rate"}, uav={"end_m": "start"}
    ).diagnostics()


class _SumRate(Goal):
    def value(self, flight: WholeFlight) -> Any:
        return flight.rate_bps_hz.sum() / flight.total_power_w.sum()


def _own_goal() -> None:
    """By gradients, and then by search."""
    goal: dict[str, Any] = {"world_parts": (LiveClass("goal", "sum", _SumRate),)}
    goal["options"] = (("options.planned.rollouts", 40),)
    mission = {"ranked": Ranked("sum", is_maximized=True, is_users=True, has_margins=False)}
    for users in ({"count": 1}, {"count": 1, "data_bit": 1e6}):
        _fly("optimized_path", "planned", mission=mission, users=users, **goal)


def _city() -> None:
    stations = {"rings": 0, "backhaul": True, "sinr_db": 200.0}  # Without a link, it searches.
    city = {"buildings": {"random": "urban"}, "stations": stations}
    _fly("connected", "strongest", uav={"end_m": (0.1, 0.0)}, **city)


_IN_ORDER = (_solver, _flight, _sca, _fleet, _polyblock, _targets, _rates, _fading, _routes, _turns)
JOBS = {job.__name__[1:]: job for job in (*_IN_ORDER, _landing, _joint, _own_goal, _city)}
"""By name. Processes take them in turn."""
