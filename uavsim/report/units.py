"""Units as a paper prints them. The store writes them as UDUNITS does, such as "bit J-1"."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

_SPELLED = {"1": "", "degree": "deg", "W h": "Wh", "m2": "m²", "m3": "m³", "s-1": "1/s"}
_QUOTIENT = re.compile(r"([^\W\d]+|W h|m[23])((?: [^\W\d]+-[123])+)")
_POWERS = {"1": "", "2": "²", "3": "³"}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# The least and the largest power of ten that is usual for each unit: no paper has "mbit" or "ks".
_EXPONENTS = {"bit": (0, 12), "bps": (0, 12), "Hz": (0, 9), "J": (-12, 9), "W": (-12, 6)}
_EXPONENTS |= {"Wh": (-3, 3), "s": (-6, 0)}


def paper_unit(units: str) -> str:
    """The unit with slashes, such as "bit/J". Text of any other form stays as it is."""
    if not (quotient := _QUOTIENT.fullmatch(units)):
        return _SPELLED.get(units, units)
    above, below = quotient.groups()
    divisors = (factor.split("-") for factor in below.split())
    return _SPELLED.get(above, above) + "".join(f"/{unit}{_POWERS[n]}" for unit, n in divisors)


def prefixed_unit(units: str, values: ArrayLike) -> tuple[str, float]:
    """The paper's unit with the SI prefix that suits these values, and what to multiply them by.

    The largest value then lies between 1 and 1000, if the unit has such a prefix. Decibels, shares,
    counts, lengths, bits per hertz and units that are not known get none.
    """
    unit = paper_unit(units)
    above, *below = unit.split("/")
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    if above not in _EXPONENTS or (above in ("bit", "bps") and "Hz" in below) or not largest:
        return unit, 1.0
    least, most = _EXPONENTS[above]
    exponent = min(max(3 * math.floor(math.log10(largest) / 3), least), most)
    return _PREFIXES[exponent] + unit, 10.0**-exponent
