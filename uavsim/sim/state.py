"""What goes into one slot's decision, and what comes out. Vectors are (east, north) pairs."""

from collections.abc import Callable
from typing import NamedTuple

from uavsim.model.arrays import Complexes, Point


class State(NamedTuple):
    """The UAV at the start of a slot, counted from 0."""

    slot: int
    position_m: Point
    airspeed_mps: Point


class Decision(NamedTuple):
    """One slot's airspeed, and its beams in sqrt(W), shape (users, antennas).

    A user whose beam is zero is not admitted.
    """

    airspeed_mps: Point
    beams: Complexes


Decide = Callable[[State], tuple[Point, Complexes]]
"""A plain pair will do for the `Decision`, and is quicker to make."""

new_tuple = tuple.__new__
"""`new_tuple(State, fields)` takes a third of the time of `State(*fields)`. For slot loops."""
