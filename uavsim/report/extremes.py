"""The few realizations that carry a mean."""

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.folders.folder import Folder
from uavsim.report.numbers import number
from uavsim.report.statistics import grid_table, samples_of
from uavsim.report.tables import Cells, value_label
from uavsim.stats.intervals import LEAST_EFFECTIVE_COUNT, estimate_median
from uavsim.store.failures import replay_command

_LEAST_COUNT = 3
_MOST_LISTED, _MOST_SHOWN = 1000, 5  # For each metric.


def extreme_flights(campaign: Campaign, results: xr.Dataset, directory: Folder) -> pd.DataFrame:
    """Flights that hold a sixth of the spread about their median, by their pull on the mean."""
    grid, points, tables = grid_table(results, "scheme"), list(campaign.scenarios), []
    for name in (name for name, metric in campaign.metrics.items() if metric.is_compared):
        values = samples_of(results, name)
        median, count = (
            estimate_median(values).median[..., None],
            (~np.isnan(values)).sum(-1, keepdims=True),
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            pull = np.where(np.isfinite(values - median), (values - median) / count, 0.0)
            share = pull**2 / (pull**2).sum(axis=-1, keepdims=True)
        is_extreme = (share >= 1 / LEAST_EFFECTIVE_COUNT) & (count >= _LEAST_COUNT)
        is_extreme &= abs(pull) > 1e-9 * abs(median)
        cells = np.argwhere(is_extreme)[np.argsort(-abs(pull[is_extreme]), kind="stable")][
            :_MOST_LISTED
        ]
        point, scheme, realization = cells.T
        keys = [FlightKey(points[at], *rest) for at, *rest in cells.tolist()]
        table = grid.iloc[point * values.shape[1] + scheme].assign(
            realization=realization,
            metric=name,
            value=values[point, scheme, realization],
            median=median[point, scheme, 0],
            pull_on_mean=pull[point, scheme, realization],
            replay=[replay_command(campaign, key, directory, "flight.zarr", {}) for key in keys],
        )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def extreme_cells(table: pd.DataFrame) -> Cells:
    """The strongest few extremes of each metric."""
    swept = list(table.columns[: table.columns.get_loc("scheme")])
    rows = [
        [
            row["metric"],
            *(value_label(row[name]) for name in swept),
            row["scheme"],
            str(row["realization"]),
            number(row["value"], ".5g"),
            number(row["median"], ".5g"),
            number(row["pull_on_mean"], "+.3g"),
            row["replay"],
        ]
        for row in table.groupby("metric", sort=False).head(_MOST_SHOWN).to_dict("records")
    ]
    headings = ["scheme", "realization", "value", "median", "moves the mean by", "to replay it"]
    return ["metric", *swept, *headings], rows
