"""Calls a user's goal with traced arrays."""

from functools import partial
from typing import Any

import numpy as np

from uavsim.goals.catalogue import goal_of
from uavsim.model.named_arrays import NamedArrays
from uavsim.part_sources.sources import PartSource
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.loading import load_class, options_of
from uavsim.solvers.any_goal.expected_links import DIFFERENCE_M
from uavsim.solvers.any_goal.traced_flight import TracedFlight
from uavsim.solvers.autodiff.functions import pointwise
from uavsim.solvers.autodiff.tape import NoGradientError, Tape
from uavsim.solvers.autodiff.traced import Traced

_DIFFERENCE = 1e-3  # In metres, or metres a second.


def _is_traced(*arrays: Any) -> bool:
    return any(type(array) is Traced for array in arrays)


class _TracingBriefing(Briefing):
    """Its functions of places and speeds take traced arrays too."""

    asks_map = False

    def random(self, name: str) -> np.random.Generator:
        raise NoGradientError("draws random numbers")

    def _of_places(self, function: Any, *points_m: Any) -> Any:
        if not _is_traced(*points_m):
            return function(*points_m)
        is_rough = bool(self.knowledge.city or self.users_channel)
        self.asks_map |= is_rough
        return pointwise(function, *points_m, step=DIFFERENCE_M if is_rough else _DIFFERENCE)

    def mean_gain(self, a_m: Any, b_m: Any) -> Any:
        return self._of_places(super().mean_gain, a_m, b_m)

    def clearance_m(self, points_m: Any) -> Any:
        return self._of_places(super().clearance_m, points_m)

    def flight_power_w(self, airspeed_mps: Any) -> Any:
        power_w = super().flight_power_w
        if not _is_traced(airspeed_mps):
            return power_w(airspeed_mps)
        return pointwise(lambda at: power_w(at[..., 0]), airspeed_mps[..., None], step=_DIFFERENCE)


def _as_array(answer: Any, tape: Tape) -> Any:
    """`float()` may end a calculation, and its array is then found again by its value."""
    if isinstance(answer, list | tuple):
        return np.stack([_as_array(entry, tape) for entry in answer])
    for at, array in enumerate(tape.floats if type(answer) is float else ()):
        if array.value.item() == answer:
            return tape.floats.pop(at)
    return answer if _is_traced(answer) else np.asarray(answer, float)


class GoalTerms:
    """It gives the `Terms` of `smooth_goal.py`."""

    def __init__(self, source: PartSource, briefing: Briefing) -> None:
        known = briefing.knowledge
        hidden = NamedArrays("known", known.known)
        self._briefing = _TracingBriefing(known, briefing.fleet_random, hidden=hidden)
        self._new_goal = partial(
            load_class(source), self._briefing, options_of(source, known.scenario)
        )
        self._is_maximized = goal_of(briefing.knowledge.scenario).is_maximized

    @property
    def asks_map(self) -> bool:
        """Whether the goal has asked for gains that may jump from one place to the next."""
        return self._briefing.asks_map

    def __call__(self, flight: TracedFlight, tape: Tape) -> list[Any]:
        """Raises `NoGradientError`, or whatever the goal raises."""
        goal = self._new_goal()  # As in a campaign, one instance sees one flight.
        answers = goal.value(flight), *goal.margins(flight).values()
        values, *margins = (_as_array(answer, tape) for answer in answers)
        if tape.floats:
            raise NoGradientError(
                "makes Python's numbers, as float, math and an entry of np.zeros do"
            )
        return [values if self._is_maximized else -values, *margins]
