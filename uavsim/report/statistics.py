"""Means over realizations, with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from uavsim.errors import InputError
from uavsim.model.arrays import Floats
from uavsim.sim.metric_table import MetricDefinition
from uavsim.store.reader import stored_metrics


def mean_and_half_width(samples: Floats) -> tuple[Floats, Floats]:
    """Mean and half the 95 % Student interval along the last axis, where NaN means missing."""
    count = (~np.isnan(samples)).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=-1) / count
        variance = np.nansum((samples - mean[..., None]) ** 2, axis=-1) / (count - 1)
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count)


def _interval(metric: MetricDefinition, mean: Floats, half_width: Floats) -> tuple[Floats, Floats]:
    if metric.interval == "log":
        # Heavy-tailed and positive: the same interval for the mean's logarithm (delta method).
        factor = np.exp(half_width / np.where(mean > 0, mean, 1.0))
        return mean / factor, mean * factor
    return np.clip(mean - half_width, *metric.bounds), np.clip(mean + half_width, *metric.bounds)


def _count_if_fewer(name: str, values: Floats, flights: Any) -> dict[str, Any]:
    """A column for a metric that some flights were stored without."""
    count = (~np.isnan(values)).sum(axis=-1)
    return {f"{name}_count": count} if (count < flights).any() else {}


def grid_dimensions(results: xr.Dataset) -> list[str]:
    """The swept dimensions, in the store's order."""
    return [str(name) for name in results["done"].dims if name not in ("scheme", "realization")]


def _samples(results: xr.Dataset, name: str) -> Floats:
    """Shape (points, schemes, realizations)."""
    values = results[name].transpose(*grid_dimensions(results), "scheme", "realization").values
    return values.reshape(-1, *values.shape[-2:])


def _as_table(results: xr.Dataset, columns: dict[str, Floats]) -> pd.DataFrame:
    order = [*grid_dimensions(results), "scheme"]
    grid = pd.MultiIndex.from_product([results[name].values for name in order], names=order)
    return pd.DataFrame({name: c.ravel() for name, c in columns.items()}, index=grid).reset_index()


def compare(results: xr.Dataset, reference: str | None = None) -> pd.DataFrame:
    """Each scheme minus the reference, by default the first, in the realizations that both have.

    One row for each sweep point and other scheme: the number of `pairs`, and the mean difference
    in total power, transmit power, served fraction and each of your own metrics, with `_low` and
    `_high` (95 %).
    """
    schemes = results["scheme"].values.tolist()
    if (reference := reference or schemes[0]) not in schemes:
        raise InputError(f"there is no scheme {reference}; the results hold {', '.join(schemes)}")
    at, done = [schemes.index(reference)], _samples(results, "done")
    columns = {"pairs": np.logical_and(done, done[:, at]).sum(axis=-1)}
    for name in (name for name, metric in stored_metrics(results).items() if metric.is_compared):
        values = _samples(results, name)
        with np.errstate(invalid="ignore"):  # A user's metric may be infinite.
            values = values - values[:, at]
        mean, half_width = mean_and_half_width(values)
        columns |= {name: mean, f"{name}_low": mean - half_width, f"{name}_high": mean + half_width}
        columns |= _count_if_fewer(name, values, columns["pairs"])
    table = _as_table(results, columns)
    table.insert(len(grid_dimensions(results)) + 1, "reference", reference)
    return table[table["scheme"] != reference].reset_index(drop=True)


def shared_means(results: xr.Dataset, name: str) -> Floats:
    """Means over the realizations that all schemes begun at a point have; (points, schemes)."""
    done = _samples(results, "done").astype(bool)
    is_shared = (done | ~done.any(axis=-1, keepdims=True)).all(axis=1, keepdims=True)
    return mean_and_half_width(np.where(is_shared, _samples(results, name), np.nan))[0]


def summarize(results: xr.Dataset) -> pd.DataFrame:
    """One row for each sweep point and scheme of `open_results`, over the stored realizations.

    A power, fraction or time is a mean, with its 95 % interval in `<name>_low` and `<name>_high`.
    Counts are sums, and gaps and clearance are the worst of any flight.
    """
    columns = {"realizations": _samples(results, "done").sum(axis=-1)}
    for name, metric in stored_metrics(results).items():
        values = _samples(results, name)
        match metric.summary:
            case "mean":
                mean, half_width = mean_and_half_width(values)
                low, high = _interval(metric, mean, half_width)
                columns |= {name: mean, f"{name}_low": low, f"{name}_high": high}
                columns |= _count_if_fewer(name, values, columns["realizations"])
            case "sum":
                sums = np.nansum(values, axis=-1).astype(int)
                is_missing = np.isnan(values).all(axis=-1) & (columns["realizations"] > 0)
                columns[name] = np.where(is_missing, np.nan, sums) if is_missing.any() else sums
                columns |= _count_if_fewer(name, values, columns["realizations"])
            case "min" | "max":
                columns[name] = (np.fmin if metric.summary == "min" else np.fmax).reduce(values, -1)
    return _as_table(results, columns)
