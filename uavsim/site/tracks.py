"""The tracks of moving users, as times and positions from the cell's centre."""

import math
import re
import unicodedata
from collections import defaultdict
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.scenario import MAX_USERS, Scenario
from uavsim.site import numbers, units
from uavsim.site.projection import Projection
from uavsim.site.source import Source, plain, some
from uavsim.site.track_sheet import TrackSheet
from uavsim.site.units import Spellings, Unit
from uavsim.site.user_sheet import role_and_unit
from uavsim.site.users import LOCAL, Placer

_SECOND = Unit("s", 1.0)
_DURATIONS: Spellings = {
    Unit("ms", 1e-3): "ms|millis|milliseconds?",
    Unit("min", 60.0): "min|mins|minutes?",
    Unit("h", 3600.0): "h|hr|hours?",
    _SECOND: "s|sec|secs|seconds?",
}
_FASTEST_MPS = 100.0
_LATEST_EPOCH_S = 1e11  # Since 1970, that is the year 5138. In milliseconds, it is 1973.


class Tracks(NamedTuple):
    """For each user, a name and rows of time, x and y. The file's earliest time is 0."""

    names: tuple[str, ...]
    rows: tuple[Floats, ...]


def _stated_unit(sheet: TrackSheet) -> Unit | None:
    heading = sheet.header[sheet.time_column]
    name = r"^(?:timestep|elapsed|gps|utc|t|time|timestamp|datetime|date|in|iso|8601|z)$"
    if not (rest := " ".join(w for w in units.words(heading) if not re.match(name, w))):
        return None
    for unit, pattern in _DURATIONS.items():
        if re.fullmatch(pattern, rest):
            return unit
    raise sheet.source.error(
        f'"{plain(heading)}" has a unit that uavsim does not know; use {units.names_of(_DURATIONS)}'
    )


def _time_s(cell: str, unit: Unit) -> tuple[float, str]:
    """The time, or NaN, and the way in which it is written."""
    if not math.isnan(value := numbers.number(cell)):
        return value * unit.factor, "a number"
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + numbers.number(clock[3]), "a clock time"
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan, ""
    if moment.tzinfo:
        return moment.timestamp(), "a date with a time zone"
    return moment.replace(tzinfo=UTC).timestamp(), "a date without a time zone"


def _times_s(sheet: TrackSheet) -> Floats:
    column, unit, first_form = sheet.time_column, _stated_unit(sheet), ""
    times_s = np.empty(len(sheet.rows))
    for index, (row, place) in enumerate(zip(sheet.rows, sheet.places, strict=True)):
        times_s[index], form = _time_s(row[column], unit or _SECOND)
        if not form:
            raise sheet.source.error(
                f'{place}: the time is "{plain(row[column])}", but must be seconds, or like '
                "14:05:30, or like 2024-05-01T14:05:30Z"
            )
        if form != (first_form := first_form or form):
            raise sheet.source.error(f"{place}: the time is {form}, but the first is {first_form}")
    if not unit and times_s.min() > _LATEST_EPOCH_S:
        raise sheet.source.error('its times look like milliseconds; name the column "time (ms)"')
    return times_s - times_s.min()


def _in_order(sheet: TrackSheet, name: str, indices: list[int], points: Floats) -> Floats:
    """One user's rows, without repeats."""
    order = np.array(indices)[np.argsort(points[indices, 0], kind="stable")]
    steps = np.diff(points[order], axis=0)
    lengths_m = np.hypot(steps[:, 1], steps[:, 2])
    for at in np.flatnonzero(lengths_m > _FASTEST_MPS * steps[:, 0] + 1e-6)[:1]:
        move = f"moves {lengths_m[at]:,.0f} m in {steps[at, 0]:g} s"
        hint = "check the units" if name else 'if these are several users, add a column "id"'
        raise sheet.source.error(
            f"{sheet.places[order[at + 1]]}: {name or 'the user'} "
            f"{move if steps[at, 0] else 'is in two places at one time'}; {hint}"
        )
    return points[order[np.append(True, steps[:, 0] > 0)]]


def _warn_of_like_names(source: Source, names: list[str]) -> None:
    first_spelling: dict[str, str] = {}
    for name in names:
        if (first := first_spelling.setdefault(name.casefold().strip(" .,;*"), name)) != name:
            source.warn(f'"{plain(first)}" and "{plain(name)}" were read as two users.')


def read_tracks(source: Source, projection: Projection | None, scenario: Scenario) -> Tracks:
    """The users, in the order in which they first appear."""
    sheet, users = TrackSheet(source), scenario.users
    label = next((role for role in ("id", "name") if role in sheet.columns), None)
    rows_of = defaultdict(list)
    for index, name in enumerate(sheet.cells(label) if label else [""] * len(sheet.rows)):
        rows_of[unicodedata.normalize("NFKC", name)].append(index)
    if len(rows_of) > MAX_USERS:
        raise source.error(f"has {len(rows_of):,} users, above the limit of {MAX_USERS}")
    _warn_of_like_names(source, list(rows_of))
    times_s, placer = _times_s(sheet), Placer(sheet, projection, users.cell_radius_m)
    positions_m = placer.positions_m(LOCAL if users.tracks_centre_m else users.crs)
    meaning = placer.meaning
    if centre_m := users.tracks_centre_m:
        if "x" not in sheet.columns:
            raise source.error("is in degrees, so remove users.tracks_centre_m")
        positions_m, meaning = (
            positions_m - centre_m,
            f"x and y, with the cell's centre at {centre_m}",
        )
    points = np.c_[times_s, positions_m]
    names = tuple(map(plain, rows_of))
    rows = tuple(_in_order(sheet, plain(name), own, points) for name, own in rows_of.items())
    source.tell(f"{len(names)} users, {len(points):,} points over {times_s.max():g} s; {meaning}.")
    used = {
        sheet.time_column,
        *(sheet.columns.get(role) for role in ("x", "y", "lat", "lon", "id")),
    }
    for at, heading in enumerate(sheet.header):
        if at not in used and role_and_unit(heading)[0] in ("sinr", "error"):
            source.warn(f'"{plain(heading)}" was not used; all users get the campaign\'s value.')
    if outside := [
        name or "the user"
        for name, own in zip(names, rows, strict=True)
        if np.hypot(own[:, 1], own[:, 2]).max() > users.cell_radius_m
    ]:
        hint = " users.tracks_centre_m moves the cell." * ("x" in sheet.columns and not users.crs)
        source.warn(
            f"users who leave the cell, and are served all the same: {some(outside)}.{hint}"
        )
    return Tracks(names, rows)


def warn_of_short_tracks(source: Source, tracks: Tracks, scenario: Scenario) -> None:
    """Of users who stand still for a part of the flight."""
    last_s = scenario.time.horizon_s - scenario.time.slot_s
    if short := [
        name or "the user"
        for name, own in zip(tracks.names, tracks.rows, strict=True)
        if own[0, 0] > 0 or own[-1, 0] < last_s
    ]:
        source.warn(
            f"tracks that do not span the flight's {scenario.time.horizon_s:g} s: {some(short)}. "
            "These users stand still before their first point and after their last."
        )
