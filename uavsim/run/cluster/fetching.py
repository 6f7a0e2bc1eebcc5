"""Copies the flights of a job that a results directory lacks, and stores them batch by batch."""

import functools
import json
import shutil
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath, PureWindowsPath

from uavsim.config.inputs import INPUTS_TABLE
from uavsim.errors import InputError, RunError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.folders.location import folder_at
from uavsim.run.cluster import head
from uavsim.run.cluster.jobs import Job, JobServer
from uavsim.store import variables
from uavsim.store.chunks import Cell
from uavsim.store.importing import import_results
from uavsim.store.reader import STORE_NAME

_PER_FLIGHT = [f"{STORE_NAME}/traces/{name}" for name in variables.PER_FLIGHT]
_PER_WORLD = [f"{STORE_NAME}/traces/{name}" for name in (*variables.USERS, *variables.WORLD_TEXTS)]
_Request = dict[str, list[str]]
"""Which files to copy, as `head.is_wanted` reads it."""


def unpack(archive: Path, folder: Path) -> None:
    """Extract only plain files, and only into the folder. Python before 3.11.4 has no filter."""
    with tarfile.open(archive) as tar:
        for member in tar:
            name = PurePosixPath(member.name)
            is_inside = not (name.is_absolute() or ".." in name.parts or "\\" in member.name)
            is_inside &= not any(PureWindowsPath(part).drive for part in name.parts)
            if not (member.isfile() and is_inside and (content := tar.extractfile(member))):
                raise RunError(f"the head node sent {member.name!r}, which is no file of a store")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with content, (folder / name).open("wb") as file:
                shutil.copyfileobj(content, file)


def _through_dashboard(server: JobServer, job: Job, copy: LocalFolder, request: _Request) -> None:
    archive = copy.path.with_suffix(".tar")
    with server.head_task("pack", job.out, json.dumps(request)) as packed:
        if not packed["node"]:
            raise InputError(
                f"job {job.id} has stored nothing in {job.out} yet; see `campaign logs`"
            )
        server.download(packed["node"], packed["name"], archive)
    if archive.stat().st_size != packed["bytes"]:
        raise RunError(f"{server.address}: the download was cut short; fetch again to go on")
    unpack(archive, copy.path)


def _bucket_copier(source: Folder, copy: LocalFolder) -> Callable[[_Request], None]:
    listed: list[str] = []

    def copy_files(request: _Request) -> None:
        wanted = {key: set(values) for key, values in request.items()}
        for turn in range(3):
            if "skip" in request:  # The last listing is after `done` was read, so it is complete.
                listed[:] = source.names()
            names = [n for n in listed if head.fetch_order(n) == turn and head.is_wanted(n, wanted)]
            copy.write(source.read_all(names))

    return copy_files


def copy_missing(
    copy_files: Callable[[_Request], None],
    copy: LocalFolder,
    directory: Folder,
    *,
    refly: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> int:
    """Copy first all but the traces, and then the traces of each batch of new flights."""
    held = [f"{INPUTS_TABLE}/{name}" for name in (directory / INPUTS_TABLE).names()]
    copy_files({"skip": [*held, *_PER_FLIGHT, *_PER_WORLD]})

    def copy_traces(flight_chunks: set[Cell], world_chunks: set[Cell]) -> None:
        for array in (*_PER_FLIGHT, *_PER_WORLD):  # Those of the last batch are stored.
            shutil.rmtree(copy.path / array, ignore_errors=True)
        flights, worlds = (
            sorted(".".join(map(str, index)) for index in chunks)
            for chunks in (flight_chunks, world_chunks)
        )
        copy_files(
            {
                "per_flight": _PER_FLIGHT,
                "flights": flights,
                "per_world": _PER_WORLD,
                "worlds": worlds,
            }
        )

    return import_results(copy, directory, copy_traces, refly=refly, note=note)


def fetch(
    server: JobServer,
    job: Job,
    directory: Folder,
    *,
    refly: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> int:
    """Add the job's stored flights to the directory, and count them. The job may still run."""
    # Beside the results, because the temporary folder is often small.
    parent = directory.path.resolve().parent if isinstance(directory, LocalFolder) else None
    while parent and not parent.exists():
        parent = parent.parent
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=parent) as scratch:
        copy = LocalFolder(Path(scratch, "results"))
        copy_files = (
            _bucket_copier(folder_at(job.out), copy)
            if "://" in job.out
            else functools.partial(_through_dashboard, server, job, copy)
        )
        return copy_missing(copy_files, copy, directory, refly=refly, note=note)
