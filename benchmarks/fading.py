"""A whole faded slot against a warm CVXPY solve of its beam problem."""

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks import peers
from benchmarks.flights import SEED, scenario, time_flights
from benchmarks.growth import slot_time_and_memory
from benchmarks.table import Rows, duration
from uavsim.beams.problem import GAP_TOLERANCE
from uavsim.model.arrays import Complexes, Floats
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.schemes.catalogue import built_in_recipe
from uavsim.schemes.flight import Flight

_CHANNEL = {"rician_k_db": 15, "estimate": "noisy"}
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


def _time_peer(setting: Scenario, windows: list[Complexes], options: Any) -> tuple[Floats, Floats]:
    """Seconds and powers. The first slot of each window warms the solver up, and is left out."""
    program, found = _Program(setting), []
    for window in windows:
        found += [(program.power_w(slot, **options), program.seconds) for slot in window][1:]
    powers_w, seconds = np.transpose(found)
    return seconds, powers_w


def _peers(setting: Scenario) -> dict[str, tuple[float, str]]:
    """For each solver, its mean time at the fastest setting that is accurate enough."""
    windows = []
    best: dict[str, tuple[float, str]] = {}
    for index in _REALIZATIONS:
        flight = Flight(
            draw_realization(setting, SEED, index), built_in_recipe("greedy", "min_power")
        )
        windows.append(next(flight.blocks()).channel_estimate[-_PEER_SLOTS:])
    least_w = _time_peer(setting, windows, {"solver": "CLARABEL"})[1]
    for solver, settings in (("SCS", peers.SCS_SETTINGS), ("CLARABEL", peers.CLARABEL_SETTINGS)):
        for options in settings:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                seconds, powers_w = _time_peer(setting, windows, options | {"solver": solver})
            share = np.mean(powers_w <= least_w * (1 + GAP_TOLERANCE))
            if share >= peers.ENOUGH_ACCURATE and seconds.mean() < best.get(solver, (np.inf,))[0]:
                note = f"tolerance {peers.tolerance_of(options):.0e}; {share:.0%} within 0.1%"
                best[solver] = seconds.mean(), note
    return {{"SCS": "SCS", "CLARABEL": "Clarabel"}[solver]: found for solver, found in best.items()}


def rows() -> Rows:
    """The section `fading`."""
    setting = scenario(channel=_CHANNEL)
    rivals = _peers(setting)
    for name, (seconds, note) in rivals.items():
        yield f"Least power on the estimate: CVXPY + {name}", duration(seconds), "", note
    for name in ("min_power", "outage", "zero_forcing", "mmse", "max_min", "sum_rate"):
        time_flights(
            scenario(channel=_CHANNEL, time={"horizon_s": 0.1}), f"greedy+{name}", range(1)
        )
        is_compared = name in ("min_power", "outage")
        flown = setting if is_compared else scenario(channel=_CHANNEL, time={"horizon_s": 60})
        slot_s = time_flights(flown, f"greedy+{name}", _REALIZATIONS).slot_s.mean()
        ratios = ", ".join(
            f"{rival} {seconds / slot_s:,.0f}" for rival, (seconds, _) in rivals.items()
        )
        fastest = f"{min(seconds for seconds, _ in rivals.values()) / slot_s:,.0f}"
        yield (
            f"Whole faded slot of `{name}`",
            duration(slot_s),
            fastest * is_compared,
            ratios * is_compared,
        )
    short, long = (
        slot_time_and_memory(scenario(channel=_CHANNEL, time={"horizon_s": s}), 1, "greedy+outage")[
            1
        ]
        for s in (600, 6000)
    )
    note = f"peak {short / 1e6:.0f} MB at 600 s"
    yield "Memory of `outage` at 10 times the horizon", "", f"{long / short:.2f}", note
