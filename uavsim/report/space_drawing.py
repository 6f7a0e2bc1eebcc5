"""The ground, the buildings and the zones of a map on 3-D axes."""

from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from uavsim.model.arrays import Floats
from uavsim.model.tables.zones import Prism
from uavsim.report.map_data import MapData

_HEIGHT_SHARE = 0.55  # Of the longer side. To scale, most flights would look flat.
_NARROWEST_SHARE = 0.3
_MOST_VECTOR_FACES = 3000
_ZONE_COLOUR, _ROOF_GREY = "#B2182B", 0.97


def _faces_m(prism: Prism, view: shapely.Polygon, top_m: float) -> list[Floats]:
    """The walls and the roof of the part that is in view. 3-D axes cut nothing off themselves."""
    low_m, high_m = max(prism.floor_m, 0.0), min(prism.ceiling_m, top_m)
    faces_m = []
    for part in shapely.get_parts(prism.outline.intersection(view)):
        if isinstance(part, shapely.Polygon) and not part.is_empty and low_m < high_m:
            ring_m = np.asarray(part.exterior.coords)[:, :2]
            faces_m += [
                np.c_[ring_m[[at, at + 1, at + 1, at]], [low_m, low_m, high_m, high_m]]
                for at in range(len(ring_m) - 1)
            ]
            faces_m.append(np.insert(ring_m, 2, high_m, axis=1))
    return faces_m


def _grey(face_m: Floats) -> str:
    """A wall's shade follows its direction, so that the corners show."""
    if not np.ptp(face_m[:, 2]):
        return str(_ROOF_GREY)
    east_m, north_m = abs(face_m[1, :2] - face_m[0, :2])
    return str(0.85 + 0.07 * east_m / max(east_m + north_m, 1e-9))


def _set_view(axes: Any, shown: MapData) -> tuple[shapely.Polygon, float]:
    """Returns the ground that is in view, and the highest altitude."""
    points_m = [route_m.reshape(-1, 3) for route_m in shown.routes_m.values()]
    points_m += [points.places_m for points in shown.layout_points]
    flat_m = [np.asarray(shown.cell.outline.exterior.coords), shown.users_m, *shown.user_paths_m]
    flat_m += [np.reshape(shown.ends_m, (-1, 2)), *(own_m[:, :2] for own_m in points_m)]
    low_m, high_m = np.vstack(flat_m).min(axis=0), np.vstack(flat_m).max(axis=0)
    longer_m = (high_m - low_m).max()
    sides_m = np.maximum(high_m - low_m, _NARROWEST_SHARE * longer_m)
    low_m, high_m = (low_m + high_m - sides_m) / 2, (low_m + high_m + sides_m) / 2
    view = shapely.box(*low_m, *high_m)
    heights_m = [own_m[:, 2].max() for own_m in points_m if own_m.shape[1] == 3]
    heights_m += [b.ceiling_m for b in shown.city.buildings if b.outline.intersects(view)]
    top_m = 1.05 * max(heights_m)
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), zlim=(0, top_m))
    axes.set_box_aspect((*sides_m / longer_m, _HEIGHT_SHARE), zoom=0.98)
    return view, top_m


def draw_space(axes: Any, shown: MapData) -> None:
    """Draw what the flights move among, and fix the view. Paths stay in front of all of it."""
    axes.computed_zorder = False
    view, top_m = _set_view(axes, shown)
    walls_m = [face for prism in shown.city.buildings for face in _faces_m(prism, view, top_m)]
    zones_m = [face for prism in shown.zone_prisms for face in _faces_m(prism, view, top_m)]
    zone_colour = to_rgba(_ZONE_COLOUR, 0.1)
    if walls_m or zones_m:  # In one collection, Matplotlib sorts them by their depth.
        colours = [*(to_rgba(_grey(face)) for face in walls_m), *[zone_colour] * len(zones_m)]
        faces = Poly3DCollection(walls_m + zones_m, facecolors=colours, linewidths=0, zorder=1)
        faces.set_rasterized(len(colours) > _MOST_VECTOR_FACES)
        axes.add_collection3d(faces, autolim=False)
    if zones_m:
        axes.plot([], [], "s", color=to_rgba(_ZONE_COLOUR, 0.25), mew=0, label="No-fly zone")
    for index, walked_m in enumerate(shown.user_paths_m):
        axes.plot(*walked_m.T, color="0.55", linewidth=0.6, label="User's path" * (index == 0))
    stations_m = shown.city.stations_m
    if len(seen_m := stations_m[shapely.intersects_xy(view, *stations_m[:, :2].T)]):
        axes.plot(*seen_m.T, "k1", ms=8, label="Base station")
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        # The ticks at the ends of two axes would meet in their corner.
        axis.set_major_locator(
            MaxNLocator(5, steps=[1, 2, 5], prune=None if axis is axes.zaxis else "both")
        )
        axis.set_pane_color("white")
        axis.labelpad = -2
    axes.tick_params(pad=-2)
    axes.set_zlabel("Altitude (m)")
