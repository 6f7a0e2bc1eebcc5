"""What the slot loop needs from a scheme."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

from uavsim.beams.admission import Admission
from uavsim.model.arrays import Complexes, Flags, Point


class BeamSource(Protocol):
    """Holds the beams of the slot that was decided last."""

    beams: Complexes
    admitted: Flags

    def audit(self) -> float:
        """CVXPY's relative disagreement with those beams' power, or NaN if it has no say."""


class Pilot(ABC):
    """Decides the slots of one flight, from a briefing and the UAV's own state."""

    def __init__(self, start_m: Point, admission: Admission) -> None:
        self.start_m = start_m
        self.admission = admission
        self.beam_source: BeamSource = admission
        self.unsafe_slots = 0
        self.largest_velocity_gap_w = math.nan

    @abstractmethod
    def decide(self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float) -> Point:
        """The next slot's airspeed. Its beams are left in `beam_source`."""
