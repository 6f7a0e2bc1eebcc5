"""A validated campaign and its grid of flights."""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, field_validator

from uavsim.model.scenario import Integer, Scenario, Table
from uavsim.schemes.names import DEFAULT_SCHEMES

MAX_SWEEP_POINTS = 20_000
MAX_FLIGHTS = 10_000_000

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "channel.angles": "paper",
        "channel.aod_error_ratio": 0.1,
        "channel.robustness": "linearized",
    },
}


class Output(Table):
    """What is kept of each flight."""

    trace_samples: Integer = Field(default=600, ge=1, le=1_000_000)


class Study(Table):
    """The keys that are not part of a scenario, and so cannot be swept."""

    name: Annotated[str, Field(strict=True)]
    seed: Integer = Field(default=1, ge=0, lt=2**63)
    realizations: Integer = Field(default=8, ge=1, le=MAX_FLIGHTS)
    schemes: tuple[Annotated[str, Field(strict=True)], ...] = Field(
        default=DEFAULT_SCHEMES, min_length=1
    )
    preset: Literal["default", "paper"] = "default"
    output: Output = Output()

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        is_plain = name.isprintable() and not set(name) & set("/\\")
        if not (is_plain and name.strip(". ") and len(name.encode()) <= 200):
            raise ValueError("names a folder, so it must be 1 to 200 bytes of text without slashes")
        return name


class FlightKey(NamedTuple):
    """A flight's place in the grid."""

    point: tuple[int, ...]  # an index into each swept key's values
    scheme: int
    realization: int

    @property
    def cell(self) -> tuple[int, ...]:
        """Its index in the store's arrays."""
        return (*self.point, self.scheme, self.realization)


def dimension_name(swept_key: str) -> str:
    """The store's dimension for a swept key."""
    return swept_key.replace(".", "_")


def coordinate_label(key: str, value: Any) -> Any:
    """A swept value as a coordinate: numbers and words as they are, lists as text."""
    if not isinstance(value, list):
        return value
    return "x".join(map(str, value)) if key == "array.shape" else json.dumps(value)


@dataclass(frozen=True)
class Campaign:
    """What `load_campaign` returns. Public: `name`, `seed`, `realizations`, `schemes`, `sweep`."""

    name: str
    seed: int
    realizations: int
    schemes: tuple[str, ...]
    sweep: dict[str, list[Any]]
    trace_samples: int
    scenarios: dict[tuple[int, ...], Scenario] = field(repr=False)
    resolved: dict[str, Any] = field(repr=False)
    """The campaign with every default filled in. It loads as the same campaign."""
    source: Path = field(compare=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each swept key, then of the schemes and the realizations."""
        return (*map(len, self.sweep.values()), len(self.schemes), self.realizations)

    @property
    def flights(self) -> int:
        """How many flights the grid holds."""
        return math.prod(self.shape)

    def flight_keys(self) -> Iterator[FlightKey]:
        """All flights, realization by realization, so that partial results cover the whole grid."""
        for realization in range(self.realizations):
            for point, scheme in itertools.product(self.scenarios, range(len(self.schemes))):
                yield FlightKey(point, scheme, realization)

    def swept_values(self, point: tuple[int, ...]) -> dict[str, Any]:
        """The value of each swept key at one point."""
        return {key: self.sweep[key][index] for key, index in zip(self.sweep, point, strict=True)}
