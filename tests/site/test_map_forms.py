"""Coordinates of users, and radii, limits and GIS formats of zones."""

import contextlib
import itertools
import json
import math
import shutil
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from pyogrio import raw

import uavsim
from tests.site.files import (
    LAT,
    LON,
    SITE,
    box,
    collection,
    feature,
    geodesic_area_m2,
    kml,
    polygon,
    source,
    zones,
)
from tests.stores import fly_into
from uavsim import InputError
from uavsim.model.cell import Cell
from uavsim.site.users import read_users

USERS_M = np.array([[210.0, 35], [-140, 320]])
USERS_DEG = SITE.to_degrees(USERS_M)
ORIGIN = {"site.origin_deg": {"lat": LAT, "lon": LON}}


def in_grid(code, points_deg=USERS_DEG):
    return np.array(
        pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*np.transpose(points_deg))
    ).T


def table(header, points):
    return "\n".join([header, *(f"{x!r},{y!r}" for x, y in points.tolist())])


def point(at, **properties):
    return feature({"type": "Point", "coordinates": list(at)}, **properties)


def points(positions, **members):
    return json.dumps(json.loads(collection(*map(point, positions.tolist()))) | members)


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        (table("X,Y", USERS_DEG), None),
        (table("x (deg),y (deg)", USERS_DEG), None),
        (table("lon (rad),lat (rad)", np.radians(USERS_DEG)), None),
        (table("X,Y", USERS_DEG), "EPSG:4326"),
        (table("Easting,Northing", in_grid(32632)), "EPSG:32632"),
        (table("x (km),y (km)", in_grid(2169) / 1000), "EPSG:2169"),
        (table("x (yd),y (yd)", USERS_M / 0.9144), None),
        (table("x,y\nft,ft", USERS_M / 0.3048), None),
        (table("x y", USERS_M).replace(",", "   "), None),
        (points(USERS_DEG), None),
        (points(in_grid(3857)), "EPSG:3857"),
        (points(in_grid(32632), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}), None),
        (json.dumps({"type": "MultiPoint", "coordinates": USERS_DEG.tolist()}), None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_users_in_any_coordinates(content, crs):
    np.testing.assert_allclose(
        read_users(source(content), SITE, Cell(radius_m=600), crs).positions_m, USERS_M, atol=0.01
    )


@pytest.mark.parametrize(
    ("content", "crs", "cause"),
    [
        (table("x,y", USERS_DEG + 3), None, "look like degrees"),
        (table("x,y", in_grid(2169)), None, "users.crs"),
        (points(in_grid(2169)), None, "users.crs"),
        (table("x,y", in_grid(32632)), "EPSG:32633", "nowhere near"),
        (table("y,x", in_grid(32632)), "EPSG:32632", "east and north look swapped"),
        (table("x,y", USERS_M), "UTM", "is not known"),
        ("x (chains),y (chains)\n1,2", None, 'unit "chains"'),
        ("x,y,sinr (linear)\n1,2,20", None, 'unit "linear"'),
        ("name,x,y\nA,1,2\nAverage,1,2\nB,3,4", None, "line 3.* is no user"),
        (collection(feature()), None, "feature 1 is no point"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubtful_users_name_the_cause(content, crs, cause):
    with pytest.raises(InputError, match=cause):
        read_users(source(content), SITE, Cell(radius_m=600), crs)


def test_local_metres_can_be_insisted_on_and_points_carry_their_properties():
    assert read_users(
        source("x,y\n50000,1"), None, Cell(radius_m=600), "local"
    ).positions_m.tolist() == [[50000, 1]]
    user = point(USERS_DEG[0], name="Max", sinr=9, location_error_cm=250)
    roster = read_users(source(collection(user)), SITE, Cell(radius_m=600))
    assert (roster.names, roster.sinr_db[0], roster.location_error_m[0]) == (("Max",), 9, 2.5)


@pytest.mark.parametrize(
    "properties",
    [
        {"radius": "100 m"},
        {"radius_km": 0.1},
        {"Radius (ft)": 328.084},
        {"radius": 0.0539957, "radiusUnits": "nautical miles"},
        {"radius": {"value": 0.1, "unit": "km"}},
        {"radius": 0.1, "units": "km"},
        {"radius": 100, "uom": "ft", "upper": 400, "upperReference": "AGL"},
        {"BUFFER_M": "100"},
        {"buffer_distance": "0,1 km"},
    ],
    ids=str,
)
def test_a_radius_or_buffer_in_any_unit(properties):
    (zone,) = zones(collection(point(USERS_DEG[0], **properties)))[0]
    assert zone.polygon.area == pytest.approx(math.pi * 100**2, rel=1e-3)


def test_buffers_of_lines_and_in_kml_and_an_unknown_unit():
    line = feature({"type": "LineString", "coordinates": USERS_DEG.tolist()}, buffer="20 m")
    area_m2 = 40 * math.dist(*USERS_M) + math.pi * 20**2
    assert zones(collection(line))[0][0].polygon.area == pytest.approx(area_m2, rel=2e-3)
    placemark = (
        '<Placemark><ExtendedData><Data name="radius"><value>0.1 km</value></Data></ExtendedData>'
    )
    placemark += f"<Point><coordinates>{LON},{LAT}</coordinates></Point></Placemark>"
    assert zones(kml(extra=placemark))[0][1].polygon.area == pytest.approx(math.pi * 1e4, rel=1e-3)
    with pytest.raises(InputError, match='radius has the unit "chains"'):
        zones(collection(point(USERS_DEG[0], radius=3, radius_unit="chains")))


@pytest.mark.parametrize(
    ("properties", "ground_m", "is_kept", "is_warned"),
    [
        ({"lower": "FL65", "upper": "FL 195"}, 400, False, False),
        ({"lower": "FL65", "upper": "UNL"}, 1900, True, True),
        ({"lower": "FL65"}, None, True, True),
        ({"lower": "FL180"}, None, False, True),
        ({"lower": "GND", "upper": "FL95"}, 400, True, False),
        ({"lower": "SFC", "upper": "unlimited"}, None, True, False),
        ({"floor": "1,500 ft AGL", "ceiling": "4500ft AMSL"}, None, False, False),
        ({"FLOOR": "SFC", "CEILING": "300' AGL"}, None, False, False),
        ({"lower_limit": "2500 FT MSL"}, 400, False, False),
        ({"lower_limit": "1500 FT MSL"}, 400, True, False),
        ({"upperLimit": "50 m above ground level"}, None, False, False),
        ({"lower_ft_agl": 400}, None, False, False),
        ({"lowerLimit": {"value": 100, "unit": 6, "referenceDatum": 2}}, 400, False, False),
        ({"lowerLimit": {"value": 300, "unit": 1, "referenceDatum": 0}}, 400, True, False),
        ({"lower": "150 cubits AGL"}, None, True, True),
        ({"lower": "by NOTAM"}, None, True, True),
    ],
    ids=str,
)
def test_limits_as_text_and_flight_levels(properties, ground_m, is_kept, is_warned):
    kept, _, warnings = zones(
        collection(feature(**properties)), site={"ground_elevation_m": ground_m}
    )
    assert (bool(kept), bool(warnings)) == (is_kept, is_warned)


@pytest.mark.parametrize(("lower", "upper", "is_kept"), [(0, 120, True), (120, 500, False)])
def test_ed_318_without_a_unit_is_in_metres(lower, upper, is_kept):
    layer = {"lower": lower, "lowerReference": "AGL", "upper": upper, "upperReference": "AGL"}
    kept, _, warnings = zones(collection(feature(polygon() | {"layer": layer})))
    assert (bool(kept), warnings) == (is_kept, "")


def write_layer(path, shapes, **columns):
    arrays = [np.array(values, object) for values in columns.values()]
    kind = shapes[0].geom_type
    raw.write(
        path, shapely.to_wkb(shapes), arrays, list(columns), crs="EPSG:32632", geometry_type=kind
    )


@pytest.mark.parametrize("name", ["zones.gpkg", "map/zones.shp", "map.zip"])
def test_shapefiles_and_geopackages_are_read_and_kept_with_the_results(name, monkeypatch):
    Path("map").mkdir()
    shapes = [shapely.Polygon(in_grid(32632, box()))] * 2
    for path in ("zones.gpkg", "map/zones.shp"):
        write_layer(path, shapes, name=["Zoné", "High"], lower=["SFC", "500 m AGL"])
    shutil.make_archive("map", "zip", ".", "map")
    write_layer("users.gpkg", shapely.points(in_grid(32632)), name=["a", "b"])
    keys = ORIGIN | {"zones.file": name, "users.file": "users.gpkg", "time.horizon_s": 0.02}
    fly_into("out", uavsim.load_campaign(keys | {"realizations": 1, "schemes": ["baseline_2"]}))
    shutil.rmtree("map")
    (scenario,) = uavsim.load_campaign("out").scenarios.values()
    assert scenario.zones.mapped_names == ("Zoné",)
    assert scenario.zones.mapped[0].area == pytest.approx(geodesic_area_m2(box()), rel=1e-5)
    np.testing.assert_allclose(scenario.users.positions_m, USERS_M, atol=0.01)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match="pip install pyogrio"):
        uavsim.load_campaign("out")


def test_edits_that_wait_beside_a_geopackage_are_read_and_recorded():
    write_layer("zones.gpkg", [shapely.Polygon(in_grid(32632, box()))], name=["Old"])
    keys = ORIGIN | {"zones.file": "zones.gpkg", "time.horizon_s": 0.02, "realizations": 1}
    keys["schemes"] = ["baseline_2"]

    def names(campaign):
        return next(iter(campaign.scenarios.values())).zones.mapped_names

    with contextlib.closing(sqlite3.connect("zones.gpkg", isolation_level=None)) as qgis:
        triggers = qgis.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall()
        for (trigger,) in triggers:  # They call GDAL's own functions.
            qgis.execute(f'DROP TRIGGER "{trigger}"')
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("SELECT * FROM zones").fetchall()
        fly_into("before", uavsim.load_campaign(keys))
        qgis.execute("INSERT INTO zones (geom, name) SELECT geom, 'New' FROM zones")
        qgis.execute("UPDATE gpkg_ogr_contents SET feature_count = 2")
        assert names(uavsim.load_campaign(keys)) == ("Old", "New")
        with pytest.raises(InputError, match=r"zones\.gpkg-wal have changed"):
            fly_into("before", uavsim.load_campaign(keys))
        fly_into("after", uavsim.load_campaign(keys))
    assert names(uavsim.load_campaign("after")) == ("Old", "New")


@pytest.mark.parametrize("has_prj", [True, False])
def test_a_shapefiles_users_are_converted_once(has_prj):
    write_layer("users.shp", shapely.points(in_grid(32632)), name=["a", "b"])
    if not has_prj:
        Path("users.prj").unlink()
    keys = ORIGIN | {"users.file": "users.shp"}
    known = uavsim.load_campaign(keys | {"users.crs": "EPSG:32632"}).draw(0).knowledge
    np.testing.assert_allclose(known.user_estimate_m, USERS_M, atol=0.01)
    for other in ("EPSG:23032", "local") * has_prj:
        with pytest.raises(InputError, match=f'its own grid.*users.crs is "{other}"'):
            uavsim.load_campaign(keys | {"users.crs": other})


@pytest.mark.parametrize("has_roof", [True, False])
def test_walls_and_a_label_belong_to_their_zone(has_roof):
    walls = [polygon([a, b, b, a, a]) for a, b in itertools.pairwise(box())]
    label = {"type": "Point", "coordinates": np.mean(box(), axis=0).tolist()}
    pieces = [label, *walls, *[polygon()] * has_roof]
    solid = {"type": "GeometryCollection", "geometries": pieces}
    kept, _, warnings = zones(collection(feature(solid, name="Depot")))
    assert [zone.polygon.area for zone in kept] == [pytest.approx(geodesic_area_m2(box()))]
    assert warnings == ""
    assert "left out" in zones(collection(feature(walls[0], name="Fence")))[2]
