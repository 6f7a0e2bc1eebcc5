"""The part of a campaign's results that one figure shows."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uavsim.config import keys
from uavsim.config.sweep import dimension_name
from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.parts.names import short_name
from uavsim.report.curve_panel import Panel
from uavsim.report.goals import QUANTITIES
from uavsim.report.parameters import capitalised
from uavsim.report.statistics import grid_dimensions
from uavsim.report.style import literal, point_label, with_unit
from uavsim.report.units import paper_unit
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.store.reader import DIRECTORY_ENCODING, open_results, stored_campaign
from uavsim.store.variables import units_of

TRACED = {"user_rate_bps_hz": "Rate of a user (bit/s/Hz)", "sinr_db": "True SINR (dB)"}
"""What has many values in each flight, and so only a distribution."""
TIMED = {"planning_cpu_s": "Planning CPU time", "flight_cpu_s": "CPU time of a flight"}
"""What is stored in the timings, and can be drawn like a metric."""
LOG_PREFIX, ALTITUDE = "log_", "altitude_m"
_LOG_AXIS_FROM_RATIO = 50
_LABELS = {
    "total_power_w": "Total power (W)",
    "served_fraction": "Served fraction",
    "fairness": "Fairness (Jain's index)",
    "line_of_sight_fraction": "Share with a line of sight",
    "energy_efficiency_bit_per_j": "Energy efficiency (bit/J)",
}


def swept_keys(results: xr.Dataset) -> dict[str, str]:
    """Each swept key, by the name of its coordinate."""
    campaign = stored_campaign(results)
    listed = (*(axis.name for axis in campaign.axes), *campaign.sweep)
    return {dimension_name(key): key for key in listed if dimension_name(key) in results.coords}


def coordinate_of(results: xr.Dataset, key: str) -> str:
    """The coordinate of a swept key, which may be given with dots or with underscores."""
    if (name := dimension_name(key)) not in (swept := swept_keys(results)):
        raise InputError(
            f"{key} is not swept; the swept keys: {', '.join(swept.values()) or 'none'}"
        )
    return name


def checked_results(results: Any) -> xr.Dataset:
    """The results from a directory, or from `open_results`, perhaps after `.sel`."""
    results = results if isinstance(results, xr.Dataset) else open_results(results)
    if "done" not in results or "realization" not in results.coords:
        raise InputError(
            "the results are not a campaign's; give their directory, or what open_results returns "
            "without a group"
        )
    if not results["done"].any():
        raise InputError("the results hold no finished flight yet; launch the campaign first")
    whole = results.expand_dims([n for n in ("scheme", "realization") if n not in results.dims])
    whole.encoding = results.encoding
    return whole


def stored_group(
    results: xr.Dataset, group: Literal["traces", "timings"], needed: str
) -> xr.Dataset:
    """Another group of the store that the results come from. `needed` is for the error."""
    if not (directory := results.encoding.get(DIRECTORY_ENCODING)):
        raise InputError(f"{needed} is in the {group}, so give the results directory")
    return open_results(directory, group)


def stored_beside(results: xr.Dataset, group: xr.Dataset, name: str) -> xr.DataArray:
    """An array of another group, for the flights that the results hold."""
    dimensions = group[name].dims
    if lost := [n for n in dimensions[: dimensions.index("scheme")] if n not in results.coords]:
        raise InputError(f"the results have lost their value of {lost[0]}; select without drop")
    # By place, because `.sel` takes the values of a key that is true or false for a mask.
    places = {}
    for dimension in (dimension for dimension in dimensions if dimension in results.coords):
        labels = results[dimension].values
        found = group.get_index(dimension).get_indexer(labels.ravel().tolist())
        if (found < 0).any():
            raise InputError(f"the results have a value of {dimension} that their store lacks")
        places[dimension] = found.reshape(labels.shape)
    return group[name].isel(places)


def with_timings(results: xr.Dataset, *metrics: str) -> xr.Dataset:
    """The results with those of these metrics that are timings, as if they were a user's."""
    for name in (name for name in metrics if name in TIMED and name not in results):
        times_s = stored_beside(results, stored_group(results, "timings", name), name)
        metric = MetricDefinition(name, "s", TIMED[name], "flight", source="timings")
        times_s = times_s.transpose(*results["done"].dims).where(results["done"])
        results = results.assign({name: (times_s.dims, times_s.values, metric.attributes)})
    return results


def needs_a_log_axis(table: pd.DataFrame, metric: str) -> bool:
    """Whether these are mean times that lie too far apart for a linear axis."""
    means, is_paired = table[metric], "reference" in table
    return (
        metric in TIMED and not is_paired and 0 < _LOG_AXIS_FROM_RATIO * means.min() < means.max()
    )


def varied_keys(results: xr.Dataset) -> list[str]:
    """The key of each swept dimension that has several values."""
    swept = swept_keys(results)
    return [swept[name] for name in grid_dimensions(results) if results.sizes[name] > 1]


