"""The columns of a table of results that name the sweep point."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.report.parameters import parameter_of
from uavsim.report.repeated_rows import ALL, Place
from uavsim.report.setting_texts import value_texts
from uavsim.report.table_labels import key_names, owners_of

ALL_TEXT = "all"
_KeyColumn = tuple[str, list[str]]


class SweptKey(NamedTuple):
    """A swept key, with its text at each step that is shown."""

    heading: str
    texts: list[str]
    axis: int
    is_fixed: bool
    """Whether one of its values was chosen. It then stands in the note, and has no column."""

    def text(self, place: Place) -> str:
        """Its cell in the row of this place."""
        return ALL_TEXT if place[self.axis] == ALL else self.texts[place[self.axis]]


def _key_column(campaign: Campaign, key: str, name: str, values: list[Any]) -> _KeyColumn:
    texts, unit = value_texts(key, values, campaign.metrics)
    shown = [text for text, _ in texts]
    if len(set(shown)) < len(set(map(repr, values))):  # Such as two lists of five points.
        shown, unit = [keys.show(value) for value in values], ""
    return name + f" ({unit})" * bool(unit), shown


def sweep_columns(campaign: Campaign) -> list[_KeyColumn]:
    """For each swept key, its heading and its text at each sweep point."""
    points = [*map(campaign.swept_values, campaign.scenarios)]
    return [
        _key_column(campaign, key, parameter_of(key).name, [point[key] for point in points])
        for key in campaign.sweep
    ]


def shown_keys(
    campaign: Campaign, places: Mapping[str, list[int]], labels: Mapping[str, str]
) -> list[SweptKey]:
    """`places` has the steps that are shown of each swept dimension, and then the schemes."""
    *steps, schemes = places.values()
    shown = [campaign.schemes[at] for at in schemes]
    # An option is called after the schemes in the table, if one of them has it.
    hidden = [
        scheme
        for key in campaign.sweep
        if not owners_of(key, shown)
        for scheme in owners_of(key, campaign.schemes)
    ]
    names = key_names(campaign.sweep, [*dict.fromkeys(shown + hidden)], labels)
    found = {}
    for at, axis in enumerate(campaign.axes):
        for key, values in axis.values.items():
            heading, texts = _key_column(campaign, key, names[key], values)
            texts = [texts[step] for step in steps[at]]
            is_fixed = len(texts) < len(axis) and len(set(texts)) == 1
            found[key] = SweptKey(heading, texts, at, is_fixed)
    return [found[key] for key in campaign.sweep]
