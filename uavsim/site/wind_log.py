"""Wind readings from a mast, an airport or a weather service."""

import array
import math
import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.model.scenario import Wind
from uavsim.site import numbers
from uavsim.site.source import Source, plain, some
from uavsim.site.table import Table, find_table, words

FASTEST_MPS = 75.0
"""A faster mean wind is a logger's fault or its mark for "no data"."""

_MPS = {"m/s": 1.0, "km/h": 1 / 3.6, "kt": 1852 / 3600, "mph": 0.44704}
_UNIT_WORDS = {
    "m/s": r"m s|m s 1|ms|ms 1|mps|m sec|met(?:er|re)s (?:per )?second",
    "km/h": r"km h|km hr|kmh|kph|kmph",
    "kt": r"kts?|kn|knots?|sknt",
    "mph": r"mph|mi h|miles per hour",
}
_SPEED = r"(?:wind|w)?(?:speed|spd)\w*|ws|wsp|sknt|sped|ff|vel|velocity|windgeschwindigkeit"
_DIRECTION = r"(?:wind|w)?dir(?:ection)?|wd|drct|dd|(?:wind)?from|windrichtung|wind deg"
_NOT_THE_MEAN = r"gusts?|max|min|maximum|minimum|std|stdev|sd|dev|peak|to|towards?|flag|quality"
_CALM = {"calm", "clm", "c"}
_POINTS = ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw"]
_COMPASS_DEG = {point: 22.5 * index for index, point in enumerate([*_POINTS, "nw", "nnw"])}


def _mentions(heading: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words(heading))))


def _unit_in(heading: str) -> str | None:
    # "Spd80mS" is the south boom at 80 m, so a unit must stand apart from the name.
    apart = re.sub(r"(?<=\d)m[NSEW]", "", heading, flags=re.IGNORECASE)
    return next((unit for unit, said in _UNIT_WORDS.items() if _mentions(apart, said)), None)


def _is_direction(heading: str) -> bool:
    return _mentions(heading, _DIRECTION) and not _is_statistic(heading)


def _is_speed(heading: str) -> bool:
    is_named = _mentions(heading, _SPEED) or (_mentions(heading, "wind") and _unit_in(heading))
    return bool(is_named) and not (_is_statistic(heading) or _is_direction(heading))


def _is_statistic(heading: str) -> bool:
    without_period = re.sub(r"\d+ ?-?min", "", heading, flags=re.IGNORECASE)
    has_suffix = heading.lower().endswith(("std", "max"))
    return has_suffix or _mentions(without_period, _NOT_THE_MEAN)


def _fitting(header: list[str], given: str | None, fits: Callable[[str], bool]) -> list[int]:
    def key(heading: str) -> str:
        return re.sub(r"[\W_]", "", heading.casefold())

    tests: list[Callable[[str], bool]] = [fits]
    if given:
        tests = [
            lambda heading: heading == given,
            lambda heading: key(heading) == key(given),
            lambda heading: key(re.split(r"[(\[]", heading)[0]) == key(given),
        ]
    matches = ([at for at, heading in enumerate(header) if test(heading)] for test in tests)
    return next(filter(None, matches), [])


def _find_columns(source: Source, wind: Wind) -> tuple[Table, int, int]:
    def candidates(header: list[str]) -> dict[str, list[int]]:
        return {
            "wind.speed_column": _fitting(header, wind.speed_column, _is_speed),
            "wind.from_column": _fitting(header, wind.from_column, _is_direction),
        }

    speed = f'"{wind.speed_column}"' if wind.speed_column else "a wind speed"
    direction = f'"{wind.from_column}"' if wind.from_column else "a direction"
    wanted = f"{speed} and {direction} (wind.speed_column and wind.from_column name them)"
    table = find_table(source, lambda header: all(candidates(header).values()), wanted)
    found = candidates(table.header)
    if questions := [
        f"set {key} to one of {some([table.name(column) for column in columns], 40)}"
        for key, columns in found.items()
        if len(columns) > 1
    ]:
        raise source.error(f"several columns fit; {'; '.join(questions)}")
    return table, found["wind.speed_column"][0], found["wind.from_column"][0]


