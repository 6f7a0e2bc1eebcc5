"""The one writer of a results directory: it claims it, creates or grows its store, and commits."""

import contextlib
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.inputs import RESOLVED_NAME, resolved_text
from uavsim.config.shell import shell_command
from uavsim.config.wording import counted
from uavsim.errors import InputError, RunError
from uavsim.folders.folder import Folder
from uavsim.model.arrays import Indices
from uavsim.sim.judge.metric_table import metrics_among
from uavsim.store import reindexing
from uavsim.store.arrays import provenance
from uavsim.store.changed_parts import count_unlisted, outdated_flights
from uavsim.store.chunks import Cell, CellsByChunk, ChunkedArray, Column
from uavsim.store.growth import Growth, plan_growth
from uavsim.store.layout import (
    ROOT_METADATA,
    Places,
    Shape,
    first_shape,
    grown_shape,
    kept_dimensions,
    layout_files,
    stored_shape,
)
from uavsim.store.programs import PROGRAMS_NAME, number_of, record_programs
from uavsim.store.reader import (
    FAILURES_NAME,
    ID_NAME,
    NOTES_NAME,
    REPORT_NAME,
    STOP_RULE_ATTRIBUTE,
    STORE_NAME,
    open_outline,
    open_results,
    open_root,
)
from uavsim.store.record import FlightRecord, stacked
from uavsim.store.same_code import inputs_with_same_code
from uavsim.store.variables import TIMINGS

"""Marks a directory as ours, and tells its MLflow runs from those of another of the same name."""
_ANY_TRACE = "traces/position_m"  # All traces put the same flights into a chunk.
_NO_CELLS: Indices = np.empty((0, 0), np.int64)


class CopiedFrom(NamedTuple):
    """What a directory takes over from another whose flights are copied into it."""

    id: bytes | None = None
    versions: dict[str, str] | None = None
    users: int = 0


class _LaidOut(NamedTuple):
    """What a store's metadata is made of, and where the launched campaign lies in it."""

    whole: Campaign
    shape: Shape
    attributes: dict[str, Any]
    places: Places

    def write(self, store: Folder) -> None:
        """The root's metadata goes last, since readers follow it."""
        files = layout_files(self.whole, self.shape, self.attributes)
        root_metadata = {ROOT_METADATA: files.pop(ROOT_METADATA)}
        _write_changed(store, files)
        _write_changed(store, root_metadata)


