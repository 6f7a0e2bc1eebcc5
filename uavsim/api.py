"""The public functions that run things. Each imports only what it needs, when it is called."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from uavsim.config.campaign import Campaign
from uavsim.config.file import read_campaign
from uavsim.config.sizes import check_replay_fits, local_workers
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.folders.location import Location, folder_at
from uavsim.ray_settings import no_default_ray
from uavsim.run.observer import Observer
from uavsim.store.reader import REPORT_NAME, open_results, results_directory

AnyCampaign = Campaign | Location | Mapping[str, Any]
AnyScheme = str | type | tuple[str | type, str | type]
"""A name, a part's class, or a planner and a beamformer."""


def _location(folder: Folder) -> Path | str:
    return folder.path if isinstance(folder, LocalFolder) else str(folder)


@no_default_ray()
def launch(
    campaign: AnyCampaign,
    out: Location | None = None,
    workers: int | None = None,
    address: str | None = None,
    *,
    schemes: Sequence[AnyScheme] | None = None,
    metrics: Sequence[str | type] | None = None,
    report: bool = True,
    mlflow: bool = True,
    refly: bool = False,
) -> Path | str:
    """Run a campaign, or finish it, and return its results directory (text if it is on S3).

    `workers=0` flies in this process, without Ray. So does the default, if that should end sooner
    and all parts are built in. `address` joins a Ray cluster from its head node.
    `schemes` and `metrics` replace the campaign's lists, and may hold classes. `refly`
    replaces the stored flights of the parts that have changed. `report=False` draws no figures,
    and `mlflow=False` logs nothing to MLflow.
    Raises `InputError` before anything is written, and `RunError` at the end if flights failed.
    """
    from uavsim.run.launch import Resources, directory_for, run_launch

    lists = {"schemes": schemes, "metrics": metrics}
    overrides = {key: value for key, value in lists.items() if value is not None}
    if overrides or not isinstance(campaign, Campaign):
        campaign = read_campaign(
            campaign, overrides, out, workers_here=local_workers(workers, address)
        )
    directory = directory_for(campaign, out)
    resources = Resources(workers, address, track=mlflow, report=report, refly=refly)
    run_launch(campaign, directory, resources, Observer()).raise_for_failures()
    return _location(directory)


@no_default_ray()
def replay(
    campaign: AnyCampaign, scheme: AnyScheme, realization: int = 0, out: Location | None = None
) -> xr.Dataset:
    """Every slot of one flight, also written to the zarr store `out` if that is given.

    Keys that are still swept take their first value; `load_campaign`'s overrides choose another.
    """
    from uavsim.run.replay import replay_flight

    if not (isinstance(campaign, Campaign) and scheme in campaign.schemes):
        campaign = read_campaign(campaign, {}, replayed=scheme)
        scheme = campaign.schemes[-1]
    if out is None:
        check_replay_fits(campaign)
    return replay_flight(
        campaign, str(scheme), realization, None if out is None else Path(out), Observer()
    ).slots


def write_report(directory: Location, out: Location | None = None) -> Path | str:
    """Write figures, tables and a page to `out`, by default `<directory>/report`; returns that."""
    from uavsim.report.build import published_report

    stored = results_directory(directory)
    folder = stored / REPORT_NAME if out is None else folder_at(out)
    with published_report(stored, open_results(stored), folder):
        return _location(folder)
