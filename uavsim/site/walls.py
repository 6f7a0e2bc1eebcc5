"""A zone that is drawn in three dimensions has walls and labels, which have no area from above."""

import itertools
from dataclasses import replace

import shapely

from uavsim.site.volumes import Volume

_HAIR_DEG = 1e-7  # About a centimetre.


def _from_above(volume: Volume) -> shapely.Geometry:
    outline = volume.rings_deg[0]
    if len(outline) < 2:
        return shapely.Point(outline[0])
    if len(outline) < 4 or volume.no_area:
        return shapely.LineString(outline)
    polygon = shapely.make_valid(shapely.Polygon(outline))
    return polygon if polygon.area > _HAIR_DEG * polygon.length else shapely.LineString(outline)


def _of_one_zone(pieces: list[Volume]) -> list[Volume]:
    if len(pieces) == 1 or any(piece.radius_m or not piece.rings_deg for piece in pieces):
        return pieces
    drawn = [(piece, _from_above(piece)) for piece in pieces]
    if all(shape.area for _, shape in drawn):
        return pieces
    kept = [piece for piece, shape in drawn if shape.area]
    covered = shapely.union_all([shape for _, shape in drawn if shape.area]).buffer(_HAIR_DEG)
    walls = [s for piece, s in drawn if not (s.area or piece.no_area or covered.covers(s))]
    # Walls without a roof still enclose their zone.
    for room in shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(walls)))):
        outline = shapely.get_coordinates(room.exterior)
        kept.append(replace(pieces[0], rings_deg=[outline], no_area=""))
        covered = covered.union(room.buffer(_HAIR_DEG))
    return kept + [piece for piece, shape in drawn if not (shape.area or covered.covers(shape))]


def without_walls(volumes: list[Volume]) -> list[Volume]:
    """A piece without area goes, if the rest of its zone covers it."""
    zones = itertools.groupby(volumes, lambda v: (v.name, v.heights, v.is_unrestricted))
    return [volume for _, pieces in zones for volume in _of_one_zone(list(pieces))]
