import contextlib
import json
import math

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.site.files import (
    GEOD,
    LAT,
    LON,
    SITE,
    box,
    collection,
    feature,
    geodesic_area_m2,
    kml,
    kmz,
    polygon,
    zones,
)
from uavsim import InputError
from uavsim.site import kml_zones, volumes
from uavsim.site.projection import Projection

HOLE = box(0.0015, 0.0015, 0.001)


def ed269(outline, lower=(0, "AGL"), upper=(120, "AGL"), unit="M", **fields):
    limits = {"lowerLimit": lower[0], "lowerVerticalReference": lower[1], "uomDimensions": unit}
    limits |= {"upperLimit": upper[0], "upperVerticalReference": upper[1]}
    zone = {"name": "Zoné", "geometry": [limits | {"horizontalProjection": outline}]} | fields
    return json.dumps({"title": "zones", "features": [zone]})


def layer(lower, upper):
    return {
        "lower": lower,
        "lowerReference": "AGL",
        "upper": upper,
        "upperReference": "AGL",
        "uom": "m",
    }


SHAPE = polygon(box(), HOLE)
FORMATS = {
    "geojson": collection(feature(SHAPE, name="Zoné")),
    "multipolygon": collection(
        feature({"type": "MultiPolygon", "coordinates": [[box(), HOLE]]}, name="Zoné")
    ),
    "collection": json.dumps(
        feature({"type": "GeometryCollection", "geometries": [SHAPE]}, NAME="Zoné")
    ),
    "ed269": ed269(SHAPE),
    "ed318": collection(feature(SHAPE | {"layer": layer(0, 120)}, name=[{"text": "Zoné"}])),
    "kml": kml("Zoné", box(), HOLE),
    "kmz": kmz(kml("Zoné", box(), HOLE)),
}


@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_the_geodesic_area_and_distance(content):
    (zone,), details, warnings = zones(content)
    assert zone.polygon.area == pytest.approx(
        geodesic_area_m2(box()) - geodesic_area_m2(HOLE), rel=1e-5
    )
    bearing_deg, _, range_m = GEOD.inv(LON, LAT, *box()[0])
    corner_m = range_m * np.array(
        [np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))]
    )
    assert zone.polygon.bounds[:2] == pytest.approx(corner_m, abs=0.01)
    assert (zone.name, warnings) == ("Zoné", "")
    assert 'kept "Zoné"' in details


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("kind", ["geojson", "kml"])
def test_zone_files_as_people_save_them(kind, encoding):
    assert zones(FORMATS[kind].replace("\n", "\r\n").encode(encoding))[0] == zones(FORMATS[kind])[0]


@pytest.mark.parametrize("radius_m", [5, 300, 40_000])
@pytest.mark.parametrize("kind", ["ed269", "ed318"])
def test_a_circle_is_approximated_from_outside(kind, radius_m):
    centre = list(GEOD.fwd(LON, LAT, 40, radius_m + 100)[:2])
    point = {
        "type": "Point",
        "coordinates": centre,
        "extent": {"subType": "Circle", "radius": radius_m},
    }
    circle = {"type": "Circle", "center": centre, "radius": radius_m}
    (zone,) = zones(ed269(circle) if kind == "ed269" else collection(feature(point)))[0]
    rim_deg = np.array([GEOD.fwd(*centre, turn, radius_m)[:2] for turn in np.arange(0, 360, 0.37)])
    assert shapely.contains_xy(zone.polygon, *SITE.to_metres(rim_deg).T).all()
    assert zone.polygon.area == pytest.approx(math.pi * radius_m**2, rel=1e-3)


def timed():
    return ed269(polygon(), applicability=[{"permanent": "NO", "endDateTime": "2001-01-01"}])


def stacked(*layers):
    parts = [polygon() | {"layer": layer(*limits)} for limits in layers]
    return collection(feature({"type": "GeometryCollection", "geometries": parts}))


