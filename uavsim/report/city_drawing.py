"""Buildings by their heights, base stations and their SINR, under a map's flights."""

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path

from uavsim.report.city_data import CityData

_GREYS = ListedColormap(colormaps["Greys"](np.linspace(0.12, 0.8, 64)))
_PALE_GREYS = ListedColormap(colormaps["Greys"](np.linspace(0.08, 0.42, 64)))
# The colours jump at the threshold, so that a narrow gap in the coverage shows.
_SINR_COLOURS = ListedColormap(colormaps["RdBu"](np.r_[0.1:0.27:32j, 0.53:0.85:32j]))
_SINR_RANGE_DB = 15.0
_MOST_VECTOR_BUILDINGS = 1500


def _path(outline: shapely.Polygon) -> Path:
    rings = (outline.exterior, *outline.interiors)
    return Path.make_compound_path(*(Path(np.asarray(ring.coords), closed=True) for ring in rings))


def draw_city(axes: Axes, city: CityData, *, is_pale: bool = False) -> dict[str, ScalarMappable]:
    """Returns what needs a colour bar, by its label. The view does not grow.

    Pale buildings let several paths be read in front of them.
    """
    scales: dict[str, ScalarMappable] = {}
    buildings, coverage = city.buildings, city.coverage
    if coverage:
        norm = CenteredNorm(coverage.least_sinr_db, _SINR_RANGE_DB)
        image = axes.imshow(
            coverage.sinr_db, _SINR_COLOURS, norm, origin="lower", extent=coverage.bounds_m
        )
        image.sticky_edges.x[:] = image.sticky_edges.y[:] = []
        axes.set_autoscale_on(True)
        scales[f"SINR at {coverage.altitude_m:g} m (dB); red has no link"] = image
    if buildings:
        heights_m = np.array([building.ceiling_m for building in buildings])
        outlines = shapely.orient_polygons([building.outline for building in buildings])
        shapes = PathCollection([*map(_path, outlines)], linewidths=0, zorder=0.5)
        shapes.set(
            array=heights_m,
            cmap=_PALE_GREYS if is_pale else _GREYS,
            norm=Normalize(0, heights_m.max()),
        )
        shapes.set_rasterized(len(buildings) > _MOST_VECTOR_BUILDINGS)
        if coverage:  # So that the SINR shows through all but the high ones.
            shapes.set_alpha((heights_m / coverage.altitude_m).clip(0.3, 1))
        scales["Building height (m)"] = axes.add_collection(shapes, autolim=False)
    if len(city.stations_m):
        marks = Line2D(
            *city.stations_m[:, :2].T, ls="", marker="1", color="k", ms=8, label="Base station"
        )
        axes.add_artist(marks)
    return scales
