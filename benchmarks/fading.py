"""A whole faded slot against a warm CVXPY solve of its beam problem."""

import time
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks import peers
from benchmarks.flights import SEED, scenario, slot_seconds
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from benchmarks.windows import Options
from uavsim.model.arrays import Complexes, Floats
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import built_in_recipe
from uavsim.sim.flight import Flight
from uavsim.solvers.beams.problem import GAP_TOLERANCE

CHANNEL = {"rician_k_db": 15, "estimate": "noisy"}
_REALIZATIONS, _PEER_SLOTS = range(16), 6


class _Program:
    """Least power on the estimate, with the antenna limit. It is parametrised, in real numbers."""

    def __init__(self, setting: Scenario) -> None:
        users, antennas = setting.users.count, setting.array.antennas
        self.setting, self.target = setting, 10 ** (setting.users.sinr_db / 10)
        self.beams = cp.Variable((2 * antennas, users))
        self.real, self.imag = (cp.Parameter((users, 2 * antennas)) for _ in range(2))
        self.noise, self.limit = cp.Parameter((users, 1)), cp.Parameter()
        in_phase, others = self.real @ self.beams, 1 - np.eye(users)
        unwanted = [cp.multiply(others, part) for part in (in_phase, self.imag @ self.beams)]
        per_antenna = cp.hstack([self.beams[:antennas], self.beams[antennas:]])
        constraints: list[Any] = [
            cp.SOC(cp.diag(in_phase) / np.sqrt(self.target), cp.hstack([*unwanted, self.noise]), 1),
            cp.SOC(self.limit * np.ones(antennas), per_antenna, 1),
        ]
        self.problem = cp.Problem(cp.Minimize(cp.sum_squares(self.beams)), constraints)

    def power_w(self, channel: Complexes, **options: Any) -> float:
        """Of the solver's beams, once they are scaled to meet every target."""
        length = np.linalg.norm(channel, axis=1, keepdims=True)
        noise = np.sqrt(self.setting.channel.noise_w) / length
        unit, direction = np.sqrt(self.target) * np.linalg.norm(noise), channel / length
        self.real.value = np.c_[direction.real, direction.imag]
        self.imag.value = np.c_[-direction.imag, direction.real]
        self.noise.value = noise / unit
        self.limit.value = np.sqrt(self.setting.array.max_power_w) / unit
        started = time.perf_counter()
        self.problem.solve(warm_start=True, **options)
        self.seconds = time.perf_counter() - started
        if (x := self.beams.value) is None:
            return np.inf
        received = (self.real.value @ x) ** 2 + (self.imag.value @ x) ** 2
        surplus = received.diagonal() * (1 + 1 / self.target) - received.sum(axis=1)
        headroom = (surplus / self.noise.value[:, 0] ** 2).min()
        return float(unit**2 * (x**2).sum() / headroom) if headroom > 0 else np.inf


def _time_peer(program: _Program, windows: list[Complexes], options: Any) -> tuple[Floats, Floats]:
    """Seconds and powers. The first slot of each window warms the solver up, and is left out."""
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for window in windows:
            found += [(program.power_w(slot, **options), program.seconds) for slot in window][1:]
    powers_w, seconds = np.transpose(found)
    return seconds, powers_w


def _windows(setting: Scenario) -> list[Complexes]:
    recipe = built_in_recipe("greedy", "min_power")
    flights = (Flight(draw_realization(setting, SEED, index), recipe) for index in _REALIZATIONS)
    return [next(flight.blocks()).channel_estimate[-_PEER_SLOTS:] for flight in flights]


def _best_options(program: _Program, windows: list[Complexes]) -> dict[str, Options]:
    """For each solver, its fastest setting that is accurate enough."""
    least_w, best = _time_peer(program, windows, {"solver": "CLARABEL"})[1], {}
    for name, settings in (("SCS", peers.SCS_SETTINGS), ("Clarabel", peers.CLARABEL_SETTINGS)):
        accurate = []
        for options in (setting | {"solver": name.upper()} for setting in settings):
            seconds, powers_w = _time_peer(program, windows, options)
            if np.mean(powers_w <= least_w * (1 + GAP_TOLERANCE)) >= peers.ENOUGH_ACCURATE:
                accurate.append((seconds.mean(), options))
        best[f"CVXPY + {name}"] = min(accurate, key=lambda found: found[0])[1]
    return best


def rows() -> Rows:
    """Whole faded slots, against the least power on the estimate in CVXPY."""
    setting = scenario(channel=CHANNEL)
    windows = _windows(setting)
    best = _best_options(_Program(setting), windows)

    def peer_seconds(program: _Program, options: Options, index: int) -> float:
        return float(_time_peer(program, [windows[index]], options)[0].mean())

    rivals = {name: partial(peer_seconds, _Program(setting), best[name]) for name in best}
    for name in ("min_power", "outage", "zero_forcing", "mmse", "max_min", "sum_rate"):
        slot_seconds(scenario(channel=CHANNEL, time={"horizon_s": 0.1}), f"greedy+{name}", 0)
        rivals[f"`{name}`"] = partial(slot_seconds, setting, f"greedy+{name}")
    seconds = {name: own.mean() for name, own in in_turns(rivals, _REALIZATIONS, 3).items()}
    yield "solver", "time", *(f"times faster than {name}" for name in best)
    for name, own_s in seconds.items():
        is_compared = name in ("`min_power`", "`outage`")
        yield (
            name,
            duration(own_s),
            *(f"{seconds[peer] / own_s:,.0f}" * is_compared for peer in best),
        )