class ResultsWriter:
    """Commits a campaign's flights to a store that may hold more, and in another order."""

    def __init__(
        self, directory: Folder, campaign: Campaign, laid_out: _LaidOut, warnings: list[str]
    ) -> None:
        self._store, self.warnings = directory / STORE_NAME, warnings
        self._laid_out, self.places = laid_out, laid_out.places
        self.directory, self._programs = directory, set[str]()
        self._open_arrays()
        stored = metrics_among({name: array.attrs for name, array in self._arrays.items()})
        self._is_listed = {name: row == campaign.metrics.get(name) for name, row in stored.items()}
        self.done: NDArray[np.bool_] = self.read("done")
        """Which flights are stored, over the campaign's grid."""
        realization_axis = self._arrays["done"].ndim - 1
        self.realizations_per_chunk: int = self._arrays[_ANY_TRACE].chunks[realization_axis]

    def _open_arrays(self) -> None:
        self._arrays: dict[str, Any] = dict(open_root(self._store).members(max_depth=1))
        self._chunked = {
            name: ChunkedArray(a) for name, a in self._arrays.items() if isinstance(a, zarr.Array)
        }

    def _make_room_for_logs(self, records: list[FlightRecord]) -> None:
        """Their names and lengths are known only once they have been flown."""
        shape = self._laid_out.shape.with_logs(record.logs for record in records)
        if shape != self._laid_out.shape:
            self._laid_out = self._laid_out._replace(shape=shape)
            self._laid_out.write(self._store)
            self._open_arrays()

    def read(self, name: str) -> NDArray[Any]:
        """A stored variable over the campaign's grid, whether its flights are done or not."""
        return self.places.gather(self._arrays[name][...])

    def chunk_of(self, key: FlightKey) -> Cell:
        """An index that is equal for flights whose traces share their files."""
        return self._chunked[_ANY_TRACE].chunk_of(self.places.cell(key))

    def commit(self, flights: Sequence[tuple[FlightKey, FlightRecord]]) -> None:
        """Store flights. `done` goes last, so that a crash leaves no half flight that counts."""
        if not flights:
            return
        if programs := {record.program for _, record in flights} - self._programs:
            record_programs(self.directory, programs)
            self._programs |= programs
        self._make_room_for_logs([record for _, record in flights if record.logs])
        by_layout = defaultdict(list)
        for flight in flights:
            by_layout[flight[1].layout].append(flight)
        columns = defaultdict(list)
        for alike in by_layout.values():
            for name, column in self._columns(alike):
                columns[name].append(column)
        done, files = columns.pop("done"), dict[str, bytes]()
        for name, of_layouts in columns.items():
            files |= self._chunked[name].updated(self._store, of_layouts)
        self._store.write(files)
        self._store.write(self._chunked["done"].updated(self._store, done))
        self.done[tuple(np.array([key.cell for key, _ in flights]).T)] = True

    def _columns(
        self, flights: list[tuple[FlightKey, FlightRecord]]
    ) -> Iterator[tuple[str, Column]]:
        """For each array, what flights with one layout add to it."""
        grid_cells = np.array([key.cell for key, _ in flights])
        batch = CellsByChunk(self.places.cells(grid_cells))
        metrics, series, users = stacked([record for _, record in flights])
        yield "done", (batch, np.ones(len(flights), bool))
        yield "flown_by", (batch, np.array([number_of(record.program) for _, record in flights]))
        nothing = np.full(len(flights), np.nan)
        for name, is_listed in self._is_listed.items():
            # NaN also replaces what a crash may have left of a metric that is no longer listed.
            yield name, (batch, metrics.get(name, nothing) if is_listed else nothing)
        for name, values in series.items():
            yield f"traces/{name}", (batch, values)
        timings = np.array([record.timings for _, record in flights])
        for name, column in zip(TIMINGS, timings.T, strict=True):
            yield f"timings/{name}", (batch, column)
        for (
            name
        ) in self._laid_out.shape.logs:  # Whole rows, which replace those of an older flight.
            logged = np.full((len(flights), self._laid_out.shape.iterations), np.nan)
            for row, (_, record) in zip(logged, flights, strict=True):
                row[: len(record.logs.get(name, ()))] = record.logs.get(name, ())
            yield f"traces/{name}", (batch, logged)
        # A world is written with the first of its flights.
        worlds, first = np.unique(np.delete(grid_cells, -2, axis=1), axis=0, return_index=True)
        first = first[~np.moveaxis(self.done, -2, -1)[*worlds.T].any(axis=-1)]
        if texts := [flights[at][1].texts for at in first]:
            batch = CellsByChunk(np.delete(batch.cells[first], -2, axis=1))
            for name, values in users.items():
                yield f"traces/{name}", (batch, values[first])
            for name in set().union(*texts):
                values = np.array([world.get(name, "") for world in texts], object)
                yield f"traces/{name}", (batch, values)


class _Refit(NamedTuple):
    """What a launch does to a store before it flies."""

    growth: Growth
    outdated: Indices
    """The cells of the flights that it replaces."""
    warnings: list[str]
    stored: tuple[zarr.Group, Campaign] | None = None
    """The store's root and campaign, if there is a store."""


def _refit_of_store(directory: Folder, campaign: Campaign, *, refly: bool) -> _Refit:
    root, stored = open_outline(directory)
    same_code = inputs_with_same_code(stored, campaign, directory)
    growth = plan_growth(stored, campaign, str(directory), same_code)
    if not growth.part_changes:
        return _Refit(growth, _NO_CELLS, [], (root, stored))
    results = open_results(directory)
    touched = {c.text: outdated_flights(c, stored, campaign, results) for c in growth.part_changes}
    outdated = np.logical_or.reduce(list(touched.values()))
    if outdated.any() and not refly:
        raise InputError(
            f"{directory}: holds {counted(outdated.sum(), 'flight')} of parts that differ in "
            f"{'; '.join(text for text in touched if touched[text].any())}. Add --refly to replace "
            "those flights and keep all others, or choose another directory with --out."
        )
    unlisted = count_unlisted(outdated, stored, campaign, growth.wanted_constants)
    launch = shell_command(["uavsim", "campaign", "launch", str(directory)])
    warning = (
        f"This campaign does not list {unlisted:,} of the deleted flights. "
        f"`{launch}` flies what is missing."
    )
    places = stored_shape(root, stored).places(stored, {})
    cells = places.cells(np.argwhere(outdated))
    return _Refit(growth, cells, [warning] * bool(unlisted), (root, stored))