def _speed_unit(table: Table, column: int, given: str | None) -> str:
    first_cell = next((row[column] for _, row in table.rows()), "")
    stated = _unit_in(table.header[column]) or _unit_in(first_cell)
    if stated and given and stated != given:
        raise table.source.error(
            f'{table.name(column)} is in {stated}, but wind.speed_unit is "{given}"; remove the key'
        )
    if not (stated or given):
        table.source.warn(
            f"{table.name(column)} has no unit, so it was read as m/s; wind.speed_unit sets it."
        )
    return stated or given or "m/s"


def _speed_mps(cell: str, unit: str) -> float:
    if cell.lower() in _CALM:
        return 0.0
    if not math.isnan(speed := numbers.number(cell)):
        return speed * _MPS[unit]
    value, suffix = re.split(r"(?=[a-zA-Z]|$)", cell, maxsplit=1)
    return numbers.number(value) * _MPS.get(_unit_in(suffix) or "", math.nan)


def _from_deg(cell: str) -> float:
    if not math.isnan(degrees := numbers.number(cell.rstrip("°º"))):
        return degrees
    return _COMPASS_DEG.get(
        re.sub(r"(?<=[ns])o[ru]th|(?<=[ew])[ae]st|\W", "", cell.lower()), degrees
    )


def _reading(speed_cell: str, from_cell: str, unit: str) -> tuple[float, float] | str:
    """Speed and "toward" bearing, or else why the row is left out."""
    speed_mps, from_deg = _speed_mps(speed_cell, unit), _from_deg(from_cell)
    if from_cell.lower() in _CALM and (numbers.is_gap(speed_cell) or 0 <= speed_mps < 1):
        return 0.0, 0.0
    if speed_mps == 0:
        return 0.0, 0.0
    if speed_mps < 0 or speed_mps > FASTEST_MPS or from_deg < 0 or from_deg > 360:
        return "impossible readings"
    if not math.isnan(speed_mps + from_deg):
        return speed_mps, (from_deg + 180) % 360
    is_variable = from_cell.lower() in ("vrb", "var", "variable")
    is_gap = numbers.is_gap(speed_cell) or numbers.is_gap(from_cell) or is_variable
    return "gaps" if is_gap else "unreadable rows"


def read_wind_log(source: Source, wind: Wind) -> Floats:
    """Speeds in m/s and the bearings that the wind blows toward, shape (readings, 2)."""
    table, speed_column, from_column = _find_columns(source, wind)
    unit = _speed_unit(table, speed_column, wind.speed_unit)
    readings, counts, examples = array.array("d"), defaultdict[str, int](int), defaultdict(list)
    for line, row in table.rows():
        speed_cell, from_cell = row[speed_column], row[from_column]
        if not isinstance(reading := _reading(speed_cell, from_cell, unit), str):
            readings.extend(reading)
        elif readings or re.search(r"\d", speed_cell) or not _unit_in(speed_cell):
            counts[reading] += 1
            if counts[reading] <= 3:
                shown = f"{plain(speed_cell, 20)} {unit} from {plain(from_cell, 20)}"
                examples[reading].append(f"line {line}" + f": {shown}" * (reading != "gaps"))
    left_out = "; ".join(
        f"{count:,} {reason.removesuffix('s' * (count == 1))} ({', '.join(examples[reason])}"
        f"{', ...' * (count > 3)})"
        for reason, count in counts.items()
    )
    log = np.array(readings).reshape(-1, 2)
    if len(log) <= counts.get("unreadable rows", 0):
        raise source.error(f"holds too few readings: {len(log)} ({left_out or 'it has no rows'})")
    if left_out:
        source.warn(f"left out {left_out}.")
    source.tell(
        f"{len(log):,} readings of {table.name(speed_column)} in {unit}, from "
        f"{table.name(from_column)}: {log[:, 0].mean():.2f} m/s on average, "
        f"{log[:, 0].max():.2f} at most, {(log[:, 0] == 0).sum():,} calm."
    )
    return log
