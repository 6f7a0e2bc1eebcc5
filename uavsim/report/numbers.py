"""How every table and sentence prints a number: rounded to the nearest, and plain if it can be."""

import math
from decimal import Decimal
from typing import NamedTuple

MISSING, UNRELIABLE = "-", "*"
_PLAIN_SIZES = 1e-4, 1e12  # Beyond them, the zeros are too many to count.
_MOST_PLAIN_DECIMALS = 9
_REACH_DIGITS = _LEAST_DIGITS = 2


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show so many significant digits. They are negative for a large value."""
    if not (value and math.isfinite(value)):
        return 0
    return digits - 1 - Decimal(f"{value:.{digits - 1}e}").adjusted()  # 9.96 rounds to 10.


def _decimals_of(value: float, form: str) -> int:
    precision = int(form.partition(".")[2][:-1])
    return decimals_for(value, precision) if form.endswith("g") else precision


def _is_plain(value: float, form: str) -> bool:
    least, most = _PLAIN_SIZES
    return abs(value) < most and (form.endswith("f") or not 0 < abs(value) < least)


def _with_exponent(value: float, digits: int, sign: str = "") -> str:
    mantissa, exponent = f"{value:{sign}.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def number(value: float, form: str) -> str:
    """The value in a format of Python's, such as "+.2f" or ".4g".

    Unlike there, "g" keeps its last zeros and writes 12345 in full, and no zero has a minus sign.
    """
    if math.isnan(value):
        return MISSING
    flags, _, precision = form.partition(".")
    if math.isinf(value) or not form.endswith(("f", "g")):
        return f"{value:{form}}"
    sign, comma = "+" * ("+" in flags), "," * ("," in flags)
    if _is_plain(value, form):
        return f"{value:{sign}z{comma}.{max(_decimals_of(value, form), 0)}f}"
    return _with_exponent(value, int(precision[:-1]) if form.endswith("g") else 4, sign)


def legible_form(value: float, form: str) -> str:
    """The format, or a finer one if it would leave this value fewer than two significant digits."""
    if form.endswith("f") and decimals_for(value, _LEAST_DIGITS) > _decimals_of(value, form):
        return f"{form.partition('.')[0]}.{_LEAST_DIGITS}g"
    return form


def as_given(value: float) -> str:
    """A setting with all its digits, less the noise that a change of unit leaves in the last."""
    if not math.isfinite(value):
        return number(value, ".0f")
    exact = Decimal(f"{value:z.12g}").normalize()
    return f"{exact:f}" if _is_plain(value, "g") else f"{exact:e}".replace("e+", "e")


class Estimate(NamedTuple):
    """A mean or a median in print. `below` and `above` are empty if it shows no interval."""

    value: str
    below: str = ""
    above: str = ""
    is_unreliable: bool = False
    realizations: int = 0
    """How many are behind it, if they are fewer than the table says."""
    keeps_ends_apart: bool = False
    """Whether even an interval that reaches equally far shows both ends."""

    @property
    def shows_both_ends(self) -> bool:
        """Whether it has an interval that is not written with ±."""
        return bool(self.above) and (self.keeps_ends_apart or self.below != self.above)

    def __str__(self) -> str:
        reach = f" (-{self.below} +{self.above})" if self.shows_both_ends else f" ± {self.above}"
        text = self.value + reach * bool(self.above) + UNRELIABLE * self.is_unreliable
        return f"{text} (n = {self.realizations})" if self.realizations else text


def _reach(length: float, decimals: int, *, is_plain: bool, is_aligned: bool) -> str:
    if not length:
        return "0"
    shown = decimals if is_aligned else min(decimals, decimals_for(length, _REACH_DIGITS))
    if is_plain and shown <= _MOST_PLAIN_DECIMALS:
        return number(length, f".{max(shown, 0)}f")
    return number(length, f".{_REACH_DIGITS}g")


def estimate(
    value: float, low: float, high: float, form: str, *, is_aligned: bool = False
) -> Estimate:
    """A value with how far its interval reaches, to two digits, but no finer than the value.

    An interval that does not reach the value's last digit is left out. With `is_aligned`, the
    reach has all the value's decimals, as in a paper's column.
    """
    text, lengths = number(value, form), (value - low, high - value)
    if not math.isfinite(sum(lengths)):
        return Estimate(text)
    is_plain = _is_plain(value, form)
    decimals = _decimals_of(value or max(lengths), form)  # A zero has no significant digits.
    decimals = max(decimals, 0) if is_plain else decimals
    if not round(float(max(lengths)), decimals):
        return Estimate(text)
    below, above = (_reach(x, decimals, is_plain=is_plain, is_aligned=is_aligned) for x in lengths)
    return Estimate(text, below, above)
