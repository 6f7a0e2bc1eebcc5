"""Means over realizations, with their intervals."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from uavsim.model.arrays import Floats

AVERAGED = (
    "total_power_w",
    "aero_power_w",
    "transmit_power_w",
    "median_transmit_power_w",
    "served_fraction",
    "served_fraction_before_reset",
    "zone_violation_s",
    "cell_violation_s",
)
SUMMED = ("unsafe_slots", "limit_violation_slots", "fallbacks", "unsettled_solves", "audited_slots")
LARGEST = ("largest_gap", "largest_velocity_gap_w", "audit_disagreement")


def mean_and_half_width(samples: Floats) -> tuple[Floats, Floats]:
    """Mean and half the 95 % Student interval along the last axis, where NaN means missing."""
    count = (~np.isnan(samples)).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=-1) / count
        variance = np.nansum((samples - mean[..., None]) ** 2, axis=-1) / (count - 1)
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count)


def _interval(name: str, mean: Floats, half_width: Floats) -> tuple[Floats, Floats]:
    if "transmit" in name:
        # Heavy-tailed and positive: the same interval for the mean's logarithm (delta method).
        factor = np.exp(half_width / np.where(mean > 0, mean, 1.0))
        return mean / factor, mean * factor
    ceiling = 1.0 if "fraction" in name else np.inf
    return np.maximum(mean - half_width, 0.0), np.minimum(mean + half_width, ceiling)


def grid_dimensions(results: xr.Dataset) -> list[str]:
    """The swept dimensions, in the store's order."""
    return [str(name) for name in results["done"].dims if name not in ("scheme", "realization")]


def summarize(results: xr.Dataset) -> pd.DataFrame:
    """One row for each sweep point and scheme of `open_results`, over the stored realizations.

    A power, fraction or time is a mean, with its 95 % interval in `<name>_low` and `<name>_high`.
    Counts are sums, and gaps and clearance are the worst of any flight.
    """
    order = [*grid_dimensions(results), "scheme"]

    def samples(name: str) -> Floats:
        values = results[name].transpose(*order, "realization").values
        return values.reshape(-1, results.sizes["realization"])

    grid = pd.MultiIndex.from_product([results[name].values for name in order], names=order)
    columns = {"realizations": samples("done").sum(axis=1)}
    for name in AVERAGED:
        mean, half_width = mean_and_half_width(samples(name))
        low, high = _interval(name, mean, half_width)
        columns |= {name: mean, f"{name}_low": low, f"{name}_high": high}
    columns["min_clearance_m"] = np.fmin.reduce(samples("min_clearance_m"), axis=1)
    columns |= {name: np.nansum(samples(name), axis=1).astype(int) for name in SUMMED}
    columns |= {name: np.fmax.reduce(samples(name), axis=1) for name in LARGEST}
    return pd.DataFrame(columns, index=grid).reset_index()
