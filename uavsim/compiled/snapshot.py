"""Puts kernels' state back as it was, which is far quicker than making it again."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavsim.compiled.calls import Callees
from uavsim.compiled.struct import Struct


def _arrays(struct: Struct, seen: set[int]) -> Iterator[NDArray[Any]]:
    numbers, fields = struct.memory()
    members: list[Any] = list(fields.values())
    if isinstance(struct, Callees):
        members = [own for callee in struct.bound if callee for own in callee.state]
    elif numbers.dtype.names and not struct.keeps_no_state:
        yield numbers
    for member in members:
        is_array = isinstance(member, np.ndarray)
        if id(member) in seen or (is_array and (struct.keeps_no_state or not member.size)):
            continue
        seen.add(id(member))
        if isinstance(member, Struct):
            yield from _arrays(member, seen)
        elif is_array:
            yield member


class Snapshot:
    """Of a struct, and of all that it holds or calls. It cannot be copied."""

    def __init__(self, struct: Struct) -> None:
        views = [np.ndarray(own.nbytes, np.uint8, own).data for own in _arrays(struct, set())]
        self._saved = [(view, bytes(view)) for view in views]

    def restore(self) -> None:
        """In place."""
        for view, content in self._saved:
            view[:] = content
