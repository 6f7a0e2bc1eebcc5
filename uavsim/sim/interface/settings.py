"""A scenario's keys, as parts read them."""

import copy
import functools
import math
from typing import Any

from uavsim.goals.catalogue import goal_of
from uavsim.model.environment import blockage_of
from uavsim.model.per_scenario import once_per_scenario
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import OPTIONS_PREFIX
from uavsim.sim.interface.watched_options import options_under


@once_per_scenario
def _tables(scenario: Scenario) -> dict[str, Any]:
    tables, uav = scenario.model_dump(), scenario.uav
    tables["uav"] |= dict(
        zip(("min_altitude_m", "max_altitude_m"), uav.altitude_range_m, strict=True)
    )
    tables["uav"] |= {"count": uav.fleet_size, "climb_w_per_mps": scenario.climb_w_per_mps}
    return tables


def _in_force(scenario: Scenario) -> dict[str, Any]:
    """The keys that may be left without a value, but then follow from others."""
    channel, array, buildings = scenario.channel, scenario.array, scenario.buildings
    wavelengths = scenario.phase_step_rad / math.tau
    powers_w = {
        "users.power": scenario.users.power_w,
        "array.max_power": array.max_power_w,
        "array.power_budget": array.power_budget_w,
        "array.circuit_power": array.circuit_power_w,
        "stations.power": scenario.stations.power_w,
    }
    return {
        f"{k}_dbm": 10 * math.log10(w) + 30 if w else -math.inf for k, w in powers_w.items()
    } | {
        "users.data_bit": math.inf,
        "array.spacing_m": wavelengths * channel.wavelength_m,
        "array.spacing_wavelengths": wavelengths,
        "channel.gain_at_1m_db": 20 * math.log10(channel.amplitude_at_1m),
        "channel.blocked_loss_db": blockage_of(scenario).blocked_loss_db,
        "channel.blocked_exponent": channel.path_loss_exponent,
        "channel.blocked_fading": scenario.blocked_fading,
        "channel.rician_k_db": math.inf,
        "channel.coherence_s": scenario.time.slot_s,
        "uav.battery_wh": math.inf,
        "mission.best": "max" if goal_of(scenario).is_maximized else "min",
        "buildings.heights_m": (buildings.default_height_m,) * len(buildings.polygons_m or ()),
        "stations.height_m": scenario.stations.mast_m,
    }


def setting_of(scenario: Scenario, key: str, *, effective: bool = False) -> Any:
    """The value of a scenario key or of any part's option. See `Briefing.setting`."""
    if key.startswith(OPTIONS_PREFIX) and key in (options := options_under(scenario, key)):
        return options[key]
    try:
        value = functools.reduce(dict.__getitem__, key.split("."), _tables(scenario))
    except (KeyError, TypeError):
        raise KeyError(f"{key} is not a scenario key") from None
    if value is None and effective:
        return _in_force(scenario).get(key)
    return copy.deepcopy(value) if isinstance(value, dict) else value
