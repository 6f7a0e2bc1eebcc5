"""The public functions that run things. Each imports only what it needs, when it is called."""

import os
from pathlib import Path

import xarray as xr

from uavsim.campaign.definition import Campaign
from uavsim.campaign.file import load_campaign
from uavsim.campaign.observer import Observer
from uavsim.campaign.store import REPORT_NAME, results_directory
from uavsim.errors import RunError

PathLike = str | os.PathLike[str]


def _as_campaign(campaign: Campaign | PathLike) -> Campaign:
    return campaign if isinstance(campaign, Campaign) else load_campaign(campaign)


def launch(
    campaign: Campaign | PathLike, out: PathLike | None = None, workers: int | None = None
) -> Path:
    """Run a campaign, or finish it, and return its results directory.

    Raises `InputError` before anything is written, and `RunError` at the end if flights failed.
    """
    from uavsim.launching import default_directory, run_launch

    campaign = _as_campaign(campaign)
    directory = default_directory(campaign) if out is None else Path(out)
    if failures := run_launch(campaign, directory, workers, Observer()).tally.failures:
        first = next(iter(failures.values()))
        raise RunError(f"{len(failures)} flights failed, the first with: {first}")
    return directory


def replay(
    campaign: Campaign | PathLike, scheme: str, realization: int = 0, out: PathLike | None = None
) -> xr.Dataset:
    """Every slot of one flight, also written to the zarr store `out` if that is given.

    Keys that are still swept take their first value; `load_campaign`'s overrides choose another.
    """
    from uavsim.campaign.replay import replay_flight

    destination = None if out is None else Path(out)
    return replay_flight(_as_campaign(campaign), scheme, realization, destination, Observer())


def write_report(directory: PathLike, out: PathLike | None = None) -> Path:
    """Write figures, a CSV and a page to `out`, by default `<directory>/report`; returns that."""
    from uavsim.report.build import build_report

    directory = results_directory(directory)
    folder = directory / REPORT_NAME if out is None else Path(out)
    build_report(directory, folder)
    return folder
