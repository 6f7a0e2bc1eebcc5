"""Names, units and descriptions of all that is stored."""

from typing import NamedTuple

FORMAT_VERSION = 1


class Variable(NamedTuple):
    """One array of a store; `dimensions` are those after the flight's or the slot's own."""

    units: str
    long_name: str
    dimensions: tuple[str, ...] = ()

    @property
    def attributes(self) -> dict[str, str]:
        """As xarray expects them."""
        return {"units": self.units, "long_name": self.long_name}


METRICS = {
    "total_power_w": Variable("W", "mean total power"),
    "transmit_power_w": Variable("W", "mean radiated power"),
    "aero_power_w": Variable("W", "mean flight power"),
    "energy_j": Variable("J", "energy of the whole flight"),
    "median_transmit_power_w": Variable("W", "median radiated power"),
    "served_fraction": Variable("1", "share of user-slots whose true SINR met the target"),
    "served_fraction_before_reset": Variable("1", "served fraction before powers were reset"),
    "admitted_fraction": Variable("1", "share of user-slots that the scheme undertook to serve"),
    "missed_user_slots": Variable("1", "user-slots that were admitted, but missed the target"),
    "zone_violation_s": Variable("s", "time inside a no-fly zone"),
    "cell_violation_s": Variable("s", "time outside the cell"),
    "min_clearance_m": Variable("m", "closest approach to a no-fly zone"),
    "limit_violation_slots": Variable("1", "slots that broke an acceleration or speed limit"),
    "antenna_violation_slots": Variable("1", "slots in which an antenna was over its power limit"),
    "unsafe_slots": Variable("1", "slots in which the scheme found no safe velocity"),
    "largest_gap": Variable("1", "largest relative gap between beam power and its lower bound"),
    "largest_velocity_gap_w": Variable("W", "most that another velocity could have saved"),
    "largest_rank": Variable("1", "largest rank of a matrix from the semidefinite backend"),
    "fallbacks": Variable("1", "beam solves passed on to a slower solver"),
    "unsettled_solves": Variable("1", "beam solves that no solver settled"),
    "audited_slots": Variable("1", "slots solved again with CVXPY"),
    "audit_disagreement": Variable("1", "largest relative difference in power from CVXPY"),
    "user_count": Variable("1", "users to serve"),
    "wind_estimate_mps": Variable("m s-1", "speed of the wind estimate"),
}
DONE = Variable("1", "whether the flight is stored whole")

SERIES = {
    "position_m": Variable("m", "position at the end of the slot", ("xy",)),
    "airspeed_mps": Variable("m s-1", "chosen airspeed", ("xy",)),
    "wind_mps": Variable("m s-1", "true wind", ("xy",)),
    "total_power_w": Variable("W", "total power"),
    "transmit_power_w": Variable("W", "radiated power"),
    "served_fraction": Variable("1", "share of users whose true SINR met the target"),
}
TIME = Variable("s", "time at the end of the slot")

USERS = {
    "user_estimate_m": Variable("m", "estimated user position", ("user", "xy")),
    "user_true_m": Variable("m", "true user position", ("user", "xy")),
}
WORLD_TEXTS = {
    "zones_m": Variable("m", "no-fly zones, as a JSON list of GeoJSON geometries"),
    "user_names": Variable("1", "names from the users' file, as a JSON list; empty without one"),
}

REPLAY_SERIES = SERIES | {
    "time_s": TIME,
    "aero_power_w": Variable("W", "flight power"),
    "beams": Variable("sqrt(W)", "beamforming vectors", ("user", "antenna")),
    "admitted": Variable("1", "whether the scheme undertook to serve the user", ("user",)),
    "sinr_db": Variable("dB", "SINR on the true channel", ("user",)),
    "sinr_before_reset_db": Variable("dB", "true SINR before powers were reset", ("user",)),
}
START = Variable("m", "position before the first slot", ("xy",))

_UNITS_BY_SUFFIX = {
    "s": "s",
    "m": "m",
    "w": "W",
    "db": "dB",
    "dbm": "dBm",
    "deg": "degree",
    "hz": "Hz",
    "kg": "kg",
    "mps": "m s-1",
    "mps2": "m s-2",
    "n": "N",
    "m2": "m2",
    "kgpm3": "kg m-3",
    "radps": "rad s-1",
}


def units_of(key: str) -> str:
    """The unit that a campaign key carries in its name."""
    return _UNITS_BY_SUFFIX.get(key.rpartition("_")[2], "1")
