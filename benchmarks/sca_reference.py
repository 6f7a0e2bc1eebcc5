"""The field's standard method, written plainly with CVXPY: the reference and the peer of `joint`.

A linear program improves the schedule, and convex approximations the path and the powers, in turn
(Wu, Zeng and Zhang 2018; Zeng, Xu and Zhang 2019). It knows a line of sight in time access, level
flight in calm air, and the separation. It imports nothing of uavsim.
"""

import itertools
import math
import time
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

Floats = NDArray[np.float64]
_ALTITUDE_M = 100.0  # Also the unit of length in the convex programs.
_MOST_ROUNDS, _LEAST_GAIN = 200, 1e-4
_BLADE_W, _INDUCED_W, _TIP_MPS, _INDUCED_MPS, _DRAG = 79.856, 88.628, 120.0, 4.03, 0.0092426


def flight_power_w(speed_mps: Floats) -> Floats:
    """Of the rotary wing."""
    blade_w = _BLADE_W * (1 + 3 * speed_mps**2 / _TIP_MPS**2)
    return blade_w + _INDUCED_W * _induced_share(speed_mps) + _DRAG * speed_mps**3


def _induced_share(speed_mps: Floats) -> Floats:
    half = speed_mps**2 / (2 * _INDUCED_MPS**2)
    return np.sqrt(np.sqrt(1 + half**2) - half)


def resampled(path_m: Floats, slots: int) -> Floats:
    """Over the same time."""
    places, flat_m = np.linspace(0, len(path_m) - 1, slots + 1), path_m.reshape(len(path_m), -1)
    columns = [np.interp(places, np.arange(len(path_m)), column) for column in flat_m.T]
    return np.transpose(columns).reshape(slots + 1, *path_m.shape[1:])


