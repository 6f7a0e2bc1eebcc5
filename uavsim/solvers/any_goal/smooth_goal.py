"""A user's goal as a smooth cost of one plan's variables.

The worst entry of the value is a soft minimum. The margins have an augmented Lagrangian, and the
path's limits have barriers. The cost's unit is what a typical change of the plan does to the value.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.any_goal.expected_links import ExpectedLinks
from uavsim.solvers.any_goal.path_barriers import PathBarriers
from uavsim.solvers.any_goal.traced_flight import Choices, TracedFlight
from uavsim.solvers.any_goal.variables import RadioVariables
from uavsim.solvers.autodiff.functions import soft_least
from uavsim.solvers.autodiff.tape import Tape
from uavsim.solvers.autodiff.traced import Traced, plain
from uavsim.solvers.joint.task import Task

Terms = Callable[[TracedFlight, Tape], list[Any]]
"""A goal's values, with a minus sign if less is better, and then each of its margins."""
_PENALTY_TIMES_SOFTNESS = 0.1
_SPARE = 1e-5  # Of a margin's unit. The judge's test is exact.
_LEAST_UNIT_SHARE = 0.1  # The value is its own unit, unless it is much smaller than its changes.
_MOST_GAIN = 0.3  # Of one step. Barriers that cost more rule it out before the goal is asked.
_GOLDEN_ANGLE_RAD = 2.4  # Its multiples have cosines without a pattern.


@dataclass(frozen=True)
class Setting:
    """What all starts of one optimisation share."""

    task: Task
    terms: Terms
    constants: Mapping[str, Any]  # as a `TracedFlight` takes them
    radio: RadioVariables
    moving_links: ExpectedLinks | None  # None if the path is given
    exact_links: ExpectedLinks


