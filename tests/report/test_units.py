import math

import pytest

from uavsim.report.units import paper_unit, prefixed_unit


@pytest.mark.parametrize(
    ("stored", "printed"),
    [
        ("bit J-1", "bit/J"),
        ("m s-1", "m/s"),
        ("bit Hz-1 J-1", "bit/Hz/J"),
        ("bit s-1 Hz-1", "bit/s/Hz"),
        ("W m-2", "W/m²"),
        ("kg m-3", "kg/m³"),
        ("m2", "m²"),
        ("W h", "Wh"),
        ("W h km-1", "Wh/km"),
        ("packets s-1", "packets/s"),
        ("1", ""),
    ],
)
def test_a_stored_unit_is_printed_with_slashes(stored, printed):
    assert paper_unit(stored) == printed


@pytest.mark.parametrize(
    "text", ["dB", "", "bit/J", "kg CO2", "top-1", "tier-2 users", "$ h-1 <b>"]
)
def test_other_text_stays_as_it_is(text):
    assert paper_unit(text) == text


@pytest.mark.parametrize(
    ("stored", "values", "printed", "scale"),
    [
        ("bit J-1", [900, 52_000], "kbit/J", 1e-3),
        ("bit/J", [1000], "kbit/J", 1e-3),
        ("bit", [3e8, math.nan, math.inf], "Mbit", 1e-6),
        ("J", [[-4000.0], [2.0]], "kJ", 1e-3),
        ("J bit-1", [2e-8], "nJ/bit", 1e9),
        ("W", [999.0], "W", 1),
        ("W", [0.02], "mW", 1e3),
        ("W", [1e-30], "pW", 1e12),
        ("s", [0.004], "ms", 1e3),
        ("s", [4000], "s", 1),
        ("bit", [0.01], "bit", 1),
        ("J", [0, math.nan], "J", 1),
        ("J", [], "J", 1),
    ],
)
def test_the_prefix_suits_the_largest_value(stored, values, printed, scale):
    assert prefixed_unit(stored, values) == (printed, pytest.approx(scale))


@pytest.mark.parametrize("stored", ["dB", "dBm", "1", "bit s-1 Hz-1", "m2", "kJ", "kg", "apples"])
@pytest.mark.parametrize("value", [1e-5, 1e7])
def test_some_units_never_get_a_prefix(stored, value):
    assert prefixed_unit(stored, [value]) == (paper_unit(stored), 1)
