"""What a mission costs: 3 UAVs, 10 users and 100 slots of `tour+strongest`."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import uavsim
from benchmarks import launches
from benchmarks.commands import bare_ray_seconds
from benchmarks.flights import scenario, slot_seconds
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.config.campaign import Campaign
from uavsim.model.arrays import Floats
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

_SCHEME, SLOTS, _FLIGHTS = "tour+strongest", 100, 50
_KEYS = {"preset": "mission", "schemes": [_SCHEME], "uav.count": 3, "users.count": 10}
_KEYS |= {"uav.end_m": "start"}


def mission_campaign(**more: Any) -> Campaign:
    """With other keys, whose dots are written as two underscores."""
    return uavsim.load_campaign(_KEYS | {key.replace("__", "."): more[key] for key in more})


def flight_s(
    campaign: Campaign, first: int, *, with_setup: bool = True, flights: int = _FLIGHTS
) -> float:
    """The mean of some flights. Without the set-up, it is the slots and their judging."""
    total_s = 0.0
    for index in range(first * flights, (first + 1) * flights):
        started = time.perf_counter()
        flight = Flight(campaign.draw(index), campaign.recipes[_SCHEME])
        if with_setup:
            record_flight(flight, campaign.trace_samples)
        else:
            started = time.perf_counter()
            list(flight.blocks())
        total_s += time.perf_counter() - started
    return total_s / flights


def _numpy_slot(at_m: Floats, goals_m: Floats, users_m: Floats) -> tuple[Floats, Floats, float]:
    """Steer, check the limits and the separation, schedule, and find the rates and the power."""
    away_m = goals_m - at_m
    step_m = away_m * np.minimum(1, 30 / np.maximum(np.linalg.norm(away_m, axis=1), 1e-9))[:, None]
    step_m = np.clip(at_m + step_m, -500, 500) - at_m
    apart_m, change_m = at_m[:, None] - at_m, step_m[:, None] - step_m
    along = np.clip(-(apart_m * change_m).sum(2) / np.maximum((change_m**2).sum(2), 1e-9), 0, 1)
    nearest_m = np.linalg.norm(apart_m + along[..., None] * change_m, axis=2)
    step_m[np.tril(nearest_m < 10, -1).any(axis=1)] = 0
    gain = 1e-6 / ((((at_m + step_m)[:, None] - users_m) ** 2).sum(axis=2) + 100**2)
    share, open_gain = np.zeros_like(gain), gain.copy()
    for _ in at_m:
        uav, user = np.unravel_index(open_gain.argmax(), gain.shape)
        share[uav, user], open_gain[uav], open_gain[:, user] = 1, 0, 0
    rates = (share * np.log2(1 + 0.1 * gain / 1e-14)).sum(axis=0)
    speed = np.linalg.norm(step_m, axis=1)
    induced_w = 88.63 * np.sqrt(np.sqrt(1 + speed**4 / (4 * 4.03**4)) - speed**2 / (2 * 4.03**2))
    flight_w = 79.86 * (1 + 3 * speed**2 / 120**2) + induced_w + 0.00924 * speed**3
    return at_m + step_m, rates, flight_w.sum() + 0.1 * share.sum()


def _numpy_flight_s(index: int) -> float:
    """Each UAV visits every third user. It plans no tour and watches no way home."""
    users_m = np.random.default_rng(index).uniform(-500, 500, (10, 2))
    at_m, bits, energy_j = np.array([[12.0, 0], [-6, 10], [-6, -10]]), np.zeros(10), 0.0
    started = time.perf_counter()
    for slot in range(SLOTS):
        at_m, rates, power_w = _numpy_slot(at_m, users_m[slot // 34 * 3 :][:3], users_m)
        bits, energy_j = bits + rates, energy_j + power_w
    return time.perf_counter() - started


def slot_rows() -> Rows:
    """A slot, against a default slot of `optimal` and against a plain NumPy loop."""
    short, long = mission_campaign(), mission_campaign(time__horizon_s=10 * SLOTS)
    flight_s(short, 0)
    rivals: dict[str, Callable[[int], float]] = {
        "optimal": partial(slot_seconds, scenario(), "optimal"),
        "numpy": lambda index: _numpy_flight_s(index) / SLOTS,
        "one more slot": lambda at: (flight_s(long, at) - flight_s(short, at)) / (9 * SLOTS),
        "the 100 slots, judged": lambda at: flight_s(short, at, with_setup=False) / SLOTS,
        "with set-up, tours and metrics": lambda at: flight_s(short, at) / SLOTS,
    }
    seconds = {name: own.mean() for name, own in in_turns(rivals, range(8)).items()}
    optimal_s, numpy_s = seconds.pop("optimal"), seconds.pop("numpy")
    yield "a slot", "time", "over `optimal`'s", "NumPy over it"
    for name, own_s in seconds.items():
        yield name, duration(own_s), f"{own_s / optimal_s:.2f}", f"{numpy_s / own_s:.1f}"


def _peak_bytes(campaign: Campaign) -> int:
    tracemalloc.start()
    record_flight(Flight(campaign.draw(0), campaign.recipes[_SCHEME]), campaign.trace_samples)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes


def growth_rows() -> Rows:
    """A flight with ten times as many, over the one before."""
    yield "from", "to", "time", "memory"
    steps = [("users__count", 10), ("users__count", 100), ("time__horizon_s", 100)]
    for key, size in (*steps, ("time__horizon_s", 2000)):
        pair = {str(own): mission_campaign(**{key: own}) for own in (size, 10 * size)}
        rivals = {name: partial(flight_s, own) for name, own in pair.items()}
        small_s, large_s = (own.mean() for own in in_turns(rivals, range(2)).values())
        small_bytes, large_bytes = map(_peak_bytes, pair.values())
        sizes = (f"{int(own):,} {'users' if 'users' in key else 'slots'}" for own in pair)
        yield *sizes, f"{large_s / small_s:.1f}", f"{large_bytes / small_bytes:.2f}"


def launch_rows() -> Rows:
    """10,000 flights on two workers, with the report and MLflow."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "missions.toml")
        file.write_text(tomli_w.dumps(_KEYS | {"realizations": 10_000}))
        rivals = {
            "bare": lambda _: bare_ray_seconds(),
            "launch": lambda _: (
                launches.run("campaign", "launch", str(file), "--workers", "2").seconds
            ),
        }
        bare_s, launch_s = (own.mean() for own in in_turns(rivals, range(3)).values())
    yield "time", "over bare Ray"
    yield duration(launch_s), f"{launch_s / bare_s:.2f}"
