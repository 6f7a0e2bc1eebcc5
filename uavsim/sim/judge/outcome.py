"""What is known of flights as a whole, once they have ended."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uavsim.goals.catalogue import goal_of
from uavsim.model.arrays import Floats
from uavsim.model.scenario import Scenario


class Diagnostics(NamedTuple):
    """What a flight knows of itself beside its slots. `metric_table.py` describes most of them."""

    user_count: int
    wind_estimate_mps: float
    unsafe_slots: int
    corrected_slots: int
    path_deviation_m: float
    largest_gap: float
    largest_velocity_gap_w: float
    largest_rank: float
    fallbacks: int
    unsettled_solves: int
    audited_slots: int
    audit_disagreement: float
    replans: float
    failed_solves: float
    goal_bound: float
    out_of_reach: float
    no_connected_route: float
    end_distance_m: float
    completed: bool
    data_bit: float  # of all users, with what processes have added; NaN if it is endless
    sent_bit: float  # of that data


@dataclass(frozen=True)
class Outcome:
    """What some flights have achieved. Each array has a row for each flight."""

    scenario: Scenario
    flights: Any  # `Diagnostics` of arrays
    slots: Floats  # that were flown
    each_bps_hz: Floats  # (flights, users): the mean rates over those slots
    metrics: dict[str, Floats]  # as far as they are known. The goal's gap comes last.

    @property
    def _has_finite_data(self) -> bool:
        return self.scenario.users.data_bit is not None

    @cached_property
    def _flown_s(self) -> Floats:
        return self.slots * self.scenario.time.slot_s

    @cached_property
    def sum_rate_bps_hz(self) -> Floats:
        return self.each_bps_hz.sum(axis=1)

    @cached_property
    def min_rate_bps_hz(self) -> Floats:
        """NaN without users."""
        return np.fmin.reduce(self.each_bps_hz, axis=1, initial=np.nan)

    @cached_property
    def mission_time_s(self) -> Floats:
        """A failed mission counts the horizon."""
        time = self.scenario.time
        return np.where(self.flights.completed, self._flown_s, time.slots * time.slot_s)

    @cached_property
    def delivered_bit(self) -> Floats:
        if self._has_finite_data:
            return self.flights.sent_bit
        return self.scenario.channel.bandwidth_hz * self.sum_rate_bps_hz * self._flown_s

    @property
    def delivered_fraction(self) -> Floats:
        """NaN for endless data."""
        return _ratio(self.flights.sent_bit, self.flights.data_bit, 1.0)

    @property
    def goal_gap(self) -> Floats:
        """How far each flight is from its bound, as a share of the larger of the two."""
        bound = self.flights.goal_bound
        reached = self.metrics.get(goal_of(self.scenario).metric, bound)
        larger = np.maximum(abs(reached), abs(bound)).clip(min=1e-300)
        return (abs(reached - bound) / larger).clip(max=1.0)  # An energy may be negative.

    @property
    def goal_met(self) -> Floats:
        """Only a user's goal has margins, and it gives this itself."""
        return np.full(len(self.slots), np.nan)

    @property
    def fairness(self) -> Floats:
        """Jain's index; 0 if nobody has a rate."""
        rates = self.each_bps_hz
        squares = rates.shape[1] * (rates * rates).sum(axis=1)
        return _ratio(self.sum_rate_bps_hz**2, squares, 0.0).clip(max=1.0)

    @property
    def energy_efficiency_bit_per_j(self) -> Floats:
        """All users' bits over the flight's energy."""
        return _ratio(self.delivered_bit / self._flown_s, self.metrics["total_power_w"], 0.0)


def _ratio(part: Floats, whole: Floats, of_nothing: float) -> Floats:
    return np.divide(part, whole, out=np.full(len(part), of_nothing), where=whole != 0)
