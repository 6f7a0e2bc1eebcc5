"""Copies a job's results directory to this machine, without losing what is here."""

import itertools
import tarfile
import tempfile
import uuid
from pathlib import Path

from uavsim.errors import InputError, RunError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.folders.location import folder_at
from uavsim.run.cluster import head
from uavsim.run.cluster.jobs import Job, JobServer
from uavsim.store.importing import import_results

_FILES_PER_WRITE = 2000


def _through_dashboard(server: JobServer, job: Job, scratch: Path) -> Folder:
    name = f"uavsim-{uuid.uuid4().hex}.tar"
    packed = server.ask_head("pack", job.out, name)
    if not packed["node"]:
        raise InputError(f"job {job.id} has stored nothing in {job.out} yet; see `campaign logs`")
    try:
        server.download(packed["node"], name, scratch / name)
    finally:
        server.ask_head("remove", packed["path"])
    if (scratch / name).stat().st_size != packed["bytes"]:
        raise RunError(f"{server.address}: the download was cut short; fetch again")
    with tarfile.open(scratch / name) as tar:
        tar.extractall(scratch / "results", filter="data")
    return LocalFolder(scratch / "results")


def _from_bucket(source: Folder, scratch: Path) -> Folder:
    copy = LocalFolder(scratch / "results")
    for turn in range(3):
        names = (n for n in source.names() if n.partition("/")[0] in head.FETCHED)
        names = (name for name in names if head.fetch_order(name) == turn)
        while batch := list(itertools.islice(names, _FILES_PER_WRITE)):
            copy.write(source.read_all(batch))
    return copy


def fetch(server: JobServer, job: Job, directory: Folder) -> None:
    """Add the job's stored flights to the directory. The job may still be running."""
    # Beside the results, because the temporary folder is often small.
    parent = directory.path.resolve().parent if isinstance(directory, LocalFolder) else None
    while parent and not parent.exists():
        parent = parent.parent
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=parent) as scratch:
        if "://" in job.out:
            copy = _from_bucket(folder_at(job.out), Path(scratch))
        else:
            copy = _through_dashboard(server, job, Path(scratch))
        import_results(copy, directory)
