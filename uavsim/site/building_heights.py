"""A building's height from the properties that OpenStreetMap, Overture and cadastres give it."""

import math
import re
from functools import lru_cache
from typing import Any

from uavsim.model.tables.buildings import MAX_HEIGHT_M
from uavsim.site import numbers, units

HEIGHT, FLOORS, OTHER = "height", "floors", "other"
_HEIGHT = r"(?:(?:building|bldg|measured) )?(?:height|hohe|hoehe|hauteur)(?: (?:in )?(.+))?"
# Overture's "level" is the order in which shapes are drawn.
_FLOORS = r"(?:(?:building|num|number of|n) )?(?:levels|floors|storeys|stories)"
_LIKE_A_HEIGHT = r"height|hgt|\bhei|\belev|floor|stor(?:e?y|ie)"
_OF_A_PART = r"\b(?:min|roof|source|underground|note|fixme)\b"
_FEET_AND_INCHES = re.compile(r"([\d.,]+) ?['\u2019\u2032](?: ?([\d.]+) ?(?:\"|''|\u201d|\u2033))?")
_MOST_FLOORS = 200


@lru_cache(4096)
def role_of(name: str) -> tuple[str, float]:
    """What a property holds, and the metres in its unit. OTHER may be a height that is not read."""
    spelt = " ".join(units.words(name))
    if re.fullmatch(_FLOORS, spelt):
        return FLOORS, 1.0
    if (found := re.fullmatch(_HEIGHT, spelt)) and (
        unit := units.unit_named(found[1] or "m", units.LENGTHS)
    ):
        return HEIGHT, unit.factor
    is_like = re.search(_LIKE_A_HEIGHT, spelt) and not re.search(_OF_A_PART, spelt)
    return OTHER if is_like else "", 1.0


def _number(text: str, unit_m: float = 1.0) -> float:
    """A comma separates decimals, except that 1,250 ft is a tower, and 1.25 ft is no building."""
    has_thousands = unit_m < 1 and re.fullmatch(r"[1-9],\d{3}", text)
    return numbers.number(text.replace(",", "" if has_thousands else "."))


def _length_m(text: str, unit_m: float) -> float:
    if found := _FEET_AND_INCHES.fullmatch(text):
        return units.FOOT_M * (_number(found[1], units.FOOT_M) + _number(found[2] or "0") / 12)
    amount, own = units.split_quantity(text)
    unit = units.unit_named(own, units.LENGTHS) if own else None
    unit_m = unit.factor if unit else math.nan if own else unit_m
    return _number(amount, unit_m) * unit_m


@lru_cache(4096)
def _parsed(text: str, role: str, unit_m: float) -> float:
    """Of several values, as in "3;5", the largest counts."""
    parts = [part.strip() for part in text.split(";")]
    values = [_length_m(part, unit_m) if role == HEIGHT else _number(part) for part in parts]
    most = MAX_HEIGHT_M if role == HEIGHT else _MOST_FLOORS
    return max(values) if all(0 < value <= most for value in values) else math.nan


def value_of(name: str, value: Any) -> float:
    """Metres or floors, by the property's role; NaN if it cannot be one."""
    return _parsed(str(value), *role_of(name))


def is_in_feet(name: str, value: Any) -> bool:
    """For the remarks."""
    return role_of(name)[1] == units.FOOT_M or bool(re.search("f|['\u2019\u2032]", str(value)))
