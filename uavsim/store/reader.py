"""Reads a results directory, also while it is being written."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
import zarr

from uavsim.config.campaign import Campaign
from uavsim.config.grid import outline_campaign
from uavsim.config.wording import counted
from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.folders.location import Location, folder_at
from uavsim.sim.judge.metric_table import MetricDefinition, metrics_among
from uavsim.stats.stop_rule import point_needs
from uavsim.store.attributes import ready_for_netcdf
from uavsim.store.programs import NOT_RECORDED
from uavsim.store.variables import FLOWN_BY, FORMAT_VERSION, OUTCOME, ROUTES, TIMINGS

STORE_NAME, REPORT_NAME = "results.zarr", "report"
FAILURES_NAME, NOTES_NAME = "failures.json", "notes.json"
ID_NAME = ".id"
STOP_RULE_ATTRIBUTE = "stop_rule_version"
DIRECTORY_ENCODING = "results_directory"
"""It lets a figure find the traces of opened results."""


def results_directory(location: Location | Folder) -> Folder:
    """The directory meant by a path to it or to the store in it."""
    if isinstance(location, Folder):
        return location
    parent, name = os.path.split(os.fspath(location).rstrip("/" + os.path.sep))
    return folder_at(parent or "." if name == STORE_NAME else location)


def open_root(store: Folder) -> Any:
    """The store as a zarr group, by its consolidated metadata."""
    return zarr.open_group(store.zarr_store(), mode="r", use_consolidated=True)


@contextlib.contextmanager
def _opening(directory: Folder) -> Iterator[Folder]:
    """Yields its store, and explains why that cannot be opened."""
    store = directory / STORE_NAME
    try:
        if not store.holds("zarr.json"):
            raise InputError(f"{directory}: holds no {STORE_NAME}; give the directory of a launch")
        yield store
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{directory}: cannot be read: {error.strerror or error}") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{store}: is not a store that uavsim can read: {error}") from None


def _check_format(store: Folder, root: Any) -> None:
    """`root` is a zarr group or a dataset."""
    version = root.attrs.get("format_version")
    if not isinstance(version, int) or "done" not in root:
        raise InputError(f"{store}: was not written by a uavsim launch")
    if version > FORMAT_VERSION:
        raise InputError(f"{store}: has format version {version}; upgrade uavsim to read it")


def open_outline(directory: Folder) -> tuple[zarr.Group, Campaign]:
    """The store's root and its `stored_campaign`. Unlike xarray, this reads no coordinates."""
    with _opening(directory) as store:
        root = open_root(store)
    _check_format(store, root)
    members = root.metadata.consolidated_metadata.metadata
    metrics = metrics_among({name: member.attributes for name, member in members.items()})
    return root, _outline(root.attrs["campaign"], metrics)


def _open_group(store: Folder, group: str | None) -> xr.Dataset:
    opened: xr.Dataset = xr.open_zarr(
        store.zarr_store(), group=group, consolidated=True, chunks=None
    )
    return opened


def open_store(directory: Folder, group: str | None = None) -> xr.Dataset:
    """The store as it lies, read lazily."""
    with _opening(directory) as store:
        results = _open_group(store, None)
    _check_format(store, results)
    if group:
        return _open_group(store, group).assign_attrs(results.attrs)
    return results


def _where_done(
    results: xr.Dataset, name: str, otherwise: float, attributes: dict[str, Any]
) -> xr.Variable:
    """Also for an array that the store lacks. xarray's `where` would align each array's labels."""
    done = results.variables["done"]
    stored = results.variables.get(name, xr.Variable((), otherwise))
    values = np.where(done.values, stored.values, otherwise)
    return xr.Variable(done.dims, values, stored.attrs | attributes)


def _timings(directory: Folder, results: xr.Dataset) -> xr.Dataset:
    """NaN for a flight that is not done, or that an earlier release has flown."""
    done = results["done"].load()
    store = directory / STORE_NAME
    stored = _open_group(store, "timings") if "timings" in open_root(store) else {}
    timed = results.drop_vars(list(results.data_vars)).assign(
        {"done": done} | {str(name): stored[name].variable for name in stored}
    )
    masked = {
        n: _where_done(timed, n, np.nan, variable.attributes) for n, variable in TIMINGS.items()
    }
    routes = np.array(ROUTES, object)[masked["route"].fillna(0).values.astype(int)]
    masked["route"] = masked["route"].copy(data=routes)
    return timed.drop_vars("done").assign(masked)


