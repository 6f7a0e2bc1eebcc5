"""Tiny flights that together run nearly all kernels, so that none compiles inside a timing."""

from typing import Any

from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.model.tables.mission import Ranked
from uavsim.part_sources.sources import LiveClass
from uavsim.parts.catalogue import built_in_part, built_in_recipe
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.sim.interface.base_classes import Goal

_ONE_SLOT = {"time": {"horizon_s": 0.02}, "users": {"count": 1}}
_NOISY = {"channel": {"environment": "urban", "estimate": "noisy"}}


def _fly(planner: str, beamformer: str, **tables: Any) -> Flight:
    scenario = Scenario.model_validate(_ONE_SLOT | tables)
    recipe = built_in_recipe(planner, beamformer, resets_powers=beamformer == "mrt")
    flight = Flight(draw_realization(scenario, 0, 0), recipe)
    list(flight.blocks())
    return flight


def _beams() -> None:
    _fly("greedy", "robust").diagnostics()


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
    for scheduler in ("round_robin", "equal", "strongest", "proportional_fair"):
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


def compile_all(*, backwards: bool = False) -> None:
    """Compile or load them. Two processes share the work best if one goes `backwards`."""
    of_beams = _beams, _sca, _fleet, _polyblock, _targets, _rates, _fading
    of_missions = _routes, _turns, _landing, _joint, _own_goal, _city
    for flights in (*of_beams, *of_missions)[:: -1 if backwards else 1]:
        flights()
