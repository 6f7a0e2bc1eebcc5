"""The part of a campaign's results that one figure shows."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uavsim.config import keys
from uavsim.config.sweep import dimension_name
from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.report.curve_panel import Panel
from uavsim.report.goals import QUANTITIES
from uavsim.report.statistics import find_scheme, grid_dimensions
from uavsim.report.style import capitalised, literal, point_label, with_unit
from uavsim.store.reader import DIRECTORY_ENCODING, open_results, stored_campaign

TRACED = {"user_rate_bps_hz": "Rate of a user (bit/s/Hz)", "sinr_db": "True SINR (dB)"}
"""What has many values in each flight, and so only a distribution."""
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
        raise InputError("the results are not a campaign's; give what open_results returns")
    if not results["done"].any():
        raise InputError("the results hold no finished flight yet; launch the campaign first")
    whole = results.expand_dims([n for n in ("scheme", "realization") if n not in results.dims])
    whole.encoding = results.encoding
    return whole


def at_first_values(results: xr.Dataset, kept: Collection[Hashable] = ()) -> tuple[xr.Dataset, str]:
    """Take the first value of each swept dimension that is not kept. Also returns a title."""
    swept, dropped = swept_keys(results), [n for n in grid_dimensions(results) if n not in kept]
    chosen = results.isel(dict.fromkeys(dropped, 0))
    values = {swept[name]: chosen[name].item() for name in dropped if results.sizes[name] > 1}
    return chosen, literal(point_label(values))


def panel_of(results: xr.Dataset, metric: str) -> Panel:
    """A metric's panel, with the label and the unit that the report uses."""
    known = [str(name) for name in results.data_vars if name not in ("done", "flown_by")]
    if metric in TRACED and metric not in known:
        return Panel(metric, TRACED[metric])
    if metric not in known:
        raise InputError(
            f"there is no metric {metric}; {keys.suggestion(metric, [*known, *TRACED])}"
        )
    if results[metric].isnull().all():
        raise InputError(f"no stored flight has the metric {metric}")
    attributes = results[metric].attrs
    if "metric" not in attributes and (metric in _LABELS or metric in QUANTITIES):
        quantity = QUANTITIES.get(metric)
        return Panel(
            metric,
            _LABELS.get(metric) or QUANTITIES[metric].axis_label,
            scale=quantity.scale if quantity else 1.0,
        )
    label = with_unit(attributes["long_name"], attributes["units"])
    return Panel(metric, literal(capitalised(label)))


def by_scheme(results: xr.Dataset, labels: Mapping[str, str] | None) -> dict[str, str]:
    """The labels, under the schemes' stored names."""
    schemes = stored_campaign(results).schemes
    return {find_scheme(schemes, name): str(text) for name, text in (labels or {}).items()}


def pooled_samples(results: xr.Dataset, metric: str) -> dict[str, Floats]:
    """Each scheme's samples at one sweep point: one for each flight, or for each of its users."""
    if metric in results and "per_user" not in results[metric].attrs:
        values = results[metric]
    elif directory := results.encoding.get(DIRECTORY_ENCODING):
        traces = open_results(directory, "traces")
        if (name := "sinr_quantiles_db" if metric == "sinr_db" else metric) not in traces:
            raise InputError(f"these results were stored without {metric}")
        shared = (dimension for dimension in traces[name].dims if dimension in results.coords)
        values = traces[name].sel({dimension: results[dimension].values for dimension in shared})
    else:
        raise InputError(f"{metric} is in the traces, so give the results directory")
    values = values.where(results["done"])
    return {
        scheme: np.ravel(values.sel(scheme=scheme)) for scheme in results["scheme"].values.tolist()
    }
