"""Nested attributes that stay dictionaries and lists, and that netCDF takes as JSON text."""

import json
import numbers
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class _AsText:
    """The netCDF libraries write what NumPy makes of a value."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(json.dumps(self).encode(), dtype)


class _Table(_AsText, dict[str, Any]):
    pass


class _List(_AsText, list[Any]):
    pass


numbers.Number.register(_Table)  # xarray lets no other kind of dictionary through to them.


def ready_for_netcdf(data: xr.Dataset) -> xr.Dataset:
    """The same data. Its `to_netcdf` works, and so does that of any selection from it."""
    for name, value in data.attrs.items():
        if isinstance(value, dict | list):
            data.attrs[name] = _Table(value) if isinstance(value, dict) else _List(value)
    return data
