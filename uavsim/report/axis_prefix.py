"""Prints an axis with an SI prefix, such as kbit/J, while its data keep their unit."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, Formatter

from uavsim.report.units import prefixed_unit

_MOST_DECIMALS, _LEAST_FIXED_TICK = 12, 0.01


class _ScaledTicks(Formatter):
    def __init__(self, axis: Axis, scale: float, *, are_fixed: bool) -> None:
        self._axis, self._scale, self._are_fixed = axis, scale, are_fixed

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self._are_fixed:
            return self.fix_minus(f"{self._scale * x:g}")
        ticks = self._scale * np.asarray(self._axis.get_majorticklocs(), float)
        error = 1e-4 * np.ptp(ticks) if len(ticks) else 0.0
        exact = (d for d in range(_MOST_DECIMALS) if (abs(ticks.round(d) - ticks) <= error).all())
        return self.fix_minus(f"{self._scale * x:z.{next(exact, _MOST_DECIMALS)}f}")


class UnitAxis(NamedTuple):
    """An axis with its unit, and the label and the formatter that we gave it."""

    axis: Axis
    unit: str
    label: str
    formatter: Formatter

    @contextlib.contextmanager
    def prefixed(self) -> Iterator[None]:
        """Has the prefix for one drawing only.

        So the ticks cannot disagree with a label, a scale or a formatter that the user sets later.
        """
        axis: Any = self.axis
        are_fixed = isinstance(axis.get_major_locator(), FixedLocator)
        values = np.abs(axis.get_majorticklocs() if are_fixed else axis.get_data_interval())
        (unit, scale), label = prefixed_unit(self.unit, values), axis.get_label_text()
        printed = label.replace(f"({self.unit})", f"({unit})") if label == self.label else label
        if are_fixed:
            is_readable = (scale * values[values > 0] >= _LEAST_FIXED_TICK).all()
        else:
            is_readable = axis.get_scale() == "linear"
        shared = getattr(axis.axes, f"get_shared_{axis.axis_name}_axes")().get_siblings(axis.axes)
        is_ours = axis.major.formatter is self.formatter and len(shared) == 1
        if scale == 1 or not (is_ours and is_readable and f"({unit})" in printed):
            yield
            return
        axis.major.formatter = _ScaledTicks(axis, scale, are_fixed=are_fixed)
        axis.label.set_text(printed)
        try:
            yield
        finally:
            axis.major.formatter = self.formatter
            axis.label.set_text(label)
