"""Each readable file has one user who walks 20 m east in 10 s, from 100 m north of the centre."""

from pathlib import Path

import numpy as np
import pytest

import uavsim
from tests.stores import assert_same_store, fly_into
from uavsim.site.projection import Projection

ORIGIN = {"site.origin_deg": {"lat": 49.6, "lon": 6.2}}
(LON_0, LAT_0), (LON_1, LAT_1) = Projection(49.6, 6.2).to_degrees(np.array([[0, 100], [20, 100]]))
GPX = f"""<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<trk><name>Ada</name><trkseg>
<trkpt lat="{LAT_0}" lon="{LON_0}"><ele>300</ele><time>2024-05-01T23:59:55Z</time></trkpt>
</trkseg><trkseg>
<trkpt lat="{LAT_1}" lon="{LON_1}"><time>2024-05-02T02:00:05+02:00</time></trkpt>
</trkseg></trk></gpx>"""
SUMO = """<fcd-export><timestep time="0.00"/>
<timestep time="5.00"><person id="p" x="{}" y="{}" speed="2"/></timestep>
<timestep time="15.00"><person id="p" x="{}" y="{}" speed="2"/></timestep></fcd-export>"""
GEO = '<!-- <configuration><fcd-output.geo value="true"/></configuration> -->\n'


def loaded(content, keys=None):
    Path("tracks").write_text(content)
    own = {
        "users": {"tracks": "tracks", "location_error_m": 0},
        "time": {"horizon_s": 15, "slot_s": 1},
    }
    return uavsim.load_campaign(own | (keys or {}))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("time,x,y\n0,0,100\n10,20,100", {}),
        ("id;t (ms);x (km);y (km)\na;11000;0,02;0,1\na;1000;0;0,1\na;1000;0;0,1", {}),
        ("user,time_s,x_m,y_m\n1,1714600000,0,100\n1,1714600010,20,100", {}),
        ("Time,x,y\n09:59:55,0,100\n10:00:05,20,100", {}),
        ("timestep_time;vehicle_id;x;y\n0;v;0;100\n10;v;20;100", {}),
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;v;0;100\n10;v;20;100", {}),
        (
            f"timestamp,lat,lon\n2024-05-01 10:00:00,{LAT_0},{LON_0}\n"
            f"2024-05-01 10:00:10,{LAT_1},{LON_1}",
            ORIGIN,
        ),
        (GPX, ORIGIN),
        (SUMO.format(0, 100, 20, 100), {}),
        (SUMO.format(500, 400, 520, 400), {"users.tracks_centre_m": [500, 300]}),
        (SUMO.format(LON_0, LAT_0, LON_1, LAT_1), ORIGIN),
        (GEO + SUMO.format(LON_0, LAT_0, LON_1, LAT_1), ORIGIN),
    ],
)
def test_a_track_is_interpolated_and_held_at_its_end(content, keys):
    campaign = loaded(content, keys)
    with pytest.warns(UserWarning, match="do not span the flight's 15 s"):
        path_m = uavsim.replay(campaign, "hold+robust")["user_position_m"][:, 0]
    np.testing.assert_allclose(path_m, [(min(2 * t, 20), 100) for t in range(15)], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n0,100", 'one column named "time"'),
        ("time,x,y\n0,0,100\n0,50,100", 'line 3: the user is in two places.*column "id"'),
        ("id,time,x,y\na,0,0,100\na,1,500,100", "line 3: a moves 500 m in 1 s"),
        ("time,x,y\n01/02/2024,0,100", 'line 2: the time is "01/02/2024"'),
        ("time,x,y\n0,0,100\n10:00:00,0,100", "line 3: the time is a clock time, but the first"),
        ("time (days),x,y\n0,0,100", "unit that uavsim does not know"),
        ("time,x,y\n1714600000000,0,100", "milliseconds"),
        ("time,x,y\n0,0,100\n1,,100", 'line 3: "x" is ""'),
        ("time,x,y", "must hold 1 to"),
        ("id,time,x,y\n" + "".join(f"{n},0,{n},100\n" for n in range(65)), "has 65 users"),
        (GPX, "set site.origin_deg"),
        (GPX.replace("time>", "desc>"), 'point 1 of "Ada": the time is ""'),
        ('<gpx><wpt lat="1" lon="2"/></gpx>', "has no track"),
        (GPX[:-20], "not valid XML"),
        ("<kml/>", "not GPX or SUMO"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><gpx>&b;</gpx>', "entities"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(uavsim.InputError, match=cause):
        loaded(content)


def test_a_store_keeps_its_tracks_and_extends_without_the_file():
    content = "name,time,x,y\nb,0,0,100\na,0,300,0\na,20,300,40\nb,20,20,100"
    fly_into("whole", loaded(content, {"realizations": 2, "schemes": ["optimal"]}))
    fly_into("out", loaded(content, {"realizations": 1, "schemes": ["optimal"]}))
    Path("tracks").unlink()
    fly_into("out", uavsim.load_campaign("out", {"realizations": 2}))
    assert_same_store("out", "whole")
    assert uavsim.open_results("out", "traces")["user_names"][0].item() == '["b", "a"]'


@pytest.mark.parametrize(("second", "users"), [("Zoe\u0308", 1), ("ZOË", 2), ("Zoë.", 2)])
def test_one_name_in_two_spellings_is_joined_or_warned_of(second, users):
    Path("a.csv").write_text(f"time,id,x,y\n0,Zoë,1,2\n9,{second},3,400\n", encoding="utf-8")
    campaign = uavsim.load_campaign({"users.tracks": "a.csv", "time.horizon_s": 9})
    assert len(campaign.draw(0).user_true_m) == users
    assert any("two users" in text for text in campaign.remarks.warnings) == (users == 2)
