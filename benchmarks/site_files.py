"""Loading zone files of growing size."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import uavsim
from benchmarks.table import Rows, duration

_CAMPAIGN = 'site.origin_deg = { lat = 47, lon = 8 }\nzones.file = "zones"\n'


def _rings(zones: int) -> list[list[list[float]]]:
    """Each of 100 vertices, spread over a small country."""
    turn = np.linspace(0, 2 * np.pi, 100)
    outline = 0.002 * np.c_[np.cos(turn), np.sin(turn)]
    centres = np.random.default_rng(1).uniform(-1, 1, (zones, 1, 2))
    centres[0] = 0.004
    return (np.array([8, 47]) + centres + outline).round(7).tolist()


def _geojson(zones: int) -> str:
    shapes = ({"type": "Polygon", "coordinates": [ring]} for ring in _rings(zones))
    return json.dumps({"features": [{"type": "Feature", "geometry": shape} for shape in shapes]})


def _kml(zones: int) -> str:
    opening = "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    closing = "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
    outlines = (" ".join(f"{x},{y},0" for x, y in ring) for ring in _rings(zones))
    return f"<kml>{''.join(opening + outline + closing for outline in outlines)}</kml>"


def _load(content: str) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "zones").write_text(content)
        (campaign := Path(folder, "site.toml")).write_text(_CAMPAIGN)
        started = time.perf_counter()
        uavsim.load_campaign(campaign)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        uavsim.load_campaign(campaign)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak_bytes


def rows() -> Rows:
    """10,000 zones with a million vertices, against a tenth of that."""
    _load(_geojson(1))  # Imports pyproj.
    yield "format", "time", "over a tenth's time", "memory", "over a tenth's memory"
    for name, write in (("GeoJSON", _geojson), ("KML", _kml)):
        (tenth_s, tenth_bytes), (seconds, peak_bytes) = _load(write(1000)), _load(write(10_000))
        growth = f"{seconds / tenth_s:.1f}", f"{peak_bytes / tenth_bytes:.1f}"
        yield name, duration(seconds), growth[0], f"{peak_bytes / 1e6:.0f} MB", growth[1]
