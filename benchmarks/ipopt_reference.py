"""Three goals, each written by hand for CasADi and IPOPT, as the author of a paper would.

One UAV flies from A to B in the preset `mission`, and serves six users in time access. Lengths are
in units of the altitude, and the flight power is that of Zeng, Xu and Zhang (2019).
"""

import itertools
from typing import Any

import casadi
import numpy as np

from benchmarks.own_goals import END_M, SPY_M, START_M
from uavsim.model.arrays import Floats

_SLOTS, _USERS, _UNIT_M, _OVERHEAD_SNR, _TOP_STEP, _HALF_CELL = 100, 6, 100.0, 1000.0, 0.3, 5.0
_RADIO_W, _UNIT_W = 0.1, 100.0
_OPTIONS: Any = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 600, "mu_init": 1e-3}
_ENDS = np.array([START_M, END_M]) / _UNIT_M


def _flight_w(squared_mps: Any) -> Any:
    ratio = squared_mps / (2 * 4.03**2)
    blades_w = 79.85628 * (1 + 3 * squared_mps / 120**2)
    induced_w = 88.62794 / casadi.sqrt(casadi.sqrt(1 + ratio**2) + ratio)
    return blades_w + induced_w + 0.009242625 * (squared_mps + 1e-6) ** 1.5


def _rates(places: Any, ground: Any) -> Any:
    squared = casadi.sum1((places - casadi.repmat(ground, 1, _SLOTS)) ** 2)
    return casadi.log(1 + _OVERHEAD_SNR / (1 + squared)) / np.log(2)


def _at_even_speed(stops: Floats) -> Floats:
    points = np.r_[_ENDS[:1], stops, _ENDS[1:]]
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    marks = np.linspace(0, along[-1], _SLOTS + 1)
    return np.column_stack([np.interp(marks, along, axis) for axis in points.T])


def first_paths(users_m: Floats, count: int) -> list[Floats]:
    """The straight line, and the shortest tours."""
    orders = np.array([*itertools.permutations(users_m / _UNIT_M)])
    tours = np.insert(orders, [0, _USERS], _ENDS, axis=1)
    lengths = np.linalg.norm(np.diff(tours, axis=1), axis=2).sum(axis=1)
    return [*map(_at_even_speed, (np.empty((0, 2)), *orders[lengths.argsort()[: count - 1]]))]


class IpoptReference:
    """For a goal of `own_goals.py`, by its class's name."""

    def __init__(self, goal: str) -> None:
        inner, share = casadi.SX.sym("q", 2, _SLOTS - 1), casadi.SX.sym("s", _USERS, _SLOTS)
        users, extra = casadi.SX.sym("w", 2, _USERS), casadi.SX.sym("z", _USERS + 1)
        path = casadi.horzcat(_ENDS[0], inner, _ENDS[1])
        places, squared = path[:, 1:], casadi.sum1(casadi.diff(path, 1, 1) ** 2)
        overheard = _rates(places, casadi.DM(SPY_M) / _UNIT_M) if goal == "Secrecy" else 0
        rates = casadi.vertcat(*(_rates(places, users[:, k]) - overheard for k in range(_USERS)))
        # A variable for each mean keeps the second derivatives sparse.
        credit, power = extra[:_USERS] if goal == "Fairness" else extra[0], extra[_USERS]
        limits = [credit - casadi.sum2(share * rates) / _SLOTS, casadi.sum1(share).T - 1]
        limits.append(squared.T / _TOP_STEP**2 - 1)
        value = casadi.sum1(casadi.log(credit)) / _USERS if goal == "Fairness" else credit
        if goal == "Efficiency":
            used_w = casadi.sum2(_flight_w(squared * _UNIT_M**2) + _RADIO_W * casadi.sum1(share))
            limits, value = [*limits, used_w / _SLOTS / _UNIT_W - power], credit / power
        used = [*range(_USERS if goal == "Fairness" else 1), *[_USERS] * (goal == "Efficiency")]
        variables = casadi.vertcat(casadi.vec(inner), casadi.vec(share), extra[used])
        problem = {"x": variables, "p": casadi.vec(users), "f": -100 * value}
        problem["g"] = casadi.vertcat(*limits)
        self._solver = casadi.nlpsol("s", "ipopt", problem, {"print_time": 0, "ipopt": _OPTIONS})
        self._extra = np.r_[np.full(_USERS, 0.1 * (goal == "Fairness")), 1.7][used]
        self._least = np.r_[np.full(_USERS, 1e-3 if goal == "Fairness" else -10), 1.0][used]

    def solved(self, users_m: Floats, first: Floats) -> tuple[Floats, Floats] | None:
        """The path and the shares of a `Plan`; None if the solve fails."""
        places, links = 2 * (_SLOTS - 1), _USERS * _SLOTS
        found = self._solver(
            x0=np.r_[first[1:-1].ravel(), np.full(links, 1 / _USERS - 1e-3), self._extra],
            p=users_m.ravel() / _UNIT_M,
            lbx=np.r_[np.full(places, -_HALF_CELL), np.zeros(links), self._least],
            ubx=np.r_[np.full(places, _HALF_CELL), np.full(links + len(self._extra), np.inf)],
            ubg=0,
        )
        if not (self._solver.stats()["success"] and float(casadi.mmax(found["g"])) < 1e-5):
            return None
        vector = found["x"].full().ravel()
        path = np.r_[_ENDS[:1], vector[:places].reshape(-1, 2), _ENDS[1:]]
        return path[:, None] * _UNIT_M, vector[places : places + links].reshape(_SLOTS, 1, _USERS)
