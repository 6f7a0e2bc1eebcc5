"""A launch from start to end: claim the directory, fly, report, log to MLflow."""

import contextlib
import itertools
import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from uavsim.config.campaign import Campaign
from uavsim.config.file import RESULTS_ROOT, folder_of
from uavsim.config.inputs import RESOLVED_NAME
from uavsim.config.shell import shell_command
from uavsim.config.warnings import setting_warnings
from uavsim.config.wording import counted
from uavsim.errors import InputError, RunError, SchemeError
from uavsim.folders.folder import Folder
from uavsim.folders.location import Location, folder_at
from uavsim.garbage import collector_paused
from uavsim.report.painter import Painter
from uavsim.run.arrivals import Effort
from uavsim.run.cluster.existing_cluster import joined_ray
from uavsim.run.live_tracking import LiveTracking
from uavsim.run.observer import Observer
from uavsim.run.other_programs import other_program_warnings
from uavsim.run.runner import fly_missing, has_flights_to_fly
from uavsim.store.failures import Failure, describe_failure, failure_text, write_failures
from uavsim.store.reader import (
    NOTES_NAME,
    REPORT_NAME,
    STORE_NAME,
    open_results,
)
from uavsim.store.writer import claim


@dataclass(frozen=True)
class Published:
    """What was made of a directory's stored flights."""

    directory: Folder
    results: xr.Dataset
    report_names: list[str]
    experiment_id: str | None
    """The id of the MLflow experiment, if that was updated."""


@dataclass(frozen=True)
class Launched:
    """How a launch ended."""

    published: Published
    effort: Effort
    seconds: float
    failures: list[Failure]

    def raise_for_failures(self) -> None:
        """Raise `RunError` if flights have failed. Its cause is the exception of one of them."""
        if not self.failures:
            return
        faults = [fault for key, fault in self.effort.faults.items() if key in self.effort.failures]
        # A user's exception may not survive a pickle, so from an actor only its text arrives.
        texts = filter(None, (failure["traceback"] for failure in self.failures))
        causes = itertools.chain(faults, (SchemeError(f"in a worker:\n{text}") for text in texts))
        error = RunError(failure_text(self.failures, self.published.directory))
        raise error from next(causes, None)


def directory_for(campaign: Campaign, out: Location | None) -> Folder:
    """The default is results/<name>, or the directory whose own campaign file this is."""
    if out is not None:
        return folder_at(out)
    beside = folder_of(campaign.source)
    is_resolved = Path(campaign.source).name == RESOLVED_NAME and beside.holds(STORE_NAME)
    return beside if is_resolved else folder_at(RESULTS_ROOT / campaign.name)


def publish(
    directory: Folder, observer: Observer, tracking: LiveTracking | None, painter: Painter | None
) -> Published:
    """Write the report of all that the directory holds, and log that to MLflow.

    Without a `painter` it writes no report, and without `tracking` it logs nothing.
    """
    results = open_results(directory)
    if tracking:
        tracking.log_last_flights(results)
    with contextlib.ExitStack() as held:
        files: list[Path] = []
        if painter and results["done"].any():
            from uavsim.report.build import published_report  # Matplotlib is slow to import.

            files = held.enter_context(
                published_report(directory, results, directory / REPORT_NAME, painter)
            )
        elif directory.holds(REPORT_NAME):
            observer.note(
                f"The report is of an earlier launch; "
                f"`{shell_command(['uavsim', 'report', str(directory)])}` renews it."
            )
        experiment_id = tracking.finish(files, observer.warn) if tracking else None
    return Published(directory, results, [path.name for path in files], experiment_id)


@dataclass(frozen=True)
class Resources:
    """Where a launch runs, and what it does beside flying what is missing."""

    workers: int | None = None
    address: str | None = None
    track: bool = True
    report: bool = True
    refly: bool = False
    is_command: bool = False
    """Whether this process was started for the launch."""


def run_launch(
    campaign: Campaign,
    directory: Folder,
    resources: Resources,
    observer: Observer,
    tracking: LiveTracking | None = None,
) -> Launched:
    """Fly what the directory is missing. Flights that fail are returned, not raised.

    A caller may have made the `tracking` already, so that it is ready sooner.
    """
    workers, address, started = resources.workers, resources.address, time.monotonic()
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise InputError(f"workers is {workers!r}, but must be a whole number from 0")
    if workers == 0 and address:
        raise InputError("0 workers fly in this process, so no cluster is used; leave one out")
    with (
        joined_ray(address) if address else contextlib.nullcontext() as cluster,
        claim(directory, campaign, refly=resources.refly, note=observer.note) as writer,
        contextlib.ExitStack() as held,
    ):
        if resources.track:
            tracking = tracking or held.enter_context(LiveTracking())
            tracking.follow(directory)
        for headline in campaign.remarks.headlines:
            observer.note(headline)
        warnings = setting_warnings(campaign)
        for warning in (*warnings, *writer.warnings):
            observer.warn(warning)
        for name in (n for n, m in campaign.metrics.items() if m.source and not m.is_goal):
            if lacking := int((writer.done & np.isnan(writer.read(name))).sum()):
                observer.warn(
                    f"The metric {name} is missing in {counted(lacking, 'stored flight')} from "
                    "before it was listed. To have it for all flights, launch into a new directory."
                )
        if has_flights_to_fly(campaign, writer):
            for warning in other_program_warnings(campaign, directory, is_local=not cluster):
                observer.warn(warning)
        if notes := [*warnings, *campaign.remarks.details]:
            directory.write({NOTES_NAME: json.dumps(notes, indent=1).encode()})
        painter = held.enter_context(Painter()) if resources.report else None

        def on_start() -> None:
            if tracking:
                tracking.start()
            if painter:
                painter.start()

        with fly_missing(
            campaign, writer, workers, cluster, observer, on_start, is_command=resources.is_command
        ) as effort:
            failures = [
                describe_failure(campaign, key, error, directory, writer.places.constants)
                | {"traceback": effort.tracebacks[key]}
                for key, error in sorted(effort.failures.items())
            ]
            write_failures(directory, failures)
            if resources.is_command and (matplotlib := sys.modules.get("matplotlib")):
                matplotlib.rc_file_defaults()  # A part may have set its own style.
            with (
                collector_paused(keeps_all=True)
                if resources.is_command
                else contextlib.nullcontext()
            ):
                published = publish(directory, observer, tracking, painter)
    return Launched(published, effort, time.monotonic() - started, failures)
