"""Everything that defines one sweep point, as validated, frozen tables. Defaults are Table I's."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from uavsim.model.arrays import Floats, Point

LIGHT_SPEED_MPS = 299_792_458.0
MAX_USERS = 64
MAX_ANTENNAS = 1024
MAX_SLOTS = 100_000_000
_MAX_DISTANCE_M = 1e6
_LEAST_DBM, _MOST_DBM = -90, 90
_TABLE_NOISE_DBM, _TABLE_BANDWIDTH_HZ = -110.0, 200e3


class KeyProblemError(ValueError):
    """A fault that involves several keys; `key` is the dotted name of the one to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _whole_floats_are_integers(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Integer = Annotated[int, Field(strict=True), BeforeValidator(_whole_floats_are_integers)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Coordinate = Annotated[Number, Field(ge=-_MAX_DISTANCE_M, le=_MAX_DISTANCE_M)]
Position = tuple[Coordinate, Coordinate]
Side = Annotated[Integer, Field(ge=1)]
Dbm = Annotated[Number, Field(ge=_LEAST_DBM, le=_MOST_DBM)]
Text = Annotated[str, Field(strict=True, min_length=1)]


def _loaded(default: Any) -> Any:
    """A field that is no campaign key: the loader fills it from the files that the keys name."""
    return Field(default=default, exclude=True, repr=False)


class Table(BaseModel):
    """A table of the campaign file."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, arbitrary_types_allowed=True
    )

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self  # It never changes.


class Time(Table):
    """The flight's length and its slots."""

    horizon_s: Number = Field(default=600, gt=0, le=1e9)
    slot_s: Number = Field(default=0.02, ge=1e-4, le=60)

    @property
    def slots(self) -> int:
        """The number of slots in a flight."""
        return round(self.horizon_s / self.slot_s)

    def slot_ends_s(self, first_slot: int, count: int) -> Floats:
        """The time at the end of each of `count` slots."""
        return np.arange(first_slot + 1.0, first_slot + 1 + count) * self.slot_s

    @model_validator(mode="after")
    def _holds_slots(self) -> Self:
        if self.horizon_s < self.slot_s or self.slots > MAX_SLOTS:
            raise KeyProblemError(
                "time.horizon_s",
                f"must hold 1 to {MAX_SLOTS:,} slots of time.slot_s = {self.slot_s:g}",
            )
        return self


class Users(Table):
    """The ground users and the cell that holds them."""

    count: Integer = Field(default=6, ge=1, le=MAX_USERS)
    positions_m: tuple[Position, ...] | None = Field(
        default=None, min_length=1, max_length=MAX_USERS
    )
    cell_radius_m: Number = Field(default=600, ge=1, le=_MAX_DISTANCE_M)
    location_error_m: Number = Field(default=20, ge=0, le=_MAX_DISTANCE_M)
    sinr_db: Number = Field(default=14, ge=-40, le=60)
    file: Text | None = None
    crs: Text | None = None
    mobility: Text = "static"
    speed_mps: Number = Field(default=1.4, ge=0, le=100)
    tracks: Text | None = None
    tracks_centre_m: tuple[Number, Number] | None = None
    packed_tracks: tuple[bytes, ...] = _loaded(())
    """For each user, rows of time and position."""
    names: tuple[str, ...] = _loaded(())
    own_sinr_db: tuple[float, ...] = _loaded(())
    own_location_error_m: tuple[float, ...] = _loaded(())

    @property
    def each_sinr_db(self) -> Floats:
        """Each user's target, shape (users,)."""
        return np.full(self.count, self.own_sinr_db or self.sinr_db)

    @property
    def each_location_error_m(self) -> Floats:
        """Each user's D, shape (users,)."""
        return np.full(self.count, self.own_location_error_m or self.location_error_m)

    @model_validator(mode="before")
    @classmethod
    def _count_positions(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("positions_m"), list | tuple):
            return {"count": min(max(len(keys["positions_m"]), 1), MAX_USERS), **keys}
        return keys

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.crs and not (self.file or self.tracks):
            raise KeyProblemError(
                "users.crs", "describes users.file or users.tracks, and neither is set; remove it"
            )
        if self.tracks_centre_m and (self.crs or not self.tracks):
            raise KeyProblemError(
                "users.tracks_centre_m", "is for users.tracks in metres, without users.crs"
            )
        if self.tracks and self.mobility != "static":
            raise KeyProblemError("users.tracks", "and users.mobility exclude each other; keep one")
        if self.positions_m and len(self.positions_m) != self.count:
            raise KeyProblemError(
                "users.count",
                f"is {self.count}, but users.positions_m lists {len(self.positions_m)}; remove one",
            )
        return self


class RadioTable(Table):
    """A field `<name>_dbm` is another way to give `<name>_w`."""

    @model_validator(mode="before")
    @classmethod
    def _convert_dbm(cls, keys: Any) -> Any:
        in_watts = {}
        for name in filter(cls.model_fields.__contains__, keys if isinstance(keys, dict) else ()):
            twin = name.removesuffix("_dbm") + "_w"
            if twin in cls.model_fields and isinstance(dbm := keys[name], int | float):
                if twin in keys:
                    table = cls.__name__.lower()
                    raise KeyProblemError(
                        f"{table}.{name}", f"and {table}.{twin} exclude each other; keep one"
                    )
                if _LEAST_DBM <= dbm <= _MOST_DBM:  # Otherwise its own field says what is wrong.
                    in_watts[twin] = 10 ** ((dbm - 30) / 10)
        return in_watts | keys if in_watts else keys


class Array(RadioTable):
    """The planar array and its amplifiers."""

    shape: tuple[Side, Side] = (3, 3)
    max_power_w: Number = Field(default=2.5, ge=1e-12, le=1e9)
    power_budget_w: Number = Field(default=0.1, ge=1e-12, le=1e9)
    spacing_m: Number | None = Field(default=0.0625, gt=0, le=10)
    spacing_wavelengths: Number | None = Field(default=None, gt=0, le=100)
    circuit_power_w: Number = Field(default=0.3, ge=0, le=1e6)
    amplifier_factor: Number = Field(default=5, ge=1, le=1e3)
    max_power_dbm: Dbm | None = None
    power_budget_dbm: Dbm | None = None
    circuit_power_dbm: Dbm | None = None

    @property
    def antennas(self) -> int:
        """M."""
        return self.shape[0] * self.shape[1]

    @model_validator(mode="before")
    @classmethod
    def _drop_default_spacing(cls, keys: Any) -> Any:
        is_relative = isinstance(keys, dict) and keys.get("spacing_wavelengths") is not None
        return {"spacing_m": None} | keys if is_relative else keys

    @model_validator(mode="after")
    def _is_within_limit(self) -> Self:
        if (self.spacing_m is None) == (self.spacing_wavelengths is None):
            raise KeyProblemError(
                "array.spacing_wavelengths", "and array.spacing_m exclude each other; keep one"
            )
        if self.antennas > MAX_ANTENNAS:
            raise KeyProblemError("array.shape", f"must have at most {MAX_ANTENNAS} antennas")
        return self


class Channel(Table):
    """The true channel, and what the UAV knows of it."""

    angles: Literal["physical", "paper"] = "physical"
    aod_error_deg: Number | None = Field(default=1.0, ge=0, le=45)
    aod_error_ratio: Number | None = Field(default=None, ge=0, le=0.5)
    robustness: Literal["exact", "linearized"] = "exact"
    sinr_margin_db: Number = Field(default=0.3, ge=0, le=20)
    carrier_hz: Number = Field(default=2.4e9, ge=1e6, le=1e12)
    bandwidth_hz: Number = Field(default=_TABLE_BANDWIDTH_HZ, ge=1, le=1e12)
    noise_dbm: Number = Field(default=_TABLE_NOISE_DBM, ge=-200, le=0)
    model: Text | None = None
    environment: Literal["open", "suburban", "urban", "dense_urban", "high_rise"] = "open"
    blockage_distance_m: Number = Field(default=50, ge=0.01, le=_MAX_DISTANCE_M)
    rician_k_db: float | Literal["elevation"] | None = None
    coherence_s: Number | None = Field(default=None, gt=0, le=1e9)
    estimate: Literal["geometry", "perfect", "noisy"] = "geometry"
    estimate_error_db: Number = Field(default=-25, ge=-100, le=20)
    outage: Number = Field(default=0.05, ge=1e-4, le=0.5)

    @field_validator("rician_k_db", mode="before")
    @classmethod
    def _is_a_factor(cls, value: Any) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (abs(value) <= 100 if is_number else value in (None, "elevation")):
            raise ValueError('must be a number from -100 to 100, or "elevation"')
        return value

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        if self.model and self.has_fading:
            other = "rician_k_db" if self.environment == "open" else "environment"
            raise KeyProblemError(
                "channel.model", f"replaces the built-in channel, so remove channel.{other}"
            )
        return self

    @property
    def has_fading(self) -> bool:
        """Whether the built-in channel has scattering or blockage."""
        return self.rician_k_db is not None or self.environment != "open"

    @property
    def is_measured(self) -> bool:
        """Whether the UAV's estimate comes from the true channel, and not from positions."""
        return self.estimate != "geometry"

    @property
    def estimate_error_ratio(self) -> float:
        """The variance of the estimate's error over the link's mean gain."""
        return 10 ** (self.estimate_error_db / 10) if self.estimate == "noisy" else 0.0

    @model_validator(mode="before")
    @classmethod
    def _derive_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        derived: dict[str, float | None] = {}
        if keys.get("aod_error_ratio") is not None:
            derived["aod_error_deg"] = None
        bandwidth_hz = keys.get("bandwidth_hz")
        if isinstance(bandwidth_hz, int | float) and 1 <= bandwidth_hz <= 1e12:
            widening_db = 10 * math.log10(bandwidth_hz / _TABLE_BANDWIDTH_HZ)
            derived["noise_dbm"] = _TABLE_NOISE_DBM + widening_db
        return derived | keys

    @model_validator(mode="after")
    def _has_one_angle_error(self) -> Self:
        if (self.aod_error_deg is None) == (self.aod_error_ratio is None):
            raise KeyProblemError(
                "channel.aod_error_ratio", "and channel.aod_error_deg exclude each other; keep one"
            )
        return self

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return LIGHT_SPEED_MPS / self.carrier_hz

    @property
    def noise_w(self) -> float:
        """The noise power at each user."""
        return 1e-3 * 10 ** (self.noise_dbm / 10)

    @property
    def noise_w_per_m2(self) -> float:
        """sigma^2 / varrho: times the squared distance, it is the noise as the array sees it."""
        return self.noise_w / (self.wavelength_m / (4 * math.pi)) ** 2

    @property
    def error_rad_and_ratio(self) -> tuple[float, float]:
        """The error disc has the radius `rad + ratio * |(theta, phi)|`; one of them is zero."""
        return math.radians(self.aod_error_deg or 0.0), self.aod_error_ratio or 0.0


class Uav(Table):
    """The airframe and where it starts."""

    start_m: Position = (0.0, 0.0)
    altitude_m: Number = Field(default=100, ge=1, le=1e5)
    max_acceleration_mps2: Number = Field(default=2, ge=0.01, le=1e6)
    max_airspeed_mps: Number = Field(default=15, ge=0.1, le=200)
    max_ground_speed_mps: Number = Field(default=18, ge=0.1, le=400)
    safety_margin_m: Number = Field(default=0.5, ge=0.01, le=1e4)
    power_model: Literal["paper", "rotary_wing"] = "paper"
    mass_kg: Number = Field(default=6, ge=0.01, le=1e4)
    gravity_mps2: Number = Field(default=9.8, ge=0.1, le=100)
    aero_c1: Number = Field(default=3.071, ge=0.01, le=100)
    aero_c2: Number = Field(default=0.358, ge=0, le=100)
    aero_c3: Number = Field(default=0.0439, ge=0, le=100)
    aero_c4: Number = Field(default=0.0306, ge=1e-6, le=100)


class RotaryWing(Table):
    """The airframe of Zeng, Xu and Zhang (2019), for `uav.power_model = "rotary_wing"`."""

    weight_n: Number = Field(default=20, ge=0.01, le=1e5)
    air_density_kgpm3: Number = Field(default=1.225, ge=0.001, le=10)
    rotor_radius_m: Number = Field(default=0.4, ge=0.001, le=100)
    disc_area_m2: Number = Field(default=0.503, ge=1e-6, le=1e4)
    blade_speed_radps: Number = Field(default=300, ge=1, le=1e5)
    tip_speed_mps: Number = Field(default=120, ge=1, le=1e3)
    solidity: Number = Field(default=0.05, ge=1e-4, le=1)
    fuselage_drag_ratio: Number = Field(default=0.6, ge=1e-4, le=100)
    induced_correction: Number = Field(default=0.1, ge=0, le=10)
    hover_induced_velocity_mps: Number = Field(default=4.03, ge=0.01, le=100)
    profile_drag: Number = Field(default=0.012, ge=0, le=1)


class Wind(Table):
    """The wind estimate and the bound on its error."""

    speed_mps: Number = Field(default=3, ge=0, le=100)
    toward_deg: Number = Field(default=110, ge=-360, le=360)
    error_ratio: Number = Field(default=0.2, ge=0, le=10)
    error: Literal["uniform", "adversarial"] = "uniform"
    file: Text | None = None
    speed_column: Text | None = None
    from_column: Text | None = None
    east_column: Text | None = None
    north_column: Text | None = None
    weight_column: Text | None = None
    speed_unit: Literal["m/s", "km/h", "kt", "mph", "ft/s", "cm/s", "0.1 m/s"] | None = None
    from_unit: Literal["deg", "10 deg", "rad"] | None = None
    packed_log: bytes = _loaded(b"")
    packed_weights: bytes = _loaded(b"")

    @property
    def log(self) -> Floats:
        """The file's speeds and "toward" bearings, shape (readings, 2)."""
        return np.frombuffer(self.packed_log).reshape(-1, 2)

    def row_at(self, share: float) -> int:
        """The reading that a uniform random number in [0, 1) draws."""
        if not self.packed_weights:
            return int(share * len(self.log))
        running = np.frombuffer(self.packed_weights).cumsum()
        return int(np.searchsorted(running[:-1], share * running[-1], side="right"))

    def at_reading(self, row: int) -> Self:
        """The wind with one reading of the log as its estimate."""
        speed_mps, toward_deg = self.log[row].tolist()
        drawn = {
            "speed_mps": speed_mps,
            "toward_deg": toward_deg,
            "packed_log": b"",
            "packed_weights": b"",
        }
        return self.model_copy(update=drawn)

    @property
    def estimate_mps(self) -> Point:
        """East and north parts of the estimate."""
        bearing_rad = math.radians(self.toward_deg)
        return self.speed_mps * math.sin(bearing_rad), self.speed_mps * math.cos(bearing_rad)

    @property
    def error_mps(self) -> float:
        """The radius of the error disc."""
        return self.error_ratio * self.speed_mps


class Zones(Table):
    """No-fly zones, given and random."""

    random: Integer = Field(default=0, ge=0, le=10_000)
    random_size_ratio: Number = Field(default=0.15, ge=0.001, le=0.5)
    polygons_m: tuple[tuple[Position, ...], ...] = ()
    file: Text | None = None
    mapped: tuple[shapely.Polygon, ...] = _loaded(())
    mapped_names: tuple[str, ...] = _loaded(())

    @property
    def fixed(self) -> tuple[shapely.Polygon, ...]:
        """The zones that every realization has: the file's, then the listed ones."""
        return *self.mapped, *(shapely.Polygon(corners) for corners in self.polygons_m)

    @model_validator(mode="after")
    def _are_simple_polygons(self) -> Self:
        for index, corners in enumerate(self.polygons_m):
            key = f"zones.polygons_m[{index}]"
            if shapely.MultiPoint(corners).convex_hull.area == 0:
                raise KeyProblemError(key, "has no area; give three or more corners off one line")
            if not (polygon := shapely.Polygon(corners)).is_valid:
                raise KeyProblemError(
                    key,
                    f"crosses or touches itself ({shapely.is_valid_reason(polygon)}); "
                    "list the corners in order around the outline",
                )
        return self


class Origin(Table):
    """A place on the WGS 84 ellipsoid."""

    lat: Number | None = Field(default=None, ge=-90, le=90)
    lon: Number | None = Field(default=None, ge=-180, le=180)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise KeyProblemError("site.origin_deg", "needs both, as in { lat = 49.6, lon = 6.2 }")
        return self


class Site(Table):
    """Where on Earth the cell's centre lies."""

    origin_deg: Origin = Origin()
    ground_elevation_m: Number | None = Field(default=None, ge=-450, le=9000)


class Solver(Table):
    """How slots are solved and checked."""

    backend: Literal["native", "cvxpy", "sdr"] = "native"
    audit_slots: Integer | None = Field(default=None, ge=0, le=10_000)
    sca_tolerance: Number = Field(default=0.01, ge=1e-9, le=1)
    sca_iterations: Integer = Field(default=50, ge=1, le=100_000)
    polyblock_tolerance: Number = Field(default=0.01, ge=1e-6, le=1)
    bisection_tolerance: Number = Field(default=0.01, ge=1e-9, le=0.5)
    polyblock_iterations: Integer = Field(default=1000, ge=1, le=100_000)


class Scenario(Table):
    """One sweep point."""

    time: Time = Time()
    users: Users = Users()
    array: Array = Array()
    channel: Channel = Channel()
    uav: Uav = Uav()
    rotary_wing: RotaryWing = RotaryWing()
    wind: Wind = Wind()
    zones: Zones = Zones()
    site: Site = Site()
    solver: Solver = Solver()
    options: tuple[tuple[str, Any], ...] = _loaded(())
    """The parts' own options, by their dotted keys."""
    world_parts: tuple[Any, ...] = _loaded(())
    """The sources of the parts that `channel.model` and `users.mobility` name."""

    @property
    def world_part_names(self) -> tuple[str | None, ...]:
        """As the campaign names them."""
        return self.channel.model, self.users.mobility

    @property
    def phase_step_rad(self) -> float:
        """2 pi b / lambda: the largest phase difference between neighbouring antennas."""
        if self.array.spacing_m is None:
            return 2 * math.pi * (self.array.spacing_wavelengths or 0.0)
        return 2 * math.pi * self.array.spacing_m / self.channel.wavelength_m

    @model_validator(mode="after")
    def _starts_legally(self) -> Self:
        start_m, radius_m = self.uav.start_m, self.users.cell_radius_m
        if math.hypot(*start_m) > radius_m:
            raise KeyProblemError(
                "uav.start_m",
                f"{list(start_m)} is outside the cell; move it to within "
                f"users.cell_radius_m = {radius_m:g} of [0, 0]",
            )
        for index, corners in enumerate(self.zones.polygons_m):
            if shapely.Polygon(corners).dwithin(shapely.Point(start_m), 1e-6):
                raise KeyProblemError(
                    "uav.start_m",
                    f"{list(start_m)} is inside zones.polygons_m[{index}] or on its edge; "
                    "move the start or the zone",
                )
        return self