class SmoothGoal:
    """A `Problem`. Its vector has the path's variables if that moves, and then the radio's."""

    def __init__(self, setting: Setting, path: Floats, *, moves: bool) -> None:
        """`path` has a point for each slot, and one more."""
        self._setting, self._path, slots = setting, path, setting.task.slots
        self._links = (moves and setting.moving_links) or setting.exact_links
        self.barriers = PathBarriers(setting.task, path[: slots + 1]) if moves else None
        self._points = np.arange(len(path)).clip(max=slots)
        self._first = self.barriers.size if self.barriers else 0
        self._value = np.inf  # after the last stage
        self.prices: list[Any] = []
        """Of each margin's entries, in the value's own unit."""
        self.targets: list[Any] = []
        """What they must reach."""
        self.spares: list[float] = []
        """How much more is asked of each margin, since the climb ends a little short."""
        self.has_lost_slopes = False

    def vector(self, radio: Floats) -> Floats:
        """Of the path as it is, and these variables of the radio."""
        return np.concatenate([self.barriers.variables() if self.barriers else [], radio])

    def radio(self, vector: Floats) -> Floats:
        """The radio's variables in it."""
        return vector[self._first :]

    @property
    def path(self) -> Floats:
        """That of the last cost. The UAVs rest in any slots that they need to settle."""
        return self.barriers.path[self._points] if self.barriers else self._path

    def trace(self, radio: Floats, tape: Tape) -> list[Any]:
        """The goal's terms along `path`."""
        setting, self._tape, self._radio = self._setting, tape, radio
        self._inputs = [Traced(block, tape) for block in setting.radio.blocks(radio)]
        self._traced_path: Any = Traced(self.path, tape) if self.barriers else self.path
        choices = Choices(self._traced_path, *setting.radio.chosen(self._inputs))
        self.flight = TracedFlight(setting.task.scenario, self._links, choices, setting.constants)
        return setting.terms(self.flight, tape)

    def _gradient_of(self, terms: list[Any], weights: list[Floats]) -> Floats:
        pairs = zip(terms, weights, strict=True)
        slopes = self._tape.slopes([(t.number, w) for t, w in pairs if type(t) is Traced])
        found = [
            np.zeros(block.size) if slopes[block.number] is None else slopes[block.number].ravel()
            for block in self._inputs
        ]
        if self.barriers:
            by_path = slopes[self._traced_path.number]
            found.insert(
                0, self.barriers.by_variables(0 * self.path if by_path is None else by_path)
            )
        gradient = np.concatenate(found)
        if not (is_finite := np.isfinite(gradient)).all():
            if not self._tape.has_infinities:
                self._tape.has_infinities = True
                return self._gradient_of(terms, weights)
            gradient[~is_finite], self.has_lost_slopes = 0.0, True
        return gradient

    def _unit_of(self, term: Any) -> float:
        """How far an entry moves if the shares change by their size, and the path by its height."""
        values = np.asarray(plain(term))
        weights = np.cos(_GOLDEN_ANGLE_RAD * np.arange(values.size)) / values.size
        slopes = abs(
            self._gradient_of([term], [weights.reshape(values.shape) * np.isfinite(values)])
        )
        unit = slopes[: self._first].sum() * self._path[0, 0, 2] + self.radio(slopes) @ self._radio
        return float(unit or abs(values[np.isfinite(values)]).max(initial=0) or 1)

    def begin_stage(self, softness: float) -> None:
        """It is also the barriers' weight, and the margins' penalty grows as it falls."""
        self.units = [*map(self._unit_of, self.trace(self._setting.radio.even, Tape()))]
        self.units[0] = float(
            np.clip(abs(self._value), _LEAST_UNIT_SHARE * self.units[0], self.units[0])
        )
        self._softness, self._widths = softness, list[float]()
        if not self.prices:
            self.prices, self.targets, self.spares = ([0.0] * len(self.units[1:]) for _ in range(3))
        # Margins that are dear must not push the path through its barriers.
        pairs = zip(self.prices, self.units[1:], strict=True)
        self._scale = 1 / (self.units[0] + sum(np.sum(price) * unit for price, unit in pairs))
        if self.barriers:
            self.barriers.set_weight(softness)

    def _new_price(self, number: int, margin: Floats) -> tuple[Floats, float]:
        """And the penalty, which is how fast the price rises as the margin falls."""
        unit = self.units[1 + number]
        penalty = _PENALTY_TIMES_SOFTNESS / self._softness / self._scale
        penalty /= unit**2 * max(margin.size, 1)
        missing = self.targets[number] + self.spares[number] + _SPARE * unit - margin
        return np.maximum(self.prices[number] + penalty * missing, 0.0), penalty

    def end_stage(self, vector: Floats) -> tuple[float, list[Floats]]:
        """Update the prices. Returns the exact value, and the margins."""
        if np.isfinite(self.cost(vector, np.inf)):
            self.prices = [-weights for weights in self._weights[1:]]
        values, *margins = map(plain, self.trace(self.radio(vector), Tape()))
        self._value = float(np.nan_to_num(np.min(values), nan=-np.inf, neginf=-np.inf))
        return self._value, [*map(np.asarray, margins)]

    def cost(self, vector: Floats, ceiling: float) -> float:
        """See `Problem`."""
        cost = self.barrier_cost = self.barriers.cost(vector) if self.barriers else 0.0
        if ceiling < np.inf and not cost + self._last_goal_cost - _MOST_GAIN < ceiling:
            return np.inf
        self._terms = self.trace(self.radio(vector), Tape(self._softness, self._widths))
        values, *margins = (np.asarray(plain(term)) for term in self._terms)
        least, weights = soft_least(values, self._softness * self.units[0])
        goal_cost, self._weights = -least.item(), [-weights]
        for number, margin in enumerate(margins):
            price, penalty = self._new_price(number, margin)
            goal_cost += np.vdot(price, price) / (2 * penalty)
            self._weights.append(-price)
        self._goal_cost = self._scale * goal_cost
        return cost + self._goal_cost if np.isfinite(goal_cost) else np.inf

    def gradient(self) -> Floats:
        """See `Problem`."""
        self._last_goal_cost: float = self._goal_cost
        gradient = self._gradient_of(self._terms, [self._scale * w for w in self._weights])
        self._curvature = self._setting.radio.curvature(self._radio, self.radio(gradient))
        if self.barriers:
            gradient[: self._first] += self.barriers.linearise(*self._links.curvatures())
        return gradient

    def precondition(self, side: Floats) -> None:
        """See `Problem`."""
        if self.barriers:
            self.barriers.solve(side[: self._first])
        side[self._first :] /= self._curvature