def dimension_of(results: xr.Dataset, key: str) -> Hashable:
    """The dimension of a swept key that is to tell points or curves apart."""
    coordinate = results[coordinate_of(results, key)]
    if not coordinate.dims or len(set(coordinate.values)) < coordinate.size:
        raise InputError(f"{key} must have several values that all differ; choose another key")
    return coordinate.dims[0]


def at_first_values(
    results: xr.Dataset, kept: Collection[Hashable] = (), labels: Mapping[str, str] | None = None
) -> tuple[xr.Dataset, str]:
    """Take the first point with flights of the dimensions that are not kept, and its title."""
    swept, dropped = swept_keys(results), [n for n in grid_dimensions(results) if n not in kept]
    done = results["done"].transpose(*dropped, ...).values
    has_flights = done.any(axis=tuple(range(len(dropped), done.ndim)))  # A grown store has holes.
    first = np.unravel_index(has_flights.argmax(), has_flights.shape)
    chosen = results.isel(dict(zip(dropped, first, strict=True)))
    values = {swept[name]: chosen[name].item() for name in dropped if results.sizes[name] > 1}
    return chosen, point_label(values, labels or {})


def refuse_empty(is_drawn: ArrayLike, what: str, title: str = "") -> None:
    """Raises `InputError` if a figure would have no point."""
    if not np.any(is_drawn):
        where = f" at {title}" * bool(title)
        raise InputError(f"there is nothing to draw: {what} has no finite value{where}")


def panel_of(results: xr.Dataset, metric: str, labels: Mapping[str, str] | None = None) -> Panel:
    """A metric's panel, with the label and the unit that the report uses, or with its `labels`."""
    return _usual_panel(results, metric).named((labels or {}).get(metric))


def _usual_panel(results: xr.Dataset, metric: str) -> Panel:
    known = [str(name) for name in results.data_vars if name not in ("done", "flown_by")]
    if metric in TRACED and metric not in known:
        return Panel(metric, TRACED[metric], unit=paper_unit(units_of(metric)))
    if metric not in known:
        hint = keys.suggestion(metric, [*known, *TRACED, *TIMED])
        if metric.startswith(LOG_PREFIX) or metric == "objective":
            hint = "what a scheme logs is drawn as its convergence"
        elif metric == ALTITUDE:
            hint = f"`uavsim plot --metric {ALTITUDE}` without --kind draws it against time"
        raise InputError(f"there is no metric {metric}; {hint}")
    if results[metric].isnull().all():
        raise InputError(f"no stored flight has the metric {metric}")
    attributes = results[metric].attrs
    unit = paper_unit(attributes.get("units", ""))
    if "metric" not in attributes and (metric in _LABELS or metric in QUANTITIES):
        quantity = QUANTITIES.get(metric)
        return Panel(
            metric,
            _LABELS.get(metric) or QUANTITIES[metric].axis_label,
            scale=quantity.scale if quantity else 1.0,
            unit=quantity.unit if quantity else unit,
        )
    label = with_unit(attributes["long_name"], attributes["units"])
    return Panel(metric, literal(capitalised(label)), unit=literal(unit))


def checked_labels(results: xr.Dataset, labels: Mapping[str, str] | None) -> dict[str, str]:
    """The labels, under the stored names of schemes and metrics, and under swept keys with dots."""
    campaign = stored_campaign(results)
    metrics = *campaign.metrics, *map(str, results.data_vars), *TRACED, *TIMED, ALTITUDE
    known = {name: name for name in metrics} | {"objective": f"{LOG_PREFIX}objective"}
    known |= {n: key for key in campaign.sweep for n in (key, dimension_name(key))}
    known |= {short_name(scheme): scheme for scheme in reversed(campaign.schemes)}
    known |= {scheme: scheme for scheme in campaign.schemes}
    for name in labels or {}:
        if name not in known and not name.startswith(LOG_PREFIX):
            raise InputError(
                f"there is no scheme {name}, and no such metric or swept key; the results hold "
                + ", ".join([*campaign.schemes, *campaign.sweep])
                + ", and metrics such as energy_j"
            )
    return {known.get(name, name): str(text) for name, text in (labels or {}).items()}


def pooled_samples(results: xr.Dataset, metric: str) -> dict[str, Floats]:
    """Each scheme's samples at one sweep point: one for each flight, or for each of its users."""
    if metric in results and "per_user" not in results[metric].attrs:
        values = results[metric]
    else:
        traces = stored_group(results, "traces", metric)
        if (name := "sinr_quantiles_db" if metric == "sinr_db" else metric) not in traces:
            raise InputError(f"these results were stored without {metric}")
        values = stored_beside(results, traces, name)
    values = values.where(results["done"])
    return {
        scheme: np.ravel(values.sel(scheme=scheme)) for scheme in results["scheme"].values.tolist()
    }
