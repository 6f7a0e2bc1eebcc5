"""What papers call each campaign key, and its usual symbol. A table lists them in this order."""

from typing import NamedTuple

from uavsim.config.keys import DBM_KEYS
from uavsim.part_sources.sources import OPTIONS_PREFIX
from uavsim.parts.catalogue import PARTS
from uavsim.store.variables import split_units, units_of


class Parameter(NamedTuple):
    """The symbol is LaTeX, and the units are as the store writes them."""

    name: str
    symbol: str = ""
    units: str = "1"


SLOTS, REALIZATIONS = "slots", "realizations"
BLOCKAGE, CLEAR_LOSS = "line_of_sight_constants", "clear_loss_db"
"""These four are no keys of a scenario, but follow from the campaign."""
OF_CITY = {f"city.{n}": n for n in ("built_fraction", "buildings_per_km2", "height_scale_m")}
"""Nor are these. Each names a field of a drawn city's `BuiltUpArea`."""

_NAMES: dict[str, tuple[str, ...]] = {
    "mission.goal": ("Objective",),
    "time.horizon_s": ("Flight period", "T"),
    "time.slot_s": ("Slot length", r"\delta_t"),
    SLOTS: ("Number of slots", "N"),
    "layout": ("Layout",),
    "site.origin_deg.lat": ("Latitude",),
    "site.origin_deg.lon": ("Longitude",),
    "users.count": ("Number of users", "K"),
    "users.cell_m": ("Area",),
    "users.cell_radius_m": ("Cell radius", r"R_\mathrm{c}"),
    "users.positions_m": ("User positions", r"\mathbf{w}_k"),
    "users.file": ("User positions", r"\mathbf{w}_k"),
    "users.tracks": ("User tracks", r"\mathbf{w}_k"),
    "users.mobility": ("User mobility",),
    "users.speed_mps": ("User speed", r"v_\mathrm{u}"),
    "users.location_error_m": ("Location error", "D"),
    "users.data_bit": ("Data of each user", "Q_k"),
    "users.sinr_db": ("SINR target", r"\Gamma"),
    "uav.count": ("Number of UAVs", "M"),
    "uav.altitude_m": ("Altitude", "H"),
    "uav.min_altitude_m": ("Minimum altitude", r"H_{\min}"),
    "uav.max_altitude_m": ("Maximum altitude", r"H_{\max}"),
    "uav.start_m": ("Start", r"\mathbf{q}_\mathrm{I}"),
    "uav.end_m": ("End", r"\mathbf{q}_\mathrm{F}"),
    "uav.max_airspeed_mps": ("Maximum speed", r"V_{\max}"),
    "uav.max_ground_speed_mps": ("Maximum ground speed", r"V_{\mathrm{g},\max}"),
    "uav.max_climb_mps": ("Maximum vertical speed", r"V_{z,\max}"),
    "uav.max_acceleration_mps2": ("Maximum acceleration", r"a_{\max}"),
    "uav.separation_m": ("Minimum separation", r"d_{\min}"),
    "uav.safety_margin_m": ("Safety margin",),
    "uav.battery_wh": ("Battery", r"E_{\max}"),
    "radio.direction": ("Direction",),
    "radio.access": ("Multiple access",),
    "radio.band": ("Band of the UAVs",),
    "array.power_budget_w": ("UAV transmit power", r"P_{\max}"),
    "users.power_w": ("User transmit power", "P_k"),
    "array.shape": ("Antenna array",),
    "array.spacing_m": ("Antenna spacing", "d"),
    "array.spacing_wavelengths": ("Antenna spacing in wavelengths", r"d/\lambda"),
    "array.max_power_w": ("Power limit of each antenna", r"P_\mathrm{ant}"),
    "array.circuit_power_w": ("Circuit power of each antenna", r"P_\mathrm{c}"),
    "array.amplifier_factor": ("Amplifier factor", r"\xi"),
    "channel.carrier_hz": ("Carrier frequency", r"f_\mathrm{c}"),
    "channel.bandwidth_hz": ("Bandwidth", "B"),
    "channel.noise_dbm": ("Noise power", r"\sigma^2"),
    "channel.model": ("Channel model",),
    "channel.gain_at_1m_db": ("Channel gain at 1 m", r"\beta_0"),
    "channel.path_loss_exponent": ("Path loss exponent", r"\alpha"),
    "channel.environment": ("Environment",),
    BLOCKAGE: ("LoS probability constants", "(a, b)"),
    CLEAR_LOSS: ("Excess loss, LoS", r"\eta_\mathrm{LoS}"),
    "channel.blocked_loss_db": ("Excess loss, NLoS", r"\eta_\mathrm{NLoS}"),
    "channel.blocked_exponent": ("Path loss exponent, NLoS", r"\alpha_\mathrm{NLoS}"),
    "channel.shadowing_db": ("Shadowing, LoS", r"\sigma_\mathrm{LoS}"),
    "channel.blocked_shadowing_db": ("Shadowing, NLoS", r"\sigma_\mathrm{NLoS}"),
    "channel.blockage_distance_m": ("Correlation distance", r"d_\mathrm{corr}"),
    "channel.rician_k_db": ("Rician factor", r"\kappa"),
    "channel.blocked_fading": ("Fading, NLoS",),
    "channel.coherence_s": ("Coherence time", r"T_\mathrm{c}"),
    "channel.estimate": ("Channel knowledge",),
    "channel.estimate_error_db": ("Estimation error", r"\sigma_\mathrm{e}^2"),
    "channel.outage": ("Allowed outage probability", r"\epsilon"),
    "channel.aod_error_deg": ("Maximum AoD error", r"\Delta\theta"),
    "channel.aod_error_ratio": ("Relative AoD error", r"\rho_\mathrm{AoD}"),
    "channel.sinr_margin_db": ("SINR margin", r"\gamma"),
    "wind.speed_mps": ("Wind speed", r"v_\mathrm{w}"),
    "wind.toward_deg": ("Wind direction (toward)", r"\phi_\mathrm{w}"),
    "wind.file": ("Wind",),
    "wind.error_ratio": ("Relative wind error", r"\rho_\mathrm{w}"),
    "wind.error": ("Gusts",),
    "zones.random": ("Random no-fly zones",),
    "zones.random_size_ratio": ("Relative zone radius",),
    "zones.polygons_m": ("No-fly zones",),
    "zones.file": ("No-fly zones",),
    "buildings.random": ("Random city",),
    "city.built_fraction": ("Built share of the land", r"\alpha_\mathrm{ITU}"),
    "city.buildings_per_km2": ("Buildings per km²", r"\beta_\mathrm{ITU}"),
    "city.height_scale_m": ("Scale of building heights", r"\gamma_\mathrm{ITU}"),
    "buildings.polygons_m": ("Buildings",),
    "buildings.file": ("Buildings",),
    "stations.positions_m": ("Base stations",),
    "stations.file": ("Base stations",),
    "stations.rings": ("Rings of base stations",),
    "stations.distance_m": ("Inter-site distance", r"d_\mathrm{ISD}"),
    "stations.grid_turn_deg": ("Rotation of the BS grid",),
    "stations.wrap_around": ("Wrap-around",),
    "stations.backhaul": ("Backhaul limit",),
    "stations.model": ("BS path loss model",),
    "stations.height_m": ("BS height", r"H_\mathrm{B}"),
    "stations.power_w": ("BS transmit power", r"P_\mathrm{B}"),
    "stations.antenna": ("BS antenna",),
    "stations.downtilt_deg": ("BS downtilt", r"\theta_\mathrm{tilt}"),
    "stations.load": ("BS load",),
    "stations.sinr_db": ("SINR threshold of the BS link", r"\Gamma_\mathrm{B}"),
    "uav.power_model": ("Flight power model",),
    "uav.mass_kg": ("UAV mass", "m"),
    "uav.gravity_mps2": ("Gravity", "g"),
    **{f"uav.aero_c{n}": (f"Power constant {n}", f"c_{n}") for n in (1, 2, 3, 4)},
    "rotary_wing.weight_n": ("UAV weight", "W"),
    "rotary_wing.air_density_kgpm3": ("Air density", r"\rho"),
    "rotary_wing.rotor_radius_m": ("Rotor radius", "R"),
    "rotary_wing.disc_area_m2": ("Rotor disc area", "A"),
    "rotary_wing.blade_speed_radps": ("Blade angular speed", r"\Omega"),
    "rotary_wing.tip_speed_mps": ("Blade tip speed", r"U_\mathrm{tip}"),
    "rotary_wing.solidity": ("Rotor solidity", "s"),
    "rotary_wing.fuselage_drag_ratio": ("Fuselage drag ratio", "d_0"),
    "rotary_wing.induced_correction": ("Induced power correction", "k"),
    "rotary_wing.hover_induced_velocity_mps": ("Induced velocity in hover", "v_0"),
    "rotary_wing.profile_drag": ("Profile drag coefficient", r"\delta"),
    "uav.climb_w_per_mps": ("Power for climbing at 1 m/s",),
    "uav.descent_w_per_mps": ("Power saved by sinking at 1 m/s",),
    REALIZATIONS: ("Realizations",),
}
ORDER = tuple(_NAMES)
_UNITS = {"uav.climb_w_per_mps": "W", "uav.descent_w_per_mps": "W"}
_UNITS |= {"site.origin_deg.lat": "degree", "site.origin_deg.lon": "degree"}
_UNITS |= {"city.buildings_per_km2": "1"}
_OPTION_NAMES = {"optimized_path.starts": "Maximum initial paths"}
_OPTION_NAMES |= {"planned.rollouts": "Trial flights"}
_PART_NAMES = {"optimized_path": "the path optimizer", "planned": "the schedule optimizer"}
_PART_NAMES |= {"gauss_markov": "the Gauss-Markov model"}
# A key of these tables needs the table's word: "height" alone could be any height.
_TABLE_WORDS = {"users": "user", "stations": "station", "buildings": "building", "zones": "zone"}
_TABLE_WORDS |= {"wind": "wind", "solver": "solver"}
_SPELLED = {"max": "maximum", "min": "minimum", "aod": "AoD", "los": "LoS"}
_SPELLED |= {word: word.upper() for word in ("sinr", "snr", "uav", "sca", "cpu")}


