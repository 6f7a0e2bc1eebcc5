"""Reads a results directory."""

import os
from pathlib import Path
from typing import Literal

import xarray as xr

from uavsim.campaign.definition import Campaign
from uavsim.campaign.file import build_campaign
from uavsim.campaign.variables import FORMAT_VERSION, METRICS
from uavsim.errors import InputError

STORE_NAME, REPORT_NAME = "results.zarr", "report"


def results_directory(path: str | os.PathLike[str]) -> Path:
    """The directory meant by a path to it or to the store in it."""
    directory = Path(path)
    return directory.parent if directory.name == STORE_NAME else directory


def open_results(
    directory: str | os.PathLike[str], group: Literal["traces"] | None = None
) -> xr.Dataset:
    """A campaign's per-flight results or, with `group="traces"`, its lazily read time series.

    Flights that are not stored yet have `done` false and NaN results.
    """
    path = results_directory(directory) / STORE_NAME
    if not (path / "zarr.json").is_file():
        raise InputError(f"{directory}: holds no {STORE_NAME}; give the directory of a launch")
    try:
        results = xr.open_zarr(path, consolidated=True, chunks=None)
    except (ValueError, OSError, KeyError) as error:
        raise InputError(f"{path}: is not a store that uavsim can read: {error}") from None
    version = results.attrs.get("format_version")
    if not isinstance(version, int) or "done" not in results:
        raise InputError(f"{path}: was not written by a uavsim launch")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; upgrade uavsim to read it")
    if group:
        return xr.open_zarr(path, group=group, consolidated=True, chunks=None)
    # `done` is written last, so it is read first.
    done = results["done"].load()
    return results.assign({name: results[name].where(done) for name in METRICS})


def stored_campaign(results: xr.Dataset, directory: Path) -> Campaign:
    """The campaign that the results belong to."""
    return build_campaign(results.attrs["campaign"], directory / STORE_NAME)


def progress_line(results: xr.Dataset) -> str:
    """How much of a campaign is in."""
    done, total = int(results["done"].sum()), results["done"].size
    return f"{done:,} of {total:,} flights are stored ({100 * done // total} %)."
