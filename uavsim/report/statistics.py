"""Tables of means and medians over realizations, with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.config.keys import flatten, suggestion, ungrouped
from uavsim.errors import InputError
from uavsim.goals.catalogue import GOALS
from uavsim.model.arrays import Floats
from uavsim.parts.names import short_name
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.stats.intervals import difference_bounds, estimate_mean, estimate_median
from uavsim.store.reader import stored_metrics


def grid_dimensions(results: xr.Dataset) -> list[str]:
    """The swept dimensions, in the store's order."""
    return [str(name) for name in results["done"].dims if name not in ("scheme", "realization")]


def samples_of(results: xr.Dataset, name: str) -> Floats:
    """A metric's values, in the shape (points, schemes, realizations)."""
    values = results[name].transpose(*grid_dimensions(results), "scheme", "realization").values
    return values.reshape(-1, *values.shape[-2:])


def grid_table(results: xr.Dataset, *last: str) -> pd.DataFrame:
    """A row for each sweep point and each label of the `last` dimensions, with its coordinates."""
    swept = grid_dimensions(results)
    order = [*swept, *last]
    places = (
        np.indices([results.sizes[name] for name in order]).reshape(len(order), -1)
        if order
        else np.empty((0, 1))
    )
    columns = {}
    for dimension, at in zip(order, places, strict=True):
        followers = [
            n for n, c in results.coords.items() if c.dims == (dimension,) and n != "stop_outcome"
        ]
        for name in dict.fromkeys([dimension, *sorted(map(str, followers))]):
            columns[name] = pd.Index(results[name].values.tolist())[at]
    return pd.DataFrame(columns, index=range(places.shape[1]))


def _as_table(results: xr.Dataset, columns: dict[str, Any]) -> pd.DataFrame:
    numbers = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    return pd.concat([grid_table(results, "scheme"), numbers], axis=1)


def _count_if_fewer(name: str, values: Floats, flights: Any) -> dict[str, Any]:
    """A column for a metric that some flights were stored without."""
    count = (~np.isnan(values)).sum(axis=-1)
    return {f"{name}_count": count} if (count < flights).any() else {}


def _mean_columns(
    name: str, values: Floats, bounds: tuple[float, float]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The mean with its interval; and what else is known of it."""
    # The bound of a user's goal may be negative, and a steep descent may gain energy.
    is_signed = name in ("goal_bound", "energy_j", "total_power_w", "aero_power_w")
    if is_signed and (values < 0).any():
        bounds = -np.inf, np.inf
    mean, median = estimate_mean(values, bounds), estimate_median(values, bounds)
    more = {"reliable": mean.is_reliable, "needed": mean.needed_count, "median": median.median}
    more |= {"median_low": median.low, "median_high": median.high}
    interval = {name: mean.mean, f"{name}_low": mean.low, f"{name}_high": mean.high}
    return interval, {f"{name}_{suffix}": column for suffix, column in more.items()}


def _chosen(results: xr.Dataset, names: Sequence[str] | None) -> dict[str, MetricDefinition]:
    stored = stored_metrics(results)
    if unknown := set(names or ()) - stored.keys():
        raise InputError(f"there is no metric {min(unknown)}; {suggestion(min(unknown), stored)}")
    return {name: stored[name] for name in names or stored}


def paired_table(
    results: xr.Dataset, others: xr.Dataset, metrics: Sequence[str] | None = None
) -> pd.DataFrame:
    """Each flight minus the one at its place in `others`, which may hold just one scheme."""
    pairs = np.logical_and(samples_of(results, "done"), samples_of(others, "done")).sum(axis=-1)
    columns = {"pairs": pairs}
    later: dict[str, Any] = {}
    given = ungrouped(flatten(results.attrs.get("campaign", {})))
    goals = [given.get("mission.goal"), *given.get("sweep.mission.goal", ())]
    goals += [n for g in goals if g in GOALS for n in (GOALS[g].metric, *GOALS[g].shown_beside)]
    for name, metric in _chosen(results, metrics).items():
        if metric.is_compared or metrics or name in goals:
            with np.errstate(invalid="ignore"):  # A user's metric may be infinite.
                values = samples_of(results, name) - samples_of(others, name)
            interval, more = _mean_columns(name, values, difference_bounds(metric.bounds))
            columns |= interval
            later |= more | _count_if_fewer(name, values, pairs)
    return _as_table(results, columns | later)


def find_scheme(schemes: Sequence[str], name: str) -> str:
    """The stored name of a scheme, which may be given without its files, as "greedy+Rzf"."""
    found = [scheme for scheme in schemes if scheme == name] or [
        s for s in schemes if short_name(s) == name
    ]
    if not found:
        raise InputError(f"there is no scheme {name}; the results hold {', '.join(schemes)}")
    return found[0]


def compare(
    results: xr.Dataset, reference: str | None = None, *, metrics: Sequence[str] | None = None
) -> pd.DataFrame:
    """Each scheme minus the reference, by default the first, in the realizations that both have.

    One row for each sweep point and other scheme. It has the number of `pairs`, and the columns of
    `summarize` for the differences in total power, transmit power, served fraction and your own
    metrics. A median is that of the differences. `metrics` names others to compare instead.
    """
    schemes = results["scheme"].values.tolist()
    reference = find_scheme(schemes, reference or schemes[0])
    table = paired_table(results, results.isel(scheme=[schemes.index(reference)]), metrics)
    table.insert(table.columns.get_loc("pairs"), "reference", reference)
    return table[table["scheme"] != reference].reset_index(drop=True)


def shared_samples(results: xr.Dataset, name: str) -> Floats:
    """`samples_of`, in the realizations that all schemes begun at a point have."""
    done = samples_of(results, "done").astype(bool)
    is_shared = (done | ~done.any(axis=-1, keepdims=True)).all(axis=1, keepdims=True)
    return np.where(is_shared, samples_of(results, name), np.nan)


def summarize(results: xr.Dataset, *, metrics: Sequence[str] | None = None) -> pd.DataFrame:
    """One row for each sweep point and scheme of `open_results`, over the stored realizations.

    A power, fraction or time is a mean, with its 95 % interval in `<name>_low` and `<name>_high`.
    `<name>_reliable` says whether that interval can be trusted, and `<name>_needed` about how many
    realizations that takes. `<name>_median` has the ends `_median_low` and `_median_high`.
    Counts are sums, and gaps and clearance are the worst of any flight. `metrics` names
    the only ones to give.
    """
    flights = samples_of(results, "done").sum(axis=-1)
    columns = {"realizations": flights}
    later: dict[str, Any] = {}
    for name, metric in _chosen(results, metrics).items():
        values = samples_of(results, name)
        match metric.summary:
            case "mean":
                interval, more = _mean_columns(name, values, metric.bounds)
                columns |= interval
                later |= more | _count_if_fewer(name, values, flights)
            case "sum":
                sums = np.nansum(values, axis=-1).astype(int)
                is_missing = np.isnan(values).all(axis=-1) & (flights > 0)
                columns[name] = np.where(is_missing, np.nan, sums) if is_missing.any() else sums
                later |= _count_if_fewer(name, values, flights)
            case "min" | "max":
                columns[name] = (np.fmin if metric.summary == "min" else np.fmax).reduce(values, -1)
    if "stop_outcome" in results.coords:
        outcomes = results["stop_outcome"].transpose(*grid_dimensions(results)).values
        later["stop_outcome"] = outcomes.ravel().repeat(flights.shape[1])
    return _as_table(results, columns | later)
