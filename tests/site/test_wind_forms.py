"""Units, columns and rows of wind files. Each readable file holds 5 m/s from the west."""

import numpy as np
import pytest

from tests.site.files import source
from tests.site.test_tables import wind
from uavsim import InputError
from uavsim.model.tables.wind import Wind
from uavsim.site.wind_log import read_wind_log

WESTERLY = [
    *(
        f"{heading},wind direction\n{value},270"
        for heading, value in {
            "wind speed (m s-1)": 5,
            "wind speed [m s**-1]": 5,
            "Wind speed (m·s⁻¹)": 5,
            "Wind speed at 10 m (metres per second)": 5,
            "speed (10 m) m/sec": 5,
            "speed (10-min mean m/s)": 5,
            "speed (km h-1)": 18,
            "speed (kilometres per hour)": 18,
            "speed_kmhr": 18,
            "speed (mi/hr)": 11.1847,
            "speed (ft/s)": 16.4042,
            "wind_speed_cm_s": 500,
            "speed (1/10 m/s)": 50,
            "speed (tenths of meters per second)": 50,
            "speed (m/s x 10)": 50,
            "speed (m/s*10)": 50,
            "speed (0.1 kt)": 97.192,
            "speed (0.01 m/s)": 500,
            "speed": "18 km/h",
        }.items()
    ),
    *(
        f"speed (m/s),{heading}\n5,{value}"
        for heading, value in {
            "dir (radians)": -np.pi / 2,
            "wind_dir_rad": 1.5 * np.pi,
            "dir (tens of degrees)": 27,
            "Dir (10's deg)": 27,
            "dir (10°)": 27,
            "dir (0.1 deg)": 2700,
            "dir (gon)": 300,
            "dir (degrees true)": 270,
            "dir (0-360°)": 270,
            "dir (10 m)": 270,
            "dir (compass)": "W",
            "dir": "270 deg",
        }.items()
    ),
    "ws,wd\n0.1 m/s,rad\n50,4.712389",
    "TIME,WS,WD\nTS,knots,Deg\n,Avg,Smp\n1,9.7192,270",
    "speed,unit,direction\n18,km/h,270",
    "# DD : direction (in degrees, 360=north)\n"
    "# FF : speed (in 0.1 m/s)\n# STN,YYYYMMDD,DD,FF\n1,2,270,50",
    "YYYY,MM,DD,ff (m/s),wind direction\n2025,3,14,5,270",
    "Wave direction,Current speed (m/s),Wind speed (m/s),Wind direction\n10,1,5,270",
    "time,eastward_wind (km/h),northward_wind (km/h)\n1,18,0",
    "V10 (m/s),U10 (m/s),Battery V\n0,5,12",
    "wind_speed_u (m/s),wind_speed_v (m/s)\n5,0\n-999,-999",
    "Wind speed and direction at the mast\nspeed (m/s) dir (deg)\n5 270",
    "Local time        Wind speed (kt)  Wind direction\n----  ----\n2025-03-01 00:00  9.7192  270",
    "# t ws_ms wd\n  1  5  270\nTotal 5",
    *(
        f"day,speed (m/s),direction\n{rows}"
        for rows in ("Monthly mean,3,20\n1,5,270", "1,5,270\nMAX:,9,9\nMin,1,1", "1,5,270\n,5,10")
    ),
    "statistic,speed (m/s),direction\nmean,5,270",
]


@pytest.mark.parametrize("content", WESTERLY, ids=lambda content: content[:40])
def test_a_westerly_of_five_metres_a_second(content):
    log, warnings = wind(content)
    np.testing.assert_allclose(log, [[5, 90]], rtol=1e-5)
    assert "no unit" not in warnings


def directions(values):
    return "speed (m/s),direction\n" + "".join(f"5,{value}\n" for value in values)


@pytest.mark.parametrize(
    ("content", "cause", "keys"),
    [
        ("speed (furlongs),dir\n5,270", 'unit "furlongs".*wind.speed_unit', {"speed_unit": "kt"}),
        ("speed m/min,dir\n5,270", 'unit "m/min"', None),
        ("speed (0.5 m/s),dir\n5,270", "unit", None),
        ("wind_force,dir\n5,270", "Beaufort", None),
        ("ws,wd\nbft,deg\n5,270", "Beaufort", None),
        ("speed,dir\n3 Bft,270", 'line 2 has the unit "Bft"', None),
        ("speed,dir (mils)\n5,270", 'unit "mils"', None),
        (directions(np.linspace(0, 6.2, 20)), 'wind.from_unit to "rad"', {"from_unit": "rad"}),
        (directions(range(1, 37)), 'wind.from_unit to "10 deg"', {"from_unit": "10 deg"}),
        (
            "u10,v10,u100,v100\n1,2,3,4",
            "wind.east_column",
            {"east_column": "u10", "north_column": "v10"},
        ),
        ("t ws wd\n1 5 270\n2 270", "line 3 has 2 cells", None),
        ("ws,wd,frequency\n5,270,-1", "a frequency must be", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_doubt_names_its_cause_and_the_key_settles_it(content, cause, keys):
    with pytest.raises(InputError, match=cause):
        wind(content)
    if keys:
        assert len(wind(content, **keys)[0]) == content.strip().count("\n")


def test_a_rose_is_drawn_by_its_frequencies_and_described():
    file = source(
        "Sector,Mean speed (m/s),Direction,Frequency (%)\nW,2,270,70%\nN,9,0,30%\nAll,4,0,100%"
    )
    log = read_wind_log(file, Wind())
    drawn = Wind().model_copy(update={"packed_weights": log.weights.tobytes()})
    assert [drawn.row_at(share) for share in (0, 0.69, 0.71, 0.999)] == [0, 0, 1, 1]
    detail, _unused_columns = file.remarks.details
    for fact in (
        "2 readings",
        '"Mean speed (m/s)" in m/s',
        '"Direction" in deg',
        "median wind is 2.00",
    ):
        assert fact in detail


def test_a_count_in_a_time_series_is_no_frequency_unless_the_key_says_so():
    content = "time,speed (m/s),dir,count\n1,5,270,600\n2,3,10,1"
    assert "wind.weight_column" in wind(content)[1]
    assert read_wind_log(source(content), Wind(weight_column="count")).weights.tolist() == [600, 1]


@pytest.mark.parametrize("label", ["Promedio", "平均", "Średnia:"])
def test_a_summary_row_in_any_language_is_not_drawn(label):
    text = f"time,speed (m/s),direction\n2024-05-01,4,270\n2024-05-02,6,270\n{label},5,270"
    assert read_wind_log(source(text), Wind()).readings[:, 0].tolist() == [4, 6]
