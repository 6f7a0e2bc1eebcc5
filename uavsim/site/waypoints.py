"""A path for each UAV from a table, a MATLAB file or a plan: time, east, north and altitude."""

import re
from collections import defaultdict

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario
from uavsim.model.tables.wind import Wind
from uavsim.site import units
from uavsim.site.file_path import FilePath
from uavsim.site.matlab_files import is_matlab_file
from uavsim.site.matlab_paths import read_matlab_paths
from uavsim.site.mission_items import is_mission_file
from uavsim.site.pace import paced
from uavsim.site.plan_paths import ABOVE_HOME_KEY, read_plan_path
from uavsim.site.projection import Projection
from uavsim.site.source import Source, plain
from uavsim.site.track_sheet import TIME, TrackSheet
from uavsim.site.track_times import read_times_s
from uavsim.site.users import Placer

_ALTITUDE = r"(?:(?:uav|pos|position|rel|relative) )?(?:altitude|alt|height|z|up|h)(?: .+)?"
_ABOVE_THE_SEA = r"\b(?:a?msl|asl|sea|geoid|ellipsoid\w*)\b"
_UAV = r"(?:uav|drone)(?: (?:id|no|nr|number|name|index))?"
_SLOT = r"(?:time )?(?:slot|step)(?: (?:no|nr|number|index))?|n"
_FARTHEST_M, _ROUNDING_M = 1e6, 1e-3
_NOTABLE_DELAY_S, _COMPASS_POINT_DEG = 1.0, 22.5


def _numbers(sheet: TrackSheet, column: int, *, is_length: bool) -> Floats:
    heading = plain(sheet.header[column])
    try:
        unit = units.stated_unit(heading, units.LENGTHS) if is_length else None
    except units.UnknownUnitError as unknown:
        raise sheet.source.error(f'"{heading}" has the unit "{unknown}"; convert it to m') from None
    values = []
    for place, cell in zip(sheet.places, sheet.column(column), strict=True):
        text, own_unit = units.split_quantity(cell)
        named = units.unit_named(own_unit, units.LENGTHS) if own_unit else unit or units.METRE
        values.append(
            sheet.quantity(text, f'{place}: "{heading}"') * (named.factor if named else np.nan)
        )
        if not abs(values[-1]) <= _FARTHEST_M:
            raise sheet.source.error(
                f'{place}: "{heading}" is "{plain(cell)}", but must be a number'
            )
    return np.array(values)


def _altitudes_m(sheet: TrackSheet) -> Floats:
    """The altitude of each row. It is NaN if the table has no such column."""
    if not (found := sheet.find(_ALTITUDE)):
        return np.full(len(sheet.rows), np.nan)
    headings = [f'"{plain(sheet.header[at])}"' for at in found]
    if len(found) > 1:
        raise sheet.source.error(f"{' and '.join(headings)} may each be the altitude; keep one")
    if re.search(_ABOVE_THE_SEA, " ".join(units.words(headings[0]))):
        raise sheet.source.error(f"{headings[0]} is above the sea; give heights above the ground")
    return _numbers(sheet, found[0], is_length=True)


def _times_s(sheet: TrackSheet, slot_s: float) -> Floats:
    """NaN without a column for the time or the slot."""
    if (slots := sheet.find(_SLOT)) and not set(sheet.find(TIME)) - set(slots):
        counts = _numbers(sheet, slots[0], is_length=False)
        return (counts - counts.min()) * slot_s
    return read_times_s(sheet) if sheet.find(TIME) else np.full(len(sheet.rows), np.nan)


def _read_table(source: Source, projection: Projection | None, scenario: Scenario) -> list[Floats]:
    sheet = TrackSheet(source)
    uav_columns = sheet.find(_UAV)
    names = sheet.column(uav_columns[0]) if uav_columns else [""] * len(sheet.rows)
    placer = Placer(sheet, projection, scenario.users.cell)
    rows = np.c_[
        _times_s(sheet, scenario.time.slot_s), placer.positions_m(None), _altitudes_m(sheet)
    ]
    source.tell(f"{placer.meaning}.")
    sheet.warn_of_unused_columns()
    rows_of = defaultdict(list)
    for index, name in enumerate(names):
        rows_of[name].append(index)
    order = sorted(rows_of, key=int) if all(map(str.isdecimal, rows_of)) else list(rows_of)
    return [rows[rows_of[name]] for name in order]


