"""Encodes and decodes zarr chunks directly: zarr's own cost per chunk would limit the driver."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import zarr
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from uavsim.folders.folder import Folder
from uavsim.model.arrays import Indices

_ZSTD = Zstd(level=-5)  # Noisy floats hardly shrink, so trying harder only costs time.
Chunk = tuple[str, bytes]


class ChunkedArray:
    """An array as `arrays.create_array` makes them: little-endian bytes or text, then zstd."""

    def __init__(self, array: "zarr.Array[Any]") -> None:
        self._path, self._chunks = array.path, array.chunks
        self._fill, self._dtype = array.fill_value, array.dtype

    def _key(self, index: Sequence[int]) -> str:
        return f"{self._path}/c.{'.'.join(map(str, index))}"

    def text(self, index: tuple[int, ...], text: str) -> Chunk:
        """One element of a text array that has a chunk for each."""
        return self._key(index), _ZSTD.encode(VLenUTF8().encode(np.array([text], object)))

    def rows(self, index: tuple[int, ...], values: NDArray[Any]) -> Iterator[Chunk]:
        """The values under a leading index with chunks of its own. Short ones are padded."""
        shape = self._chunks[len(index) :]
        for part, first in enumerate(range(0, len(values), shape[0])):
            chunk = values[first : first + shape[0]]
            if len(chunk) < shape[0]:
                padding = np.full((shape[0] - len(chunk), *shape[1:]), self._fill, self._dtype)
                chunk = np.concatenate([chunk, padding])
            key = self._key((*index, part, *[0] * (len(shape) - 1)))
            yield key, _ZSTD.encode(chunk.astype(self._dtype, copy=False).tobytes())

    def _decoded(self, stored: bytes) -> NDArray[Any]:
        return np.frombuffer(_ZSTD.decode(stored), self._dtype).reshape(self._chunks)

    def read_text(self, store: Folder, index: tuple[int, ...]) -> str:
        """The inverse of `text`."""
        stored = store.read(self._key(index))
        return VLenUTF8().decode(_ZSTD.decode(stored))[0] if stored else ""

    def read_rows(self, store: Folder, index: tuple[int, ...]) -> NDArray[Any]:
        """The inverse of `rows`."""
        parts: list[NDArray[Any]] = []
        rest = [0] * (len(self._chunks) - len(index) - 1)
        while stored := store.read(self._key((*index, len(parts), *rest))):
            parts.append(self._decoded(stored)[(0,) * len(index)])
        if not parts:
            return np.empty(0, self._dtype)
        values = np.concatenate(parts)
        return values[~np.isnan(values).reshape(len(values), -1).all(axis=1)]

    def updated(self, store: Folder, cells: Indices, values: NDArray[Any]) -> Iterator[Chunk]:
        """The chunks that hold these cells, shape (cells, dimensions), with the new values in."""
        chunk_of, within = np.divmod(cells, self._chunks)
        flat = np.ravel_multi_index(tuple(chunk_of.T), tuple(chunk_of.max(axis=0) + 1))
        for number in np.unique(flat):
            here = np.flatnonzero(flat == number)
            key = self._key(chunk_of[here[0]])
            if (stored := store.read(key)) is None:
                chunk = np.full(self._chunks, self._fill, self._dtype)
            else:
                chunk = self._decoded(stored).copy()
            chunk[tuple(within[here].T)] = values[here]
            yield key, _ZSTD.encode(chunk.tobytes())
