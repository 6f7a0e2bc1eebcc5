"""Finds the sweep points that differ only in options which a scheme does not read."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from uavsim.config.campaign import Campaign
from uavsim.config.options import is_option
from uavsim.part_sources.sources import options_prefix

_Point = tuple[int, ...]


def sweeps_options(campaign: Campaign) -> bool:
    """Whether any swept key is a part's option."""
    return any(map(is_option, campaign.sweep))


class AlikePoints:
    """At first, a scheme is taken to read the options of its parts, the world and the metrics.

    That is a guess, until `note_read` has heard what its flight has really read.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._worlds, self._options = dict[_Point, int](), dict[_Point, dict[str, str]]()
        for point, scenario in campaign.scenarios.items():
            # Both count: an option's file can fill another table, and Python takes -0.0 for 0.0.
            rest = scenario.model_copy(update={"options": (), "option_files": ()})
            swept = [
                item for item in campaign.swept_values(point).items() if not is_option(item[0])
            ]
            self._worlds[point] = self._number((rest, repr(swept)))
            self._options[point] = {key: repr(value) for key, value in scenario.options}
        of_worlds = {part for s in campaign.scenarios.values() for part in s.world_parts}
        of_all = *of_worlds, *campaign.metric_sources
        self._read = [
            {options_prefix(part.name) for part in (*campaign.recipes[scheme].parts, *of_all)}
            for scheme in campaign.schemes
        ]
        self._kinds = [*map(self._kinds_of_points, self._read)]

    def _number(self, value: Any) -> int:
        return self._numbers.setdefault(value, len(self._numbers))

    def _kinds_of_points(self, read: set[str]) -> dict[_Point, int]:
        """Without the points that are like no other."""
        starts, kinds = tuple(read), {}
        for point, options in self._options.items():
            seen = (item for item in options.items() if item[0].startswith(starts))
            kinds[point] = self._number((self._worlds[point], *seen))
        counts = Counter(kinds.values())
        return {point: kind for point, kind in kinds.items() if counts[kind] > 1}

    def note_read(self, scheme: int, prefixes: Iterable[str]) -> None:
        """A flight of this scheme has read the options whose keys start so."""
        if not self._read[scheme].issuperset(prefixes):
            self._read[scheme].update(prefixes)
            self._kinds[scheme] = self._kinds_of_points(self._read[scheme])

    def kind(self, point: _Point, scheme: int) -> int | None:
        """A number that alike points share; None if no other point is like this one.

        It stands for the values that were read, so it keeps its meaning after `note_read`.
        """
        return self._kinds[scheme].get(point)

    def repeats(self, scheme: int) -> list[_Point]:
        """The points that are like an earlier one."""
        kinds = self._kinds[scheme]
        firsts = {kind: point for point, kind in reversed(kinds.items())}
        return [point for point, kind in kinds.items() if firsts[kind] != point]
