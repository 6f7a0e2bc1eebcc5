"""What a planner expects of the links along a path. It shares only the map with the judge.

A path has the shape (steps + 1, uavs, 4): east, north, altitude, and the logarithm of the power's
share of the budget. Step n is served from point n + 1. Powers are in units of the noise.
"""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.model.city.building_map import BuildingMap, has_line_of_sight, no_buildings
from uavsim.model.environment import blockage_of
from uavsim.model.scenario import Scenario
from uavsim.solvers.joint.place_field import PlaceField, add_slopes, field_at, no_field
from uavsim.solvers.joint.sight_field import SightField

EAST, NORTH, UP, POWER = range(4)


class LinkModel(Struct):
    """The mean channel. Arrays of three dimensions are (steps, uavs, users)."""

    users_m: Floats
    snr_at_1m: Floats  # (uavs,): with the whole budget and one antenna; 0 once a UAV has landed
    exponent: float
    array_gain: float  # of a matched beam. Interference gets none, on average.
    blockage_a: float
    blockage_b: float
    clear_gain: float
    blocked_gain: float
    further_exponent: float  # of a blocked link
    city: BuildingMap
    has_map: bool
    sight: SightField  # If it is not empty, it takes the place of the map.
    gain_field: PlaceField  # the log gain over that of the path loss, if the channel is a user's
    keeps_gain: bool  # Then `gain` has been given, for one path.
    is_uplink: bool
    shares_band: bool
    gain: Floats  # with the whole budget
    unwanted: Floats  # the noise and the interference
    sinr: Floats  # with the whole slot
    activity: Floats  # a sender's mean power over its power, which the uplink's interference needs
    pull: Floats  # (uavs, users): work space

    def __init__(
        self,
        scenario: Scenario,
        users_m: Floats,
        flying: Floats,
        steps: int,
        city: BuildingMap | None = None,
        sight: SightField | None = None,
        gain_field: PlaceField | None = None,
    ) -> None:
        """A `gain_field` takes the place of the blockage, the map and the sight."""
        city, sight = (None, None) if gain_field else (city, sight)
        channel, shape = scenario.channel, (steps, len(flying), len(users_m))
        buildings = blockage_of(scenario)
        super().__init__(
            users_m=users_m,
            snr_at_1m=flying * (scenario.budget_w / channel.noise_at_1m_w),
            exponent=channel.path_loss_exponent,
            array_gain=float(scenario.array.antennas),
            blockage_a=0.0 if city or gain_field else buildings.a,
            blockage_b=buildings.b,
            clear_gain=10 ** (-buildings.clear_loss_db / 10),
            blocked_gain=10 ** (-buildings.blocked_loss_db / 10),
            further_exponent=(channel.blocked_exponent or channel.path_loss_exponent)
            - channel.path_loss_exponent,
            city=city or no_buildings(),
            has_map=bool(city),
            sight=sight or no_field(),
            gain_field=gain_field or no_field(),
            keeps_gain=False,
            is_uplink=scenario.radio.direction == "uplink",
            shares_band=scenario.radio.band == "shared" and len(flying) > 1,
            gain=np.zeros(shape),
            unwanted=np.ones(shape),
            sinr=np.zeros(shape),
            activity=np.zeros(shape),
            pull=np.zeros(shape[1:]),
        )

    def give_gain(self, gain: Floats) -> None:
        """From now on, `fill_sinr` keeps these gains, and reads only the powers of its path."""
        self.gain[:] = gain
        self.set("keeps_gain", True)


@inline
def _blocked_gain(model: LinkModel, distance_m2: float) -> float:
    if model.further_exponent == 0:
        return model.blocked_gain
    return model.blocked_gain / distance_m2 ** (model.further_exponent / 2)


@inline
def _gain_by_map(model: LinkModel, at: Floats, user: int, distance_m2: float) -> float:
    """A link's excess gain. In the blurred field it goes from blocked to clear evenly in dB."""
    blocked_gain = _blocked_gain(model, distance_m2)
    if len(model.sight.values):
        return (
            blocked_gain * (model.clear_gain / blocked_gain) ** field_at(model.sight, user, at)[0]
        )
    user_m = model.users_m[user, 0], model.users_m[user, 1], 0.0
    is_clear = has_line_of_sight(model.city, user_m, (at[EAST], at[NORTH], at[UP]))
    return model.clear_gain if is_clear else blocked_gain


@inline
def _excess_gain(model: LinkModel, ground_m: float, altitude_m: float) -> tuple[float, float]:
    """The gain's mean in decibels over the blockage, and its relative change per radian.

    A rate follows that mean. The mean of the gain itself would hardly show a blocked link.
    """
    elevation_deg = math.atan2(altitude_m, ground_m) * (180 / math.pi)
    chance = 1 / (
        1 + model.blockage_a * np.exp(-model.blockage_b * (elevation_deg - model.blockage_a))
    )
    blocked_gain = _blocked_gain(model, ground_m**2 + altitude_m**2)
    spread = np.log(model.clear_gain / blocked_gain)
    per_rad = spread * chance * (1 - chance) * model.blockage_b * (180 / math.pi)
    return blocked_gain * np.exp(chance * spread), per_rad


