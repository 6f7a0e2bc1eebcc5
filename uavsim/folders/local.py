"""A directory on a local or a shared disk."""

import contextlib
import copy
import ctypes
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from uavsim.folders.folder import LOCK_NAME, Folder
from uavsim.folders.held_files import once_free
from uavsim.folders.locks import LockTakenError, process_lock

if TYPE_CHECKING:
    from zarr.abc.store import Store

_WRITING_THREADS = 4
_DRAFT_SUFFIX = ".partial"


def _flush(paths: list[str]) -> None:
    """Wait for the disk. One call for the whole file system is far cheaper than one a file."""
    is_linux, is_windows = sys.platform == "linux", sys.platform == "win32"
    sync_all = getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None) if is_linux else None
    # Windows flushes only what is open for writing, and cannot open a directory.
    paths = [path for path in paths if not Path(path).is_dir()] if is_windows else paths
    for path in paths[:1] if sync_all else paths:
        descriptor = os.open(path, os.O_RDWR if is_windows else os.O_RDONLY)
        try:
            if not sync_all:
                os.fsync(descriptor)
            elif sync_all(descriptor):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        finally:
            os.close(descriptor)


def _write_drafts(parent: str, drafts: dict[str, bytes]) -> None:
    Path(parent).mkdir(parents=True, exist_ok=True)
    for draft, content in drafts.items():
        with open(draft, "wb") as file:  # noqa: PTH123
            file.write(content)


def _publish_drafts(drafts: dict[str, bytes]) -> None:
    for draft in drafts:
        once_free(os.replace, draft, draft.removesuffix(_DRAFT_SUFFIX))


class LocalFolder(Folder):
    """A folder on a file system."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._whole = path.absolute()  # A user's code may change the working directory.
        self._has_lock: Callable[[], bool] | None = None

    def __str__(self) -> str:
        return str(self.path)

    def absolute(self) -> str:
        """Its whole path."""
        return str(self._whole)

    def __truediv__(self, name: str) -> "LocalFolder":
        child = copy.copy(self)
        child.path, child._whole = self.path / name, self._whole / name
        return child

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        try:
            return (self._whole / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_all(self, names: list[str]) -> dict[str, bytes]:
        """It reads the files one by one, since threads would cost more than the reading."""
        return {name: content for name in names if (content := self.read(name)) is not None}

    def write(self, files: Mapping[str, bytes]) -> None:
        """Drafts reach the disk before they replace anything, since power can fail."""
        if self._has_lock and not self._has_lock():
            raise OSError("another launch has taken over the directory")
        # Plain strings, because `Path` would cost more than the writes.
        by_parent: dict[str, dict[str, bytes]] = {}
        for name, content in files.items():
            draft = f"{self._whole}/{name}{_DRAFT_SUFFIX}"
            by_parent.setdefault(draft.rpartition("/")[0], {})[draft] = content
        drafts = [draft for group in by_parent.values() for draft in group]
        try:
            # The system locks a directory for each new name, so threads take a directory each.
            with ThreadPoolExecutor(_WRITING_THREADS) as pool:
                list(pool.map(_write_drafts, by_parent, by_parent.values()))
                _flush(drafts)
                list(pool.map(_publish_drafts, by_parent.values()))
            _flush(list(by_parent))
        except BaseException:
            for draft in drafts:
                with contextlib.suppress(OSError):
                    Path(draft).unlink()
            raise

    def delete(self, names: list[str]) -> None:
        """Remove these files."""
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                once_free(os.unlink, self._whole / name)

    def names(self) -> Iterator[str]:
        """All files but drafts."""
        for parent, _, names in os.walk(self._whole):
            prefix = Path(parent).relative_to(self._whole)
            yield from ((prefix / n).as_posix() for n in names if not n.endswith(_DRAFT_SUFFIX))

    def holds(self, name: str) -> bool:
        """Whether there is a file or a folder of this name."""
        return os.path.lexists(self._whole / name)

    def zarr_store(self) -> "Store":
        """This directory as a zarr store that can only be read."""
        from zarr.storage import LocalStore

        return LocalStore(self._whole, read_only=True)

    @contextlib.contextmanager
    def claim(self) -> Iterator[list[str]]:
        """Be the only writer. The lock ends with the process."""
        self._whole.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            try:
                self._has_lock = held.enter_context(
                    process_lock(self._whole / LOCK_NAME, wait=False)
                )
            except LockTakenError:
                raise self.in_use() from None
            try:
                yield []
            finally:
                self._has_lock = None
