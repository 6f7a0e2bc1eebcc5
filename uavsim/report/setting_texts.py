"""A key's values as a paper prints them, in the table of parameters or in a column of a sweep."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

from uavsim.config.goals import Metrics, metric_of_goal
from uavsim.config.keys import FILE_KEYS
from uavsim.config.wording import counted
from uavsim.goals.catalogue import GOALS
from uavsim.part_sources.sources import short_part_name
from uavsim.report.numbers import as_given
from uavsim.report.parameters import parameter_of
from uavsim.report.units import prefixed_unit

TIMES = "\N{MULTIPLICATION SIGN}"
_MOST_LISTED = 4
_COUNTED = {"zones.polygons_m": "polygon", "buildings.polygons_m": "polygon"}
_NAMING_PARTS = "layout", "processes", "channel.model", "users.mobility"
_WORDS = {
    "radio.access": {"time": "TDMA", "frequency": "FDMA"},
    "channel.estimate": {"geometry": "from positions"},
    "channel.blocked_fading": {"rayleigh": "Rayleigh"},
    "channel.rician_k_db": {"elevation": "by elevation"},
    "stations.model": {"uma": "UMa", "umi": "UMi", "rma": "RMa"},
    "buildings.random": {"high_rise": "high-rise"},
    "users.mobility": {"gauss_markov": "Gauss-Markov"},
    "uav.end_m": {"start": "at the start"},
    "uav.power_model": {"paper": "rotor with four constants"},
}


def _numbers_in(value: Any) -> Iterator[float]:
    if isinstance(value, list | dict):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(inner)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield value


def _word(key: str, word: str) -> str:
    """Our own words are put into English. A user's stay as they are, less their folders."""
    if key in FILE_KEYS:
        return PurePath(word).name
    if key.startswith("options."):
        return word
    if ":" in word and key in (*_NAMING_PARTS, "uav.power_model"):
        return short_part_name(word)
    return _WORDS.get(key, {}).get(word, word.replace("_", " "))


def _text(key: str, value: Any, scale: float) -> tuple[str, bool]:
    """The value, and whether it takes the unit."""
    if isinstance(value, bool):
        return "yes" if value else "no", False
    if isinstance(value, str):
        return _word(key, value), False
    if isinstance(value, int | float):
        return as_given(scale * value), True
    if isinstance(value, dict):
        inner = {name: _text(key, part, scale)[0] for name, part in value.items()}
        if inner.keys() == {"low", "high"}:
            return f"uniform, {inner['low']} to {inner['high']}", True
        return f"({', '.join(f'{name} {text}' for name, text in inner.items())})", False
    if key == "array.shape":
        return f"{value[0]} {TIMES} {value[1]}", False
    if key == "users.cell_m":
        west, south, east, north = (as_given(scale * side) for side in value)
        return f"[{west}, {east}] {TIMES} [{south}, {north}]", True
    if key in _COUNTED:
        return counted(len(value), _COUNTED[key]), False
    is_points = key.endswith("_m") and bool(value) and isinstance(value[0], list)
    if is_points and len(value) > _MOST_LISTED:
        return counted(len(value), "fixed point"), False
    parts = [_text(key, part, scale) for part in value]
    listed, has_unit = ", ".join(text for text, _ in parts), any(takes for _, takes in parts)
    is_tuple = len(value) > 1 and not (isinstance(value[0], str) or is_points)
    return f"({listed})" if is_tuple else listed, has_unit


def _goal_text(goal: str, metrics: Metrics) -> str:
    """A class or a metric is called by what it measures."""
    if goal in GOALS:
        return goal.replace("max_min", "max-min").replace("_", " ")
    metric = metric_of_goal(goal, metrics)
    return metric.name.replace("_", " ") if metric.long_name == metric.name else metric.long_name


def value_texts(
    key: str, values: Sequence[Any], metrics: Metrics
) -> tuple[list[tuple[str, bool]], str]:
    """Each value's text and whether it takes the unit; and that unit, with one prefix for all."""
    if key == "mission.goal":
        return [(_goal_text(goal, metrics), False) for goal in values], ""
    units = parameter_of(key).units
    # Papers give a slot as 0.5 s and not as 500 ms.
    sizes = [] if units == "s" else [*_numbers_in(list(values))]
    unit, scale = prefixed_unit(units, sizes)
    texts = [_text(key, value, scale) for value in values]
    return texts, unit * any(takes_unit for _, takes_unit in texts)
