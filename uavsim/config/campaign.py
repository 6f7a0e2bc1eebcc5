"""A validated campaign and its grid of flights."""

import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from uavsim.config.sweep import Axis, dimension_name, swept_values
from uavsim.errors import InputError
from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import Integer, KeyProblemError, Number, Table, Text
from uavsim.model.tables.uav import UNLIMITED_MPS, UNLIMITED_MPS2
from uavsim.part_sources.sources import PartSource
from uavsim.parts.catalogue import Recipe
from uavsim.parts.names import DEFAULT_SCHEMES
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.site.source import Remarks

if TYPE_CHECKING:
    from uavsim.model.realization import Realization

MAX_FLIGHTS = 10_000_000
LEAST_RELIABLE_COUNT = 64
"""With fewer, an event that comes once in twenty realizations is too often not in the sample."""

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "channel.angles": "paper",
        "channel.aod_error_ratio": 0.1,
        "channel.robustness": "linearized",
    },
    "mission": {
        "mission.goal": "max_min_rate",
        "time.horizon_s": 100.0,
        "time.slot_s": 1.0,
        "users.cell_m": [-500.0, -500.0, 500.0, 500.0],
        "users.location_error_m": 0.0,
        "array.shape": [1, 1],
        "array.circuit_power_w": 0.0,
        "array.amplifier_factor": 1.0,
        "channel.aod_error_deg": 0.0,
        "channel.estimate": "perfect",
        "channel.gain_at_1m_db": -60.0,
        "channel.bandwidth_hz": 1e6,
        "channel.noise_dbm": -110.0,
        "uav.count": 1,
        "uav.power_model": "rotary_wing",
        "uav.max_airspeed_mps": 30.0,
        "uav.max_acceleration_mps2": UNLIMITED_MPS2,
        "uav.max_ground_speed_mps": UNLIMITED_MPS,
        "uav.safety_margin_m": 0.0,
        "wind.speed_mps": 0.0,
    },
}


class Output(Table):
    """What is kept of each flight."""

    trace_samples: Integer = Field(default=600, ge=1, le=1_000_000)
    """The samples that are kept of each time series of a flight."""


class Stop(Table):
    """Add realizations to each sweep point until a metric's 95 % interval is narrow enough."""

    metric: Text = "total_power_w"
    """Any metric that has an interval, your own too. By default it is that of `mission.goal`."""
    against: Text | None = None
    """A listed scheme. The rule then looks at each other scheme's paired difference from it."""
    tolerance: Number | None = Field(default=None, gt=0)
    """Turns the stop rule on: how far the 95 % interval may reach from the mean, in the metric's
    unit. See docs/running.md."""
    relative_tolerance: Number | None = Field(default=None, gt=0)
    """Turns the stop rule on, with the tolerance as a share of the mean. Give this key or
    `stop.tolerance`, not both."""
    min_realizations: Integer = Field(default=8, ge=2, le=MAX_FLIGHTS)
    """By default it is `realizations`. The rule never stops under 64, except at the cap."""
    max_realizations: Integer = Field(default=256, ge=2, le=MAX_FLIGHTS)
    """The cap: the rule always stops here."""

    @property
    def is_set(self) -> bool:
        """Whether the campaign has the table."""
        return bool(self.tolerance or self.relative_tolerance)

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if self.model_fields_set and (self.tolerance is None) == (self.relative_tolerance is None):
            raise KeyProblemError(
                "stop.tolerance", "or stop.relative_tolerance must be given, not both"
            )
        if self.min_realizations > self.max_realizations:
            raise KeyProblemError(
                "stop.max_realizations",
                f"must be at least the least count, {self.min_realizations}",
            )
        return self


