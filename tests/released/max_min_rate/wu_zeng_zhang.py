"""One UAV serves one user a slot, and maximises the least mean rate over a closed path.

Q. Wu, Y. Zeng and R. Zhang, "Joint Trajectory and Communication Design for Multi-UAV Enabled
Wireless Networks", IEEE Transactions on Wireless Communications, vol. 17, no. 3, 2018.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from scipy.constants import speed_of_light
from scipy.optimize import linprog

from uavsim import plugin

_MOST_WAYPOINTS, _MOST_GROUPS, _MOST_ROUNDS, _LEAST_GAIN = 200, 2000, 200, 1e-5
_SPEED_SHARE = 1 - 1e-4  # The solver's rounding must not break the speed limit.


def best_schedule(rates: np.ndarray) -> tuple[np.ndarray, float]:
    """Each user's share of each slot, shape (slots, users), and the least mean rate."""
    slots, users = rates.shape
    per_user = sparse.kron(np.ones((1, slots)), sparse.eye(users)).multiply(rates.ravel() / slots)
    per_slot = sparse.kron(sparse.eye(slots), np.ones((1, users)))
    # The unknowns are the shares and then the least rate.
    rows = sparse.bmat([[-per_user, np.ones((users, 1))], [per_slot, None]])
    limits, cost = np.r_[np.zeros(users), np.ones(slots)], np.r_[np.zeros(rates.size), -1]
    found = linprog(cost, rows, limits, method="highs-ipm").x
    return found[:-1].reshape(slots, users), found[-1]


class Hover(plugin.Scheme):
    """Stays over the users' centroid. The other two schemes change only the path."""

    def __init__(self, briefing: plugin.Briefing, options: plugin.Options) -> None:
        super().__init__(briefing, options)
        setting = briefing.setting
        self.users_m, self.altitude_m = briefing.user_estimate_m, setting("uav.altitude_m")
        self.slot_s, self.power_w = setting("time.slot_s"), setting("array.max_power_w")
        self.length_m = _SPEED_SHARE * setting("uav.max_airspeed_mps") * setting("time.horizon_s")
        gain_at_1_m = (speed_of_light / setting("channel.carrier_hz") / (4 * np.pi)) ** 2
        self.snr_at_1_m = self.power_w * gain_at_1_m / 10 ** (setting("channel.noise_dbm") / 10 - 3)

        slots = round(setting("time.horizon_s") / self.slot_s)
        waypoints_m = self.waypoints_m(min(slots, _MOST_WAYPOINTS))
        reached, wanted = (
            np.arange(len(waypoints_m)) / len(waypoints_m),
            np.arange(slots + 1) / slots,
        )
        self.path_m = np.c_[*(np.interp(wanted, reached, axis, period=1) for axis in waypoints_m.T)]
        self.own_start_m = tuple(self.path_m[0])
        # The schedule is made for a few slots at a time, at the middle of each such group.
        group = np.arange(slots) * min(slots, _MOST_GROUPS) // slots
        sizes = np.bincount(group)
        rates = self.rates(self.path_m[sizes.cumsum() - sizes // 2])
        self.shares = best_schedule(rates * sizes[:, None] / sizes.mean())[0][group]
        self.slots_owed = np.zeros(len(self.users_m))

    def waypoints_m(self, count: int) -> np.ndarray:
        """A closed path, at equal steps of time."""
        return np.tile(self.users_m.mean(axis=0), (count, 1))

    def distances_m2(self, path_m: np.ndarray) -> np.ndarray:
        """Squared, shape (points, users)."""
        return ((path_m[:, None] - self.users_m) ** 2).sum(axis=2) + self.altitude_m**2

    def rates(self, path_m: np.ndarray) -> np.ndarray:
        """In bit/s/Hz, if that user has the whole slot."""
        return np.log2(1 + self.snr_at_1_m / self.distances_m2(path_m))

    def decide(self, state: plugin.State) -> plugin.Decision:
        east_mps, north_mps = (self.path_m[state.slot + 1] - state.position_m) / self.slot_s
        beams = np.zeros((len(self.users_m), 1), complex)
        self.slots_owed += self.shares[state.slot]
        user = self.slots_owed.argmax()  # Shares become whole slots.
        self.slots_owed[user] -= 1
        beams[user] = np.sqrt(self.power_w)
        return plugin.Decision((east_mps, north_mps), beams)


class Circle(Hover):
    """Circles the centroid, at half of the farthest user's distance or as wide as time allows."""

    def waypoints_m(self, count: int) -> np.ndarray:
        centre_m = self.users_m.mean(axis=0)
        farthest_m = np.linalg.norm(self.users_m - centre_m, axis=1).max()
        radius_m = min(farthest_m / 2, self.length_m / (2 * np.pi))
        turns_rad = 2 * np.pi * np.arange(count) / count
        return centre_m + radius_m * np.c_[np.cos(turns_rad), np.sin(turns_rad)]


class Optimised(Circle):
    """From the circle, improves the schedule and the path in turn. It finds a local optimum."""

    def waypoints_m(self, count: int) -> np.ndarray:
        path_m, last_rate = super().waypoints_m(count), 0.0
        for _ in range(_MOST_ROUNDS):
            shares, rate = best_schedule(self.rates(path_m))
            if rate < last_rate * (1 + _LEAST_GAIN):
                break
            path_m, last_rate = self.better_path_m(path_m, shares.clip(0)), rate
        return path_m

    def better_path_m(self, path_m: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """A rate is convex in the squared distance, so its tangent is a bound to maximise."""
        count, now_m2 = len(path_m), self.distances_m2(path_m)
        loss_per_m2 = shares * self.snr_at_1_m / (np.log(2) * now_m2 * (now_m2 + self.snr_at_1_m))
        overhead = shares * self.rates(path_m) + loss_per_m2 * (now_m2 - self.altitude_m**2)
        unit_m, path, least = self.altitude_m, cp.Variable((count, 2)), cp.Variable()
        steps = path[np.roll(np.arange(count), -1)] - path
        constraints = [cp.norm(steps, axis=1) <= self.length_m / count / unit_m]
        for user, place_m in enumerate(self.users_m):
            weights = unit_m * np.sqrt(loss_per_m2[:, user, None] / count)
            loss = cp.sum_squares(cp.multiply(weights, path - place_m[None] / unit_m))
            constraints.append(overhead[:, user].mean() - loss >= least)
        cp.Problem(cp.Maximize(least), constraints).solve(solver="CLARABEL")
        return unit_m * np.asarray(path.value)
