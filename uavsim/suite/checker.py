"""The judge of the uavsim benchmark suite. It needs NumPy alone, and it never repairs a plan.

    keys = json.load(open("a_to_b-v1-01.json"))["keys"]
    value = check(keys, **numpy.load("a_to_b-v1-01.npz"))    # raises InfeasibleError

Slot n is the straight step from path_m[n] to path_m[n + 1], and its links are those of
path_m[n + 1]. Slots, UAVs and users count from 0. The manual's page "The suite" has the equations.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Keys = Mapping[str, Any]
Array = NDArray[Any]

TOLERANCE_M = 1e-4  # Of a place, a step, a change of step and a separation. Buildings have none.
TOLERANCE = 1e-6  # Of a share, a power and a user's data, as a part of its limit.
LANDING_RADIUS_M = 1.0  # A UAV that is so near its end point is there.


class InfeasibleError(ValueError):
    """Its text names the first breach of the first limit that the plan breaks."""


def require(is_kept: Any, text: str, found: Array) -> None:
    """`text` gets the first index at which `is_kept` is False, and the number found there."""
    for index in np.argwhere(~is_kept)[:1]:
        raise InfeasibleError(text.format(*index, found=f"{found[tuple(index)]:.9g}"))


def length(vectors: Array) -> Array:
    """Along the last axis."""
    return np.linalg.norm(vectors, axis=-1)


def on_ground(points_m: Any) -> Array:
    """Points of two numbers, with the altitude 0."""
    return np.pad(np.array(points_m, float), [(0, 0), (0, 1)])


def meets_building(keys: Keys, from_m: Array, to_m: Array) -> Array:
    """Whether each straight line touches a building, which is a box along the axes."""
    from_m, to_m = np.broadcast_arrays(from_m, to_m)
    if "buildings.polygons_m" not in keys:
        return np.zeros(from_m.shape[:-1], bool)
    corners_m = np.array(keys["buildings.polygons_m"], float)
    low_m = on_ground(corners_m.min(axis=1))
    high_m = np.c_[corners_m.max(axis=1), keys["buildings.heights_m"]]
    enters, leaves = np.zeros(1), np.ones(1)  # The part of each line that is within each box.
    for axis in range(3):
        start_m, step_m = from_m[..., axis, None], (to_m - from_m)[..., axis, None]
        to_low_m, to_high_m = low_m[:, axis] - start_m, high_m[:, axis] - start_m
        with np.errstate(all="ignore"):
            crossings = to_low_m / step_m, to_high_m / step_m
        if_parallel = np.where((to_low_m <= 0) & (to_high_m >= 0), np.inf, -np.inf)
        enters = np.maximum(enters, np.where(step_m == 0, 0.0, np.minimum(*crossings)))
        leaves = np.minimum(leaves, np.where(step_m == 0, if_parallel, np.maximum(*crossings)))
    return np.any(enters <= leaves, axis=-1)


def gain(keys: Keys, uavs_m: Array, points_m: Any) -> Array:
    """The power gain to each point on the ground, over the noise. The points are the last axis."""
    uavs_m, points_m = uavs_m[..., None, :], on_ground(points_m)
    gain_db = keys["channel.gain_at_1m_db"] - (keys["channel.noise_dbm"] - 30)
    gain_db -= keys.get("channel.blocked_loss_db", 0) * meets_building(keys, uavs_m, points_m)
    return 10 ** (gain_db / 10) / length(uavs_m - points_m) ** keys["channel.path_loss_exponent"]


def rates_bps_hz(keys: Keys, path_m: Array, share: Array, power_w: Array) -> Array:
    """For each slot and user. The suite has a shared band on the downlink only."""
    gains, interference = gain(keys, path_m[1:], keys["users.positions_m"]), 0.0
    if keys["radio.band"] == "shared":
        arriving = (share * power_w).sum(axis=2, keepdims=True) * gains
        interference = arriving.sum(axis=1, keepdims=True) - arriving
    return (share * np.log2(1 + power_w * gains / (1 + interference))).sum(axis=1)


def flight_power_w(keys: Keys, speed_mps: Any) -> Any:
    """Of a rotary wing in level flight: equation (12) of Zeng, Xu and Zhang (2019)."""
    wing = {key.partition(".")[2]: keys[key] for key in keys if key.startswith("rotary_wing.")}
    air_kg_per_m = wing["air_density_kgpm3"] * wing["disc_area_m2"]
    blade_mps = wing["blade_speed_radps"] * wing["rotor_radius_m"]
    blade_w = wing["profile_drag"] / 8 * air_kg_per_m * wing["solidity"] * blade_mps**3
    induced_w = (1 + wing["induced_correction"]) * (wing["weight_n"] ** 3 / air_kg_per_m / 2) ** 0.5
    ratio = speed_mps**2 / (2 * wing["hover_induced_velocity_mps"] ** 2)
    return (
        blade_w * (1 + 3 * speed_mps**2 / wing["tip_speed_mps"] ** 2)
        + induced_w * ((1 + ratio**2) ** 0.5 + ratio) ** -0.5
        + wing["fuselage_drag_ratio"] * air_kg_per_m * wing["solidity"] * speed_mps**3 / 2
    )


def budget_w(keys: Keys) -> float:
    """The most power of one link."""
    return keys["users.power_w" if keys["radio.direction"] == "uplink" else "array.power_budget_w"]


def check_links(keys: Keys, share: Array, power_w: Array) -> None:
    """The limits on shares and powers."""
    link, most_w = "in slot {}, UAV {} and user {} have", budget_w(keys)
    require(share >= -TOLERANCE, link + " the share {found}", share)
    is_within = (power_w >= -TOLERANCE * most_w) & (power_w <= (1 + TOLERANCE) * most_w)
    require(is_within, link + f" {{found}} W, but the limits are 0 and {most_w:g} W", power_w)
    for axis, who in ((2, "UAV"), (1, "user")):
        total = share.clip(min=0).sum(axis=axis)
        text = f"in slot {{}}, the shares of {who} {{}} add up to {{found}}, but the limit is 1"
        require(total <= 1 + TOLERANCE, text, total)


def check_motion(keys: Keys, path_m: Array, flying: Array) -> None:
    """The limits of flight. They hold for the slots in which a UAV has not landed."""
    slot_s, altitude_m = keys["time.slot_s"], keys["uav.altitude_m"]

    def at_most(found: Array, limit: float, text: str) -> None:
        require((found <= limit + TOLERANCE_M) | ~flying, text, found)

    uav, steps_m = "in slot {}, UAV {} ", np.diff(path_m, axis=0)
    at_most(abs(path_m[1:, :, 2] - altitude_m), 0, uav + "is {found} m off uav.altitude_m")
    cell_m, places_m = np.array(keys["users.cell_m"]), path_m[1:, :, :2]
    outside_m = np.maximum(cell_m[:2] - places_m, places_m - cell_m[2:]).max(axis=2)
    at_most(outside_m, 0, uav + "is {found} m outside users.cell_m")
    changes_m = np.diff(steps_m, axis=0, prepend=0)  # A UAV starts in a hover.
    for found, key, text in (
        (length(steps_m) / slot_s, "uav.max_airspeed_mps", "flies {found} m/s"),
        (length(changes_m) / slot_s**2, "uav.max_acceleration_mps2", "accelerates at {found} m/s2"),
    ):
        at_most(found, keys[key], f"{uav}{text}, but {key} is {keys[key]:g}")
    is_hit = flying & meets_building(keys, path_m[:-1], path_m[1:])
    require(~is_hit, uav + "touches a building", is_hit)
    for one, other in itertools.combinations(range(path_m.shape[1]), 2):
        apart_m, change_m = (of[:, one] - of[:, other] for of in (path_m[:-1], steps_m))
        nearest = -(apart_m * change_m).sum(axis=1) / np.maximum(length(change_m) ** 2, 1e-300)
        least_m = length(apart_m + nearest.clip(0, 1)[:, None] * change_m)
        is_apart = least_m >= keys["uav.separation_m"] - TOLERANCE_M
        text = f"in slot {{}}, UAVs {one} and {other} are {{found}} m apart, but uav.separation_m"
        is_flown = flying[:, one] & flying[:, other]
        require(is_apart | ~is_flown, f"{text} is {keys['uav.separation_m']:g}", least_m)


def check(keys: Keys, path_m: Array, share: Array, power_w: Array | None = None) -> float:
    """The value of a plan in the instance that `keys` describes."""
    slot_s, uavs, users = keys["time.slot_s"], keys["uav.count"], len(keys["users.positions_m"])
    slots, goal = round(keys["time.horizon_s"] / slot_s), keys["mission.goal"]
    power_w = np.full(np.shape(share), budget_w(keys)) if power_w is None else power_w
    path_m, share, power_w = (np.array(given, float) for given in (path_m, share, power_w))
    for name, given, shape in (
        ("path_m", path_m, (slots + 1, uavs, 3)),
        ("share", share, (slots, uavs, users)),
        ("power_w", power_w, (slots, uavs, users)),
    ):
        if given.shape != shape:
            raise InfeasibleError(f"{name} has the shape {given.shape}, but must have {shape}")
        require(abs(given) < 1e30, name + "[{}, {}, {}] is {found}", given)
    off_m = length(path_m[0] - on_ground(keys["uav.start_m"]) - (0, 0, keys["uav.altitude_m"]))
    require(off_m <= TOLERANCE_M, "UAV {} begins {found} m from uav.start_m and altitude_m", off_m)
    check_links(keys, share, power_w)
    share, power_w = share.clip(min=0), power_w.clip(min=0)

    with np.errstate(all="ignore"):  # A path through a user is refused below.
        rates = rates_bps_hz(keys, path_m, share, power_w)
    sent_bit = keys["channel.bandwidth_hz"] * slot_s * rates.cumsum(axis=0)
    data_bit = np.array(keys.get("users.data_bit", np.inf))
    is_done = sent_bit >= data_bit * (1 - TOLERANCE)
    off_end_m = np.zeros((slots, uavs))
    if "uav.end_m" in keys:
        off_end_m = length(path_m[1:, :, :2] - keys["uav.end_m"])
    is_at_end = off_end_m <= LANDING_RADIUS_M + TOLERANCE_M
    has_landed = np.logical_or.accumulate(is_at_end & is_done.all(axis=1, keepdims=True))
    flying = np.vstack([np.ones(uavs, bool), ~has_landed[:-1]])

    if goal in ("least_time", "least_energy"):
        require(is_done[-1], "user {} has {found} bit left", data_bit - sent_bit[-1])
    check_motion(keys, path_m, flying)
    require(has_landed[-1] | is_at_end[-1], "UAV {} ends {found} m from uav.end_m", off_end_m[-1])

    energy_j = slot_s * flight_power_w(keys, length(np.diff(path_m, axis=0)) / slot_s)[flying].sum()
    if keys["radio.direction"] == "downlink":
        energy_j += slot_s * (share * power_w).sum()
    if goal == "least_time":
        return float(slot_s * flying.any(axis=1).sum())
    if goal == "least_energy":
        return float(energy_j)
    if goal == "suite_efficiency":
        return float(sent_bit[-1].min() / energy_j)
    if goal == "suite_deadlines":
        ends_s = slot_s * np.arange(1, slots + 1)[:, None]
        is_in_time = ends_s <= keys["options.suite_deadlines.deadlines_s"]
        return float((is_done & is_in_time).any(axis=0).sum())
    if goal == "suite_secrecy":
        best = gain(keys, path_m[1:], keys["options.suite_secrecy.eavesdroppers_m"]).max(axis=2)
        overheard = (share * np.log2(1 + power_w * best[..., None])).sum(axis=1)
        rates = np.maximum(rates - overheard, 0)
    return float(rates.mean(axis=0).min())
