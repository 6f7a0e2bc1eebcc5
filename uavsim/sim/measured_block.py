"""A block of slots whose channel the UAV measures, and so is made slot by slot.

The channel depends on where a slot ends. So it cannot be made before the airspeed is known, and
the beams need it right after.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uavsim.compiled.kernel import bind, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.channel import Propagation, fill_free_space
from uavsim.model.fading import Fading, fade_link
from uavsim.model.scenario import Scenario


class Estimate(NamedTuple):
    """The UAV's latest estimate. Both arrays are changed in place."""

    channel: Complexes  # (users, antennas)
    error_variance: Floats  # (users,): of each entry of a user's row

    @classmethod
    def empty(cls, scenario: Scenario) -> "Estimate":
        """Zeros of the right shapes."""
        users = scenario.users.count
        return cls(np.zeros((users, scenario.array.antennas), complex), np.zeros(users))


class Draws(NamedTuple):
    """All of a block that does not depend on the flight. Each array has one row a slot."""

    first_slot: int
    wind_mps: Floats
    estimate_m: Floats  # It has one more row, for the users' positions after the block.
    true_m: Floats
    angle_errors: Floats

    def split(self, count: int) -> tuple["Draws", "Draws"]:
        """The first `count` slots, and the rest."""
        first, wind, estimate, true, errors = self
        return (
            Draws(first, wind[:count], estimate[: count + 1], true[:count], errors[:count]),
            Draws(first + count, wind[count:], estimate[count:], true[count:], errors[count:]),
        )


class MeasuredBlock(Struct):
    """`scatter` and `error` are from `ComplexNoise`, and empty where there is none."""

    propagation: Propagation
    fading: Fading
    slot_s: float
    error_ratio: float
    wind_mps: Floats
    estimate_m: Floats
    true_m: Floats
    angle_errors: Floats
    scatter: Complexes
    error: Complexes
    latest_channel: Complexes
    latest_variance: Floats

    end_m: Floats  # This and all below have one row a slot. NaN until the slot is measured.
    seen_at_m: Floats
    range_m: Floats
    channel: Complexes
    channel_estimate: Complexes
    line_of_sight: Flags
    gain: Floats

    def __init__(
        self,
        scenario: Scenario,
        fading: Fading,
        draws: Draws,
        noises: tuple[Complexes, Complexes],
        latest: Estimate,
    ) -> None:
        slots, users, _ = draws.true_m.shape
        super().__init__(
            propagation=Propagation(scenario),
            fading=fading,
            slot_s=scenario.time.slot_s,
            error_ratio=scenario.channel.estimate_error_ratio,
            wind_mps=draws.wind_mps,
            estimate_m=draws.estimate_m,
            true_m=draws.true_m,
            angle_errors=draws.angle_errors,
            scatter=noises[0],
            error=noises[1],
            latest_channel=latest.channel,
            latest_variance=latest.error_variance,
            end_m=np.full((slots, 2), np.nan),
            seen_at_m=np.empty((slots, users, 2)),
            range_m=np.empty((slots, users, 2)),
            channel=np.empty((slots, *latest.channel.shape), complex),
            channel_estimate=np.empty((slots, *latest.channel.shape), complex),
            line_of_sight=np.ones((slots, users), bool),
            gain=np.empty((slots, users)),
        )

    @cached_property
    def measure(self) -> Callable[..., None]:
        """`measure_slot`, for the Python loop."""
        # A copy shares the memory; binding `self` would make a reference cycle.
        return bind(measure_slot, copy.copy(self), numbers=5)


@kernel
def add_error(block: MeasuredBlock, slot: int) -> None:
    """Make the estimate of a slot whose channel is known."""
    for user in range(len(block.latest_channel)):
        block.latest_variance[user] = block.error_ratio * block.gain[slot, user]
        size = np.sqrt(block.latest_variance[user] / 2)
        for antenna in range(block.channel.shape[2]):
            entry = block.channel[slot, user, antenna]
            if block.error_ratio > 0:
                error = block.error[user, slot, antenna]
                entry += complex(size * error.real, size * error.imag)
            block.channel_estimate[slot, user, antenna] = entry
            block.latest_channel[user, antenna] = entry


@kernel
def measure_slot(
    block: MeasuredBlock, row: float, x_m: float, y_m: float, east_mps: float, north_mps: float
) -> None:
    """The channel and the estimate of a slot that starts at this place with this airspeed."""
    slot, channel = int(row), block.channel
    end_x = x_m + (east_mps + block.wind_mps[slot, 0]) * block.slot_s
    end_y = y_m + (north_mps + block.wind_mps[slot, 1]) * block.slot_s
    block.end_m[slot, 0], block.end_m[slot, 1] = end_x, end_y
    for user in range(channel.shape[1]):
        block.seen_at_m[slot, user, 0] = block.estimate_m[slot, user, 0] - x_m
        block.seen_at_m[slot, user, 1] = block.estimate_m[slot, user, 1] - y_m
        block.range_m[slot, user, 0] = block.true_m[slot, user, 0] - end_x
        block.range_m[slot, user, 1] = block.true_m[slot, user, 1] - end_y
    fill_free_space(
        block.propagation, block.seen_at_m, block.angle_errors, block.range_m, channel, slot
    )
    for user in range(channel.shape[1]):
        block.gain[slot, user] = channel[slot, user, 0].real ** 2
        if block.scatter.size:
            block.line_of_sight[slot, user], block.gain[slot, user] = fade_link(
                block.fading, end_x, end_y, block.true_m, block.scatter, channel, slot, user
            )
    add_error(block, slot)


@kernel
def measure_the_rest(block: MeasuredBlock, path_m: Floats, airspeed_mps: Floats) -> None:
    """The slots that were not measured for the airspeed that they flew."""
    for slot in range(len(block.end_m)):
        if (
            block.end_m[slot, 0] != path_m[slot + 1, 0]
            or block.end_m[slot, 1] != path_m[slot + 1, 1]
        ):
            east_mps, north_mps = airspeed_mps[slot + 1, 0], airspeed_mps[slot + 1, 1]
            measure_slot(block, float(slot), path_m[slot, 0], path_m[slot, 1], east_mps, north_mps)
