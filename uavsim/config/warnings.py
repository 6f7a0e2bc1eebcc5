"""Valid settings that the user should hear about before a run."""

import itertools
import math
from dataclasses import replace

import numpy as np

from uavsim.config.campaign import LEAST_RELIABLE_COUNT, Campaign
from uavsim.config.cities import city_warnings
from uavsim.config.idle_keys import chosen_keys, idle_key_warnings
from uavsim.config.layouts import as_first_drawn, first_draw, repeats_its_draw
from uavsim.config.missions import (
    margin_warnings,
    mission_warnings,
    planning_warnings,
    spare_time_warnings,
)
from uavsim.config.parts import built_in_beamformers
from uavsim.config.station_limits import station_warnings
from uavsim.model.realization import known_without_draws
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import CHOSEN_BEAMS, ROTOR_MODELS
from uavsim.solvers.airspeed.safe_set import can_hold, hold_clearance_m, hold_time_s

_WIDEST_SPACING_WAVELENGTHS = 0.51  # Half a wavelength, with room for the paper's rounding.
_NEAR_2_GHZ = 1e9, 4e9


def _start_clearance_m(scenario: Scenario) -> float:
    return float(known_without_draws(scenario).clearance_m(np.array(scenario.uav.starts_m)).min())


def _at_strongest_wind(scenario: Scenario) -> Scenario:
    if not len(log := scenario.wind.log):
        return scenario
    return scenario.model_copy(update={"wind": scenario.wind.at_reading(int(log[:, 0].argmax()))})


def _slowness(campaign: Campaign) -> list[str]:
    slowest = max(
        campaign.scenarios.values(), key=lambda s: (s.solver.backend == "sdr", s.time.slots)
    )
    if slowest.solver.backend != "sdr":
        return []
    return [
        'solver.backend = "sdr" solves a semidefinite program in each of the '
        f"{slowest.time.slots:,} slots of a flight, some 10,000 times slower than the default. "
        "`campaign check` predicts the time; a shorter time.horizon_s cuts it."
    ]


def _low_cap(campaign: Campaign) -> list[str]:
    if not campaign.stop or campaign.realizations >= LEAST_RELIABLE_COUNT:
        return []
    return [
        f"The stop rule needs at least {LEAST_RELIABLE_COUNT} realizations, so each "
        f"sweep point will get stop.max_realizations = {campaign.realizations}."
    ]


def _blind_to_fading(campaign: Campaign) -> list[str]:
    """Schemes whose beams are made for a line of sight, on a channel that is not one."""
    faded = [s.channel for s in campaign.scenarios.values() if s.has_fading]
    never_see, could_see = list[str](), list[str]()
    for scheme, recipe in campaign.recipes.items() if faded else ():
        for beamformer in built_in_beamformers([recipe]).values():
            if beamformer.assumes_line_of_sight:
                never_see.append(scheme)
            elif CHOSEN_BEAMS not in recipe.parts and not all(c.is_measured for c in faded):
                could_see.append(scheme)
    fades = any(s.has_scatter or s.channel.shadowing_db for s in campaign.scenarios.values())
    flaw = "fading" if fades else "blocked links"
    fixes = {
        "A beamformer such as min_power or outage uses a measured estimate.": never_see,
        'Set channel.estimate to "perfect" or "noisy" to let them see it.': could_see,
    }
    return [
        f"The beams of {', '.join(schemes)} assume a pure line of sight, but the channel has "
        f"{flaw}. They are judged on it, and may miss most targets. {fix}"
        for fix, schemes in fixes.items()
        if schemes
    ]


def _grating_lobes(scenarios: list[Scenario]) -> list[str]:
    arrays = [scenario for scenario in scenarios if scenario.array.antennas > 1]
    widest = max(arrays, key=lambda scenario: scenario.phase_step_rad, default=None)
    if not widest or (spacing := widest.phase_step_rad / math.tau) <= _WIDEST_SPACING_WAVELENGTHS:
        return []
    return [
        f"At channel.carrier_hz = {widest.channel.carrier_hz:g}, the antennas are {spacing:.3g} "
        "wavelengths apart. Above 0.5 the array has grating lobes, so it cannot tell some "
        "directions apart and serves fewer users. Set array.spacing_wavelengths = 0.5."
    ]


def _losses_of_another_band(scenarios: list[Scenario]) -> list[str]:
    low_hz, high_hz = _NEAR_2_GHZ
    for channel in (scenario.channel for scenario in scenarios):
        if channel.environment != "open" and not low_hz <= channel.carrier_hz <= high_hz:
            return [
                f"The excess losses of channel.environment are for 2 GHz, but channel.carrier_hz = "
                f"{channel.carrier_hz:g}. Blocked links lose far more at higher carriers; "
                "channel.model takes a channel of your own."
            ]
    return []


def _crowded_starts(scenarios: list[Scenario]) -> list[str]:
    for scenario in scenarios:
        uav, gusts_m = scenario.uav, 2 * hold_time_s(scenario) * scenario.wind.error_mps
        apart_m = min(
            itertools.starmap(math.dist, itertools.combinations(uav.starts_m, 2)), default=math.inf
        )
        if apart_m < uav.separation_m + gusts_m:
            return [
                f"Two UAVs start {apart_m:.3g} m apart, but keeping uav.separation_m in gusts of "
                f"{scenario.wind.error_mps:g} m/s needs {uav.separation_m + gusts_m:.3g} m, so the "
                "first slots may be unsafe. Give each its own uav.start_m."
            ]
    return []


