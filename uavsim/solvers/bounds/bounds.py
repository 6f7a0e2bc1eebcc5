"""What no scheduler and no path can pass in one realization. It knows the true places of the users.

In each slot, a UAV is no nearer to a user than its start and its end allow. Each link gets the rate
from there, without interference. Lagrange's dual of the schedule then bounds what can be
delivered: it does so for any weights, so the bound does not rest on a solver's accuracy.
"""

import functools
import math
import threading
from collections.abc import Callable

import numpy as np

from uavsim.compiled.kernel import bind
from uavsim.model.arrays import Floats
from uavsim.model.flight_power import best_airspeed_mps, level_power_w
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.model.tables.array import Array
from uavsim.model.tables.rotary_wing import RotaryWing
from uavsim.model.tables.uav import Uav
from uavsim.solvers.bounds.best_links import END, START, BestLinks, fill_links, weighted_nats
from uavsim.solvers.bounds.pair_bound import most_pair_nats, snr_at
from uavsim.solvers.bounds.tight_cases import has_pair_bound, has_tour_bound
from uavsim.solvers.bounds.tour_bound import Delivery, least_tour_cost

_SPEED_SAMPLES, _ROUNDING = 2000, 1e-8
_LEAST_WEIGHED_SHARE = 1e-30  # Of all data. The dual divides by each share, and squares that.


def _least(*limits: float) -> float:
    """Of some upper limits. A NaN is no limit."""
    return min((limit for limit in limits if not math.isnan(limit)), default=math.inf)


def _drift_m(scenario: Scenario) -> Floats:
    """How far the expected wind carries a UAV in a slot."""
    return np.array(scenario.wind.estimate_mps) * scenario.time.slot_s


def _describe(scenario: Scenario, links: BestLinks) -> None:
    uav, channel, drift_m = scenario.uav, scenario.channel, _drift_m(scenario)
    step_m = (uav.max_airspeed_mps + scenario.wind.error_mps) * scenario.time.slot_s
    # Only while the wind is slower than the UAV does what it reaches grow with the time.
    if math.hypot(*drift_m) > step_m:
        step_m, drift_m = step_m + math.hypot(*drift_m), np.zeros(2)
    starts_m = uav.starts_m
    links.places_m[START], links.places_m[END] = starts_m, uav.ends_m(starts_m) or 0.0
    links.set("step_m", step_m)
    links.set("drift_east_m", drift_m[0])
    links.set("drift_north_m", drift_m[1])
    links.set("landing_radius_m", scenario.landing_radius_m)
    links.set("altitude_m", uav.altitude_range_m[0])
    links.set("path_loss_exponent", channel.path_loss_exponent)
    links.set("snr_at_1m", scenario.budget_w * scenario.array.antennas / channel.noise_at_1m_w)
    # In frequency access, several UAVs can each put a whole budget into one user's band.
    splits_band = scenario.radio.access == "frequency"
    links.set("adds_uavs", splits_band)
    links.set("adds_users", splits_band and scenario.radio.direction == "uplink")


class _WorkSpace:
    """It is slow to make, so the bounds of one size share it, within a thread."""

    def __init__(self, uavs: int, users: int) -> None:
        self.links = BestLinks(uavs, users)
        self.fill_links = bind(fill_links, self.links, numbers=3)
        self.weighted_nats = bind(weighted_nats, self.links, numbers=0)
        self.described: Scenario | None = None


@functools.lru_cache(maxsize=16)
def _work_space(uavs: int, users: int, _thread: int) -> _WorkSpace:
    return _WorkSpace(uavs, users)


