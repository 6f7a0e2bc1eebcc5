"""What we assume of PROJ and of GDAL."""

import http.server
import threading

import numpy as np
import pytest

from tests.commands import run
from tests.site.files import source
from uavsim.site.grids import Grid


@pytest.mark.parametrize(
    ("crs", "point", "doubt"),
    [
        ("EPSG:32632", (297_700, 5_497_900), ""),
        ("EPSG:25832", (297_700, 5_497_900), ""),
        ("EPSG:27700", (530_000, 180_000), ""),
        ("+proj=utm +zone=32 +ellps=GRS80", (297_700, 5_497_900), ""),
        ("+proj=utm +zone=32 +ellps=intl", (297_700, 5_497_900), "hundreds of metres"),
        ("EPSG:4230", (100, 10), "hundreds of metres"),  # A European datum, far from Europe.
        ("EPSG:4263", (7, 9), "only good to"),
    ],
)
def test_an_unknown_or_rough_datum_shift_gets_a_warning(crs, point, doubt):
    file = source("")
    Grid(crs, file).to_degrees(np.array([point], float))
    said = "".join(file.remarks.warnings)
    assert doubt in said and bool(said) == bool(doubt)


def test_no_grid_is_downloaded_and_the_users_setting_stays():
    asked = []

    class Counting(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    script = (
        "import numpy, pyproj; from uavsim.site.grids import Grid, Source;"
        "print(Grid(27700, Source('', b'')).to_degrees(numpy.array([[53e4, 18e4]])).round(2));"
        "print(pyproj.network.is_network_enabled())"
    )
    with http.server.HTTPServer(("127.0.0.1", 0), Counting) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = f"http://127.0.0.1:{server.server_port}"
        settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": endpoint, "HOME": "."}
        process = run(f'python -c "{script}"', env=settings)
        server.shutdown()
    assert process.stdout.split() == ["[[-0.13", "51.5", "]]", "True"]
    assert asked == []