def _refit_for(directory: Folder, campaign: Campaign, *, refly: bool) -> _Refit:
    """Raises `InputError` if the directory holds anything that the campaign would overwrite."""
    if directory.holds(f"{STORE_NAME}/{ROOT_METADATA}"):
        return _refit_of_store(directory, campaign, refly=refly)
    for name in (
        STORE_NAME,
        RESOLVED_NAME,
        REPORT_NAME,
        FAILURES_NAME,
        NOTES_NAME,
        PROGRAMS_NAME,
        *campaign.input_copies,
    ):
        if directory.holds(name) and not directory.holds(ID_NAME):
            raise InputError(
                f"{directory}: already holds {name}, which a launch would overwrite. "
                "Choose another directory with --out."
            )
    return _Refit(Growth(campaign, {}, {}, []), _NO_CELLS, [])


def _write_changed(folder: Folder, files: dict[str, bytes]) -> None:
    stored = folder.read_all(list(files))
    folder.write({name: content for name, content in files.items() if stored.get(name) != content})


def _prepare(directory: Folder, campaign: Campaign, refit: _Refit, origin: CopiedFrom) -> _LaidOut:
    """Create or grow the store. Its one last write is the one that takes effect."""
    growth, store = refit.growth, directory / STORE_NAME
    if len(refit.outdated):  # First, so that no crash leaves an old flight under a new part.
        not_done = CellsByChunk(refit.outdated), np.zeros(len(refit.outdated), bool)
        store.write(ChunkedArray(open_root(store)["done"]).updated(store, [not_done]))
    if not directory.holds(ID_NAME):
        directory.write({ID_NAME: origin.id or uuid.uuid4().hex.encode()})
    _write_changed(directory, campaign.input_copies)
    whole, attributes = growth.whole, provenance(growth.whole.resolved)
    attributes["versions"] = origin.versions or attributes["versions"]
    if whole.stop:
        attributes[STOP_RULE_ATTRIBUTE] = 2
    users = origin.users or max(scenario.users.count for scenario in campaign.scenarios.values())
    shape, kept = first_shape(whole, users), list[int | None]()
    if refit.stored:
        root, stored = refit.stored
        before = stored_shape(root, stored)
        attributes |= {name: root.attrs[name] for name in ("versions", "format_version")}
        shape, kept = (
            grown_shape(before, shape, growth.stored_constants),
            kept_dimensions(before, shape),
        )
    if None in kept:
        reindexing.copy_chunks(store, whole, kept)
    laid_out = _LaidOut(whole, shape, attributes, shape.places(campaign, growth.wanted_constants))
    laid_out.write(store)
    _write_changed(directory, {RESOLVED_NAME: resolved_text(whole.resolved)})
    if None in kept:
        reindexing.delete_other_chunks(store, whole, len(kept))
    return laid_out


@contextlib.contextmanager
def claim(
    directory: Folder,
    campaign: Campaign,
    origin: CopiedFrom | None = None,
    *,
    refly: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[ResultsWriter]:
    """Hold the directory for this campaign. The lock ends with the process.

    With `refly`, the stored flights of parts that have changed stop being done, and `note` is
    told how many.
    """
    with contextlib.ExitStack() as held:
        try:
            _refit_for(directory, campaign, refly=refly)  # Before the claim, which writes a file.
            warnings = held.enter_context(directory.claim())
        except OSError as error:
            raise InputError(
                f"{directory}: cannot hold results: {error.strerror or error}"
            ) from None
        try:
            refit = _refit_for(directory, campaign, refly=refly)
            laid_out = _prepare(directory, campaign, refit, origin or CopiedFrom())
            if deleted := len(refit.outdated):
                note(f"--refly has deleted {counted(deleted, 'stored flight')} of changed parts.")
            yield ResultsWriter(directory, campaign, laid_out, warnings + refit.warnings)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RunError(
                f"{directory}: cannot be written: {error.strerror or error}. The stored flights "
                "are safe; mend that, and the same command resumes."
            ) from error
