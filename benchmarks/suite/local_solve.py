"""Takes a draft to the nearest local optimum, with IPOPT. It shares no code with `joint`."""

import itertools
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from benchmarks.suite.city import ClearSides
from benchmarks.suite.instance import Draft, Instance, sums
from uavsim.model.arrays import Floats, Indices
from uavsim.suite import checker

_UNIT_M, _UNIT_W = 100.0, 100.0
_INSIDE = 1 - 1e-6  # Of each limit, so that a plan needs no tolerance.
_LINKS_PER_PLACE, _SLOTS_PER_USER, _NEAR_M, _POINTS_PER_STEP = 4, 8, 200.0, 4
_FIRST_BARRIER, _FIRST_BARRIER_IF_NEAR = 0.02, 1e-4
_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-7, "max_iter": 200, "max_soc": 0}
_OPTIONS |= {"bound_relax_factor": 0.0, "bound_push": 1e-3}


def _likely_links(instance: Instance, draft: Draft) -> tuple[Indices, ...]:
    """Their slots, UAVs and users. Fewer links make the solve much quicker."""
    is_open = (draft.needs > 0) & (draft.rates != 0)
    worth = np.where(is_open, draft.rates * draft.weights.clip(min=1e-9), -np.inf)
    is_likely = (-worth).argsort(axis=2).argsort(axis=2) < _LINKS_PER_PLACE
    behind = (worth.max(axis=2, keepdims=True).clip(min=0) - worth).reshape(-1, worth.shape[2])
    is_likely |= (behind.argsort(axis=0).argsort(axis=0) < _SLOTS_PER_USER).reshape(worth.shape)
    return np.nonzero(is_open & (is_likely | (draft.share > 0)))


def _added(rows: Indices, count: int, values: Any) -> Any:
    matrix = sparse.csc_matrix(sums(rows, count, np.ones(len(rows))))
    return casadi.mtimes(casadi.DM(matrix), values)


