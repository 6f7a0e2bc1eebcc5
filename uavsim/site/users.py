"""Users from a spreadsheet."""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.scenario import MAX_USERS
from uavsim.site import numbers
from uavsim.site.projection import NEAR_M, Projection
from uavsim.site.source import Source, plain, some
from uavsim.site.table import Table, find_table, words

_METRES = dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0)
_METRES |= {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_LENGTH = f"(?:in)?(?P<unit>{'|'.join(_METRES)})"
_DEGREES = "(?:in|decimal|deg|degrees?|dd|wgs84)*"
_HEADINGS = {
    "x": f"(?:pos|position)?(?:x|east|easting|xeast)(?:pos|position|coord|coordinate)?{_LENGTH}",
    "y": f"(?:pos|position)?(?:y|north|northing|ynorth)(?:pos|position|coord|coordinate)?{_LENGTH}",
    "lat": f"(?:gps)?(?:lat|latitude){_DEGREES}(?:n|north)?",
    "lon": f"(?:gps)?(?:lon|lng|long|longitude){_DEGREES}(?:e|east)?",
    "name": "(?:user)?name|label",
    "id": "user|(?:user)?id",
    "sinr": "(?:target|min|minimum|required)?sinr(?:target|min|req|required)?(?:in)?(?:db)?",
    "error": f"(?:location|loc|position|pos)?(?:error|err|uncertainty)(?:radius)?{_LENGTH}",
}
_RANGES = {"x": (-1e6, 1e6), "y": (-1e6, 1e6), "sinr": (-40, 60), "error": (0, 1e6)}
_RANGES |= {"lat": (-180, 180), "lon": (-180, 360)}  # Swapped columns get their own message.


@dataclass(frozen=True)
class Roster:
    """One entry a user; NaN where the file leaves a value to the campaign."""

    names: tuple[str, ...]
    positions_m: Floats
    sinr_db: Floats
    location_error_m: Floats


def _role(heading: str) -> tuple[str, float]:
    """What a column holds, and the factor that makes it metres."""
    joined = "".join(words(heading))
    for role, pattern in _HEADINGS.items():
        if found := re.fullmatch(pattern, joined):
            return role, _METRES[found.groupdict().get("unit", "")]
    return "", 1.0


def _is_header(cells: list[str]) -> bool:
    roles = {_role(cell)[0] for cell in cells}
    return {"x", "y"} <= roles or {"lat", "lon"} <= roles


class _Sheet:
    def __init__(self, table: Table) -> None:
        self.table, self.source = table, table.source
        self.rows = list(itertools.islice(table.rows(), MAX_USERS + 1))
        if not 1 <= len(self.rows) <= MAX_USERS:
            raise self.source.error(f"must list 1 to {MAX_USERS} users under its header")
        self.columns: dict[str, int] = {}
        for column, heading in enumerate(table.header):
            if (role := _role(heading)[0]) in self.columns and role != "id":
                twins = f"{table.name(self.columns[role])} and {table.name(column)}"
                raise self.source.error(f"{twins} hold the same thing; remove or rename one")
            if role:
                self.columns.setdefault(role, column)
        numeric = [self.columns[role] for role in _RANGES if role in self.columns]
        self._marks = {numbers.decimal_mark(row[c]) for _, row in self.rows for c in numeric} - {""}

    def _length_m(self, cell: str, where: str, unit_m: float) -> float:
        if own := re.fullmatch(r"(.*\d)\s*(m|km|ft)", cell):
            cell, unit_m = own[1], _METRES[own[2]]
        mark = numbers.doubtful_mark(cell)
        marks = self._marks or {",": {"."}, ";": {","}}.get(self.table.delimiter, {"."})
        if mark and mark not in marks:
            raise self.source.error(
                f"{where} is {cell}, which may mean thousands or decimals; "
                "save the numbers without thousands separators, or with one more decimal"
            )
        return unit_m * numbers.number(cell)

    def values(self, role: str, *, is_optional: bool = False) -> Floats:
        values = np.full(len(self.rows), np.nan)
        if role not in self.columns:
            return values
        column, (low, high) = self.columns[role], _RANGES[role]
        for index, (line, row) in enumerate(self.rows):
            cell, where = row[column], f"line {line}: {self.table.name(column)}"
            if is_optional and numbers.is_gap(cell):
                continue
            if role in ("lat", "lon"):
                value = numbers.degrees(cell, "ns" if role == "lat" else "ew")
            elif role == "sinr":
                value = numbers.number(cell.lower().removesuffix("db"))
            else:
                value = self._length_m(cell, where, _role(self.table.header[column])[1])
            if not low <= value <= high:
                raise self.source.error(
                    f'{where} is "{plain(cell)}", but must be a number '
                    f"from {low:,.0f} to {high:,.0f}"
                )
            values[index] = value
        return values


def _projected_m(sheet: _Sheet, projection: Projection | None, radius_m: float) -> Floats:
    if projection is None:
        raise sheet.source.error("gives latitude and longitude, so set site.origin_deg")
    points_deg = np.stack([sheet.values("lon"), sheet.values("lat")], axis=1)
    positions_m, swapped_m = (projection.to_metres(p) for p in (points_deg, points_deg[:, ::-1]))
    for (line, _), at_m, swap_m in zip(sheet.rows, positions_m, swapped_m, strict=True):
        if not math.hypot(*at_m) <= radius_m + NEAR_M:
            looks_swapped = math.hypot(*swap_m) <= radius_m + NEAR_M
            raise sheet.source.error(
                f"line {line}: the user is nowhere near site.origin_deg; "
                + ("latitude and longitude look swapped" if looks_swapped else "check both")
            )
    return positions_m


def _positions_m(sheet: _Sheet, projection: Projection | None, radius_m: float) -> Floats:
    has_degrees, has_metres = ({*pair} <= sheet.columns.keys() for pair in (("lat", "lon"), "xy"))
    if has_degrees and (projection or not has_metres):
        if has_metres:
            sheet.source.warn("has both kinds of position; latitude and longitude were used.")
        return _projected_m(sheet, projection, radius_m)
    positions_m = np.stack([sheet.values("x"), sheet.values("y")], axis=1)
    if projection and abs(projection.lon) + abs(projection.lat) > 1:
        for origin in ((projection.lon, projection.lat), (projection.lat, projection.lon)):
            if (abs(positions_m - origin) < 0.2).all():
                raise sheet.source.error("x and y look like degrees; name them lon and lat")
    return positions_m


def read_users(source: Source, projection: Projection | None, cell_radius_m: float) -> Roster:
    """The users, in the file's order."""
    sheet = _Sheet(find_table(source, _is_header, "x and y, or with latitude and longitude"))
    table, label = sheet.table, sheet.columns.get("name", sheet.columns.get("id"))
    names = [plain(row[label]) if label is not None else "" for _, row in sheet.rows]
    positions_m = _positions_m(sheet, projection, cell_radius_m)
    if names[-1].lower().rstrip(":") in ("total", "totals", "sum", "average", "mean"):
        raise source.error(f'line {sheet.rows[-1][0]}, "{names[-1]}", is no user; remove that row')
    source.tell(f"{len(names)} users.")
    if unused := [table.name(c) for c, h in enumerate(table.header) if h and not _role(h)[0]]:
        source.warn(f"columns that were not used: {some(unused)}.")
    if outside := [
        names[index] or f"line {sheet.rows[index][0]}"
        for index in np.flatnonzero(np.hypot(*positions_m.T) > cell_radius_m)
    ]:
        source.warn(f"users outside the cell, who are served all the same: {some(outside)}.")
    optional = (sheet.values(role, is_optional=True) for role in ("sinr", "error"))
    return Roster(tuple(names), positions_m, *optional)
