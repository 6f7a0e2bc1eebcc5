"""The rows of a track file: a table, GPX, or SUMO's floating-car data."""

import itertools
import re
from xml.etree.ElementTree import Element

from uavsim.site.source import plain, some
from uavsim.site.text import read_text
from uavsim.site.units import words
from uavsim.site.user_sheet import Cells, Sheet
from uavsim.site.xml_tree import parse_xml

MAX_TRACK_POINTS = 2_000_000
_MOVERS = "vehicle|person|container"
_TIME = r"(?:timestep |elapsed |gps |utc )?(?:t|time|timestamp|datetime|date time|seconds)(?: .+)?"
_MOVER_ID = rf"(?:{_MOVERS}|track|device|node|agent|ue|pedestrian|trip)(?: id| name)?"
_SUMO_GEO = re.compile(r"""fcd-output\.geo\s+value=["'](?:true|1)""")


def _spelt(heading: str) -> str:
    return " ".join(words(heading))


class TrackSheet(Sheet):
    """One row for each recorded point."""

    def _read(self) -> Cells:
        text = read_text(self.source)
        if text.lstrip().startswith("<"):
            header, rows, places = self._from_xml(parse_xml(self.source, text), text)
        else:
            header, rows, places = self._from_table_with_ids()
        if not 1 <= len(rows) <= MAX_TRACK_POINTS:
            raise self.source.error(f"must hold 1 to {MAX_TRACK_POINTS:,} points with a time")
        return header, rows, places

    def _from_table_with_ids(self) -> Cells:
        header, rows, places = self._from_table(MAX_TRACK_POINTS)
        return ["id" if re.fullmatch(_MOVER_ID, _spelt(h)) else h for h in header], rows, places

    def _from_xml(self, root: Element, text: str) -> Cells:
        if root.tag == "gpx":
            return self._from_gpx(root)
        if root.tag != "fcd-export":
            raise self.source.error(f"is XML with the root <{plain(root.tag)}>, not GPX or SUMO's")
        rows, places = [], []
        for timestep in root.iter("timestep"):
            time = timestep.get("time", "")
            for mover in timestep:
                if re.fullmatch(_MOVERS, mover.tag):
                    rows.append([time, *(mover.get(name, "") for name in ("id", "x", "y"))])
                    places.append(f'{mover.tag} "{plain(rows[-1][1])}" at time {plain(time)}')
        # SUMO copies its options into a comment at the top.
        is_geo = _SUMO_GEO.search(text[:20_000])
        return ["time", "id", *(("lon", "lat") if is_geo else ("x", "y"))], rows, places

    def _from_gpx(self, root: Element) -> Cells:
        rows, places, names = [], [], set()
        for number, track in enumerate(root.iter("trk"), start=1):
            name = (track.findtext("name") or "").strip() or f"track {number}"
            names.add(name := f"{name} ({number})" if name in names else name)
            for index, point in zip(itertools.count(1), track.iter("trkpt")):
                time = (point.findtext("time") or "").strip()
                rows.append([time, name, point.get("lon", ""), point.get("lat", "")])
                places.append(f'point {index} of "{plain(name)}"')
        if not rows:
            raise self.source.error("has no track (<trk>); routes and waypoints have no times")
        return ["time", "id", "lon", "lat"], rows, places

    @property
    def time_column(self) -> int:
        """Raises unless there is exactly one."""
        found = [
            at for at, heading in enumerate(self.header) if re.fullmatch(_TIME, _spelt(heading))
        ]
        if len(found) != 1:
            seen = some([plain(self.header[at]) for at in found or range(len(self.header))], 20)
            raise self.source.error(f'must have one column named "time"; it has {seen}')
        return found[0]
