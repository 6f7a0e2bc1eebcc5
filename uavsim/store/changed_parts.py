"""Which stored flights an edit to a part, or to its options, makes out of date."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.parts import named_parts
from uavsim.model.arrays import Flags
from uavsim.part_sources.sources import OPTIONS_PREFIX, options_prefix
from uavsim.parts.catalogue import BASELINE_PLANNERS, PARTS
from uavsim.parts.names import part_names
from uavsim.store.programs import NOT_RECORDED


class PartChange(NamedTuple):
    """`subject` is the name of an input, or the key of an option."""

    text: str
    subject: str
    is_new_record: bool = False
    """Earlier releases did not record what a part imports, so for their flights it is no change."""

    def touches(self, parts: Iterable[str | None]) -> bool:
        """Whether it is about one of these parts, named as a campaign names them."""
        names = [part for part in parts if part]
        if self.subject.startswith(OPTIONS_PREFIX) and self.subject.startswith(
            tuple(map(options_prefix, names))
        ):
            return True
        # A file is recorded under its path, and a class under its kind and name.
        subjects = {self.subject, self.subject.partition(" ")[2]}
        return any((name.rpartition(":")[0] or name) in subjects for name in names)

    def is_of_a_part(self, campaign: Campaign) -> bool:
        """Whether it is about a part, and not about a data file."""
        return self.touches([*named_parts(keys.flatten(campaign.resolved)), *campaign.schemes])


def _other_readers(change: PartChange, wanted: Campaign) -> set[str]:
    """The names of the parts that may read a changed option, though it is not their own."""
    if not change.subject.startswith(OPTIONS_PREFIX):
        return set()
    parts = {part for recipe in wanted.recipes.values() for part in recipe.parts}
    parts |= {part for scenario in wanted.scenarios.values() for part in scenario.world_parts}
    # Code reads it as `setting("options.Part.name")`, maybe with a formatted string.
    words = change.subject.rpartition(".")[0] + ".", OPTIONS_PREFIX + "{"
    readers = {p.name for p in (*parts, *wanted.metric_sources) if any(map(p.may_mention, words))}
    if change.touches(BASELINE_PLANNERS):
        readers |= {name for name, entry in PARTS["planner"].items() if entry.optimizes}
    return readers


def outdated_flights(
    change: PartChange, stored: Campaign, wanted: Campaign, results: xr.Dataset
) -> Flags:
    """The stored flights that a change makes out of date, over the stored campaign's grid."""
    is_touched, readers = np.zeros(stored.shape, bool), _other_readers(change, wanted)

    def touches(*parts: str | None) -> bool:
        return change.touches(parts) or not readers.isdisjoint(parts)

    for number, scheme in enumerate(stored.schemes):
        is_touched[..., number, :] = touches(scheme, *part_names(scheme))
    for point, scenario in stored.scenarios.items():
        is_touched[point] |= touches(*scenario.world_part_names)
    for name, metric in stored.metrics.items():
        if touches(metric.source):
            is_touched |= results[name].notnull().values
    if change.is_new_record:
        is_touched &= results["flown_by"].values != NOT_RECORDED
    return is_touched & results["done"].values


def count_unlisted(
    flights: Flags, stored: Campaign, wanted: Campaign, fixed: dict[str, object]
) -> int:
    """How many of these stored flights the wanted campaign does not fly.

    `fixed` has its values of the keys that only the stored one sweeps.
    """
    schemes = [scheme in wanted.schemes for scheme in stored.schemes]
    points = ({**fixed, **wanted.swept_values(point)} for point in wanted.scenarios)
    listed = {repr([values.get(key) for key in stored.sweep]) for values in points}
    return int(flights.sum()) - sum(
        int(flights[point][schemes, : wanted.realizations].sum())
        for point in stored.scenarios
        if repr(list(stored.swept_values(point).values())) in listed
    )
