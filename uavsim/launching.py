"""A launch from start to end: claim the directory, fly, report, log to MLflow."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from uavsim.campaign import tracking
from uavsim.campaign.cautions import cautions
from uavsim.campaign.definition import Campaign
from uavsim.campaign.observer import Observer
from uavsim.campaign.runner import Tally, available_cores, fly_missing
from uavsim.campaign.store import REPORT_NAME, open_results
from uavsim.campaign.writer import claim
from uavsim.errors import InputError, RunError
from uavsim.report.build import build_report
from uavsim.report.statistics import summarize


@dataclass(frozen=True)
class Launched:
    """How a launch ended."""

    directory: Path
    tally: Tally
    seconds: float
    table: pd.DataFrame
    files: list[Path]
    is_tracked: bool


def default_directory(campaign: Campaign) -> Path:
    """Where results go without `--out`."""
    return tracking.RESULTS_ROOT / campaign.name


def _child_runs(campaign: Campaign, table: pd.DataFrame) -> Iterator[tracking.ChildRun]:
    numbers = table.loc[:, "realizations":].astype(float).to_dict("records")
    cells = ((point, scheme) for point in campaign.scenarios for scheme in campaign.schemes)
    for (point, scheme), metrics in zip(cells, numbers, strict=True):
        if metrics["realizations"]:
            is_complete = metrics["realizations"] == campaign.realizations
            yield tracking.ChildRun(scheme, point, metrics, is_complete)


def run_launch(
    campaign: Campaign, directory: Path, workers: int | None, observer: Observer
) -> Launched:
    """Fly what the directory is missing. Flights that fail are in the tally, not raised."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}, but must be a whole number of at least 1")
    started, files, is_tracked = time.monotonic(), [], False
    with claim(directory, campaign) as writer:
        for caution in cautions(campaign):
            observer.warn(caution)
        try:
            tally = fly_missing(campaign, writer, workers or available_cores(), observer)
            if writer.done.any():
                files = build_report(directory, directory / REPORT_NAME)
        except OSError as error:
            raise RunError(
                f"{directory}: {error}. Mend that and launch again to resume."
            ) from error
        table = summarize(open_results(directory))
        totals = {"flights": float(writer.done.sum()), "realizations": campaign.realizations}
        try:
            children = _child_runs(campaign, table)
            tracking.log_campaign(campaign, writer.store_id, children, totals, files)
            is_tracked = True
        except Exception as error:  # Whatever MLflow's trouble is, the results are safe.
            reason = str(error).strip().partition("\n")[0][:200]
            observer.warn(f"MLflow was not updated ({reason}). The next launch will catch up.")
    return Launched(directory, tally, time.monotonic() - started, table, files, is_tracked)
