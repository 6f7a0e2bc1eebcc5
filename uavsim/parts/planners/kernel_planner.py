"""A planner whose wish is a kernel, so that the compiled slot loop can ask it too."""

from collections.abc import Callable

from uavsim.model.arrays import Point
from uavsim.sim.parts import Planner
from uavsim.sim.state import State


class KernelPlanner(Planner):
    """`wish` is a kernel that is bound to one struct, and takes the position's x and y."""

    wish: Callable[[float, float], Point]

    def airspeed(self, state: State) -> Point:
        """The wish at this place."""
        return self.wish(*state.position_m)
