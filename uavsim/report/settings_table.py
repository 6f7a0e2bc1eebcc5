"""The table of simulation parameters."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.errors import InputError
from uavsim.parts.names import short_name
from uavsim.report.paper_table import Cell, PaperTable, Symbol
from uavsim.report.parameters import ORDER, REALIZATIONS, parameter_of
from uavsim.report.setting_texts import value_texts
from uavsim.report.settings_in_force import DRAWN, settings_in_force
from uavsim.report.table_labels import by_stored_name, key_names, unused_labels
from uavsim.store.reader import stored_campaign

_MOST_VALUES = 8
_PLACES = "uav.start_m", "uav.end_m"
_OF_EACH_USER = "users.sinr_db", "users.location_error_m"


def _listed(key: str, values: list[Any], campaign: Campaign) -> str:
    """Such as "0, 3, 6 m/s"."""
    texts, unit = value_texts(key, values, campaign.metrics)
    unit = "°" if unit == "deg" else f" {unit}".rstrip()
    shares_unit = all(takes_unit for _, takes_unit in texts) and unit != "°"
    shown = [text + unit * (takes_unit and not shares_unit) for text, takes_unit in texts]
    count = f" ({len(shown)} values)" * (len(shown) > _MOST_VALUES)
    shown = [*shown[:2], "…", shown[-1]] if count else shown
    separator = "; " if any("," in text for text in shown) else ", "
    return separator.join(shown) + unit * shares_unit + count


def _value(key: str, settings: Mapping[str, list[Any]], campaign: Campaign) -> str:
    values, swept = settings[key], campaign.sweep
    if key == REALIZATIONS and values[1:]:
        return f"{min(values)} to {max(values)}"
    text = _listed(key, values, campaign)
    if key in swept and values == [DRAWN]:
        return f"{text} (set to {_listed(key, swept[key], campaign)})"
    is_one_point = key in _PLACES and all(np.ndim(value) == 1 for value in values)
    if is_one_point and max(settings["uav.count"]) > 1:
        return f"around {text}"  # A fleet stands in a ring about it.
    if key in _OF_EACH_USER and "users.file" in settings:
        return f"{text}, unless the users' file gives it"
    return text


def _place(key: str) -> tuple[int, str]:
    """Keys without a place of their own, such as options, come just before the realizations."""
    key = keys.DBM_KEYS.get(key, key)
    return (2 * ORDER.index(key), "") if key in ORDER else (2 * ORDER.index(REALIZATIONS) - 1, key)


def _topic(key: str) -> int:
    """A rule parts the scenario, the radio, the surroundings, the aircraft and the study."""
    firsts = "radio.direction", "wind.speed_mps", "uav.power_model"
    is_of_study = _place(key) > _place(ORDER[-2])
    return sum(_place(key) >= _place(first) for first in firsts) + is_of_study


def settings_table(results: xr.Dataset, labels: Mapping[str, str]) -> PaperTable:
    """The whole results of a directory give it. `labels` has other names for keys or schemes."""
    settings, campaign = settings_in_force(results), stored_campaign(results)
    labels = by_stored_name(labels, schemes := campaign.schemes)
    if unknown := labels.keys() - {*settings, *schemes}:
        near = keys.suggestion(min(unknown), [*settings, *map(short_name, schemes)])
        raise InputError(f"--label {min(unknown)}: the table has no such key or scheme; {near}")
    usual = {"uav.altitude_m": "Initial altitude"} if "uav.max_altitude_m" in settings else {}
    names = key_names(settings, schemes, usual | labels)
    rows = [
        (key, names[key], parameter_of(key).symbol, _value(key, settings, campaign))
        for key in sorted(settings, key=_place)
    ]
    groups: list[list[list[Cell]]] = [
        [[name, Symbol(symbol), value] for _, name, symbol, value in group]
        for _, group in groupby(rows, lambda row: _topic(row[0]))
    ]
    headings = ["Parameter", "Symbol", "Value"]
    data = pd.DataFrame(rows, columns=["Key", *headings])
    unused = unused_labels(labels, schemes, settings)
    return PaperTable(headings, groups, len(headings), data, unused_labels=unused)