def _gainful_descents(scenarios: list[Scenario]) -> list[str]:
    for scenario in (s for s in scenarios if s.uav.may_climb and s.uav.power_model in ROTOR_MODELS):
        if scenario.uav.descent_w_per_mps > scenario.climb_w_per_mps:
            return [
                f"uav.descent_w_per_mps = {scenario.uav.descent_w_per_mps:g} is above "
                f"uav.climb_w_per_mps = {scenario.climb_w_per_mps:g}, so a UAV gains energy by "
                "going up and down."
            ]
    return []


def _negative_powers(scenarios: list[Scenario]) -> list[str]:
    for scenario in (s for s in scenarios if s.uav.may_climb and s.uav.power_model in ROTOR_MODELS):
        uav = scenario.uav
        if not uav.descent_w_per_mps:
            continue
        # This imports the compiler, which most campaigns do not need to be checked.
        from uavsim.model.flight_power import best_airspeed_mps, level_power_w

        lowest_m, highest_m = uav.altitude_range_m
        descent_mps = min(uav.max_climb_mps, (highest_m - lowest_m) / scenario.time.slot_s)
        least_w = level_power_w(scenario, np.array([best_airspeed_mps(scenario)]))[0]
        if (saved_w := uav.descent_w_per_mps * descent_mps) > least_w:
            return [
                f"uav.descent_w_per_mps = {uav.descent_w_per_mps:g} saves {saved_w:.4g} W in a "
                f"descent at {descent_mps:g} m/s, but level flight needs as little as "
                f"{least_w:.4g} W. So the flight power and energy_j can be negative. Lower "
                "uav.descent_w_per_mps or uav.max_climb_mps."
            ]
    return []


def _rounded_horizons(scenarios: list[Scenario]) -> list[str]:
    for time in (scenario.time for scenario in scenarios):
        if not math.isclose(flown_s := time.slots * time.slot_s, time.horizon_s, rel_tol=1e-9):
            return [
                f"time.horizon_s = {time.horizon_s:g} is not a multiple of time.slot_s = "
                f"{time.slot_s:g}, so a flight has {time.slots:,} slots, or {flown_s:.9g} s."
            ]
    return []


def _replaced_by_layout(campaign: Campaign) -> list[str]:
    laid_out = {s.layout: s for s in campaign.scenarios.values() if s.layout}.values()
    firsts = (first_draw(scenario, campaign.seed) for scenario in laid_out)
    replaced = {key for drawn in firsts if drawn for key in drawn.replaced_keys}
    return [
        f"{key} is {'swept' if key in campaign.sweep else 'set'}, but the layout replaces it "
        "without reading it."
        for key in chosen_keys(campaign)
        if key in replaced
    ]


def _unrepeatable_layouts(campaign: Campaign) -> list[str]:
    laid_out = {s.layout: s for s in campaign.scenarios.values() if s.layout}
    return [
        f"the layout {name} draws other numbers each time, so schemes and replays may get "
        "different worlds. Take all random numbers from the argument of draw()."
        for name, scenario in laid_out.items()
        if not repeats_its_draw(scenario, campaign.seed)
    ]


def setting_warnings(campaign: Campaign) -> list[str]:
    """One line for each reason why flights may be unsafe, slow or not as meant."""
    found = [*campaign.remarks.warnings, *_slowness(campaign), *_low_cap(campaign)]
    found += [*_replaced_by_layout(campaign), *_unrepeatable_layouts(campaign)]
    drawn = {at: as_first_drawn(s, campaign.seed) or s for at, s in campaign.scenarios.items()}
    chosen, campaign = chosen_keys(campaign), replace(campaign, scenarios=drawn)
    found += [*idle_key_warnings(campaign, chosen), *_blind_to_fading(campaign)]
    scenarios = [_at_strongest_wind(scenario) for scenario in campaign.scenarios.values()]
    found += [*_grating_lobes(scenarios), *_rounded_horizons(scenarios)]
    found += [*_losses_of_another_band(scenarios), *_crowded_starts(scenarios)]
    found += [*_gainful_descents(scenarios), *_negative_powers(scenarios)]
    found += mission_warnings(scenarios)
    found += [*margin_warnings(scenarios), *planning_warnings(scenarios, campaign.recipes)]
    found += spare_time_warnings(scenarios, campaign.recipes)
    found += [*city_warnings(scenarios), *station_warnings(scenarios)]
    if stormy := [scenario for scenario in scenarios if not can_hold(scenario)]:
        wind, uav = stormy[0].wind, stormy[0].uav
        found.append(
            f"The UAV cannot hold its place at {len(stormy)} of {len(scenarios)} sweep points, the "
            f"first with {'a reading of wind.file at' if wind.file else 'wind.speed_mps ='} "
            f"{wind.speed_mps:g} and gusts of {wind.error_mps:g} m/s "
            f"against uav.max_airspeed_mps = {uav.max_airspeed_mps:g} and "
            f"uav.max_ground_speed_mps = {uav.max_ground_speed_mps:g}. It may be blown into a zone "
            "or out of the cell; unsafe_slots counts the slots with no safe velocity."
        )
    places = {(s.zones, s.buildings, s.uav, s.users.cell): s for s in scenarios}
    clearances_m = {place: _start_clearance_m(scenario) for place, scenario in places.items()}
    if cramped := [
        s
        for s in scenarios
        if clearances_m[s.zones, s.buildings, s.uav, s.users.cell] < hold_clearance_m(s)
        and s.uav.start_m != "free"
    ]:
        found.append(
            f"uav.start_m is {_start_clearance_m(cramped[0]):.3g} m from a zone, a building or the "
            f"cell's edge, but holding in gusts needs {hold_clearance_m(cramped[0]):.3g} m, so "
            "the first slots may be unsafe."
        )
    return found
