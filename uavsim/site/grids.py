"""Coordinate reference systems other than WGS 84, such as UTM and national grids."""

from typing import Any

import numpy as np

from uavsim.model.arrays import Floats


class Grid:
    """One system. Raises `ValueError` if its name is not known."""

    def __init__(self, name: str | int) -> None:
        import pyproj  # Slow to import, and most campaigns have no site.

        try:
            crs = pyproj.CRS.from_user_input(name)
            self._transformer: Any = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise ValueError(name) from None
        self.name: str = crs.name
        self.unit_m = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
        """The length of its unit; None if it is in degrees."""

    def to_degrees(self, points: Floats) -> Floats:
        """From east and north, shape (points, 2), to longitude and latitude on WGS 84."""
        return np.array(self._transformer.transform(*points.T.tolist())).T
