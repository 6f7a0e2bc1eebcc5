"""One slot's true channel from one UAV: free space as in (1), and then the built-in fading."""

import functools

from uavsim.compiled.kernel import step
from uavsim.compiled.struct import Struct, array
from uavsim.model.arrays import Complexes, Flags, Floats, Vector
from uavsim.model.channel import Propagation, fill_free_space
from uavsim.model.fading import Fading, fade_link
from uavsim.model.scenario import Scenario
from uavsim.model.streams import stream


@functools.cache
def _no_fading() -> Fading:
    return Fading(Scenario(), functools.partial(stream, 0, 0))


class Links(Struct):
    """One UAV's links to some users. A draw has a row for each slot of a block, or one for all."""

    keeps_no_state = True

    propagation: Propagation
    fading: Fading
    has_fading: bool
    angle_errors: Floats  # (slots, users, 2)
    scatter: Complexes  # (users, slots, antennas), from `ComplexNoise`
    channel: Complexes = array(1, "users", "antennas")  # This and all below are of the last slot.
    is_clear: Flags = array("users", of=True)
    gain: Floats = array("users")  # without the scatter
    true_m: Floats = array(1, "users", 2)
    seen_at_m: Floats = array(1, "users", 2)
    range_m: Floats = array(1, "users", 2)

    def __init__(
        self,
        propagation: Propagation,
        fading: Fading | None,
        angle_errors: Floats,
        scatter: Complexes,
    ) -> None:
        users, _, antennas = scatter.shape
        super().__init__(
            {"users": users, "antennas": antennas},
            propagation=propagation,
            fading=fading or _no_fading(),
            has_fading=bool(fading),
            angle_errors=angle_errors,
            scatter=scatter,
        )


@step
def fill_true_channel(
    links: Links, row: int, start_m: Vector, end_m: Vector, estimate_m: Floats, true_m: Floats
) -> None:
    """The angles are taken at the slot's start, and the distances at its end."""
    propagation, channel, first = links.propagation, links.channel, 0
    propagation.view_altitude_m, propagation.end_altitude_m = start_m[2], end_m[2]
    for user in range(len(true_m)):
        for axis in range(2):
            links.true_m[0, user, axis] = true_m[user, axis]
            links.seen_at_m[0, user, axis] = estimate_m[user, axis] - start_m[axis]
            links.range_m[0, user, axis] = true_m[user, axis] - end_m[axis]
    errors = links.angle_errors[min(row, len(links.angle_errors) - 1) :]
    fill_free_space(propagation, links.seen_at_m, errors, links.range_m, channel, first)
    x_m, y_m, altitude_m = end_m
    scatter = links.scatter[:, min(row, links.scatter.shape[1] - 1) :]
    for user in range(len(true_m)):
        links.gain[user] = channel[0, user, 0].real ** 2
        if links.has_fading:
            links.is_clear[user], links.gain[user] = fade_link(
                links.fading, x_m, y_m, altitude_m, links.true_m, scatter, channel, first, user
            )
