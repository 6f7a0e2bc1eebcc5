"""What every zone format is read into: named outlines in degrees, with their limits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.site.heights import Heights
from uavsim.site.source import Source

MAX_ZONE_FILE_BYTES = 256 * 2**20
MAX_VERTICES = 10_000_000
MAX_NESTING = 64


@dataclass
class Volume:
    """One layer of a zone. It is a polygon, a circle, or (with `no_area` set) neither."""

    name: str
    heights: Heights = field(default_factory=Heights)
    rings_deg: list[Floats] = field(default_factory=list)  # the outline, then its holes
    radius_m: float = 0.0  # around its only ring, which is then one point or a line
    no_area: str = ""  # what it is instead
    doubts: tuple[str, ...] = ()  # reasons why it may not apply, which the file cannot settle
    is_unrestricted: bool = False
    fields: dict[str, Any] = field(default_factory=dict)  # a placemark's data, for buildings


def ring(source: Source, name: str, positions: Any, kind: str = "zone") -> Floats:
    """A list of positions as an array of shape (points, 2); heights are dropped."""
    try:
        try:
            points = np.array(positions, float)
        except ValueError:
            points = np.array([position[:2] for position in positions], float)
        if points.ndim == 2 and points.shape[1] >= 2 and np.isfinite(points[:, :2]).all():
            return points[:, :2]
    except (ValueError, TypeError, KeyError, OverflowError):
        pass
    raise source.error(f'{kind} "{name}": its coordinates must be pairs of longitude and latitude')


def line_volume(name: str, points_deg: Floats) -> Volume:
    """A line is a zone if it closes; people draw outlines with the wrong tool."""
    if len(points_deg) > 3 and (points_deg[0] == points_deg[-1]).all():
        return Volume(name, rings_deg=[points_deg], doubts=("it is a closed line, not a polygon",))
    return Volume(name, rings_deg=[points_deg], no_area="a line")


def check_nesting(source: Source, depth: int) -> None:
    """Refuse a file that nests past the limit."""
    if depth > MAX_NESTING:
        raise source.error(f"nests deeper than the limit of {MAX_NESTING} levels")


def check_vertices(source: Source, count: int) -> None:
    """Refuse a file with too many vertices, by a count that is cheap to take before parsing."""
    if count > MAX_VERTICES:
        raise source.error(f"holds more than the limit of {MAX_VERTICES:,} vertices or elements")