@step
def _fill_interference(model: LinkModel, path: Floats, row: int) -> None:
    _, uavs, users = model.gain.shape
    for uav in range(uavs):
        for user in range(users):
            model.unwanted[row, uav, user] = 1.0
        arriving = 0.0
        for other in range(uavs):
            power = np.exp(path[row + 1, other, POWER])
            for user in range(0 if other == uav else users):
                if model.is_uplink:
                    arriving += (
                        power * model.activity[row, other, user] * model.gain[row, uav, user]
                    )
                else:
                    model.unwanted[row, uav, user] += power * model.gain[row, other, user]
        for user in range(users):
            model.unwanted[row, uav, user] += arriving


@kernel
def fill_sinr(model: LinkModel, path: Floats) -> None:
    """Find every link's SINR along this path."""
    steps, uavs, users = model.gain.shape
    for row in range(steps):
        for uav in range(0 if model.keeps_gain else uavs):
            at = path[row + 1, uav]
            for user in range(users):
                ground_m2 = (at[EAST] - model.users_m[user, 0]) ** 2 + (
                    at[NORTH] - model.users_m[user, 1]
                ) ** 2
                loss = ground_m2 + at[UP] ** 2
                loss = loss if model.exponent == 2 else loss ** (model.exponent / 2)
                excess = (
                    _excess_gain(model, np.sqrt(ground_m2), at[UP])[0] if model.blockage_a else 1.0
                )
                if model.has_map:
                    excess = _gain_by_map(model, at, user, ground_m2 + at[UP] ** 2)
                elif len(model.gain_field.values):
                    excess = np.exp(field_at(model.gain_field, user, at)[0])
                model.gain[row, uav, user] = model.snr_at_1m[uav] * excess / loss
        if model.shares_band:
            _fill_interference(model, path, row)
        for uav in range(uavs):
            power = model.array_gain * np.exp(path[row + 1, uav, POWER])
            for user in range(users):
                model.sinr[row, uav, user] = (
                    power * model.gain[row, uav, user] / model.unwanted[row, uav, user]
                )


@step
def _add_harm(
    model: LinkModel, path: Floats, worth: Floats, row: int, slope: Floats, curvature: Floats
) -> None:
    """What each link's interference costs the others."""
    _, uavs, users = model.gain.shape
    for uav in range(uavs):
        at_uav = 0.0
        for user in range(users):
            at_uav += worth[row, uav, user] / model.unwanted[row, uav, user]
        for other in range(uavs):
            power = np.exp(path[row + 1, other, POWER])
            for user in range(0 if other == uav else users):
                if model.is_uplink:
                    harm = (
                        at_uav
                        * power
                        * model.activity[row, other, user]
                        * model.gain[row, uav, user]
                    )
                else:
                    harm = (
                        worth[row, uav, user]
                        / model.unwanted[row, uav, user]
                        * power
                        * model.gain[row, other, user]
                    )
                model.pull[uav if model.is_uplink else other, user] -= harm
                slope[row + 1, other, POWER] -= harm
                curvature[row + 1, other, POWER] += harm


@kernel
def fill_slopes(
    model: LinkModel, path: Floats, worth: Floats, slope: Floats, curvature: Floats
) -> None:
    """Fill the derivatives, shaped as the path, of a value whose slope by log SINR is `worth`.

    The curvature is that of a rate's tangent in the squared distance, which lies below the rate.
    """
    steps, uavs, users = model.gain.shape
    for entry in range(slope.size):
        slope.flat[entry] = curvature.flat[entry] = 0.0
    for row in range(steps):
        for uav in range(uavs):
            for user in range(users):
                model.pull[uav, user] = worth[row, uav, user]
                slope[row + 1, uav, POWER] += worth[row, uav, user]
                curvature[row + 1, uav, POWER] += 0.25 * worth[row, uav, user]
        if model.shares_band:
            _add_harm(model, path, worth, row, slope, curvature)
        for uav in range(uavs):
            for user in range(users):
                if model.pull[uav, user] != 0:
                    _add_link(
                        model,
                        path[row + 1, uav],
                        user,
                        model.pull[uav, user],
                        slope[row + 1, uav],
                        curvature[row + 1, uav],
                    )


@inline
def _add_link(
    model: LinkModel, at: Floats, user: int, pull: float, slope: Floats, curvature: Floats
) -> None:
    east_m, north_m = at[EAST] - model.users_m[user, 0], at[NORTH] - model.users_m[user, 1]
    per_m2 = pull / (east_m**2 + north_m**2 + at[UP] ** 2)
    level, up = model.exponent * per_m2, model.exponent * per_m2 * at[UP]
    if model.blockage_a:
        ground_m = np.sqrt(east_m**2 + north_m**2)
        per_rad = _excess_gain(model, ground_m, at[UP])[1]
        level += per_m2 * per_rad * at[UP] / max(ground_m, 1.0)
        up -= per_m2 * per_rad * ground_m
    slope[EAST], slope[NORTH], slope[UP] = (
        slope[EAST] - level * east_m,
        slope[NORTH] - level * north_m,
        slope[UP] - up,
    )
    for axis in (EAST, NORTH, UP):
        curvature[axis] += abs(level)
    if len(model.gain_field.values):
        add_slopes(model.gain_field, user, at, pull, slope, curvature)
    if len(model.sight.values):
        blocked_gain = _blocked_gain(model, east_m**2 + north_m**2 + at[UP] ** 2)
        per_sight, slopes = (
            pull * np.log(model.clear_gain / blocked_gain),
            field_at(model.sight, user, at),
        )
        for axis in (EAST, NORTH, UP):
            slope[axis] += per_sight * slopes[axis + 1]
            curvature[axis] += abs(per_sight * slopes[axis + 1]) / model.sight.steps_m[axis]
