"""The one writer of a results directory: it claims it, creates or grows its store, and commits."""

import contextlib
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.inputs import RESOLVED_NAME, resolved_text
from uavsim.errors import InputError, RunError
from uavsim.folders.folder import Folder
from uavsim.sim.metric_table import metrics_among
from uavsim.store.arrays import provenance
from uavsim.store.chunks import ChunkedArray
from uavsim.store.growth import grown_campaign
from uavsim.store.layout import ROOT_METADATA, axes_for, layout_files, stored_axes
from uavsim.store.reader import (
    FAILURES_NAME,
    NOTES_NAME,
    REPORT_NAME,
    STORE_NAME,
    open_root,
    open_store,
    stored_campaign,
)
from uavsim.store.record import FlightRecord

ID_NAME = ".id"
"""Marks a directory as ours, and tells its MLflow runs from those of another of the same name."""


class Origin(NamedTuple):
    """What a directory takes over from another whose flights are copied into it."""

    id: bytes | None = None
    versions: dict[str, str] | None = None
    users: int = 0


class ResultsWriter:
    """Commits a campaign's flights to a store that may hold more, and in another order."""

    def __init__(self, directory: Folder, campaign: Campaign, warnings: list[str]) -> None:
        self._store, self.warnings = directory / STORE_NAME, warnings
        root = open_root(self._store)
        self.versions: dict[str, str] = root.attrs["versions"]
        self._arrays: dict[str, Any] = dict(root.members(max_depth=1))
        self._chunked = {
            name: ChunkedArray(a) for name, a in self._arrays.items() if isinstance(a, zarr.Array)
        }
        self._metric_names = list(metrics_among({n: a.attrs for n, a in self._arrays.items()}))
        stored, own = stored_axes(root).labels, campaign.labels
        # For each of the store's dimensions: its number in the campaign, and where its labels lie.
        self._axis_numbers = [*map(list(own).index, stored), len(own)]
        self._places = []
        for name, labels in stored.items():
            place_of = {label: place for place, label in enumerate(labels)}
            self._places.append(np.array([place_of[label] for label in own[name]]))
        self._places.append(np.arange(campaign.realizations))
        self.done: NDArray[np.bool_] = self.read("done")
        """Over the campaign's grid."""

    def read(self, name: str) -> NDArray[Any]:
        """A stored variable over the campaign's grid, whether its flights are done or not."""
        values = self._arrays[name][...][np.ix_(*self._places)]
        return values.transpose(np.argsort(self._axis_numbers))

    def commit(self, flights: Sequence[tuple[FlightKey, FlightRecord]]) -> None:
        """Store flights. `done` goes last, so that a crash leaves no half flight that counts."""
        if not flights:
            return
        own_cells = np.array([key.cell for key, _ in flights]).T
        axes = zip(self._places, self._axis_numbers, strict=True)
        cells = np.stack([places[own_cells[number]] for places, number in axes], axis=1)
        files: dict[str, bytes] = {}
        worlds = set()
        for cell, (key, record) in zip(map(tuple, cells.tolist()), flights, strict=True):
            for name, values in record.series.items():
                files.update(self._chunked[f"traces/{name}"].rows(cell, values))
            world = (*cell[:-2], cell[-1])
            if world not in worlds and not self.done[key.point][:, key.realization].any():
                worlds.add(world)
                for name, positions_m in record.users.items():
                    files.update(self._chunked[f"traces/{name}"].rows(world, positions_m))
                files.update(
                    self._chunked[f"traces/{n}"].text(world, t) for n, t in record.texts.items()
                )
        for name in self._metric_names:
            # NaN also replaces what a crash may have left of a metric that is no longer listed.
            values = np.array([record.metrics.get(name, np.nan) for _, record in flights], float)
            files.update(self._chunked[name].updated(self._store, cells, values))
        self._store.write(files)
        self._store.write(
            dict(self._chunked["done"].updated(self._store, cells, np.ones(len(cells), bool)))
        )
        self.done[tuple(own_cells)] = True


def _campaign_to_hold(directory: Folder, campaign: Campaign) -> Campaign:
    """Raises `InputError` if the directory holds anything that the campaign would overwrite."""
    if directory.holds(f"{STORE_NAME}/{ROOT_METADATA}"):
        return grown_campaign(stored_campaign(open_store(directory)), campaign, str(directory))
    for name in (
        STORE_NAME,
        RESOLVED_NAME,
        REPORT_NAME,
        FAILURES_NAME,
        NOTES_NAME,
        *campaign.input_copies,
    ):
        if directory.holds(name) and not directory.holds(ID_NAME):
            raise InputError(
                f"{directory}: already holds {name}, which a launch would overwrite. "
                "Choose another directory with --out."
            )
    return campaign


def _write_changed(folder: Folder, files: dict[str, bytes]) -> None:
    stored = folder.read_all(list(files))
    folder.write({name: content for name, content in files.items() if stored.get(name) != content})


def _prepare(directory: Folder, campaign: Campaign, origin: Origin) -> None:
    """Create or grow the store. Its one last write is the one that takes effect."""
    whole, store = _campaign_to_hold(directory, campaign), directory / STORE_NAME
    if not directory.holds(ID_NAME):
        directory.write({ID_NAME: origin.id or uuid.uuid4().hex.encode()})
    _write_changed(directory, campaign.input_copies)
    before, attributes = None, provenance(whole.resolved)
    attributes["versions"] = origin.versions or attributes["versions"]
    if store.holds(ROOT_METADATA):
        root = open_root(store)
        before, attributes["versions"] = stored_axes(root), root.attrs["versions"]
    users = origin.users or max(scenario.users.count for scenario in campaign.scenarios.values())
    files = layout_files(whole, axes_for(whole, users, before), attributes)
    root_metadata = {ROOT_METADATA: files.pop(ROOT_METADATA)}
    _write_changed(store, files)
    _write_changed(store, root_metadata)
    _write_changed(directory, {RESOLVED_NAME: resolved_text(whole.resolved)})


@contextlib.contextmanager
def claim(
    directory: Folder, campaign: Campaign, origin: Origin | None = None
) -> Iterator[ResultsWriter]:
    """Hold the directory for this campaign. The lock ends with the process."""
    with contextlib.ExitStack() as held:
        try:
            _campaign_to_hold(directory, campaign)  # Before the claim, which writes a file.
            warnings = held.enter_context(directory.claim())
        except OSError as error:
            raise InputError(
                f"{directory}: cannot hold results: {error.strerror or error}"
            ) from None
        try:
            _prepare(directory, campaign, origin or Origin())
            yield ResultsWriter(directory, campaign, warnings)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RunError(
                f"{directory}: cannot be written: {error.strerror or error}. The stored flights "
                "are safe; mend that, and the same command resumes."
            ) from error