@pytest.mark.parametrize(
    ("content", "ground_m", "is_kept", "said"),
    [
        (ed269(polygon(), upper=(100, "AGL")), None, True, "within its limits"),
        (
            ed269(polygon(), upper=(99, "AGL")),
            None,
            False,
            "outside its limits, 0 m AGL to 99 m AGL",
        ),
        (ed269(polygon(), lower=(101, "AGL")), None, False, "outside its limits"),
        (ed269(polygon(), upper=(320, "AGL"), unit="FT"), None, False, "320 ft AGL"),
        (ed269(polygon(), upper=(330, "AGL"), unit="FT"), None, True, "within"),
        (ed269(polygon(), upper=(50, "AMSL")), None, True, "without site.ground_elevation_m"),
        (ed269(polygon(), upper=(99999, "AMSL")), None, True, "within"),
        (ed269(polygon(), upper=(350, "AMSL")), 300, False, "outside"),
        (ed269(polygon(), upper=(450, "AMSL")), 300, True, "within"),
        (ed269(polygon(), upper=(350, "WGS84")), 300, True, "cannot be placed"),
        (ed269(polygon(), upper=(50, "AGL"), unit="cubits"), None, True, "cannot be placed"),
        (ed269(polygon(), lower=(150, "AGL"), upper=(20, "AGL")), None, True, "upside down"),
        (ed269(polygon(), restriction="NO_RESTRICTION"), None, False, "NO_RESTRICTION"),
        (timed(), None, True, "active only at times"),
        (stacked((0, 50), (90, 150)), None, True, "left out"),
        (stacked((0, 50), (120, 150)), None, False, "left out"),
        (
            collection(feature(CEILING=300, APT1_ICAO="XXXX")),
            None,
            True,
            "above its ceiling of 300 ft",
        ),
        (collection(feature(CEILING=0, APT1_ICAO="XXXX")), None, True, "above its ceiling"),
        (collection(feature(CEILING=400, UNIT="Feet")), None, False, "not above its ceiling"),
        (collection(feature(ceiling=400, floor=0)), None, True, "cannot be placed"),
        (collection(feature(polygon(box(0.02)))), None, False, "outside the cell"),
        (collection(feature(polygon(box(0.007, 0, 0.3)))), None, True, "kept"),
        (collection(feature({"type": "Point", "coordinates": [LON, LAT]})), None, False, "no area"),
        (collection(feature() | {"geometry": None}), None, False, "without a geometry"),
        (
            collection(feature({"type": "LineString", "coordinates": box()})),
            None,
            True,
            "closed line",
        ),
        (collection(feature(polygon(box(9)))), None, False, "no zone is anywhere near"),
        (collection(), None, False, "holds no zone"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_zone_is_kept_unless_it_surely_does_not_apply_and_never_silently(
    content, ground_m, is_kept, said
):
    kept, details, warnings = zones(content, site={"ground_elevation_m": ground_m})
    assert bool(kept) == is_kept
    assert said in details + warnings


def test_a_bow_tie_keeps_both_halves():
    corners = box()
    kept, _, warnings = zones(collection(feature(polygon([corners[i] for i in (0, 2, 1, 3, 0)]))))
    assert sum(zone.polygon.area for zone in kept) == pytest.approx(
        geodesic_area_m2(box()) / 2, rel=1e-3
    )
    assert "crosses itself" in warnings


def test_a_zone_across_the_180th_meridian():
    (zone,) = zones(collection(feature(polygon(box(0, lon=179.999)))), Projection(LAT, -179.999))[0]
    assert zone.polygon.area == pytest.approx(geodesic_area_m2(box()), rel=1e-5)


def test_a_named_coordinate_system_is_converted():
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    document = json.loads(
        collection(feature(polygon([to_utm.transform(*point) for point in box()])))
    )
    with pytest.raises(InputError, match="WGS 84"):
        zones(json.dumps(document))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    (zone,) = zones(json.dumps(document | {"crs": crs}))[0]
    assert zone.polygon.area == pytest.approx(geodesic_area_m2(box()), rel=1e-5)


def test_every_layer_of_a_kmz_is_read_and_links_are_reported_not_followed(tmp_path):
    (tmp_path / "more.kml").write_text(kml("Behind"))
    link = f"<NetworkLink><Link><href>{tmp_path}/more.kml</href></Link></NetworkLink>"
    kept, _, warnings = zones(kmz(kml("A", extra=link), kml("B")))
    assert [zone.name for zone in kept] == ["A", "B"]
    assert "not followed" in warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(feature(polygon([point[::-1] for point in box()]))), "look swapped"),
        ('<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        ("<kml>" + "<Folder>" * 100_000, "nests deeper"),
        ("[" * 100_000, "nests deeper"),
        ('{"features": [], "features": [1]}', "twice"),
        ('{"error": "quota"}', "no GeoJSON"),
        ("<html/>", "not KML"),
        ("lat,lon", "not GeoJSON"),
        (kml().replace("6.2", "6,2").replace("49.6", "49,6"), "pairs of longitude and latitude"),
        (collection(feature({"type": "Circle", "center": [LON, LAT]})), "radius"),
        (FORMATS["kmz"][:60], "not a KMZ"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        zones(content)


def test_limits_are_checked_before_parsing(monkeypatch):
    monkeypatch.setattr(kml_zones, "MAX_ZONE_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        zones(kmz(" " * 2**21))
    monkeypatch.setattr(volumes, "MAX_VERTICES", 100)
    for broken in ("[" + "[1,2]," * 200, "<kml>" + "1,2,0 " * 200):
        with pytest.raises(InputError, match="limit of 100 vertices"):
            zones(broken)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=6,
)


@settings(max_examples=500)
@given(
    st.sampled_from([*list(FORMATS.values())[:5], timed()]), st.randoms(use_true_random=False), JUNK
)
def test_any_value_anywhere_gives_zones_or_our_own_error(content, rng, junk):
    node = document = json.loads(content)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if rng.random() < 0.15 or not (node[key] and isinstance(node[key], dict | list)):
            break
        node = node[key]
    node[key] = junk
    with contextlib.suppress(InputError):
        kept, details, warnings = zones(json.dumps(document))
        assert all(zone.polygon.is_valid for zone in kept)
        assert details or warnings


@settings(max_examples=500)
@given(
    st.sampled_from(list(FORMATS.values())),
    st.floats(0, 1),
    st.integers(0, 9),
    st.binary(max_size=4),
)
def test_any_damage_gives_zones_or_our_own_error(content, place, cut, patch):
    content = content if isinstance(content, bytes) else content.encode()
    at = int(place * len(content))
    with contextlib.suppress(InputError):
        assert all(
            zone.polygon.is_valid for zone in zones(content[:at] + patch + content[at + cut :])[0]
        )


@pytest.mark.parametrize(
    ("limits", "heights_m"),
    [
        ({"lower": (120, "AGL"), "upper": (400, "AGL")}, [(120, 400)]),
        ({"upper": (200, "AGL"), "unit": "FT"}, [(0, 60.96)]),
        ({"lower": (151, "AGL"), "upper": (400, "AGL")}, []),
        ({"upper": (49, "AGL")}, []),
        ({"lower": (420, "AMSL"), "upper": (440, "AMSL")}, [(120, 140)]),
    ],
)
def test_a_zone_within_the_range_of_altitudes_keeps_its_floor_and_ceiling(limits, heights_m):
    tables = {"uav": {"min_altitude_m": 50, "max_altitude_m": 150}}
    kept, _, _ = zones(ed269(polygon(), **limits), site={"ground_elevation_m": 300}, **tables)
    np.testing.assert_allclose([zone.heights_m for zone in kept], heights_m)
