"""One instance of the suite, as the searches see it."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from uavsim.model.arrays import Floats, Indices
from uavsim.suite import checker
from uavsim.suite.problems import PlanArrays

_TURN_SLOTS = 20


class Draft(NamedTuple):
    """A path up to the landing, with its best schedule. It may break a limit."""

    path_m: Floats  # (slots + 1, uavs, 2)
    power: Floats  # (slots, uavs), as a part of the budget
    needs: Floats  # for each user, in slots of 1 bit/s/Hz; 0 for one who is left out
    share: Floats
    served: float  # the least part of their need that a user gets
    weights: Floats  # of the users' rates: the prices of the schedule's linear program
    rates: Floats  # (slots, uavs, users), with a whole slot


class Instance:
    """All slots of the suite last 1 s."""

    def __init__(self, name: str, keys: checker.Keys) -> None:
        assert keys["time.slot_s"] == 1
        self.name, self.keys, self.goal = name, keys, keys["mission.goal"]
        self.slots, self.uavs = keys["time.horizon_s"], keys["uav.count"]
        self.users_m = np.array(keys["users.positions_m"], np.float64)
        self.starts_m = np.array(keys["uav.start_m"], np.float64)
        self.ends_m = np.array(keys["uav.end_m"], np.float64) if "uav.end_m" in keys else None
        self.step_m, self.altitude_m = keys["uav.max_airspeed_mps"], keys["uav.altitude_m"]
        self.interferes = keys["radio.band"] == "shared"
        self.has_city = "buildings.polygons_m" in keys
        self.lands_early = self.goal in ("least_time", "least_energy")
        self.spies_m = np.array(keys.get("options.suite_secrecy.eavesdroppers_m", []), np.float64)
        self.deadlines_s = keys.get("options.suite_deadlines.deadlines_s", np.inf)
        self.needs = np.full(len(self.users_m), float(self.slots))
        if "users.data_bit" in keys:
            self.needs = np.array(keys["users.data_bit"]) / keys["channel.bandwidth_hz"]
        gain_db = keys["channel.gain_at_1m_db"] - (keys["channel.noise_dbm"] - 30)
        self.snr_at_1m = checker.budget_w(keys) * 10 ** (gain_db / 10)

    def aloft_m(self, places_m: Floats) -> Floats:
        """With the altitude."""
        return np.insert(places_m, 2, self.altitude_m, axis=-1)

    def snr(self, places_m: Floats, points_m: Floats) -> Floats:
        """With the whole budget. The points are the last axis."""
        gain = checker.gain(self.keys, self.aloft_m(places_m), points_m)
        return checker.budget_w(self.keys) * gain

    def rates(self, path_m: Floats, power: Floats) -> Floats:
        """What each link adds to the goal with a whole slot, if every UAV uses all its slot."""
        arriving = power[..., None] * self.snr(path_m[1:], self.users_m)
        others = arriving.sum(axis=1, keepdims=True) - arriving if self.interferes else 0
        rates = np.log2(1 + arriving / (1 + others))
        if len(self.spies_m):
            rates -= np.log2(1 + self.snr(path_m[1:], self.spies_m).max(axis=2, keepdims=True))
        return rates * (np.arange(1, len(path_m))[:, None, None] <= self.deadlines_s)

    def schedule_of(self, rates: Floats, needs: Floats) -> tuple[Floats, Floats]:
        """The shares that serve the worst user best, and the weights of that linear program."""
        (slots, uavs, users), is_open = rates.shape, needs > 0
        slot, uav, user = np.nonzero((rates > 1e-9) & is_open)
        worth = rates[slot, uav, user] * slots / needs[user]
        ones = np.ones(len(slot))
        matrix = sparse.block_array(
            [
                [-sums(user, users, worth), is_open[:, None] * 1.0],
                [sums(slot * uavs + uav, slots * uavs, ones), None],
                *[[sums(slot * users + user, slots * users, ones), None]] * (uavs > 1),
            ]
        )
        limits = np.arange(matrix.shape[0]) >= users
        found = optimize.linprog(np.r_[0 * ones, -1], matrix, limits * 1.0, method="highs-ipm")
        share = np.zeros_like(rates)
        share[slot, uav, user] = np.where(found.x[:-1] > 1e-12, found.x[:-1], 0)
        totals = np.maximum(share.sum(axis=1, keepdims=True), share.sum(axis=2, keepdims=True))
        prices = found.ineqlin.marginals[:users].clip(max=0)
        weights = -prices * is_open / np.where(is_open, needs, 1)
        return share / totals.clip(min=1), weights / weights.max()

    def scheduled(self, path_m: Floats, power: Floats, needs: Floats) -> Draft:
        """This path and these powers, with their best schedule."""
        rates = self.rates(path_m, power)
        share, weights = self.schedule_of(rates, needs)
        served = ((share * rates).sum(axis=(0, 1))[needs > 0] / needs[needs > 0]).min()
        return Draft(path_m, power, needs, share, served, weights, rates)

    def plan_of(self, draft: Draft) -> PlanArrays:
        """After an early landing, the path turns back to it, so that all its rows can be flown."""
        path_m, rest = draft.path_m, self.slots - len(draft.share)
        along = (np.arange(1, rest + 1)[:, None, None] / _TURN_SLOTS).clip(max=1)
        must_brake = self.keys["uav.max_acceleration_mps2"] < 2 * self.step_m
        reach_m = (path_m[-1] - path_m[-2]) * _TURN_SLOTS * must_brake
        plan = {
            "path_m": self.aloft_m(np.r_[path_m, path_m[-1] + reach_m * along * (1 - along) ** 2]),
            "share": np.pad(draft.share, [(0, rest), (0, 0), (0, 0)]),
        }
        if self.interferes:
            power_w = checker.budget_w(self.keys) * draft.power[..., None]
            plan["power_w"] = power_w * (draft.share > 0)
        return plan

    def draft_of(self, plan: PlanArrays) -> Draft:
        """The plan's path and powers, with their best schedule."""
        share, power_w = plan["share"], plan.get("power_w", checker.budget_w(self.keys))
        path_m, needs, power = plan["path_m"][..., :2], self.needs, np.ones(share.shape[:2])
        if self.interferes:
            power = ((share * power_w).sum(axis=2) / checker.budget_w(self.keys)).clip(0, 1)
        sent = (share * self.rates(path_m, power)).sum(axis=1).cumsum(axis=0)
        is_done = sent >= needs * (1 - checker.TOLERANCE)
        if self.goal == "suite_deadlines":
            needs = needs * is_done[-1]
        if self.lands_early:
            off_m = checker.length(path_m[1:] - self.ends_m)
            lands = (off_m <= checker.LANDING_RADIUS_M) & is_done.all(axis=1, keepdims=True)
            slots = lands.argmax(axis=0).max() + 1
            path_m, power = path_m[: slots + 1], power[:slots]
        return self.scheduled(path_m, power, needs)


def sums(rows: Indices, count: int, factors: Floats) -> sparse.csc_array:
    """The matrix that adds each entry of a vector, times its factor, to its row."""
    return sparse.csc_array((factors, (rows, np.arange(len(rows)))), shape=(count, len(rows)))
