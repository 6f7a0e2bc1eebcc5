import math
import re
from decimal import Decimal

import numpy as np
import pytest

from uavsim.config.wording import counted
from uavsim.report.numbers import as_given, estimate, number
from uavsim.report.tables import with_interval

NUMBER = r"\d+(?:\.\d+)?(?:e-?[1-9]\d*)?"
CELL = re.compile(rf"([+-]?{NUMBER})(?: ± ({NUMBER})| \(-({NUMBER}) \+({NUMBER})\))?")


def half_of_last_digit(text):
    return Decimal(5).scaleb(Decimal(text).as_tuple().exponent - 1)


def is_true(text, value):
    return abs(Decimal(text) - Decimal(value)) <= half_of_last_digit(text)


@pytest.mark.parametrize("form", [".0f", ".2f", "+.4f", ".3g", "+.3g", ".4g"])
@pytest.mark.parametrize("is_aligned", [False, True])
def test_a_printed_number_is_the_true_one_to_the_digits_shown(form, is_aligned):
    random = np.random.default_rng(35)
    for _ in range(1000):
        # Half of the values lie just under a power of ten, where rounding adds a digit.
        size, *shares = (
            random.choice([random.uniform(1, 10), 10 - 10 ** random.uniform(-6, 0)]) * 10.0**power
            for power in random.integers([-14, -9, -9], [15, 1, 1])
        )
        value = float(size * random.choice([-1, 1]))
        low, high = value - size * shares[0], value + size * random.choice(shares)
        text = str(estimate(value, low, high, form, is_aligned=is_aligned))
        mean, both, below, above = CELL.fullmatch(text).groups()
        assert is_true(mean, value), text
        assert Decimal(mean) or not mean.startswith("-"), text
        for printed, length in ((both or below, value - low), (both or above, high - value)):
            assert is_true(printed, length) if printed else length <= half_of_last_digit(mean), text
        assert float(as_given(value)) == pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("low", "high", "is_reliable", "text"),
    [
        (239.958, 240.04, True, "240.00 ± 0.04"),
        (240 - 2e-8, 240 + 5e-8, True, "240.00"),
        (230.04, 249.5, True, "240.00 (-10 +9.5)"),
        (239.5, 252.0, False, "240.00 (-0.50 +12)*"),
        (239.5, 240.0, True, "240.00 (-0.50 +0)"),
        (np.nan, np.nan, False, "240.00*"),
    ],
)
def test_an_interval_has_two_digits_but_is_no_finer_than_its_mean(low, high, is_reliable, text):
    row = {"x": 240.0, "x_low": low, "x_high": high, "x_reliable": is_reliable}
    assert with_interval(row, "x") == text


def test_numbers_are_written_as_people_write_them():
    values = 52341.7, 0.5, 0.0, 2.5e-9, math.nan, -math.inf
    assert [number(v, ".4g") for v in values] == ["52342", "0.5000", "0", "2.500e-9", "-", "-inf"]
    assert [*map(as_given, (3e7, 0.1 * 3, -0.0, 1e-8))] == ["30000000", "0.3", "0", "1e-8"]
    assert [counted(n, "flight") for n in np.array([1, 1200])] == ["1 flight", "1,200 flights"]
