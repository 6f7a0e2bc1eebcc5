"""The one writer of a results directory: it claims it, creates or reopens it, and commits."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import tomli_w
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from uavsim.campaign import keys
from uavsim.campaign.definition import Campaign, FlightKey
from uavsim.campaign.layout import create_layout
from uavsim.campaign.record import FlightRecord
from uavsim.campaign.store import REPORT_NAME, STORE_NAME, open_results, stored_campaign
from uavsim.campaign.variables import METRICS
from uavsim.errors import InputError

RESOLVED_NAME = "campaign.toml"
_ID_NAME, _LOCK_NAME = ".id", ".lock"


class ResultsWriter:
    """Commits finished flights to an existing store."""

    def __init__(self, directory: Path) -> None:
        root = zarr.open_group(directory / STORE_NAME, mode="r+")
        self._arrays: dict[str, Any] = dict(root.members(max_depth=1))
        self.done: NDArray[np.bool_] = self._arrays["done"][...]
        self.store_id = (directory / _ID_NAME).read_text()
        """Tells this directory's MLflow runs from those of another launch of the same file."""

    def commit(self, flights: Sequence[tuple[FlightKey, FlightRecord]]) -> None:
        """Store flights. `done` goes last, so that a crash leaves no half flight that counts."""
        if not flights:
            return
        worlds = set()
        for key, record in flights:
            for name, values in record.series.items():
                self._write_padded(name, key.cell, values)
            world = (*key.point, key.realization)
            if world not in worlds and not self.done[key.point][:, key.realization].any():
                worlds.add(world)
                self._arrays["traces/zones_m"][world] = record.zones_json
                for name, positions_m in record.users.items():
                    self._write_padded(name, world, positions_m)
        cells = tuple(np.array([key.cell for key, _ in flights]).T)
        for name in METRICS:
            self._arrays[name].vindex[cells] = np.array(
                [r.metrics[name] for _, r in flights], float
            )
        self._arrays["done"].vindex[cells] = True
        self.done[cells] = True

    def _write_padded(self, name: str, index: tuple[int, ...], values: NDArray[Any]) -> None:
        array = self._arrays[f"traces/{name}"]
        whole = np.full(array.shape[len(index) :], np.nan, array.dtype)
        whole[: len(values)] = values
        array[index] = whole


def _differences(stored: Campaign, wanted: Campaign) -> list[str]:
    old, new = keys.flatten(stored.resolved), keys.flatten(wanted.resolved)
    differences = [
        f"{key} ({keys.show(old.get(key))} there, {keys.show(new.get(key))} here)"
        for key in sorted((old.keys() | new.keys()) - {"name", "preset"})
        if old.get(key) != new.get(key)
    ]
    return differences or ["the order of the swept keys"] * (
        list(stored.sweep) != list(wanted.sweep)
    )


def _check_is_ours(directory: Path, campaign: Campaign) -> None:
    if (directory / STORE_NAME).exists():
        stored = stored_campaign(open_results(directory), directory)
        if differences := _differences(stored, campaign):
            raise InputError(
                f"{directory}: holds the results of another campaign, which differs in "
                f"{'; '.join(differences)}. Choose another directory with --out."
            )
    elif not (directory / _ID_NAME).exists():
        for name in (RESOLVED_NAME, REPORT_NAME):
            if (directory / name).exists():
                raise InputError(
                    f"{directory}: already holds {name}, which a launch would overwrite. "
                    "Choose another directory with --out."
                )


def _create(directory: Path, campaign: Campaign) -> None:
    (directory / RESOLVED_NAME).write_text(tomli_w.dumps(campaign.resolved), encoding="utf-8")
    draft = directory / f".{STORE_NAME}.draft"
    shutil.rmtree(draft, ignore_errors=True)
    create_layout(LocalStore(draft), campaign)
    draft.rename(directory / STORE_NAME)


@contextlib.contextmanager
def claim(directory: Path, campaign: Campaign) -> Iterator[ResultsWriter]:
    """Hold the directory for this campaign. The claim dies with the process."""
    try:
        _check_is_ours(directory, campaign)
        directory.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(directory / _LOCK_NAME, blocking=False).acquire()
    except filelock.Timeout:
        raise InputError(
            f"{directory}: another launch is using it; wait or choose another"
        ) from None
    except OSError as error:
        raise InputError(f"{directory}: cannot hold results: {error.strerror}") from None
    with lock:
        _check_is_ours(directory, campaign)  # Another launch may have come and gone meanwhile.
        if not (directory / _ID_NAME).exists():
            (directory / _ID_NAME).write_text(uuid.uuid4().hex)
        if not (directory / STORE_NAME).exists():
            _create(directory, campaign)
        yield ResultsWriter(directory)
