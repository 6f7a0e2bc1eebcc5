"""Computes the metrics of one flight, block by block."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from uavsim.errors import SchemeError
from uavsim.model.arrays import Floats
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import PART_FAULTS, BadAnswerError, block_error, checked_rows
from uavsim.sim.loading import load_class, make_part
from uavsim.sim.metric_table import METRICS, Diagnostics, MetricDefinition, Rates
from uavsim.sim.parts import Metric
from uavsim.sim.slots import Slots
from uavsim.sim.sources import PartSource

_USER_REDUCTIONS = ("mean", "sum", "min", "max")


def definition_of(source: PartSource) -> MetricDefinition:
    """The row of the metric table for a user's `Metric`. Raises `SchemeError` if it has a fault."""
    metric: type[Metric] = load_class(source)
    name = getattr(metric, "name", None)
    if not (isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_"):
        raise SchemeError(f'{source}: its name is {name!r}, but must be a word like "worst_sinr"')
    if metric.reduction not in _USER_REDUCTIONS:
        raise SchemeError(
            f"{source}: its reduction is {metric.reduction!r}, not one of {_USER_REDUCTIONS}"
        )
    if not (isinstance(metric.units, str) and isinstance(metric.long_name, str)):
        raise SchemeError(f"{source}: its units and its long_name must be text")
    try:
        low, high = map(float, metric.bounds)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise SchemeError(f"{source}: its bounds must be two numbers, the lower one first")
    attributes = {"units": metric.units or "1", "long_name": metric.long_name or name}
    attributes |= {"metric": source.name, "reduction": metric.reduction}
    return MetricDefinition.of_user(name, attributes | {"lower_bound": low, "upper_bound": high})


class UserMetric:
    """A user's `Metric` in one flight, with its answers checked."""

    def __init__(self, source: PartSource, briefing: Briefing) -> None:
        self.source, self.definition = source, definition_of(source)
        self._metric: Metric = make_part(source, briefing)

    def _checked(self, slots: Slots) -> Floats:
        values = self._metric.per_slot(slots)
        return checked_rows(values, {"slots": len(slots)}, float, may_be_infinite=True)

    def per_slot(self, slots: Slots) -> Floats:
        """Shape (slots,)."""
        try:
            return self._checked(slots)
        except PART_FAULTS as fault:
            first, count = slots.first_slot, len(slots)
            if not isinstance(fault, BadAnswerError) and (row := self._row_with(fault, slots)) >= 0:
                first, count = first + row, 1
            raise block_error(self.source, first, count, fault) from fault

    def _row_with(self, fault: BaseException, slots: Slots) -> int:
        """The first slot that gives the same error alone, or -1."""
        for row in range(len(slots)):
            try:
                self._checked(slots.only(row))
            except PART_FAULTS as again:
                if repr(again) == repr(fault):
                    return row
        return -1


class _Reducer:
    """One metric's running value."""

    def __init__(self, reduction: str) -> None:
        self._reduction, self._count = reduction, 0
        self._value = {"min": math.inf, "max": -math.inf}.get(reduction, 0.0)
        self._blocks: list[Floats] = []

    def add(self, values: Any) -> None:
        match self._reduction:
            case "min":
                self._value = min(self._value, float(np.min(values)))
            case "max":
                self._value = max(self._value, float(np.max(values)))
            case "median":
                self._blocks.append(values)
            case _:
                is_flags = values.dtype == bool  # Counting is several times faster than adding.
                self._value += np.count_nonzero(values) if is_flags else float(values.sum())
                self._count += values.size

    def result(self, slot_s: float) -> float:
        match self._reduction:
            case "mean":
                return self._value / self._count
            case "integral":
                return self._value * slot_s
            case "median":
                return float(np.median(np.concatenate(self._blocks), overwrite_input=True))
        return self._value


class Measurement:
    """The built-in metrics and the users' own."""

    def __init__(self, sources: Iterable[PartSource], briefing: Briefing) -> None:
        # With a briefing of their own, metrics cannot change the flight through its solver.
        briefing = Briefing(briefing.knowledge, briefing.fleet_random)
        self.own = {m.definition.name: m for m in (UserMetric(s, briefing) for s in sources)}
        definitions = METRICS | {name: metric.definition for name, metric in self.own.items()}
        self._reducers = {
            name: _Reducer(metric.reduction)
            for name, metric in definitions.items()
            if metric.reduction not in ("flight", "rates")
        }
        self.bits_per_hz = np.zeros(len(briefing.sinr_db))
        self._values: dict[str, Any] = {name: metric.value for name, metric in METRICS.items()}

    def add(self, slots: Slots) -> dict[str, Floats]:
        """Take the next block. Returns the users' metrics for each of its slots."""
        own = {name: metric.per_slot(slots.read_only()) for name, metric in self.own.items()}
        for name, reducer in self._reducers.items():
            reducer.add(own[name] if name in own else self._values[name](slots))
        self.bits_per_hz += np.einsum("sk->k", np.log2(1 + slots.sinr))
        return own

    def results(self, diagnostics: Diagnostics) -> dict[str, float]:
        """Every metric, after the last block."""
        time = diagnostics.scenario.time
        results = {name: reducer.result(time.slot_s) for name, reducer in self._reducers.items()}
        for name, metric in self.own.items():
            low, high = metric.definition.bounds
            value = results[name]
            if not (low <= value <= high or any(math.isclose(value, end) for end in (low, high))):
                fault = BadAnswerError(f"its value is {value:g}, outside its bounds {low, high}")
                raise block_error(metric.source, 0, time.slots, fault)
        bandwidth_hz = diagnostics.scenario.channel.bandwidth_hz
        rates = Rates(self.bits_per_hz / time.slots, bandwidth_hz, results["total_power_w"])
        sources = {"flight": diagnostics, "rates": rates}
        return results | {
            name: value(sources[METRICS[name].reduction])
            for name, value in self._values.items()
            if name not in results
        }