def _completed(source: Source, rows: Floats, scenario: Scenario) -> Floats:
    """The rows with their times and altitudes filled in, in the order of time."""
    time, rows = scenario.time, rows.copy()
    if np.isnan(rows[:, 0]).all():
        rows[:, 0] = np.linspace(0, time.slots * time.slot_s, len(rows))
        if len(rows) != time.slots + 1:
            source.warn(
                f"has no times, so its {len(rows):,} points are spread evenly over the horizon. "
                f"One point a slot would be {time.slots + 1:,}, with the start."
            )
    rows[:, 3] = np.nan_to_num(rows[:, 3], nan=scenario.uav.altitude_m)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    for at in np.flatnonzero(np.diff(rows[:, 0]) == 0):
        raise source.error(
            f'a UAV is in two places at {rows[at, 0]:g} s; if these are several, add a column "uav"'
        )
    return rows


def _strongest_winds(wind: Wind) -> list[Wind]:
    """The strongest winds: of a log, one reading for each point of the compass."""
    if not len(wind.log):
        return [wind]
    by_speed = np.argsort(-wind.log[:, 0])
    _, firsts = np.unique(wind.log[by_speed, 1] % 360 // _COMPASS_POINT_DEG, return_index=True)
    return [wind.at_reading(int(row)) for row in by_speed[firsts]]


def _plan_duration_s(source: Source, rows: Floats, scenario: Scenario) -> float:
    """How long a plan takes to fly. It warns if the UAV is late."""
    winds = _strongest_winds(scenario.wind)
    flights = (paced(rows, scenario.model_copy(update={"wind": wind})) for wind in winds)
    flight = max(flights, key=lambda flown: flown.duration_s)
    when = " in a strong wind of the log" if scenario.wind.file else ""
    if flight.duration_s > rows[-1, 0] + _NOTABLE_DELAY_S:
        source.warn(
            f"its pace is faster than the UAV can keep, because of {' and '.join(flight.limits)}. "
            f"The waypoints are passed late: it takes {flight.duration_s:,.0f} s{when}, and not "
            f"{rows[-1, 0]:,.0f} s."
        )
    return flight.duration_s


def _compare_with_flight(
    source: Source, paths: list[Floats], last_s: float, scenario: Scenario
) -> None:
    uav, horizon_s = scenario.uav, scenario.time.slots * scenario.time.slot_s
    if len(paths) != uav.fleet_size:
        raise source.error(f"has the paths of {len(paths)} UAVs, but uav.count is {uav.fleet_size}")
    if problem := uav.why_not_a_start([rows[0, 1:].tolist() for rows in paths]):
        raise source.error(problem)
    if last_s > horizon_s * (1 + 1e-9):
        source.warn(
            f"lasts {last_s:g} s, so only the first time.horizon_s = {horizon_s:g} are flown."
        )
    elif last_s < horizon_s * (1 - 1e-9):
        source.warn(
            f"ends after {last_s:g} s. The UAV then hovers, until time.horizon_s = {horizon_s:g} "
            "or until it lands."
        )
    outside_m = -scenario.users.cell.clearance_m(np.concatenate(paths)[:, 1:3])
    if outside_m.max() > _ROUNDING_M:
        source.warn(
            f"has points up to {outside_m.max():,.1f} m outside the cell, which the UAV may not "
            "leave. So it misses them; make users.cell_m or users.cell_radius_m larger."
        )
    altitudes_m, (lowest_m, highest_m) = np.concatenate(paths)[:, 3], uav.altitude_range_m
    if not lowest_m <= altitudes_m.min() <= altitudes_m.max() <= highest_m:
        source.warn(
            f"has altitudes from {altitudes_m.min():g} to {altitudes_m.max():g} m, which the UAV "
            "may not all fly; set uav.min_altitude_m and uav.max_altitude_m."
        )


def read_waypoints(
    source: Source, projection: Projection | None, scenario: Scenario
) -> list[FilePath]:
    """Raises `InputError` if they do not fit the scenario's UAVs."""
    variable = dict(scenario.options).get("options.waypoints.variable")
    is_plan = not is_matlab_file(source) and is_mission_file(source)
    if is_matlab_file(source):
        paths = read_matlab_paths(source, variable, scenario.uav.fleet_size)
    elif variable:
        raise source.error("is no MATLAB file, so remove options.waypoints.variable")
    elif is_plan:
        paths = [read_plan_path(source, projection, scenario)]
    elif dict(scenario.options).get(ABOVE_HOME_KEY):
        raise source.error(f"is no ground station's plan, so remove {ABOVE_HOME_KEY}")
    else:
        paths = _read_table(source, projection, scenario)
    paths = [_completed(source, rows, scenario) for rows in paths]
    last_s = max(rows[-1, 0] for rows in paths)
    last_s = _plan_duration_s(source, paths[0], scenario) if is_plan else last_s
    _compare_with_flight(source, paths, last_s, scenario)
    source.tell(f"{sum(map(len, paths)):,} waypoints over {last_s:g} s.")
    return [FilePath(rows, is_plan) for rows in paths]
