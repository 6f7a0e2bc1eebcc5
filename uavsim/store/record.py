"""What the store keeps of one flight."""

import functools
import json
import math
import struct
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavsim.model.arrays import Floats, Indices
from uavsim.model.tables.time import Time

_PARTS = ("metrics", "series", "users")
_Fields = tuple[tuple[str, str, tuple[int, ...]], ...]
_METRIC = struct.Struct("<d")  # The metrics come first in a record's bytes.
Columns = Mapping[str, NDArray[Any]]
"""Arrays by name, each with a row for each flight."""


@functools.cache
def _layout(*parts: _Fields) -> str:
    """The fields as JSON. That is cached, so that pickle sends it once for many records."""
    return json.dumps(parts)


@functools.cache
def _dtype(layout: str) -> np.dtype[Any]:
    parts = zip(_PARTS, json.loads(layout), strict=True)
    return np.dtype(
        [(part, [(n, kind, tuple(shape)) for n, kind, shape in fields]) for part, fields in parts]
    )


@functools.cache
def _metric_numbers(layout: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(_dtype(layout)["metrics"].names or ())}


class FlightRecord:
    """A flight's metrics, its `flight_arrays`, its `USERS` and its `WORLD_TEXTS`.

    All numbers lie in one string of bytes: a driver has no time for many objects a flight.
    """

    logs: Mapping[str, Floats] = MappingProxyType({})
    """What its scheme has logged, by the stored names."""
    timings: tuple[float, ...] = math.nan, math.nan, math.nan
    """Its `TIMINGS`."""
    remarks = "", ""
    """The note and the warning of the optimiser of a user's goal."""

    def __init__(
        self,
        metrics: dict[str, float],
        series: dict[str, NDArray[np.float32]],
        users: dict[str, Floats],
        texts: dict[str, str],
        program: str = "",
        why_path_changed: str = "",
    ) -> None:
        self.program, self.why_path_changed = program, why_path_changed
        self.layout = _layout(
            tuple((name, "<f8", ()) for name in metrics),
            tuple((name, "<f4", rows.shape) for name, rows in series.items()),
            tuple((name, "<f8", rows.shape) for name, rows in users.items()),
        )
        numbers = tuple(tuple(part.values()) for part in (metrics, series, users))
        self._numbers, self.texts = np.array(numbers, _dtype(self.layout)).tobytes(), texts

    def metric(self, name: str) -> float:
        """One metric, at a small part of the cost of all."""
        offset = _METRIC.size * _metric_numbers(self.layout)[name]
        return _METRIC.unpack_from(self._numbers, offset)[0]

    @property
    def size_bytes(self) -> int:
        """About the memory that its numbers and texts take."""
        logs = sum(rows.nbytes for rows in self.logs.values())
        return len(self._numbers) + logs + sum(map(len, self.texts.values()))

    @property
    def metrics(self) -> dict[str, float]:
        """All metrics, by name."""
        return {name: self.metric(name) for name in _metric_numbers(self.layout)}


def flight_records(
    metrics: Columns,
    series: Columns,
    users: Columns,
    texts: Sequence[dict[str, str]],
    program: str,
    why_path_changed: Sequence[str],
) -> list[FlightRecord]:
    """The records of many flights. Each array has a leading axis for them, and any real type.

    The records copy the arrays, but share the dictionaries of `texts`.
    """
    layout = _layout(
        tuple((name, "<f8", ()) for name in metrics),
        tuple((name, "<f4", rows.shape[1:]) for name, rows in series.items()),
        tuple((name, "<f8", rows.shape[1:]) for name, rows in users.items()),
    )
    table = np.empty(len(texts), _dtype(layout))
    for part, columns in zip(_PARTS, (metrics, series, users), strict=True):
        fields = table[part]
        for name, values in columns.items():
            fields[name] = values
    rows = table.view(f"V{table.itemsize}").tolist()
    records = []
    for numbers, world_texts, why in zip(rows, texts, why_path_changed, strict=True):
        record = FlightRecord.__new__(FlightRecord)
        record.program, record.why_path_changed = program, why
        record.layout, record._numbers, record.texts = layout, numbers, world_texts
        records.append(record)
    return records


def stacked(records: list[FlightRecord]) -> list[dict[str, NDArray[Any]]]:
    """The metrics, series and users of records with one layout, each with a row for each record."""
    table = np.frombuffer(b"".join(r._numbers for r in records), _dtype(records[0].layout))
    return [{name: table[part][name] for name in table.dtype[part].names or ()} for part in _PARTS]


def sampled_slots(time: Time, samples: int) -> Indices:
    """Evenly spread slots from the first to the last."""
    return np.linspace(0, time.slots - 1, min(samples, time.slots)).round().astype(np.int64)
