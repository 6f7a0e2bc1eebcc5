"""Small site files, written for the tests."""

import io
import json
import zipfile

from pyproj import Geod

from tests import physics
from uavsim.site.airspace import read_volumes, select_zones
from uavsim.site.projection import Projection
from uavsim.site.source import Source

GEOD = Geod(ellps="WGS84")
LAT, LON = 49.6, 6.2
SITE = Projection(LAT, LON)


def box(west=0.001, south=0.001, side=0.002, lon=LON):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return [[(lon + west + x + 180) % 360 - 180, LAT + south + y] for x, y in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings or [box()])}


def feature(geometry=None, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry or polygon()}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def kml(name="Zone", *rings, extra=""):
    outer, *holes = [
        f"<LinearRing><coordinates>\n{' '.join(f'{x},{y},0' for x, y in ring)}\n"
        "</coordinates></LinearRing>"
        for ring in rings or [box()]
    ]
    inner = "".join(f"<innerBoundaryIs>{hole}</innerBoundaryIs>" for hole in holes)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document><Folder><Placemark><name>{name}</name><MultiGeometry><Polygon>"
        f"<outerBoundaryIs>{outer}</outerBoundaryIs>{inner}</Polygon></MultiGeometry></Placemark>"
        f"</Folder>{extra}</Document></kml>"
    )


def kmz(*layers):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for index, layer in enumerate(layers):
            archive.writestr(zipfile.ZipInfo(f"files/{index}.kml"), layer, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def source(content):
    return Source("file", content.encode() if isinstance(content, str) else content)


def zones(content, projection=SITE, **tables):
    """The kept zones, the details and the warnings."""
    file = source(content)
    kept = select_zones(file, read_volumes(file), projection, physics.scenario(**tables))
    return kept, "\n".join(file.remarks.details), "\n".join(file.remarks.warnings)


def geodesic_area_m2(ring):
    return abs(GEOD.polygon_area_perimeter(*zip(*ring, strict=True))[0])
