"""What the built-in planners share."""

from typing import ClassVar

from uavsim.compiled.kernel import Bound
from uavsim.sim.parts import Planner


class BuiltInPlanner(Planner):
    """The slot loop asks its kernel first, if it has one."""

    chooses_among_safe: ClassVar[bool] = False
    """Then the safety filter leaves its airspeed alone, and it has `largest_velocity_gap_w`."""

    def plan_kernel(self) -> Bound[bool] | None:
        """The stage that does what `airspeed` does."""
        return None
