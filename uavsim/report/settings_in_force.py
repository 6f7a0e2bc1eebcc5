"""The values that a stored campaign's flights were flown with, and which of them matter."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.drawn_keys import with_drawn_keys
from uavsim.config.goals import with_goal
from uavsim.config.idle_keys import chosen_keys, idle_key_warnings
from uavsim.goals.catalogue import goal_of
from uavsim.model.city.layout import AREAS
from uavsim.model.environment import blockage_of
from uavsim.model.scenario import Scenario
from uavsim.model.tables.uav import UNLIMITED_MPS, UNLIMITED_MPS2
from uavsim.part_sources.sources import OPTIONS_PREFIX, options_prefix
from uavsim.parts.catalogue import (
    DEFAULT_BEAMFORMER,
    ENTRIES,
    ESTIMATE_KEYS,
    PARTS,
    SCHEDULER_KEYS,
    built_in_part,
    entry_named,
)
from uavsim.parts.names import part_names
from uavsim.report.parameters import BLOCKAGE, CLEAR_LOSS, OF_CITY, ORDER, REALIZATIONS, SLOTS
from uavsim.sim.interface.loading import load_class
from uavsim.sim.interface.settings import setting_of
from uavsim.store.reader import DIRECTORY_ENCODING, open_results, stored_campaign

DRAWN, UNIFORM = "drawn for each realization", "uniform at random"
_DERIVED = {"channel.gain_at_1m_db", "channel.blocked_loss_db", "channel.blocked_fading"}
_DERIVED |= {"channel.coherence_s", "stations.height_m", "uav.climb_w_per_mps"}
_DERIVED_DIGITS = 4
# With these values, the thing that a key describes is not there.
_ABSENT: dict[str, Any] = {"users.location_error_m": 0, "uav.safety_margin_m": 0, "zones.random": 0}
_ABSENT |= dict.fromkeys(("channel.shadowing_db", "channel.blocked_shadowing_db"), 0)
_ABSENT |= dict.fromkeys(("channel.aod_error_deg", "channel.aod_error_ratio", "wind.speed_mps"), 0)
_ABSENT |= dict.fromkeys(("array.circuit_power_w", "uav.descent_w_per_mps"), 0)
_ABSENT |= {"channel.environment": "open", "users.mobility": "static", "zones.polygons_m": []}
_ABSENT |= {"uav.max_acceleration_mps2": UNLIMITED_MPS2, "uav.max_ground_speed_mps": UNLIMITED_MPS}
_ABSENT |= {"stations.grid_turn_deg": 0, "stations.wrap_around": False, "stations.backhaul": False}
_ABSENT |= {"array.amplifier_factor": 1, "users.data_bit": 0}
# The ends of keys that say how a file is read or a flight is checked, and not what is flown.
_BOOKKEEPING = ".crs", ".layer", "_column", "_unit", ".audit_slots", ".bound", ".best", "_centre_m"
_OF_FLIGHT_POWER = "rotary_wing.", "uav.mass", "uav.gravity", "uav.aero", "uav.climb", "uav.descent"


def _keys_read(results: xr.Dataset) -> set[str]:
    """Of the keys that only some parts read. A store knows its parts only by their names."""
    read: set[str] = set()
    for scheme in results["scheme"].values.tolist():
        entries = [*map(entry_named, names := part_names(scheme))]
        read.update(key for entry in entries for key in entry.reads)
        takes_turns = results["share_violation_slots"].sel(scheme=scheme).notnull().any()
        has_own_beams = not takes_turns and names[-1] not in ENTRIES
        read.update(SCHEDULER_KEYS if takes_turns else ESTIMATE_KEYS * has_own_beams)
        if has_own_beams or (takes_turns and entries[0].solves_beams):
            read.update(ENTRIES[DEFAULT_BEAMFORMER].reads)
    return read


def _default_options(campaign: Campaign) -> dict[str, Any]:
    """Those of the campaign's built-in parts, which a paper does not list."""
    names = {name for scheme in campaign.schemes for name in part_names(scheme)}
    parts = (part for kind in PARTS for name in names if (part := built_in_part(kind, name)))
    return {
        options_prefix(part.name) + name: keys.plain(field.default)
        for part in parts
        if part.name in campaign.resolved.get("options", {})
        for name, field in load_class(part).Options.model_fields.items()
    }


def _drawn_for_users(scenario: Scenario, flights: xr.Dataset, traces: xr.Dataset) -> Iterator[str]:
    """The store does not say whether a layout drew these keys, so its flights have to show it."""
    users, shares = scenario.users, flights["delivered_fraction"].values
    if not (users.file or users.tracks):
        is_flown = flights["done"].any("scheme").values
        stored_m = traces["user_estimate_m"].values[is_flown, : users.count]
        if not (users.positions_m and np.allclose(stored_m, users.positions_m)):
            yield "users.positions_m"
    if not np.isnan(shares).all():
        given = np.nan if users.data_bit is None else users.data_bit
        is_fixed = isinstance(given, float | tuple) and np.allclose(
            (shares * np.broadcast_to(given, users.count).sum())[~np.isnan(shares)],
            flights["delivered_bit"].values[~np.isnan(shares)],
        )
        yield from () if is_fixed else ("users.data_bit",)


def _drawn_keys(scenario: Scenario, traces: xr.Dataset) -> tuple[list[Scenario], set[str]]:
    """A scenario for each kind of draw, and the keys that the layout drew in any.

    Which other keys matter depends only on whether a drawn thing is there, such as wind or a
    station. So one draw stands for all that have the same things.
    """
    draws = map(json.loads, filter(None, dict.fromkeys(traces["layout_keys"].values.tolist())))
    kinds = {tuple(sorted((key, bool(value)) for key, value in d.items())): d for d in draws}
    scenarios = [with_drawn_keys(scenario, kinds[kind]) for kind in sorted(kinds)]
    return scenarios or [scenario], {key for kind in kinds for key, _ in kind}


