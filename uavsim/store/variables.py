"""Names, units and descriptions of all that is stored beside the metrics."""

from typing import NamedTuple

from uavsim.config.campaign import Campaign
from uavsim.model.scenario import Scenario
from uavsim.model.tables.uav import Uav
from uavsim.parts.names import may_take_turns

FORMAT_VERSION = 2


class Variable(NamedTuple):
    """One array of a store; `dimensions` are those after the flight's or the slot's own."""

    units: str
    long_name: str
    dimensions: tuple[str, ...] = ()

    def of_each_uav(self) -> "Variable":
        """This variable with the dimension `uav` in front."""
        return self._replace(dimensions=("uav", *self.dimensions))

    @property
    def attributes(self) -> dict[str, str]:
        """The units and the long name, as xarray expects them."""
        return {"units": self.units, "long_name": self.long_name}


DONE = Variable("1", "whether the flight is stored whole")
FLOWN_BY = Variable("1", "the program that flew it, in programs.json; 0 if that is not known")
OUTCOME = Variable("1", "why the stop rule ended: tolerance, constant, cap or open")

SERIES = {
    "position_m": Variable("m", "position at the end of the slot", ("xy",)),
    "airspeed_mps": Variable("m s-1", "chosen airspeed", ("xy",)),
    "wind_mps": Variable("m s-1", "true wind", ("xy",)),
    "total_power_w": Variable("W", "total power"),
    "transmit_power_w": Variable("W", "radiated power"),
    "served_fraction": Variable("1", "share of users whose true SINR met the target"),
}
ALTITUDE = {"altitude_m": Variable("m", "altitude at the end of the slot")}
TIME = Variable("s", "time at the end of the slot")

SINR_QUANTILES = 200
DISTRIBUTIONS = {
    "sinr_quantiles_db": Variable("dB", "true SINR of all users at the samples", ("quantile",)),
}
PER_USER = {"user_rate_bps_hz": Variable("bit s-1 Hz-1", "mean rate of each user", ("user",))}
SERVED_USER = {"served_user": Variable("1", "a user whom the UAV served; -1 if none")}
PER_FLIGHT = SERIES | ALTITUDE | SERVED_USER | DISTRIBUTIONS | PER_USER
"""All built-in traces of a flight that a store may have."""

USERS = {
    "user_estimate_m": Variable("m", "estimated user position", ("user", "xy")),
    "user_true_m": Variable("m", "true user position", ("user", "xy")),
}
WORLD_TEXTS = {
    "zones_m": Variable("m", "no-fly zones, as a JSON list of GeoJSON geometries"),
    "user_names": Variable("1", "names from the users' file, as a JSON list; empty without one"),
    "user_paths_m": Variable("m", "moving users' true paths, as a JSON list; else empty"),
    "layout_keys": Variable(
        "1", "the keys that a layout drew, but for the users', as JSON; else empty"
    ),
}

TIMINGS = {
    "planning_cpu_s": Variable(
        "s", "processor time of the scheme, before the flight and in Python"
    ),
    "flight_cpu_s": Variable("s", "processor time of the whole flight, with its planning"),
    "route": Variable("1", "how it was optimised: built-in, gradients or search; else empty"),
}
ROUTES = "", "built-in", "gradients", "search"
"""The store has a route's place in this list."""
ITERATION = "iteration"


def of_log(name: str) -> Variable:
    """An array that a scheme has logged, by its stored name."""
    return Variable(units_of(name), name.removeprefix("log_"), (ITERATION,))


REPLAY_SERIES = SERIES | {
    **ALTITUDE,
    "time_s": TIME,
    "climb_mps": Variable("m s-1", "chosen climb rate"),
    "flying": Variable("1", "whether the UAV is in the air"),
    "battery_j": Variable("J", "energy left at the end of the slot"),
    "data_left_bit": Variable("bit", "data left at the end of the slot", ("user",)),
    "rate_bps_hz": Variable("bit s-1 Hz-1", "rate on the true channel", ("user",)),
    "aero_power_w": Variable("W", "flight power"),
    "beams": Variable("sqrt(W)", "beamforming vectors", ("user", "antenna")),
    "channel": Variable("1", "true channel, with path gain", ("user", "antenna")),
    "channel_estimate": Variable("1", "the UAV's estimate of the channel", ("user", "antenna")),
    "line_of_sight": Variable("1", "whether the link is not blocked", ("user",)),
    "user_position_m": Variable("m", "true user position", ("user", "xy")),
    "admitted": Variable("1", "whether the scheme undertook to serve the user", ("user",)),
    "sinr_db": Variable("dB", "SINR on the true channel", ("user",)),
    "sinr_before_reset_db": Variable("dB", "true SINR before powers were reset", ("user",)),
}
TURNS = {
    "share": Variable("1", "the link's share of the slot, or of the band", ("user",)),
    "link_power_w": Variable("W", "power of the link's sender", ("user",)),
}
STATIONS = {
    "station_line_of_sight": Variable("1", "whether the link is not blocked", ("station",)),
    "station_path_loss_db": Variable("dB", "without shadowing and antenna gain", ("station",)),
    "station_sinr_db": Variable("dB", "SINR from the strongest sector"),
    "station_sector": Variable("1", "the strongest sector, counted over all stations"),
}
START = Variable("m", "position before the first slot", ("xy",))
SERVING_UAV = {"serving_uav": Variable("1", "the UAV that the user belongs to", ("user",))}
_OF_EACH_UAV = {"position_m", "altitude_m", "airspeed_mps", "climb_mps", "wind_mps", "flying"}
_OF_EACH_UAV |= {"beams", "channel", "channel_estimate", "line_of_sight", "start_m"}
_OF_EACH_UAV |= {"battery_j", "share", "link_power_w", "served_user", *STATIONS}