class Study(Table):
    """The keys that are not part of a scenario, and so cannot be swept."""

    name: Annotated[str, Field(strict=True)]
    """Names the results directory and the MLflow experiment. By default it is the file's name."""
    seed: Integer = Field(default=1, ge=0, lt=2**63)
    """All random numbers depend on it."""
    realizations: Integer = Field(default=8, ge=1, le=MAX_FLIGHTS)
    """The number of random worlds. Each scheme flies all of them at each sweep point."""
    schemes: tuple[Annotated[str, Field(strict=True)], ...] = Field(
        default=DEFAULT_SCHEMES, min_length=1
    )
    """Each is a name, "<planner>+<beamformer>" or "<planner>+<scheduler>". The preset "mission" has
    three baselines by default. See docs/reference/parts.md."""
    metrics: tuple[Text, ...] = ()
    """Your own metrics, as "file.py:Class". See docs/extending.md."""
    preset: Literal["default", "paper", "mission"] = "default"
    """A set of defaults: "paper" is the paper's Table I, and "mission" the usual setting of a
    mission. Your own keys win over it."""
    output: Output = Output()
    stop: Stop = Stop()

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        is_plain = name.isprintable() and not set(name) & set("/\\")
        if not (is_plain and name.strip(". ") and len(name.encode()) <= 200):
            raise ValueError("names a folder, so it must be 1 to 200 bytes of text without slashes")
        return name


class FlightKey(NamedTuple):
    """A flight's place in the grid."""

    point: tuple[int, ...]  # an index into each swept dimension
    scheme: int
    realization: int

    @property
    def cell(self) -> tuple[int, ...]:
        """The flight's index in the store's arrays."""
        return (*self.point, self.scheme, self.realization)


@dataclass(frozen=True)
class Campaign:
    """What `load_campaign` returns. Public: `name`, `seed`, `realizations`, `schemes`, `sweep`."""

    name: str
    seed: int
    realizations: int
    """With `[stop]`, the most that there can be."""
    schemes: tuple[str, ...]
    axes: tuple[Axis, ...]
    trace_samples: int
    scenarios: dict[tuple[int, ...], Scenario] = field(repr=False)
    resolved: dict[str, Any] = field(repr=False)
    """The campaign with every default filled in. It loads as the same campaign."""
    source: Path | str = field(compare=False)
    stop: Stop | None
    recipes: dict[str, Recipe] = field(repr=False)
    """The parts of each scheme. An outline, which cannot be flown, has none."""
    metric_sources: tuple[PartSource, ...] = field(repr=False)
    metrics: dict[str, MetricDefinition] = field(repr=False)
    """The built-in ones and the users' own, by the name that they are stored under."""
    input_copies: dict[str, bytes] = field(repr=False)
    """The files that it names, by their place in a results directory."""
    remarks: Remarks = field(repr=False, compare=False)
    overrides: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    """The overrides with which its user's file loads as this campaign, if there is such a file."""
    drawer: "Callable[[Scenario, int, int], Realization] | None" = field(
        default=None, repr=False, compare=False
    )
    """Draws a realization from a seed and an index, with the scenario's layout if it has one."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each swept dimension, then of the schemes and the realizations."""
        return (*map(len, self.axes), len(self.schemes), self.realizations)

    @property
    def flights(self) -> int:
        """How many flights the grid holds."""
        return math.prod(self.shape)

    @property
    def sweep(self) -> dict[str, list[Any]]:
        """The values of each swept key."""
        return {key: values for axis in self.axes for key, values in axis.values.items()}

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The coordinates of each swept dimension, then of the schemes."""
        swept = {dimension_name(a.name): a.coordinates(a.label_rows)[a.name] for a in self.axes}
        return swept | {"scheme": list(self.schemes)}

    @property
    def part_sources(self) -> list[PartSource]:
        """Every part that it uses."""
        of_schemes = [part for recipe in self.recipes.values() for part in recipe.parts]
        of_worlds = {part for scenario in self.scenarios.values() for part in scenario.world_parts}
        return [*of_schemes, *self.metric_sources, *of_worlds]

    @functools.cached_property
    def has_users_code(self) -> bool:
        """Whether any part is not built in."""
        return not all(part.is_built_in for part in self.part_sources)

    def draw(self, realization: int, point: tuple[int, ...] | None = None) -> "Realization":
        """One realization, by default at the first sweep point."""
        from uavsim.model.realization import draw_realization  # It imports the compiler.

        if not isinstance(realization, numbers.Integral) or realization < 0:
            raise InputError(f"realization is {realization!r}, but must be a whole number from 0")
        scenario = next(iter(self.scenarios.values())) if point is None else self.scenarios[point]
        return (self.drawer or draw_realization)(scenario, self.seed, int(realization))

    def swept_values(self, point: tuple[int, ...]) -> dict[str, Any]:
        """The value of each swept key at one point."""
        return swept_values(self.axes, point)