class Bounds:
    """The bounds of one realization. Rates are in nats, and data in slots of one nat."""

    def __init__(self, drawn: Realization, *, has_starts: bool, has_ends: bool) -> None:
        self.scenario = scenario = drawn.knowledge.scenario
        self._has_starts, self._has_ends = has_starts, has_ends
        self._users_m, self._data_bit = drawn.user_true_m, drawn.knowledge.data_bit
        self._users_stay = scenario.users.mobility == "static" and not scenario.users.tracks
        self._slot_s = scenario.time.slot_s
        self._slot_bit = scenario.channel.bandwidth_hz * self._slot_s / math.log(2)
        self._takes_turns = scenario.radio.access == "time"  # The dual holds only then.
        self._is_tight = scenario.solver.bound == "tight"
        self._work = _work_space(scenario.uav.fleet_size, len(self._users_m), threading.get_ident())

    def _best_links(self, slots: int, *, counts_on_end: bool) -> BestLinks:
        """The links of a flight of so many slots. They hold until the next call."""
        work = self._work
        if work.described is not self.scenario:
            work.described = None  # In case this is interrupted.
            _describe(self.scenario, work.links)
            work.described = self.scenario
        work.links.users_m[:] = self._users_m
        has_end = self._users_stay and self._has_ends and counts_on_end
        work.fill_links(slots, self._users_stay and self._has_starts, has_end)
        return work.links

    def _weighted_nats(
        self, base: Floats | float, scale: Floats | float, *, sums_credits: bool
    ) -> float:
        """Choose the last links' weights. Returns the most of the weighted and scaled nats.

        That is NaN if the search fails. No caller may rule anything out by it.
        """
        weights = self._work.links.weights
        weights.base[:], weights.scale[:] = base, scale
        weights.set("sums_credits", sums_credits)
        nats = self._work.weighted_nats()
        # The lanes' minimum can drop a NaN bid, so a finite result proves nothing by itself.
        return nats if math.isfinite(weights.weight @ weights.scale) else math.nan

    def _most_slot_nats(self) -> float:
        """The tight bound of all users' rates together, or infinity."""
        is_capped = self._is_tight and has_pair_bound(self.scenario)
        return most_pair_nats(self.scenario, self._users_m) if is_capped else math.inf

    def worst_user_bps_hz(self, slots: int, *, counts_on_end: bool) -> float:
        """The best mean rate of the worst user, over so many slots."""
        links, users = self._best_links(slots, counts_on_end=counts_on_end), len(self._users_m)
        together = _least(links.together, slots * self._most_slot_nats())
        nats = _least(together / users, links.alone.min())
        if self._takes_turns:
            scale = users / links.weights.steps
            weighted = self._weighted_nats(0.0, scale, sums_credits=False)
            nats = _least(nats, weighted / scale / links.weights.weight.sum())
        return nats / slots / math.log(2) * (1 + _ROUNDING)

    def _may_deliver(self, slots: int, needs: Floats, *, counts_on_end: bool) -> bool:
        """Whether no bound rules out that all users get these nats in so many slots."""
        links = self._best_links(slots, counts_on_end=counts_on_end)
        enough, total = 1 - _ROUNDING, needs.sum()
        if links.together < enough * total or (links.alone < enough * needs).any():
            return False
        if not (self._takes_turns and total):
            return True
        is_open = needs > _LEAST_WEIGHED_SHARE * total  # To leave a user out only makes it easier.
        scale = is_open * total / np.where(is_open, needs, 1.0) / links.weights.steps
        nats = self._weighted_nats(0.0, scale, sums_credits=False)
        return not nats < enough * ((links.weights.weight * scale) @ needs)

    def most_slots(self) -> int:
        """The most slots for which a UAV can fly."""
        scenario = self.scenario
        if scenario.uav.battery_wh is None or not _has_known_power(
            scenario.uav, scenario.climb_w_per_mps
        ):
            return scenario.time.slots
        most_j = scenario.uav.battery_j + self._descent_j()
        return max(
            min(scenario.time.slots, int(most_j / (self._least_power_w()[1][0] * self._slot_s))), 1
        )

    def most_data_bit(self) -> float:
        """The most data of all users together."""
        slots = self.most_slots()
        links = self._best_links(slots, counts_on_end=True)
        together, caps = links.together, np.minimum(self._data_bit / self._slot_bit, links.alone)
        nats = _least(together, float(caps.sum()), slots * self._most_slot_nats())
        if self._takes_turns:
            scale = slots / links.weights.steps / together
            prices = np.where(caps > 0, scale, 0.0)
            weighted = self._weighted_nats(caps / -together, prices, sums_credits=True)
            nats = _least(nats, float((1 - links.weights.weight) @ caps) + weighted / scale)
        return nats * self._slot_bit * (1 + _ROUNDING)

    def slots_to_deliver(self, *, counts_on_end: bool) -> int:
        """The fewest slots for all data; the horizon if it is endless, or cannot be delivered."""
        too_few, enough, needs = 0, self.scenario.time.slots, self._data_bit / self._slot_bit
        if np.isinf(needs).any():
            return enough
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._may_deliver(middle, needs, counts_on_end=counts_on_end):
                enough = middle
            else:
                too_few = middle
        return enough

    def _least_tour_cost(self, slot_cost: Callable[[Floats], Floats]) -> float:
        """The tight bound of a completed mission, or 0. `slot_cost` takes least airspeeds."""
        scenario, is_open = self.scenario, self._data_bit > 0
        if not (self._is_tight and has_tour_bound(scenario) and is_open.any()):
            return 0.0
        uav, wind_mps = scenario.uav, scenario.wind.speed_mps + scenario.wind.error_mps
        starts_m, ends_m = uav.starts_m, uav.ends_m(uav.starts_m)
        delivery = Delivery(
            users_m=self._users_m[is_open],
            needs=self._data_bit[is_open] / self._slot_bit * (1 - _ROUNDING),
            start_m=np.array(starts_m[0]) if self._has_starts else None,
            end_m=np.array(ends_m[0]) if self._has_ends and ends_m else None,
            landing_radius_m=scenario.landing_radius_m,
            step_m=(uav.max_airspeed_mps + wind_mps) * self._slot_s * (1 + _ROUNDING),
            rate=lambda away_m: np.log1p(snr_at(scenario, away_m, uav.altitude_range_m[0])),
            slot_cost=lambda step_m: slot_cost(step_m / self._slot_s - wind_mps),
        )
        return least_tour_cost(delivery)

    def slots_to_tour(self) -> int:
        """The fewest slots for all data by the tight bound, up to the horizon."""
        return math.ceil(min(self._least_tour_cost(np.ones_like), self.scenario.time.slots))

    def _airspeeds_mps(self, slots: Floats) -> Floats:
        """The least mean airspeed that gets each UAV to its end in so many slots, (slots, uavs)."""
        uav = self.scenario.uav
        if not (self._has_starts and self._has_ends):
            return np.zeros((len(slots), uav.fleet_size))
        way_m = np.subtract(uav.ends_m(uav.starts_m), uav.starts_m)
        air_m = np.linalg.norm(way_m - slots[:, None, None] * _drift_m(self.scenario), axis=2)
        air_m = air_m - self.scenario.landing_radius_m
        return air_m / (slots[:, None] * self._slot_s) - self.scenario.wind.error_mps

    def slots_to_fly(self) -> int:
        """The fewest slots in which every UAV can be at its end; the horizon if one cannot."""
        slots = np.arange(1.0, self.scenario.time.slots + 1)
        can = ~(self._airspeeds_mps(slots) > self.scenario.uav.max_airspeed_mps * (1 + _ROUNDING))
        return int(np.where(can.any(axis=0), can.argmax(axis=0) + 1, len(slots)).max())

    def _descent_j(self) -> float:
        """The most that a UAV saves by going down, in a flight of any length."""
        uav = self.scenario.uav
        lowest_m, highest_m = uav.altitude_range_m
        return uav.descent_w_per_mps * (
            (highest_m if uav.start_m == "free" else uav.altitude_m) - lowest_m
        )

    def _least_power_w(self) -> tuple[Floats, Floats]:
        return _power_hull_w(self.scenario.uav, self.scenario.rotary_wing, self.scenario.array)

    def least_energy_j(self) -> float:
        """The fleet's least energy. A UAV lands only after the last bit, or on an empty battery."""
        scenario, uav = self.scenario, self.scenario.uav
        if not _has_known_power(uav, scenario.climb_w_per_mps):
            return math.nan
        slots = np.arange(1.0, scenario.time.slots + 1)
        speeds_mps = self._airspeeds_mps(slots)
        hull_w, flown_s = self._least_power_w(), slots[:, None] * self._slot_s
        saved_w, descent_j = uav.descent_w_per_mps * uav.max_climb_mps, self._descent_j()
        energies_j = flown_s * np.interp(speeds_mps, *hull_w)
        energies_j -= np.minimum(flown_s * saved_w, descent_j)
        energies_j[speeds_mps > uav.max_airspeed_mps * (1 + _ROUNDING)] = np.inf
        least_slots = self.slots_to_deliver(counts_on_end=True)
        last_j = energies_j[least_slots - 1 :].min(axis=0)
        others_slots = self.slots_to_deliver(counts_on_end=False) if uav.battery_wh is None else 1
        others_j = energies_j[others_slots - 1 :].min(axis=0)
        if not math.isfinite(total_j := others_j.sum()):
            return math.nan
        # With a battery and endless data, even the last UAV may land early.
        if scenario.users.data_bit is not None or uav.battery_wh is None:
            total_j += (last_j - others_j).min()
        tour_j = self._least_tour_cost(lambda mps: self._slot_s * np.interp(mps, *hull_w))
        if not tour_j > 0:
            return total_j
        # No slot saves a larger share of its level power than the cheapest one can.
        saved_share = saved_w / hull_w[1][0]
        saved_j = min(descent_j, saved_share * tour_j) if saved_share <= 1 else descent_j
        return max(total_j, tour_j - saved_j)


def _has_known_power(uav: Uav, climb_w_per_mps: float) -> bool:
    return not uav.level_power_w and uav.descent_w_per_mps <= climb_w_per_mps


@functools.lru_cache(maxsize=64)
def _power_hull_w(uav: Uav, rotary_wing: RotaryWing, array: Array) -> tuple[Floats, Floats]:
    """Airspeeds, and the least mean power at a mean airspeed of at least each.

    That is the power curve from its lowest point on, where it is convex.
    """
    aircraft = Scenario.model_construct(uav=uav, rotary_wing=rotary_wing)
    speeds_mps = np.linspace(best_airspeed_mps(aircraft), uav.max_airspeed_mps, _SPEED_SAMPLES)
    power_w = level_power_w(aircraft, speeds_mps) + array.antennas * array.circuit_power_w
    # Chords lie above a convex curve, but by no more than the second differences at their ends.
    power_w -= np.pad(abs(np.diff(power_w, 2)), 1, mode="edge")
    lowest = int(power_w.argmin())
    slopes = np.minimum.accumulate(np.diff(power_w[lowest:])[::-1])[::-1]
    hull_w = power_w[lowest] + np.r_[0, slopes.cumsum()]
    return speeds_mps[lowest:], hull_w * (1 - 1e-6)
