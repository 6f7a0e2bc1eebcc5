"""The record of one calculation, and the way back through it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats

Pullback = Callable[[Any], Any]
"""From the slope by an operation's result to the slope by one of its inputs."""


class NoGradientError(Exception):
    """The code does something that has no derivative here. The text completes "it ..."."""


class Tape:
    """Each array has a number on it, and inputs with smaller numbers.

    With `softness`, the least and the largest entry of an array are smooth means of the nearest
    ones. `widths` keeps how smooth, so that several calculations are the same function.
    """

    def __init__(self, softness: float = 0.0, widths: list[float] | None = None) -> None:
        self.softness, self._widths = softness, [] if widths is None else widths
        self._inputs: list[Sequence[tuple[int, Pullback]]] = []
        self._extremes = 0
        self.has_steps = False
        """Whether entries were compared or rounded. The gradient does not see such steps."""
        self.has_infinities = False
        """Set this if a slope was NaN. Entries that do not count are then kept out, more slowly."""
        self.floats: list[Any] = []
        """The arrays that were turned into plain numbers."""

    def add(self, inputs: Sequence[tuple[int, Pullback]]) -> int:
        """Returns the number of a new array."""
        self._inputs.append(inputs)
        return len(self._inputs) - 1

    def next_width(self, values: Floats) -> float:
        """Within which distance entries share in the next least or largest one."""
        if self._extremes == len(self._widths):
            sizes = abs(values[np.isfinite(values)])
            self._widths.append(self.softness * float(sizes.sum()) / max(sizes.size, 1))
        self._extremes += 1
        return self._widths[self._extremes - 1]

    def slopes(self, of_results: Sequence[tuple[int, Any]]) -> list[Any]:
        """From a number's slopes by some results, its slope by each array; None where it is 0."""
        slopes: list[Any] = [None] * len(self._inputs)
        for number, slope in of_results:
            slopes[number] = slope if slopes[number] is None else slopes[number] + slope
        for number in range(len(slopes) - 1, -1, -1):
            if (slope := slopes[number]) is not None:
                for source, pullback in self._inputs[number]:
                    part = pullback(slope)
                    slopes[source] = part if slopes[source] is None else slopes[source] + part
        return slopes