def capitalised(text: str) -> str:
    """The text with a capital first letter. The other letters stay as they are."""
    return text[:1].upper() + text[1:]


def in_words(name: str) -> str:
    """A name without its unit, such as "Maximum climb" for "max_climb_mps"."""
    words = split_units(name)[0].split("_")
    return capitalised(" ".join(_SPELLED.get(word, word) for word in words if word))


def part_in_words(name: str) -> str:
    """Such as "the circle planner". A user's part keeps its name."""
    kind = next((kind for kind, entries in PARTS.items() if name in entries), None)
    return _PART_NAMES.get(name, f"the {name.replace('_', ' ')} {kind}") if kind else name


def parameter_of(key: str, *, names_part: bool = True) -> Parameter:
    """A key that has no name of its own, such as a part's option, is put into words."""
    if named := _NAMES.get(DBM_KEYS.get(key, key)):
        return Parameter(named[0], "".join(named[1:]), _UNITS.get(key, units_of(key)))
    owner, _, name = key.removeprefix(OPTIONS_PREFIX).rpartition(".")
    if not key.startswith(OPTIONS_PREFIX):
        return Parameter(in_words(f"{_TABLE_WORDS.get(owner, '')}_{name}"), units=units_of(name))
    words = _OPTION_NAMES.get(f"{owner}.{name}") or in_words(name)
    return Parameter(words + f" of {part_in_words(owner)}" * names_part, units=units_of(name))
