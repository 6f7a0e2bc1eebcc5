"""A user's `Goal`: its row of the metric table, and its value and margins in one flight."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from uavsim.errors import SchemeError
from uavsim.goals.catalogue import goal_of
from uavsim.model.arrays import Floats
from uavsim.part_sources.sources import PartSource
from uavsim.sim.exchange.checks import PART_FAULTS, BadAnswerError, checked_numbers, part_error
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.interface.base_classes import Goal
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.loading import load_class, make_part
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.sim.judge.user_metrics import check_within_bounds, described

_ROUNDING = 1e-6
_NEAR_MARGINS = frozenset({"margin", "constraint", "constraints"})


def goal_definition(source: PartSource) -> MetricDefinition:
    """The row under which a goal's value is stored. Raises `SchemeError` if it has a fault."""
    goal: type[Goal] = load_class(source)
    if goal.best not in ("max", "min", ""):
        raise SchemeError(f'{source}: its best is {goal.best!r}, but must be "max" or "min"')
    if not (isinstance(goal.penalty, int | float) and 0 <= goal.penalty < math.inf):
        raise SchemeError(f"{source}: its penalty must be a finite number from 0")
    if not callable(goal.bound):
        raise SchemeError(f"{source}: bound must be a method; the value's range is named bounds")
    has_margins = goal.margins is not Goal.margins
    if not has_margins and (misnamed := _NEAR_MARGINS.intersection(dir(goal))):
        raise SchemeError(
            f"{source}: it has {min(misnamed)}, but constraints are read from margins"
        )
    return replace(described(source, "goal"), best=goal.best, has_margins=has_margins)


def _missed(name: str, margin: Floats) -> str:
    entry = ", ".join(map(str, np.unravel_index(margin.argmin(), margin.shape)))
    where = f" in entry {entry}" if entry else ""
    return f'the goal\'s margin "{name}" is {margin.min():.7g}{where}, but must be at least 0'


class UserGoal:
    """A user's `Goal` in one flight, with its answers checked."""

    def __init__(self, source: PartSource, briefing: Briefing) -> None:
        ranked = goal_of(briefing.knowledge.scenario)
        self.source, self._name = source, ranked.metric
        self._goal: Goal = make_part(source, briefing)
        self._sign = 1.0 if ranked.is_maximized else -1.0

    def value(self, flight: WholeFlight) -> float:
        """The worst entry of the goal's value."""
        values = checked_numbers(given := self._goal.value(flight), "value")
        if values.size > 1 and np.asarray(given).dtype == bool:
            raise BadAnswerError(
                "its value is an array of True and False, of which only the worst would count; "
                "return its mean(), its sum() or all()"
            )
        if not values.size:
            raise BadAnswerError("its value is an empty array")
        return float(values.min() if self._sign > 0 else values.max())

    def named_value(self, flight: WholeFlight) -> float:
        """`value`, whose faults become a `SchemeError` that names the goal."""
        try:
            return self.value(flight)
        except PART_FAULTS as fault:
            raise part_error(self.source, "in a predicted flight", fault) from fault

    def margins(self, flight: WholeFlight) -> dict[str, Floats]:
        """Each as an array."""
        if not isinstance(given := self._goal.margins(flight), Mapping):
            raise BadAnswerError(f"its margins are {given!r:.60}, not a dict of named arrays")
        for name, margin in given.items():
            if np.asarray(margin).dtype == bool:
                raise BadAnswerError(
                    f'its margin "{name}" is True or False, which is never negative; return a '
                    "difference, such as value - least"
                )
        return {name: checked_numbers(m, f'margin "{name}"') for name, m in given.items()}

    def missed_margins(self, flight: WholeFlight) -> list[str]:
        """A text for each margin of a predicted flight that is negative. Raises `SchemeError`."""
        try:
            margins = self.margins(flight)
        except PART_FAULTS as fault:
            raise part_error(self.source, "in a predicted flight", fault) from fault
        return [_missed(name, margin) for name, margin in margins.items() if (margin < 0).any()]

    def shortfall(self, flight: WholeFlight) -> float:
        """By how much the margins are negative, all entries together."""
        return -float(sum(margin.clip(max=0).sum() for margin in self.margins(flight).values()))

    def score(self, flight: WholeFlight) -> float:
        """What a learner must raise."""
        shortfall = self._goal.penalty and self._goal.penalty * self.shortfall(flight)
        return self._sign * self.value(flight) - shortfall

    def results(self, flight: WholeFlight) -> dict[str, float]:
        """What is stored of the flight. Raises `SchemeError`."""
        try:
            value, is_met, bound = self.value(flight), self.shortfall(flight) == 0, self._bound()
            check_within_bounds(value, self._goal.bounds)
            gap = self._gap(value, bound) if is_met else math.nan
        except PART_FAULTS as fault:
            raise part_error(self.source, "after the last slot", fault) from fault
        return {self._name: value, "goal_met": is_met, "goal_bound": bound, "goal_gap": gap}

    def _bound(self) -> float:
        if (given := self._goal.bound()) is None:
            return math.nan
        if (bound := checked_numbers(given, "bound")).size != 1 or not np.isfinite(bound).all():
            raise BadAnswerError(f"its bound is {given!r:.60}, but must be one finite number")
        return bound.item()

    def _gap(self, value: float, bound: float) -> float:
        if math.isnan(bound):
            return math.nan
        behind, size = self._sign * (bound - value), max(abs(value), abs(bound), 1e-300)
        if behind < -_ROUNDING * min(size, 1e300):
            raise BadAnswerError(f"its value {value:.9g} is better than its bound {bound:.9g}")
        return 1.0 if behind >= size else max(behind, 0.0) / size
