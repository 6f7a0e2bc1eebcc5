"""Missions that cannot be flown, or perhaps not as they are meant."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from uavsim.goals.catalogue import GOALS, goal_of
from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import KeyProblemError
from uavsim.model.tables.users import MAX_BEAMFORMED_USERS
from uavsim.model.tables.zones import Zones
from uavsim.part_sources.sources import PartSource, Recipe
from uavsim.parts.catalogue import entry_of
from uavsim.parts.names import short_name

_ROUNDING = 1 + 1e-9
_MOST_PLANNED_LINKS = 200_000
_MOST_WARNINGS, _NOTABLE_SHARE = 3, 0.1


def _has_known_path(planner: PartSource) -> bool:
    from uavsim.sim.interface.base_classes import PathPlanner

    return entry_of(planner).can_be_rehearsed or issubclass(planner.load(), PathPlanner)


def check_scheme(scenario: Scenario, scheme: str, recipe: Recipe) -> None:
    """Raises `KeyProblemError` if the two do not go together."""
    from uavsim.parts.planners.fleet_policy import FleetPolicy  # It imports the compiler.

    planner, server = recipe.parts[0], recipe.parts[-1]
    entries = [entry_of(part) for part in recipe.parts]
    if not recipe.takes_turns:
        scenario.check_for_beams(short_name(scheme))
    elif entry_of(planner).solves_beams and scenario.users.count > MAX_BEAMFORMED_USERS:
        raise KeyProblemError(
            "schemes",
            f"lists {short_name(scheme)}, whose planner solves beams, for at most "
            f"{MAX_BEAMFORMED_USERS} users; choose another planner",
        )
    if not scenario.users.count and any(entry.needs_users for entry in entries):
        raise KeyProblemError(
            "users.count",
            f'is 0, but {short_name(scheme)} plans for users; choose "straight", "connected", '
            '"waypoints" or "hold", with "+round_robin"',
        )
    chooses_users = getattr(planner.load(), "chooses_user", False)
    if recipe.takes_turns and entry_of(server).needs_chosen_users != chooses_users:
        raise KeyProblemError(
            "schemes",
            f'lists {short_name(scheme)}, but the scheduler "chosen" and a FleetPolicy with '
            "chooses_user = True go only with each other",
        )
    if (
        issubclass(planner.load(), FleetPolicy)
        and planner.load().chooses_power
        and not recipe.takes_turns
    ):
        raise KeyProblemError(
            "schemes", f"lists {short_name(scheme)}, but chooses_power = True needs a scheduler"
        )
    has_stations_and_end = scenario.stations.is_set and scenario.uav.end_m
    if any(entry.needs_stations_and_end for entry in entries) and not has_stations_and_end:
        raise KeyProblemError(
            "schemes", f"lists {short_name(scheme)}, which needs [stations] and uav.end_m; set both"
        )
    goal = goal_of(scenario)
    takes_any_goal = entry_of(planner).takes_any_goal and entry_of(server).takes_any_goal
    has_method = goal.has_optimized_path if goal.has_built_in_method else takes_any_goal
    if entry_of(planner).optimizes and not has_method:
        *others, last = (f'"{name}"' for name, ours in GOALS.items() if ours.has_optimized_path)
        raise KeyProblemError(
            "mission.goal",
            f'is "{scenario.mission.goal}", but {short_name(scheme)} optimises only '
            f"{', '.join(others)} or {last}; choose one, or "
            + ("another scheme" if goal.has_built_in_method else 'the scheme "joint"'),
        )
    links = scenario.time.slots * scenario.uav.fleet_size * scenario.users.count
    if entry_of(server).optimizes and not goal.has_built_in_method and links > _MOST_PLANNED_LINKS:
        raise KeyProblemError(
            "mission.goal",
            f'is "{scenario.mission.goal}", for which {short_name(scheme)} plans at most '
            f"{_MOST_PLANNED_LINKS:,} slots times UAVs times users, and not {links:,}; "
            "make time.slot_s longer",
        )
    if recipe.takes_turns and server.load().needs_path and not _has_known_path(planner):
        raise KeyProblemError(
            "schemes",
            f"lists {short_name(scheme)}, but {server.name} needs a path that is known in "
            "advance; use a PathPlanner, or another scheduler",
        )
    if recipe.resets_powers and scenario.may_land:
        raise KeyProblemError(
            "schemes",
            f"lists {scheme}, whose powers are set after the flight, so it cannot have "
            "users.data_bit or uav.battery_wh; remove it",
        )


def check_mission(scenario: Scenario) -> None:
    """Raises `KeyProblemError` for what fails in every realization, whatever the planner does."""
    if (
        isinstance(data_bit := scenario.users.data_bit, tuple)
        and len(data_bit) != scenario.users.count
    ):
        raise KeyProblemError(
            "users.data_bit", f"lists {len(data_bit)} amounts for {scenario.users.count} users"
        )
    if scenario.has_way_home:
        _check_reach(scenario)


def _check_reach(scenario: Scenario) -> None:
    from uavsim.model.realization import draw_realization, known_without_draws
    from uavsim.sim.model import world_part
    from uavsim.sim.truth.aircraft import UserAircraft
    from uavsim.solvers.paths.least_effort import least_time_and_energy
    from uavsim.solvers.paths.way_home import least_battery_j

    uav, time = scenario.uav, scenario.time
    if uav.battery_wh and (source := world_part(scenario, "flight_power")):
        bare = scenario.model_copy(update={"zones": Zones()})
        uav = UserAircraft(source, draw_realization(bare, 0, 0)).realization.knowledge.scenario.uav
        scenario = scenario.model_copy(update={"uav": uav})
    if not scenario.wind.file and uav.battery_j < (slot_j := least_battery_j(scenario)):
        raise KeyProblemError(
            "uav.battery_wh",
            f"is {uav.battery_wh:g}, which cannot lift off: one slot takes {slot_j / 3600:.4g} Wh",
        )
    if scenario.wind.file or uav.start_m == "free":
        return
    knowledge, horizon_s = known_without_draws(scenario), time.slots * time.slot_s
    for start_m, end_m in zip(uav.starts_m, uav.ends_m(uav.starts_m), strict=False):
        time_s, energy_j = least_time_and_energy(knowledge, start_m, end_m)
        way = f"{[round(at_m, 3) for at_m in end_m]} is out of reach:"
        if math.isinf(time_s):
            raise KeyProblemError(
                "uav.end_m", f"{way} the zones, the buildings or the wind bar every route to it"
            )
        if time_s > horizon_s * _ROUNDING:
            raise KeyProblemError(
                "uav.end_m",
                f"{way} the flight takes at least {time_s:.5g} s at uav.max_airspeed_mps = "
                f"{uav.max_airspeed_mps:g} and wind.speed_mps = {scenario.wind.speed_mps:g}, but "
                f"time.horizon_s is {horizon_s:g}",
            )
        if energy_j > uav.battery_j * _ROUNDING and not scenario.processes:  # One may charge it.
            raise KeyProblemError(
                "uav.end_m",
                f"{way} the flight takes at least {energy_j / 3600:.5g} Wh, but uav.battery_wh is "
                f"{uav.battery_wh:g}",
            )


def mission_warnings(scenarios: list[Scenario]) -> list[str]:
    """Why a mission may not end as it is meant to. Each scenario must have its strongest wind."""
    found = []
    for scenario in scenarios:
        if goal_of(scenario).needs_finite_data and scenario.users.data_bit is None:
            found.append(
                f'mission.goal is "{scenario.mission.goal}", but the data is endless, so no UAV '
                "lands early. Set users.data_bit."
            )
        if scenario.uav.end_m and (reason := _why_home_is_uncertain(scenario)):
            found.append(
                f"uav.end_m may be missed: {reason} `completed` counts the flights that get there."
            )
    return list(dict.fromkeys(found))[:_MOST_WARNINGS]


def margin_warnings(scenarios: list[Scenario]) -> list[str]:
    """A warning if the start or the end leaves no room for the whole safety margin."""
    from uavsim.model.realization import known_without_draws
    from uavsim.solvers.airspeed.safe_set import height_margin_m, level_margin_m

    places = {(s.zones, s.buildings, s.uav, s.users.cell, s.wind.error_mps): s for s in scenarios}
    for scenario in (s for s in places.values() if s.uav.safety_margin_m):
        uav, knowledge = scenario.uav, known_without_draws(scenario)
        given_m = [*itertools.chain(*uav.given_places_m.values())]
        margin_m = level_margin_m(knowledge, given_m) if given_m else math.inf
        if any(math.isfinite(min(map(abs, layer[:2]))) for layer in knowledge.airspace.zone_layers):
            margin_m = min(margin_m, height_margin_m(knowledge))
        if margin_m < uav.safety_margin_m:
            return [
                f"uav.safety_margin_m is {uav.safety_margin_m:g}, but a start or an end leaves no "
                f"room for that, so the whole flight keeps only {margin_m:.3g} m."
            ]
    return []


def planning_warnings(scenarios: list[Scenario], recipes: Mapping[str, Recipe]) -> list[str]:
    """A warning for each thing that the judge uses, but the optimiser does not know."""
    entries = {short_name(name): [*map(entry_of, own.parts)] for name, own in recipes.items()}
    optimizing = [name for name, own in entries.items() if any(e.optimizes for e in own)]
    blind = [name for name, own in entries.items() if any(e.is_blind for e in own)]
    if not optimizing:
        return []
    from uavsim.sim.interface.loading import has_mean_gain  # It imports the compiler.

    with_channel = [s for s in scenarios if s.channel.model]
    built_in = (s for s in with_channel if goal_of(s).has_built_in_method)  # A search flies it.
    has_gains = all(any(map(has_mean_gain, s.world_parts)) for s in built_in)
    unknown = {
        "the limit of stations.backhaul": blind * any(s.stations.backhaul for s in scenarios),
        "your channel.model": (blind if has_gains else optimizing) * bool(with_channel),
    }
    return [
        f"The plans of {', '.join(schemes)} are made without {what}, but judged with it. "
        "A simple baseline may do better."
        for what, schemes in unknown.items()
        if schemes
    ]


def spare_time_warnings(scenarios: list[Scenario], recipes: Mapping[str, Recipe]) -> list[str]:
    """A warning if `joint` is compared with planners that lose much more time to the way home."""
    planners = [recipe.parts[0] for recipe in recipes.values()]
    early = {planner.name for planner in planners if entry_of(planner).turns_home_early}
    if not (early and any(entry_of(planner).optimizes for planner in planners)):
        return []
    from uavsim.solvers.paths.way_home import braking_allowance_s, spare_time_s

    for scenario in (s for s in scenarios if s.uav.end_m and not s.uav.stops_at_once):
        spare_s = spare_time_s(scenario) + braking_allowance_s(scenario)
        if spare_s > _NOTABLE_SHARE * scenario.time.horizon_s:
            return [
                f"With uav.max_acceleration_mps2 = {scenario.uav.max_acceleration_mps2:g}, the way "
                f"home keeps about {spare_s:.0f} s of {scenario.time.horizon_s:g} s in hand for "
                f"{', '.join(sorted(early))}. An optimised path needs no such time, so a part of "
                "its lead comes from that."
            ]
    return []


def _why_home_is_uncertain(scenario: Scenario) -> str:
    from uavsim.model.realization import known_without_draws
    from uavsim.solvers.airspeed.safe_set import hold_time_s
    from uavsim.solvers.paths.way_home import least_end_gap_m

    uav, gusts_m = scenario.uav, hold_time_s(scenario) * scenario.wind.error_mps
    room_m = known_without_draws(scenario).clearance_m(np.array(uav.ends_m(uav.starts_m))).min()
    if gusts_m > scenario.landing_radius_m:
        return (
            f"with uav.max_acceleration_mps2 = {uav.max_acceleration_mps2:g}, gusts can push a "
            f"hovering UAV {gusts_m:.3g} m away."
        )
    pairs_m = itertools.combinations(uav.ends_m(uav.starts_m), 2)
    apart_m = min(itertools.starmap(math.dist, pairs_m), default=math.inf)
    if apart_m < least_end_gap_m(scenario):
        return (
            f"two ends are {apart_m:.3g} m apart, but keeping uav.separation_m in gusts needs "
            f"{least_end_gap_m(scenario):.3g} m. Give each UAV its own start and end."
        )
    if 2 * gusts_m - room_m > scenario.landing_radius_m:
        return (
            f"it is {room_m:.3g} m from a zone or the cell's edge, but gusts need {gusts_m:.3g} m."
        )
    return ""
