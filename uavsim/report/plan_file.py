"""Writes a replay's path as a plan for QGroundControl. A simulation is no clearance to fly."""

import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario
from uavsim.site import mission_items as mav
from uavsim.site.loader import projection_of
from uavsim.site.projection import Projection

NO_CLEARANCE = (
    "A simulation is no clearance to fly. Check the plan, the airspace, the obstacles and the law "
    "yourself."
)
_TOLERANCE_M = 1e-4
_GENERIC_FIRMWARE, _QUADROTOR, _RELATIVE_ALTITUDE_MODE = 0, 2, 1
_Command = tuple[int, int, list[float | None]]


def plan_paths(path: Path, scenario: Scenario) -> list[Path]:
    """One for each UAV. Raises `InputError` if they cannot be written."""
    if projection_of(scenario.site) is None:
        raise InputError("--plan needs site.origin_deg, which says where on Earth the flight is")
    uavs = range(scenario.uav.fleet_size)
    paths = [path.with_stem(f"{path.stem}-{uav}") for uav in uavs] if len(uavs) > 1 else [path]
    for own in paths:
        if own.exists() or not own.parent.is_dir():
            cause = "exists already" if own.exists() else "its folder does not exist"
            raise InputError(f"{own}: {cause}; choose another name for the plan")
    return paths


def _turning_slots(path_m: Floats) -> list[int]:
    """Between these, the path is flown straight and at one speed (Douglas and Peucker)."""
    kept, spans = {0, len(path_m) - 1}, [(0, len(path_m) - 1)]
    while spans:
        first, last = spans.pop()
        line_m = np.linspace(path_m[first], path_m[last], last - first + 1)
        off_m = np.linalg.norm(path_m[first : last + 1] - line_m, axis=1)
        if off_m.max() > _TOLERANCE_M:
            kept.add(middle := first + int(off_m.argmax()))
            spans += [(first, middle), (middle, last)]
    return sorted(kept)


def _commands(path_m: Floats, slot_s: float, site: Projection) -> Iterator[_Command]:
    slots, speeds_mps = _turning_slots(path_m), dict[int, float]()
    places = np.c_[site.to_degrees(path_m[:, :2])[:, ::-1], path_m[:, 2]].tolist()
    yield mav.TAKEOFF, mav.ABOVE_HOME, [0, 0, 0, None, *places[0]]
    at = 0
    for first, last in itertools.pairwise(slots):
        (east_m, north_m, up_m), time_s = path_m[last] - path_m[at], (last - first) * slot_s
        ways_m = {
            mav.GROUND_SPEED: math.hypot(east_m, north_m),
            mav.CLIMB_SPEED if up_m > 0 else mav.DESCENT_SPEED: abs(up_m),
        }
        is_hover = max(ways_m.values()) < _TOLERANCE_M
        for kind, way_m in () if is_hover else ways_m.items():
            if way_m > 1e-9 and not math.isclose(speeds_mps.get(kind, 0), way_m / time_s):
                speeds_mps[kind] = way_m / time_s
                yield mav.CHANGE_SPEED, mav.NO_POSITION, [kind, speeds_mps[kind], -1, 0, 0, 0, 0]
        at = at if is_hover else last
        yield mav.WAYPOINT, mav.ABOVE_HOME, [time_s * is_hover, 0, 0, None, *places[at]]


def _item(number: int, command: _Command) -> dict[str, Any]:
    kind, frame, params = command
    item = {"type": "SimpleItem", "autoContinue": True, "doJumpId": number}
    item |= {"command": kind, "frame": frame, "params": params}
    if frame == mav.ABOVE_HOME:
        item |= {
            "Altitude": params[6],
            "AltitudeMode": _RELATIVE_ALTITUDE_MODE,
            "AMSLAltAboveTerrain": None,
        }
    return item


def _plan(path_m: Floats, scenario: Scenario, site: Projection) -> dict[str, Any]:
    commands = list(_commands(path_m, scenario.time.slot_s, site))
    mission = {
        "version": 2,
        "firmwareType": _GENERIC_FIRMWARE,
        "vehicleType": _QUADROTOR,
        "globalPlanAltitudeMode": _RELATIVE_ALTITUDE_MODE,
        "cruiseSpeed": scenario.uav.max_airspeed_mps,
        "hoverSpeed": scenario.uav.max_airspeed_mps,
        "plannedHomePosition": [*commands[0][2][4:6], scenario.site.ground_elevation_m or 0.0],
        "items": [_item(number, own) for number, own in enumerate(commands, start=1)],
    }
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
        "mission": mission,
    }


def write_plans(flight: xr.Dataset, scenario: Scenario, paths: list[Path]) -> list[int]:
    """To the files of `plan_paths`. Returns each one's number of items."""
    site, counts = projection_of(scenario.site), []
    assert site
    for uav, path in enumerate(paths):
        own = flight.isel(uav=uav) if "uav" in flight.dims else flight
        flown_m = np.c_[own["position_m"], own["altitude_m"]]
        start_m = [
            *own["start_m"].values,
            flown_m[0, 2] - float(own["climb_mps"][0]) * scenario.time.slot_s,
        ]
        plan = _plan(np.vstack([start_m, flown_m[own["flying"].values]]), scenario, site)
        try:
            path.write_text(json.dumps(plan, indent=1), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        counts.append(len(plan["mission"]["items"]))
    return counts
