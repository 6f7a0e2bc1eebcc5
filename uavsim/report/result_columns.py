"""One metric's column in a paper's table: its heading, its unit, its digits and its marks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.report.best_means import marks_of
from uavsim.report.goals import QUANTITIES, focus_of
from uavsim.report.latex import raised
from uavsim.report.numbers import Estimate, decimals_for, legible_form, number
from uavsim.report.paper_table import Result
from uavsim.report.parameters import capitalised
from uavsim.report.tables import mean_estimate, records
from uavsim.report.timings import CPU_TIMES
from uavsim.report.units import prefixed_unit
from uavsim.sim.judge.metric_table import MetricDefinition

_DIGITS, _NOISY_DIGITS = 4, 3
_PLAIN_SIZES = 1e-3, 1e6
_NAMES = {name: quantity.label for name, quantity in QUANTITIES.items()} | {
    "total_power_w": "total power",
    "aero_power_w": "flight power",
    "transmit_power_w": "transmit power",
    "served_fraction": "served fraction",
    "fairness": "fairness index",
    "energy_efficiency_bit_per_j": "energy efficiency",
    "line_of_sight_fraction": "share with LoS",
    "user_energy_j": "users' energy",
    "goal_bound": "bound",
}
_OVER_FLIGHTS = {"mean": "", "sum": ", total", "min": ", least", "max": ", largest"}


@dataclass(frozen=True)
class Column:
    """It has a cell for each row of the summary."""

    heading: str
    cells: list[Result]
    data: dict[str, Any]
    """Its columns in a spreadsheet."""
    reasons: list[str]
    """Why some of its schemes are not ranked."""


def _unit_and_scale(
    results: xr.Dataset, metric: MetricDefinition, values: Floats
) -> tuple[str, float]:
    """A unit that takes no prefix gets a power of ten, if its values need one."""
    units = metric.units
    if not metric.source and metric.name == "goal_gap":
        return QUANTITIES[metric.name].unit, QUANTITIES[metric.name].scale
    if not metric.source and metric.name == "goal_bound":
        if (goals := focus_of(results).of_goals)[1:]:
            raise InputError("goal_bound has another unit for each swept goal; choose goal_gap")
        units = results[goals[0]].attrs["units"]
    unit, scale = prefixed_unit(units, values)
    largest = scale * abs(values[np.isfinite(values)]).max(initial=0.0)
    if not largest or _PLAIN_SIZES[0] <= largest < _PLAIN_SIZES[1]:
        return unit, scale
    power = math.floor(math.log10(largest))
    return f"10{raised(power)} {unit}".strip(), scale * 10.0**-power


def _form(values: Floats, digits: int) -> str:
    """All values have the decimals of the largest, if that leaves them two digits."""
    largest = abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0  # Zeros have intervals too.
    return f".{max(decimals_for(largest, digits if largest >= 1 else _NOISY_DIGITS), 0)}f"


def _estimate(row: Any, metric: MetricDefinition, form: str, scale: float) -> Estimate:
    if metric.summary == "mean":
        return mean_estimate(row, metric.name, form, scale, is_aligned=True)
    value = scale * row[metric.name]
    is_count = metric.summary == "sum" and scale >= 1  # In millions, it is no whole number.
    return Estimate(number(value, ".0f" if is_count else legible_form(value, form)))


def column_of(
    results: xr.Dataset, summary: pd.DataFrame, metric: MetricDefinition, label: str | None
) -> Column:
    """`summary` is `summarize` of the results. Without a label, the metric has its usual name."""
    name, values = metric.name, summary[metric.name].to_numpy(float)
    unit, scale = _unit_and_scale(results, metric, values)
    usual = metric.long_name if metric.source else _NAMES.get(name, metric.long_name)
    usual = usual.replace("_", " ") if usual == name else usual
    label = capitalised(usual) + _OVER_FLIGHTS[metric.summary] if label is None else label
    heading = f"{label} ({unit})" if unit else label

    form = _form(scale * values, _NOISY_DIGITS if name in CPU_TIMES else _DIGITS)
    estimates = [_estimate(row, metric, form, scale) for row in records(summary)]
    printed = [
        math.nan if math.isnan(v) else float(e.value)
        for v, e in zip(values, estimates, strict=True)
    ]
    marks = marks_of(results, metric, np.reshape(printed, (-1, results.sizes["scheme"])))
    is_best, is_left_out = marks.is_best.ravel().tolist(), marks.is_left_out.ravel().tolist()

    data: dict[str, Any] = {heading: scale * values}
    if metric.summary == "mean":
        data |= {f"{heading} {end}": scale * summary[f"{name}_{end}"] for end in ("low", "high")}
        if f"{name}_count" in summary:
            data[f"{heading} realizations"] = summary[f"{name}_count"]
        is_marked = np.array([estimate.is_unreliable for estimate in estimates])
        data[f"{heading} reliable"] = ~(is_marked | np.isnan(values))
    flags = {"best": is_best, "not ranked": is_left_out}
    data |= {f"{heading} {word}": column for word, column in flags.items() if any(column)}
    return Column(heading, [*map(Result, estimates, is_best, is_left_out)], data, marks.reasons)