def in_fleet(arrays: dict[str, Variable], uav: Uav) -> dict[str, Variable]:
    """The same arrays, with the dimension `uav` if the campaign sets `uav.count`."""
    return {
        name: variable.of_each_uav() if uav.count and name in _OF_EACH_UAV else variable
        for name, variable in arrays.items()
    }


def traced_series(uav: Uav, *, has_turns: bool) -> dict[str, Variable]:
    """A campaign with one UAV at one altitude stores no altitudes."""
    has_altitude = uav.count or uav.min_altitude_m or uav.max_altitude_m
    return in_fleet(
        SERIES | (ALTITUDE if has_altitude else {}) | (SERVED_USER if has_turns else {}), uav
    )


def flight_arrays(campaign: Campaign) -> dict[str, Variable]:
    """The traces that have a row for each flight, with all their own dimensions."""
    uav = next(iter(campaign.scenarios.values())).uav
    series = traced_series(uav, has_turns=any(map(may_take_turns, campaign.schemes)))
    per_user_metrics = {
        name: Variable(metric.units, metric.long_name, ("user",))
        for name, metric in campaign.metrics.items()
        if metric.is_per_user
    }
    sampled = {n: v._replace(dimensions=("sample", *v.dimensions)) for n, v in series.items()}
    return sampled | DISTRIBUTIONS | PER_USER | per_user_metrics


_UNITS_BY_SUFFIX = {
    "s": "s",
    "m": "m",
    "w": "W",
    "j": "J",
    "db": "dB",
    "dbm": "dBm",
    "deg": "degree",
    "hz": "Hz",
    "bit": "bit",
    "wh": "W h",
    "kg": "kg",
    "mps": "m s-1",
    "mps2": "m s-2",
    "n": "N",
    "m2": "m2",
    "kgpm3": "kg m-3",
    "radps": "rad s-1",
    "bps": "bit s-1",
    "bps_hz": "bit s-1 Hz-1",
    "dbm_hz": "dBm Hz-1",
    "bit_per_j": "bit J-1",
}


def split_units(key: str) -> tuple[str, str]:
    """A name without its unit, and that unit. It is "1" if it could be misread, as in "top_n"."""
    words = key.split("_")
    for at in range(1, len(words)):
        if units := _UNITS_BY_SUFFIX.get("_".join(words[at:])):
            is_compound = "per" in words[:at] or (at > 1 and words[at - 1] in _UNITS_BY_SUFFIX)
            is_count = units == "N" and not words[at - 1].endswith(("weight", "thrust", "force"))
            return (key, "1") if is_compound or is_count else ("_".join(words[:at]), units)
    return key, "1"


def units_of(key: str) -> str:
    """The unit that a campaign key carries in its name."""
    return split_units(key)[1]


def of_layout(name: str, shape: tuple[int, ...], scenario: Scenario, long_name: str) -> Variable:
    """Like a process's. A last axis of two lengths is taken to be east and north."""
    is_place = name.endswith("_m") and shape[-1:] == (2,)
    variable = of_process(name, shape[: len(shape) - is_place], scenario)
    return Variable(variable.units, long_name, variable.dimensions + ("xy",) * is_place)


def of_process(name: str, shape: tuple[int, ...], scenario: Scenario) -> Variable:
    """An axis is taken to be that of the users or of the UAVs if it has their number."""
    known = [("user", scenario.users.count), ("uav", scenario.uav.count)]
    if name in ("drawn_j", "charged_j") or shape == (scenario.uav.count, scenario.users.count):
        known.reverse()
    dimensions: list[str] = []
    for axis, size in enumerate(shape):
        fitting = (label for label, count in known if count == size and label not in dimensions)
        dimensions.append(next(fitting, f"{name}_axis_{axis}"))
    return Variable(units_of(name), f"{name}, at the end of the slot", tuple(dimensions))
