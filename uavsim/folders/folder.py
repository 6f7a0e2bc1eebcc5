"""A place that holds named files: a directory, or a prefix in an object store."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from uavsim.errors import InputError

if TYPE_CHECKING:
    from zarr.abc.store import Store

LOCK_NAME = ".lock"
PARALLEL_REQUESTS = 32


class Folder(ABC):
    """Names use slashes. Any failure of the storage itself is an `OSError`."""

    @abstractmethod
    def __str__(self) -> str: ...

    def absolute(self) -> str:
        """Its path or address, which holds in any working directory."""
        return str(self)

    @abstractmethod
    def __truediv__(self, name: str) -> "Folder": ...

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""

    def read_all(self, names: list[str]) -> dict[str, bytes]:
        """Those of these files that exist. In an object store, waiting in parallel pays."""
        with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
            contents = dict(zip(names, pool.map(self.read, names), strict=True))
        return {name: content for name, content in contents.items() if content is not None}

    @abstractmethod
    def write(self, files: Mapping[str, bytes]) -> None:
        """Each file is replaced whole or not at all, and all outlast a crash once this returns."""

    @abstractmethod
    def delete(self, names: list[str]) -> None:
        """Remove these files."""

    @abstractmethod
    def names(self) -> Iterator[str]:
        """All files, at any depth."""

    @abstractmethod
    def holds(self, name: str) -> bool:
        """Whether there is a file or a folder of this name."""

    @abstractmethod
    def zarr_store(self) -> "Store":
        """This folder as a zarr store that can only be read."""

    @abstractmethod
    def claim(self) -> AbstractContextManager[list[str]]:
        """Be the only writer; yields warnings. Raises `InputError` if another one is alive."""

    def in_use(self) -> InputError:
        """The error for a claim that is refused."""
        return InputError(f"{self}: another launch is using it; wait or choose another")
