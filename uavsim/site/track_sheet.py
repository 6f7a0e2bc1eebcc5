"""The rows of a track file, and whose each row is."""

import re

from uavsim.site import numbers
from uavsim.site.gis import is_gis_file
from uavsim.site.source import plain, some
from uavsim.site.table import is_summary
from uavsim.site.text import read_text
from uavsim.site.track_formats import special_format
from uavsim.site.units import words
from uavsim.site.user_sheet import Cells, Sheet, role_and_unit

MAX_TRACK_POINTS = 2_000_000
TIME = (
    r"(?:timestep |elapsed |gps |utc |local |unix |epoch |sim )?"
    r"(?:t|time|timestamp|datetime|date time|seconds|(?:uhr)?zeit)(?: (?!zone).+)?"
)
_ID = r"(?: ?(?:id|name|no|nr|number))"
_NO_MOVER = (
    "row|point|record|fix|sample|frame|message|object|lane|edge|link|cell|zone|segment|route"
)
_MOVERS = (
    rf"uid|(?:user|person|pedestrian|ped|participant|subject|ue){_ID}?",
    rf"vid|mmsi|imei|(?:vehicle|veh|car|taxi|cab|bus|container|device|node|agent){_ID}?",
    "id",
    "name|label",
    rf"tid|(?:track|trajectory|traj|trace|trip){_ID}?",
    rf"(?!(?:{_NO_MOVER}) )\w+ id",
)
"""Headings of the column that tells users apart. The earlier one wins."""


def _spelt(heading: str) -> str:
    return " ".join(words(heading))


class TrackSheet(Sheet):
    """One row for each recorded point."""

    def _read(self) -> Cells:
        source = self.source
        special = None if is_gis_file(source) else special_format(source, read_text(source))
        header, rows, places = special or self._from_map_or_table(MAX_TRACK_POINTS)
        if len(rows) <= MAX_TRACK_POINTS and not special:
            rows, places = self._points_among(header, rows, places)
        if not 1 <= len(rows) <= MAX_TRACK_POINTS:
            raise source.error(f"must hold 1 to {MAX_TRACK_POINTS:,} points with a time")
        return header, rows, places

    def _takes_a_unit(self, heading: str) -> bool:
        is_bare_time = re.fullmatch(TIME, _spelt(heading)) and len(words(heading)) == 1
        return bool(is_bare_time) or super()._takes_a_unit(heading)

    def _points_among(
        self, header: list[str], rows: list[list[str]], places: list[str]
    ) -> tuple[list[list[str]], list[str]]:
        """Without the rows in which a logger had no fix, and those such as "Total"."""
        roles = ("x", "y", "lat", "lon")
        position = [at for at, heading in enumerate(header) if role_and_unit(heading)[0] in roles]
        times = [at for at, heading in enumerate(header) if re.fullmatch(TIME, _spelt(heading))]
        kept, left_out = dict[int, list[str]](), []
        for number, (row, place) in enumerate(zip(rows, places, strict=True)):
            has_time = any(re.search(r"\d", row[at]) for at in times)
            if all(numbers.is_gap(row[at]) for at in position) or (
                not has_time and is_summary(row)
            ):
                left_out.append(place)
            else:
                kept[number] = row
        if left_out:
            self.source.warn(f"left out rows that are no points: {some(left_out)}.")
        return list(kept.values()), [places[number] for number in kept]

    def find(self, pattern: str) -> list[int]:
        """The columns whose headings, in words, match."""
        return [
            at for at, heading in enumerate(self.header) if re.fullmatch(pattern, _spelt(heading))
        ]

    def _counts_rows(self, column: int) -> bool:
        """Whole numbers that never repeat. They are users only if all rows have one time."""
        cells = {row[column] for row in self.rows}
        times = {tuple(row[at] for at in self.find(TIME)) for row in self.rows[:100]}
        return len(cells) == len(self.rows) and len(times) > 1 and all(map(str.isdigit, cells))

    def user_names(self) -> tuple[list[str], str]:
        """For each row, and the heading that they are from. All are empty if there is none."""
        found = [at for pattern in _MOVERS for at in self.find(pattern)]
        row_numbers = [at for at in self.find("id|\\w+ id") if self._counts_rows(at)]
        found = [
            at for at in found if at not in row_numbers or at in self.find("|".join(_MOVERS[:2]))
        ]
        if not found:
            return [""] * len(self.rows), ""
        names, heading = self.column(found[0]), f'"{plain(self.header[found[0]])}"'
        if any(names) and not all(names):
            raise self.source.error(
                f"{self.places[names.index('')]}: {heading} is empty; fill it in"
            )
        return names, heading
