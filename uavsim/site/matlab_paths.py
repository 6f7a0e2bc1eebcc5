"""Paths in a MATLAB file: a variable for each coordinate, or one array of points. Units are SI."""

import re
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.site.matlab_files import matlab_variables
from uavsim.site.source import Source, plain, some

_NAMES = {
    "time": r"(?:t|time)(?:_?s)?",
    "east": r"(?:uav_?|q_?)?(?:x|east)(?:_?m|_?uav)?",
    "north": r"(?:uav_?|q_?)?(?:y|north)(?:_?m|_?uav)?",
    "altitude": r"(?:uav_?|q_?)?(?:z|h|altitude|height)(?:_?m|_?uav)?",
}
_FARTHEST_M = 1e6


def _numeric_variables(source: Source) -> dict[str, Any]:
    found = matlab_variables(source)
    arrays = {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    return {name: array.squeeze() for name, array in arrays.items() if array.dtype.kind in "iufc"}


def _by_uav(source: Source, name: str, values: Any, uavs: int) -> Any:
    """Shape (uavs, points), from either order of the two."""
    values = np.atleast_2d(values)
    values = values.T if len(values) != uavs else values
    if values.ndim != 2 or len(values) != uavs:
        raise source.error(f"{name} has the shape {values.T.shape}, but uav.count is {uavs}")
    return values


def _coordinates(source: Source, name: str, points: Any, uavs: int) -> dict[str, Any]:
    """The longest axis runs over the points."""
    if np.iscomplexobj(points):
        return {
            "east": _by_uav(source, name, points.real, uavs),
            "north": _by_uav(source, name, points.imag, uavs),
        }
    if points.ndim == 2 + (uavs > 1):
        longest = int(np.argmax(points.shape))
        arranged = np.moveaxis(points, longest, -1)
        arranged = arranged[:, None] if uavs == 1 else arranged
        # Points in front are as `PathPlanner` has them: (points, uavs, coordinates).
        for ordered in (arranged, arranged.swapaxes(0, 1))[:: -1 if longest == 0 else 1]:
            if ordered.shape[1] == uavs and len(ordered) in (2, 3, 4):
                roles = list(_NAMES)[len(ordered) < 4 :]
                return dict(zip(roles, ordered, strict=False))
    raise source.error(
        f"{name} has the shape {points.shape}, but must have an axis of points, one of 2 to 4 "
        f"coordinates, and in a fleet one of UAVs; uav.count is {uavs}"
    )


def read_matlab_paths(source: Source, variable: str | None, uavs: int) -> list[Floats]:
    """For each UAV, rows of time, east, north and altitude; NaN where the file has none."""
    variables = _numeric_variables(source)
    named = {
        role: name
        for role, pattern in _NAMES.items()
        for name in variables
        # T is usually the horizon. H may well be one altitude for the whole path.
        if re.fullmatch(pattern, name, re.IGNORECASE)
        and (variables[name].ndim or role == "altitude")
    }
    columns: dict[str, Any] = {}
    if variable or not {"east", "north"} <= named.keys():
        arrays = [n for n, array in variables.items() if array.ndim + np.iscomplexobj(array) > 1]
        if (name := variable or (arrays[0] if len(arrays) == 1 else "")) not in variables:
            raise source.error(
                "has no variables x and y; name the array of points in options.waypoints.variable. "
                f"Its arrays of numbers: {some([*map(plain, variables)], 20) or 'none'}"
            )
        columns = _coordinates(source, name, variables[name], uavs)
        source.tell(f"{plain(name)} as {', '.join(columns)}.")
        named = {role: known for role, known in named.items() if role not in columns} | {
            "points": name
        }
    else:
        columns = {
            r: _by_uav(source, named[r], variables[named[r]], uavs) for r in ("east", "north")
        }
        source.tell(f"{', '.join(f'{plain(name)} as {role}' for role, name in named.items())}.")
    if unused := [plain(name) for name in variables if name not in named.values()]:
        source.tell(f"variables that were not used: {some(unused, 20)}.")
    rows = np.full((*columns["east"].shape, 4), np.nan)
    for at, role in enumerate(_NAMES):
        if role in columns or role in named:
            values = columns[role] if role in columns else variables[named[role]]
            _fill(source, rows[..., at], values, role)
    rows[..., 0] -= rows[..., 0].min()
    return list(rows)


def _fill(source: Source, column: Floats, values: Any, role: str) -> None:
    fitting = (
        turned
        for turned in (values, values.T)
        if turned.shape in ((), column.shape, column.shape[1:])
    )
    if (values := next(fitting, None)) is None or not column.size:
        raise source.error(
            f"its {role} does not have one value for each of {column.shape[1]} points"
        )
    if (
        np.iscomplexobj(values)
        or not (abs(values) <= (1e18 if role == "time" else _FARTHEST_M)).all()
    ):
        raise source.error(f"its {role} holds NaN, or a complex or a huge number")
    column[:] = values