def open_results(
    directory: Location | Folder, group: Literal["traces", "timings"] | None = None
) -> xr.Dataset:
    """A campaign's per-flight results or, with `group="traces"`, its lazily read time series.

    `group="timings"` has the processor time of each flight, which differs from launch to launch.
    Its `route` says how the flight was optimised.

    Flights that are not stored yet have `done` false and NaN results, and a metric that a flight
    was stored without is NaN too. The attributes `flights_stored` and `flights_wanted` say how
    much is in.
    """
    if group not in (None, "traces", "timings"):
        raise InputError(f'group is {group!r}, but must be "traces" or "timings"')
    results = open_store(
        directory := results_directory(directory), None if group == "timings" else group
    )
    if group == "timings":
        results = _timings(directory, results)
    campaign = stored_campaign(results)
    # A store keeps values in the order in which they were added.
    order = {n: v for n, v in campaign.labels.items() if results[n].values.tolist() != v}
    # By place, because `.sel` takes a list of true and false for a mask.
    results = results.isel({n: results.get_index(n).get_indexer(v) for n, v in order.items()})
    if group:
        return ready_for_netcdf(results)
    # `done` is written last, so it is read first.
    done = results["done"].load()
    masked = {
        name: _where_done(results, name, np.nan, metric.attributes)
        for name, metric in campaign.metrics.items()
    }
    flown_by = _where_done(results, "flown_by", NOT_RECORDED, FLOWN_BY.attributes)
    results = results.assign(masked | {"flown_by": flown_by.astype(np.int32)})
    wanted = np.ones(done.shape, bool)
    if campaign.stop:
        wanted, outcomes = point_needs(campaign, lambda name: results[name].values)
        results = results.assign_coords(stop_outcome=(done.dims[:-2], outcomes, OUTCOME.attributes))
        if STOP_RULE_ATTRIBUTE not in results.attrs:
            # An earlier rule chose its counts. It is complete until a launch applies today's rule.
            wanted[...] = np.arange(campaign.realizations) < campaign.stop.min_realizations
    counts = {
        "flights_stored": int(done.sum()),
        "flights_wanted": int((wanted | done.values).sum()),
    }
    results = ready_for_netcdf(results.assign_attrs(counts))
    results.encoding[DIRECTORY_ENCODING] = directory.absolute()
    return results


def open_replay(location: Location) -> xr.Dataset | None:
    """The replay at this location, or None if it is not the store of a replay."""
    if not Path(location, "zarr.json").is_file() or not Path(location, "beams").is_dir():
        return None
    try:
        return ready_for_netcdf(xr.open_zarr(location, chunks=None))
    except (ValueError, KeyError, OSError) as error:
        raise InputError(f"{location}: is not a replay that uavsim can read: {error}") from None


def _outline(resolved: dict[str, Any], metrics: dict[str, MetricDefinition]) -> Campaign:
    return replace(outline_campaign(resolved, Path(STORE_NAME)), metrics=metrics)


def stored_campaign(results: xr.Dataset) -> Campaign:
    """The outline of the campaign that the results belong to. No plug-in's code is run."""
    return _outline(results.attrs["campaign"], stored_metrics(results))


def stored_metrics(results: xr.Dataset) -> dict[str, MetricDefinition]:
    """The built-in metrics, and the users' own that these results hold."""
    return metrics_among({name: variable.attrs for name, variable in results.data_vars.items()})


def progress_line(results: xr.Dataset) -> str:
    """How much of a campaign is in."""
    done, total = results.attrs["flights_stored"], results.attrs["flights_wanted"]
    more = "at least " * (done < total and "stop" in results.attrs["campaign"])
    verb = "is" if total == 1 else "are"
    return f"{done:,} of {more}{counted(total, 'flight')} {verb} stored ({100 * done // total} %)."