class _Program:
    """Places are listed slot by slot, with the UAVs within each slot."""

    def __init__(self, instance: Instance, draft: Draft) -> None:
        self._instance, self._draft, self._slots = instance, draft, len(draft.share)
        self._variables: list[tuple[Any, ...]] = []  # Each has its guess and its range.
        self._limits: list[Any] = []  # Each is at most 0.
        cell = np.array(instance.keys["users.cell_m"]) * _INSIDE / _UNIT_M
        guess, starts = draft.path_m[1:].reshape(-1, 2) / _UNIT_M, instance.starts_m / _UNIT_M
        least, most = (np.tile(corner, (len(guess), 1)) for corner in cell.reshape(2, 2))
        if instance.ends_m is not None:  # Without this box, the steps jam at the small disc.
            least[-instance.uavs :] = (instance.ends_m - checker.LANDING_RADIUS_M) / _UNIT_M
            most[-instance.uavs :] = (instance.ends_m + checker.LANDING_RADIUS_M) / _UNIT_M
        self._places = [self._variable(guess[:, a], least[:, a], most[:, a]) for a in range(2)]
        self._path = [casadi.vertcat(starts[:, a], self._places[a]) for a in range(2)]
        self._steps = [axis[instance.uavs :] - axis[: -instance.uavs] for axis in self._path]
        self._power = casadi.DM.ones(draft.power.size)
        if instance.interferes:
            self._power = self._variable(draft.power.ravel(), 0, 1)

    def _variable(self, guess: Any, least: Any, most: Any) -> Any:
        symbol = casadi.MX.sym("x", np.size(guess))
        self._variables.append((symbol, *np.broadcast_arrays(np.ravel(guess), least, most)))
        return symbol

    def _within(self, vectors: list[Any], most_m: float) -> None:
        excess = sum(axis**2 for axis in vectors) / (most_m * _INSIDE / _UNIT_M) ** 2 - 1
        self._limits.append(excess * most_m / self._instance.step_m)

    def _snr(self, places: Indices, points_m: Floats) -> Any:
        squared = sum(
            (self._places[a][places.tolist()] - points_m[..., a] / _UNIT_M) ** 2 for a in range(2)
        )
        altitude = self._instance.altitude_m / _UNIT_M
        return self._instance.snr_at_1m / _UNIT_M**2 / (squared + altitude**2)

    def _limit_motion(self) -> None:
        instance, uavs = self._instance, self._instance.uavs
        self._within(self._steps, instance.step_m)
        if (most_m := instance.keys["uav.max_acceleration_mps2"]) < 2 * instance.step_m:
            steps = [casadi.vertcat(np.zeros(uavs), axis) for axis in self._steps]
            self._within([axis[uavs:] - axis[:-uavs] for axis in steps], most_m)
        if instance.ends_m is not None:
            off = [self._places[a][-uavs:] - instance.ends_m[:, a] / _UNIT_M for a in range(2)]
            self._within(off, checker.LANDING_RADIUS_M * 0.9999)
        for one, other in itertools.combinations(range(uavs), 2):
            apart_m = checker.length(self._draft.path_m[1:, one] - self._draft.path_m[1:, other])
            if len(near := np.flatnonzero(apart_m < _NEAR_M) * uavs):
                self._keep_apart((near + one).tolist(), (near + other).tolist())

    def _keep_apart(self, ones: list[int], others: list[int]) -> None:
        """At a few points of each step, with room for what lies between them."""
        instance = self._instance
        least_m = np.hypot(instance.keys["uav.separation_m"], instance.step_m / _POINTS_PER_STEP)
        for back in np.arange(_POINTS_PER_STEP) / _POINTS_PER_STEP:
            points = [p - back * step for p, step in zip(self._places, self._steps, strict=True)]
            squared = sum((axis[ones] - axis[others]) ** 2 for axis in points)
            self._limits.append(1 - squared / (least_m / _UNIT_M) ** 2)

    def _link_rates(self, slot: Indices, uav: Indices, user: Indices) -> Any:
        instance, uavs = self._instance, self._instance.uavs
        places, users_m = slot * uavs + uav, instance.users_m[user]

        def arriving(of_uav: Indices) -> Any:
            senders = slot * uavs + of_uav % uavs
            return self._power[senders.tolist()] * self._snr(senders, users_m)

        sinr = arriving(uav)
        if instance.interferes:
            sinr /= 1 + sum(arriving(uav + further) for further in range(1, uavs))
        if instance.has_city:
            sides = ClearSides(instance, self._draft, slot, user)
            sinr *= np.where(
                sides.is_clear, 1, 10 ** (-instance.keys["channel.blocked_loss_db"] / 10)
            )
            rows = sides.rows.tolist()
            ahead = sum(self._path[a][rows] * sides.normals[:, a] for a in range(2))
            self._limits.append(sides.offsets_m / _UNIT_M - ahead)
        rates = casadi.log1p(sinr) / np.log(2)
        if len(instance.spies_m):
            snr = instance.snr(self._draft.path_m[1:, 0], instance.spies_m).max(axis=1)
            overheard = self._variable(np.log2(1 + snr), 0, np.inf)
            for spy_m in instance.spies_m:
                by_spy = casadi.log1p(self._snr(np.arange(self._slots), spy_m)) / np.log(2)
                self._limits.append(by_spy - overheard)
            rates -= overheard[places.tolist()]
        return rates

    def _served(self) -> Any:
        """The least part of their need that a user gets."""
        draft, (_, uavs, users) = self._draft, self._draft.share.shape
        slot, uav, user = _likely_links(self._instance, draft)
        share = self._variable(draft.share[slot, uav, user], 0, np.inf)
        sent = share * self._link_rates(slot, uav, user) / draft.needs[user]
        is_fixed = self._instance.goal == "least_energy"
        served = self._variable(draft.served, 1 / _INSIDE if is_fixed else -np.inf, np.inf)
        for groups in (slot * uavs + uav, slot * users + user)[: 1 + (uavs > 1)]:
            used, rows = np.unique(groups, return_inverse=True)
            self._limits.append(_added(rows, len(used), share) - 1)
        short = served - _added(user, users, sent)[np.flatnonzero(draft.needs).tolist()]
        self._limits.append(short / max(draft.served, 0.05))
        return served

    def _mean_power(self) -> Any:
        speeds_mps = casadi.sqrt(sum(axis**2 for axis in self._steps) * _UNIT_M**2 + 1e-6)
        powers = checker.flight_power_w(self._instance.keys, speeds_mps) / _UNIT_W
        return casadi.sum1(powers) / self._slots

    def solved(self, first_barrier: float) -> tuple[Floats, Floats] | None:
        """The path and the powers; None if they break a limit."""
        self._limit_motion()
        instance, cost = self._instance, -self._served() / max(self._draft.served, 0.05)
        if instance.goal == "least_energy":
            cost = self._mean_power()
        elif instance.goal == "suite_efficiency":
            power = self._variable(1.4, 1, np.inf)  # A variable keeps the Hessian sparse.
            self._limits.append(self._mean_power() - power)
            cost /= power
        symbols, guess, least, most = zip(*self._variables, strict=True)
        problem = {"x": casadi.vertcat(*symbols), "f": cost * self._slots}
        problem["g"] = casadi.vertcat(*self._limits)
        # Without "expand", most solves do not converge.
        options: Any = {"print_time": 0, "expand": True}
        options["ipopt"] = _OPTIONS | {"mu_init": first_barrier}
        solver = casadi.nlpsol("s", "ipopt", problem, options)
        found = solver(x0=np.hstack(guess), lbx=np.hstack(least), ubx=np.hstack(most), ubg=0)
        if not float(casadi.mmax(found["g"])) < 1e-5:
            return None
        values = np.split(found["x"].full().ravel(), np.cumsum([*map(len, guess)]))
        places_m = np.stack(values[:2], axis=1).reshape(self._slots, -1, 2) * _UNIT_M
        power = values[2].reshape(self._slots, -1) if instance.interferes else self._draft.power
        return np.r_[instance.starts_m[None], places_m], power.clip(0, 1)


def solved(instance: Instance, draft: Draft, *, is_near: bool) -> Draft | None:
    """With the draft's slots and needs. None if the solve fails."""
    found = _Program(instance, draft).solved(_FIRST_BARRIER_IF_NEAR if is_near else _FIRST_BARRIER)
    return found and instance.scheduled(*found, draft.needs)
