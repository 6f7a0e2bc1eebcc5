"""The planner of a flight that is steered from outside, as by a Gymnasium agent."""

from typing import Any

import numpy as np

from uavsim.compiled.kernel import bind, kernel
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats, Point
from uavsim.parts.planners.kernel_planner import KernelPlanner
from uavsim.sim.briefing import Briefing


class Command(Struct):
    """Python changes the array in place."""

    airspeed_mps: Floats


@kernel
def _commanded_airspeed(command: Command, x_m: float, y_m: float) -> Point:
    return command.airspeed_mps[0], command.airspeed_mps[1]


class Commanded(KernelPlanner):
    """Wants the airspeed that was last written into `wanted_mps`."""

    def __init__(self, briefing: Briefing, options: Any) -> None:
        super().__init__(briefing, options)
        self.wanted_mps = np.zeros(2)
        self.wish = bind(_commanded_airspeed, Command(airspeed_mps=self.wanted_mps), numbers=2)
