"""Encodes and decodes zarr chunks directly: zarr's own cost per chunk would limit the driver."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import zarr
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from uavsim.folders.folder import Folder

_ZSTD = Zstd(level=-5)  # Noisy floats hardly shrink, so trying harder only costs time.
_CACHED_CHUNKS = 8
Cell = tuple[int, ...]
"""An index into an array's leading dimensions: those of a flight, or of its world."""


class Batch:
    """Cells, grouped by chunk. Arrays with the same chunks share the work of grouping."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells = np.array(cells)
        self.by_chunk = functools.cache(self._by_chunk)

    def _by_chunk(self, chunks: tuple[int, ...]) -> dict[Cell, tuple[list[int], list[int]]]:
        """For each chunk, the numbers of its cells, and their flat places in it."""
        chunk_of, within = np.divmod(self.cells, chunks)
        places = np.ravel_multi_index(tuple(within.T), chunks).tolist()
        groups: dict[Cell, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for number, index in enumerate(map(tuple, chunk_of.tolist())):
            numbers, own_places = groups[index]
            numbers.append(number)
            own_places.append(places[number])
        return groups


class ChunkedArray:
    """An array as `arrays.create_array` makes them: little-endian bytes or text, then zstd.

    A cell holds a number, a text, or rows. Rows may fill several chunks; short ones are padded.
    """

    def __init__(self, array: "zarr.Array[Any]") -> None:
        self._path, self._chunks, self._fill = array.path, array.chunks, array.fill_value
        self._is_text = array.dtype.kind in "OTU"
        self._dtype = np.dtype(object) if self._is_text else array.dtype

    def chunk_of(self, cell: Cell) -> Cell:
        """How the names of its chunks start."""
        return tuple(at // size for at, size in zip(cell, self._chunks, strict=False))

    def _key(self, index: Cell) -> str:
        """The index is filled up with zeros."""
        whole = (*index, *[0] * (len(self._chunks) - len(index)))
        return f"{self._path}/c.{'.'.join(map(str, whole))}"

    def _encoded(self, chunk: NDArray[Any]) -> bytes:
        return bytes(_ZSTD.encode(VLenUTF8().encode(chunk.ravel()) if self._is_text else chunk))

    def _decoded(self, stored: bytes | None) -> NDArray[Any]:
        if stored is None:
            return np.full(self._chunks, self._fill, self._dtype)
        if self._is_text:
            return VLenUTF8().decode(_ZSTD.decode(stored)).reshape(self._chunks)
        return _ZSTD.decode(stored, np.empty(self._chunks, self._dtype))

    def updated(self, store: Folder, batch: Batch, values: Sequence[Any]) -> dict[str, bytes]:
        """The chunks that hold the batch's cells, with the new values in. None leaves a cell."""
        leading = batch.cells.shape[1]
        cell_chunks, own_shape = self._chunks[:leading], self._chunks[leading:]
        changes: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        for index, (numbers, places) in batch.by_chunk(cell_chunks).items():
            own = [(p, values[n]) for n, p in zip(numbers, places, strict=True)]
            if own := [(place, value) for place, value in own if value is not None]:
                for part, cells in enumerate(self._parts(own, own_shape)):
                    changes[self._key((*index, part) if own_shape else index)] = cells
        stored = store.read_all(
            [k for k, own in changes.items() if len(own) < np.prod(cell_chunks)]
        )
        files = {}
        for key, cells in changes.items():
            chunk = self._decoded(stored.pop(key, None)).reshape(-1, *own_shape)
            for place, value in cells:
                chunk[place] = value
            files[key] = self._encoded(chunk)
        return files

    def _parts(
        self, cells: list[tuple[int, Any]], shape: tuple[int, ...]
    ) -> Iterator[list[tuple[int, Any]]]:
        """The cells' values, cut and padded to this shape."""
        if not shape or all(len(rows) == shape[0] for _, rows in cells):
            yield cells
            return
        for first in range(0, max(len(rows) for _, rows in cells), shape[0]):
            padded = np.full((len(cells), *shape), self._fill, self._dtype)
            for part, (_, rows) in zip(padded, cells, strict=True):
                part[: len(rows[first : first + shape[0]])] = rows[first : first + shape[0]]
            yield [(place, part) for (place, _), part in zip(cells, padded, strict=True)]

    def reader(self, store: Folder) -> Callable[[Cell], Any]:
        """Gives a cell's text, or its rows without padding. It keeps the last few chunks."""

        @functools.lru_cache(_CACHED_CHUNKS)
        def parts_of(index: Cell) -> list[NDArray[Any]]:
            if self._is_text:
                return [self._decoded(store.read(self._key(index)))]
            parts: list[NDArray[Any]] = []
            while stored := store.read(self._key((*index, len(parts)))):
                parts.append(self._decoded(stored))
            return parts or [self._decoded(None)]

        def read(cell: Cell) -> Any:
            within = tuple(at % size for at, size in zip(cell, self._chunks, strict=False))
            parts = [part[within] for part in parts_of(self.chunk_of(cell))]
            if self._is_text:
                return parts[0]
            rows = np.concatenate(parts)
            return rows[~np.isnan(rows).reshape(len(rows), -1).all(axis=1)]

        return read


def world_of(cell: Cell) -> Cell:
    """A flight's index without its scheme: where its users and zones are stored."""
    return *cell[:-2], cell[-1]
