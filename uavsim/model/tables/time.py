"""The table `[time]`."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from uavsim.model.arrays import Floats
from uavsim.model.tables.base import KeyProblemError, Number, Table

MAX_SLOTS = 100_000_000


class Time(Table):
    """The flight's length and its slots."""

    horizon_s: Number = Field(default=600, gt=0, le=1e9)
    """The longest time that a flight lasts. It is rounded to whole slots, with a warning."""
    slot_s: Number = Field(default=0.02, ge=1e-4, le=60)
    """The length of one time step."""

    @property
    def slots(self) -> int:
        """The number of slots in a flight."""
        return round(self.horizon_s / self.slot_s)

    def slot_ends_s(self, first_slot: int, count: int) -> Floats:
        """The time at the end of each of `count` slots."""
        return np.arange(first_slot + 1.0, first_slot + 1 + count) * self.slot_s

    @model_validator(mode="after")
    def _holds_slots(self) -> Self:
        if self.horizon_s < self.slot_s or self.slots > MAX_SLOTS:
            raise KeyProblemError(
                "time.horizon_s",
                f"must hold 1 to {MAX_SLOTS:,} slots of time.slot_s = {self.slot_s:g}",
            )
        return self