def _values(scenario: Scenario, flights: xr.Dataset) -> dict[str, Any]:
    """Every key that has a value at one sweep point, also if it follows from others."""
    values, users, time = keys.scenario_values(scenario), scenario.users, scenario.time
    for key in _DERIVED:
        if key not in values:
            value = setting_of(scenario, key, effective=True)
            values[key] = value if isinstance(value, str) else float(f"{value:.{_DERIVED_DIGITS}g}")
    if round(noise_dbm := scenario.channel.noise_dbm, 6) != noise_dbm:  # From the bandwidth.
        values["channel.noise_dbm"] = round(noise_dbm, 2)
    blockage = blockage_of(scenario)
    if blockage.a:
        values |= {BLOCKAGE: [blockage.a, blockage.b], CLEAR_LOSS: blockage.clear_loss_db}
    if scenario.uav.may_climb:
        lowest_m, highest_m = scenario.uav.altitude_range_m
        values |= {"uav.min_altitude_m": lowest_m, "uav.max_altitude_m": highest_m}
    if users.file or users.tracks:  # The stored campaign has not read the file.
        values["users.count"] = int(flights["user_count"].max())
    elif users.count:
        values.setdefault("users.positions_m", UNIFORM)
    counts = flights["done"].sum("realization").values
    return values | {
        "time.horizon_s": time.slots * time.slot_s,
        SLOTS: time.slots,
        "uav.count": scenario.uav.fleet_size,
        REALIZATIONS: int(counts[counts > 0].min()),
    }


def _is_of_no_interest(key: str, scenario: Scenario) -> bool:
    """Whether a paper would leave out this key while it has its default."""
    uav, channel = scenario.uav, scenario.channel
    has_array, goal = scenario.array.antennas > 1, goal_of(scenario)
    counts_energy = goal.score_needs_energy or scenario.mission.ranked or uav.battery_wh
    needs = {
        _OF_FLIGHT_POWER: counts_energy,
        ("array.spacing_", "channel.aod_error_"): has_array,
        ("channel.gain_at_1m_db", "channel.path_loss_exponent"): not channel.model,
        ("channel.carrier_hz",): (
            has_array or channel.gain_at_1m_db is None or scenario.stations.is_set
        ),
        ("radio.", "array.", "channel.estimate", "users.location"): scenario.users.count,
        ("channel.gain", "channel.path_loss", "channel.blocked_"): (
            scenario.users.count or scenario.stations.model == "free_space"
        ),
        ("users.speed_mps",): scenario.users.mobility in ENTRIES,
    }
    return any(key.startswith(starts) and not met for starts, met in needs.items())


class _Sieve:
    """Tells the keys that matter for one campaign from the others."""

    def __init__(self, campaign: Campaign, results: xr.Dataset) -> None:
        self._campaign, self._chosen = campaign, set(chosen_keys(campaign))
        self._default_options = _default_options(campaign)
        of_parts = {key for entry in ENTRIES.values() for key in entry.reads}
        self._unread = of_parts - _keys_read(results)
        scenario = next(iter(campaign.scenarios.values()))
        names = *campaign.schemes, *scenario.world_part_names, *campaign.resolved.get("metrics", ())
        self._has_users_parts = any(":" in name for name in names if name)

    def matters(self, key: str, value: Any, scenario: Scenario) -> bool:
        """A key that the user has set may matter to their own parts, which can read any."""
        if key in self._campaign.sweep:
            return True
        if key.startswith(OPTIONS_PREFIX):
            return bool(value != self._default_options.get(key))
        if value == _ABSENT.get(key) or key.endswith(_BOOKKEEPING):
            return False
        alone, plain_key = (
            replace(self._campaign, scenarios={(): scenario}),
            keys.DBM_KEYS.get(key, key),
        )
        is_idle = plain_key in self._unread or bool(idle_key_warnings(alone, [key]))
        if key in self._chosen:
            is_listed = plain_key in ORDER or not isinstance(value, list)
            return is_listed and (self._has_users_parts or not is_idle)
        return plain_key in ORDER and not (is_idle or _is_of_no_interest(key, scenario))


def settings_in_force(results: xr.Dataset) -> dict[str, list[Any]]:
    """The distinct values of each key that matters, over the sweep points that have flights.

    `results` are the whole results of a directory. No code of a user's is run.
    """
    campaign = stored_campaign(results)
    sieve, found = _Sieve(campaign, results), dict[str, list[Any]]()
    traces = open_results(results.encoding[DIRECTORY_ENCODING], "traces")
    for point, given in campaign.scenarios.items():
        where = dict(zip(results["done"].dims, point, strict=False))
        if not (flights := results.isel(where))["done"].any():
            continue
        scenarios, drawn = [given], set[str]()
        if given.layout:
            scenarios, drawn = _drawn_keys(given, traces.isel(where))
            drawn.update(_drawn_for_users(given, flights, traces.isel(where)))
        for scenario in (with_goal(scenario, campaign.metrics) for scenario in scenarios):
            values = _values(scenario, flights)
            values = {k: value for k, value in values.items() if sieve.matters(k, value, scenario)}
            values |= dict.fromkeys(drawn.intersection(ORDER), DRAWN)
            for key, value in values.items():
                if value not in found.setdefault(key, []):
                    found[key].append(value)
    if cities := found.get("buildings.random"):  # Repeats stay, so that each city has its value.
        found |= {key: [getattr(AREAS[c], field) for c in cities] for key, field in OF_CITY.items()}
    return found