@dataclass
class Reference:
    """Paths have the shape (slots + 1, uavs, 2), with slots of 1 s.

    A user's credit is their bits for each hertz, over their `needs`.
    """

    users_m: Floats
    needs: Floats
    snr_at_1m: float
    top_mps: float
    is_closed: bool = False
    separation_m: float = 0.0
    shares_band: bool = True  # Only `schedule` can do without.
    sums_credits: bool = False  # Then each counts up to 1, and is weighted by its need.
    solver_s: float = field(default=0.0, init=False)
    """The time inside Clarabel and HiGHS."""

    def _distances2(self, path_m: Floats) -> Floats:
        return ((path_m[1:, :, None] - self.users_m) ** 2).sum(axis=3) / _ALTITUDE_M**2 + 1

    def _received(self, path_m: Floats, power: Floats) -> Floats:
        return power[..., None] * self.snr_at_1m / _ALTITUDE_M**2 / self._distances2(path_m)

    def schedule(self, path_m: Floats, power: Floats) -> tuple[Floats, float]:
        """The best shares, shape (slots, uavs, users), and their value."""
        received = self._received(path_m, power)
        unwanted = 1 + self.shares_band * (received.sum(axis=1, keepdims=True) - received)
        credit = np.log2(1 + received / unwanted) / self.needs
        slots, uavs, users = credit.shape
        per_user = sparse.kron(np.ones((1, slots * uavs)), sparse.eye(users)).multiply(
            credit.ravel()
        )
        counted = sparse.eye(users) if self.sums_credits else np.ones((users, 1))
        rows = [
            [-per_user, counted],
            [sparse.kron(sparse.eye(slots * uavs), np.ones((1, users))), None],
        ]
        if uavs > 1:
            rows += [
                [sparse.kron(sparse.eye(slots), sparse.hstack([sparse.eye(users)] * uavs)), None]
            ]
        limits = sparse.bmat(rows)
        cost = -np.r_[np.zeros(credit.size), self.needs if self.sums_credits else 1]
        room, started = (
            np.r_[np.zeros(users), np.ones(limits.shape[0] - users)],
            time.perf_counter(),
        )
        found = linprog(
            cost, limits, room, bounds=(0, 1 if self.sums_credits else None), method="highs-ipm"
        )
        self.solver_s += time.perf_counter() - started
        return found.x[: credit.size].reshape(credit.shape).clip(0), -found.fun

    def _solve(self, goal: Any, limits: list[Any]) -> bool:
        problem = cp.Problem(cp.Maximize(goal), limits)
        try:
            problem.solve(solver="CLARABEL")
        except cp.SolverError:
            return False
        self.solver_s += problem.solver_stats.solve_time or 0.0
        return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)

    def _value(self, credits: Any) -> Any:
        if self.sums_credits:
            return self.needs @ cp.minimum(credits, 1) / self.needs.sum()
        return cp.min(credits)

    def _motion_limits(self, paths: list[Any], now: Floats) -> list[Any]:
        limits = [cp.norm(cp.diff(own), axis=1) <= self.top_mps / _ALTITUDE_M for own in paths]
        for uav, own in enumerate(paths):
            limits += [own[0] == own[-1]] if self.is_closed else [own[[0, -1]] == now[[0, -1], uav]]
        for one, other in itertools.combinations(range(len(paths)), 2):
            apart = now[:, one] - now[:, other]
            along = cp.sum(cp.multiply(apart, paths[one] - paths[other]), axis=1)
            limits += [2 * along - (apart**2).sum(axis=1) >= (self.separation_m / _ALTITUDE_M) ** 2]
        return limits

    def _path_credits(self, paths: list[Any], path_m: Floats, power: Floats, share: Floats) -> Any:
        """Lower bounds. All that arrives has its tangent in the squared distances."""
        received, distances2 = self._received(path_m, power), self._distances2(path_m)
        arriving, credits = 1 + received.sum(axis=1), []
        for user, place in enumerate(self.users_m / _ALTITUDE_M):
            served = share[:, :, user].sum(axis=1)
            nats = served @ np.log(arriving[:, user])
            for uav, own in enumerate(paths):
                loss = (
                    served * received[:, uav, user] / distances2[:, uav, user] / arriving[:, user]
                )
                nats += loss @ (distances2[:, uav, user] - 1)
                nats -= cp.sum_squares(cp.multiply(np.sqrt(loss)[:, None], own[1:] - place[None]))
            if len(paths) == 2:  # The interference, at a distance that its tangent bounds.
                for uav, own in enumerate(paths):
                    rows = np.flatnonzero(share[:, 1 - uav, user] > 1e-6)
                    away = path_m[1:][rows, uav] / _ALTITUDE_M - place
                    near2 = (
                        2 * cp.sum(cp.multiply(away, own[1:][rows] - place[None]), axis=1)
                        - (away**2).sum(axis=1)
                        + 1
                        if len(rows)
                        else 0
                    )
                    sent = np.log(power[rows, uav] * self.snr_at_1m / _ALTITUDE_M**2)
                    nats -= (
                        share[rows, 1 - uav, user] @ cp.logistic(sent - cp.log(near2))
                        if len(rows)
                        else 0
                    )
            credits.append(nats / math.log(2) / self.needs[user])
        return cp.hstack(credits)

    def better_path_m(
        self, path_m: Floats, power: Floats, share: Floats, *, saves_energy: bool
    ) -> Floats:
        """For the value, or for the least energy at a value of 1."""
        paths = [cp.Variable((len(path_m), 2)) for _ in range(path_m.shape[1])]
        goal = self._value(self._path_credits(paths, path_m, power, share))
        limits = self._motion_limits(paths, path_m / _ALTITUDE_M)
        if saves_energy:
            now_mps = np.diff(path_m[:, 0], axis=0)
            now_share, share_of_hover = (
                _induced_share(np.hypot(*now_mps.T)),
                cp.Variable(len(now_mps)),
            )
            velocity_mps = _ALTITUDE_M * cp.diff(paths[0])
            along = 2 * cp.sum(cp.multiply(now_mps, velocity_mps), axis=1) - (now_mps**2).sum(
                axis=1
            )
            tangent = (
                cp.multiply(2 * now_share, share_of_hover) - now_share**2 + along / _INDUCED_MPS**2
            )
            limits += [goal >= 1, cp.power(share_of_hover, -2) <= tangent]
            energy_j = 3 * _BLADE_W / _TIP_MPS**2 * cp.sum_squares(
                velocity_mps
            ) + _INDUCED_W * cp.sum(share_of_hover)
            energy_j += _DRAG * 10**3 * cp.sum(cp.power(cp.norm(velocity_mps / 10, axis=1), 3))
            goal = -energy_j / _INDUCED_W / len(now_mps)
        if not self._solve(goal, limits):
            return path_m
        return _ALTITUDE_M * np.stack([np.asarray(own.value) for own in paths], axis=1)

    def better_power(self, path_m: Floats, power: Floats, share: Floats) -> Floats:
        """For two UAVs. The interference's logarithm is concave, so it has its tangent."""
        gain, new = self._received(path_m, np.ones_like(power)), cp.Variable(power.shape)
        unwanted, credits = 1 + (gain * power[..., None])[:, ::-1], []
        for user in range(len(self.users_m)):
            if not len(rows := np.flatnonzero(share[:, :, user].sum(axis=1) > 1e-6)):
                return power
            arriving = 1 + cp.sum(cp.multiply(gain[rows, :, user], new[rows]), axis=1)
            nats = share[rows, :, user].sum(axis=1) @ cp.log(arriving)
            for uav in range(2):
                growth = cp.multiply(
                    gain[:, 1 - uav, user] / unwanted[:, uav, user], (new - power)[:, 1 - uav]
                )
                nats -= share[:, uav, user] @ (np.log(unwanted[:, uav, user]) + growth)
            credits.append(nats / math.log(2) / self.needs[user])
        is_solved = self._solve(self._value(cp.hstack(credits)), [new >= 0, new <= 1])
        return np.clip(np.asarray(new.value), 1e-9, 1) if is_solved else power

    def most_value(self, path_m: Floats, enough: float = math.inf) -> tuple[Floats, float]:
        """From this path, with power control. It stops early at `enough`."""
        power, last = np.ones((len(path_m) - 1, path_m.shape[1])), 0.0
        for _ in range(_MOST_ROUNDS):
            share, value = self.schedule(path_m, power)
            if value < last * (1 + _LEAST_GAIN) or value >= enough:
                break
            path_m, last = self.better_path_m(path_m, power, share, saves_energy=False), value
            power = self.better_power(path_m, power, share) if path_m.shape[1] > 1 else power
        return path_m, value

    def least_time(self, path_m: Floats) -> Floats:
        """By bisection, from a path that delivers all."""
        too_few = math.ceil(np.linalg.norm(path_m[-1] - path_m[0], axis=1).max() / self.top_mps) - 1
        while len(path_m) - 1 - too_few > 1:
            slots = (too_few + len(path_m) - 1) // 2
            share = self.schedule(
                guess_m := resampled(path_m, slots), power := np.ones((slots, 1))
            )[0]
            # The first approximation brings the guess within the speed limit.
            guess_m = self.better_path_m(guess_m, power, share, saves_energy=False)
            found_m, value = self.most_value(guess_m, enough=1.0)
            path_m, too_few = (found_m, too_few) if value >= 1 else (path_m, slots)
        return path_m

    def _least_energy_in(self, path_m: Floats, slots: int) -> tuple[float, Floats]:
        power, last_j = np.ones((slots, 1)), math.inf
        path_m = self.most_value(resampled(path_m, slots), enough=1.0)[0]
        for _ in range(_MOST_ROUNDS):
            path_m = self.better_path_m(
                path_m, power, self.schedule(path_m, power)[0], saves_energy=True
            )
            energy_j = flight_power_w(np.hypot(*np.diff(path_m[:, 0], axis=0).T)).sum()
            if energy_j > last_j * (1 - _LEAST_GAIN):
                break
            last_j = energy_j
        return energy_j, path_m

    def least_energy_j(self, path_m: Floats) -> float:
        """For one UAV. From the least time, the time grows by a tenth while that saves energy."""
        path_m, least_j = self.least_time(path_m), math.inf
        while True:
            energy_j, path_m = self._least_energy_in(path_m, math.ceil(1.1 * (len(path_m) - 1)))
            if energy_j >= least_j:
                return least_j
            least_j = energy_j
