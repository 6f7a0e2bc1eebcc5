"""Whether a zone's vertical limits hold the flight altitude, as far as the file can settle it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from uavsim.site import numbers
from uavsim.site.source import plain

FOOT_M = 0.3048
_UNITS_M = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
_UNITS_M |= dict.fromkeys(("ft", "feet", "foot"), FOOT_M)
_GROUND = {"agl", "sfc", "gnd"}
_ANY_GROUND_M = (-450.0, 9000.0)
_GEOID_SWING_M = 110.0
# The names of lower and upper limit, their references, and their units, in each dialect.
_DIALECTS = (
    ("{}", "{}reference", "uom"),  # ED-318
    ("{}limit", "{}verticalreference", "uomdimensions"),  # ED-269
    ("{}_val", "{}_code", "{}_uom"),  # FAA airspace
)
_FACILITY_MAP_FIELDS = {"apt1_icao", "apt1_faaid", "apt1_name", "map_eff"}


class Limit(NamedTuple):
    """One height as the file gives it."""

    value: float
    unit: str
    reference: str

    def __str__(self) -> str:
        return plain(f"{self.value:g} {self.unit} {self.reference.upper()}")

    def above_ground_m(self, ground_m: float | None) -> tuple[float, float]:
        """The least and the most that it can be."""
        if math.isnan(self.value) or (self.unit and self.unit not in _UNITS_M):
            return (0.0, 0.0) if self.reference in ("sfc", "gnd") else (-math.inf, math.inf)
        factors = [_UNITS_M[self.unit]] if self.unit else [FOOT_M, 1.0]
        heights_m = [self.value * factor for factor in factors]
        datums_m = [0.0]
        if self.reference not in _GROUND:
            datums_m = list(_ANY_GROUND_M) if ground_m is None else [ground_m]
            if self.reference not in ("amsl", "msl"):
                datums_m = [0.0, min(datums_m) - _GEOID_SWING_M, max(datums_m) + _GEOID_SWING_M]
        return min(heights_m) - max(datums_m), max(heights_m) - min(datums_m)


class Ruling(NamedTuple):
    """Whether a zone is kept, why, and whether it is kept only because of a doubt."""

    applies: bool
    reason: str
    is_doubtful: bool = False


@dataclass(frozen=True)
class Heights:
    """The limits of one layer; None where the file gives none."""

    lower: Limit | None = None
    upper: Limit | None = None
    is_facility_ceiling: bool = False

    def rule(self, altitude_m: float, ground_m: float | None) -> Ruling:
        """Keep the zone unless its limits surely leave the altitude out."""
        if not (self.lower or self.upper):
            return Ruling(True, "no vertical limits that uavsim reads, so it applies at any height")
        lowest, highest = (-math.inf, -math.inf), (math.inf, math.inf)
        lower_m = self.lower.above_ground_m(ground_m) if self.lower else lowest
        upper_m = self.upper.above_ground_m(ground_m) if self.upper else highest
        span = f"{self.lower or 'the ground'} to {self.upper or 'any height'}"
        if self.is_facility_ceiling and self.lower and not math.isnan(self.lower.value):
            is_above = altitude_m > lower_m[0] + 1e-9
            side = "above" if is_above else "not above"
            return Ruling(is_above, f"{altitude_m:g} m is {side} its ceiling of {self.lower}")
        if (
            self.lower
            and self.upper
            and self.lower[1:] == self.upper[1:]
            and self.lower > self.upper
        ):
            return Ruling(True, f"its limits, {span}, are upside down", True)
        if altitude_m < lower_m[0] - 1e-9 or altitude_m > upper_m[1] + 1e-9:
            return Ruling(False, f"{altitude_m:g} m is outside its limits, {span}")
        if lower_m[1] - 1e-9 <= altitude_m <= upper_m[0] + 1e-9:
            return Ruling(True, f"{altitude_m:g} m is within its limits, {span}")
        references = {limit.reference for limit in (self.lower, self.upper) if limit}
        needs_ground = ground_m is None and references & {"amsl", "msl"}
        lacking = "site.ground_elevation_m" if needs_ground else "a known unit and reference"
        return Ruling(True, f"its limits, {span}, cannot be placed without {lacking}", True)


def lower_keys(fields: Any) -> dict[str, Any]:
    """An object's members that have a value, by lower-case name; nothing for anything else."""
    if not isinstance(fields, Mapping):
        return {}
    return {key.strip().lower(): value for key, value in fields.items() if value is not None}


def _limit(value: Any, reference: Any, unit: Any) -> Limit:
    unit, reference = (str(word or "").strip().lower() for word in (unit, reference))
    if (text := str(value).strip().lower()) in _GROUND:
        return Limit(0.0, "m", "agl")
    # "1,500" may be thousands, and FAA files write -9998 for "no upper limit".
    is_doubtful = isinstance(value, str) and numbers.doubtful_mark(text)
    height = math.nan if is_doubtful else numbers.number(text)
    return Limit(height if height > -9000 else math.nan, unit, reference)


def read_heights(fields: Any) -> Heights:
    """The limits among a layer's or a feature's members, in any dialect that we know."""
    known = lower_keys(fields)
    for dialect in _DIALECTS:
        lower, upper = (
            _limit(*(known.get(name.format(side)) for name in dialect))
            if dialect[0].format(side) in known
            else None
            for side in ("lower", "upper")
        )
        if lower or upper:
            return Heights(lower, upper)
    if "ceiling" not in known:
        return Heights()
    # Elsewhere a ceiling is a zone's top, which is the opposite of a height to stay under.
    if known.keys() & _FACILITY_MAP_FIELDS or ("CEILING" in fields and "floor" not in known):
        unit = str(known.get("unit")).lower()
        ceiling = _limit(known["ceiling"], "agl", unit if unit in _UNITS_M else "ft")
        return Heights(ceiling, is_facility_ceiling=True)
    return Heights(upper=Limit(math.nan, "", f"(ceiling {known['ceiling']})"))
