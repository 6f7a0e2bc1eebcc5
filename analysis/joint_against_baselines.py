"""Flies small random missions, and prints those in which a built-in baseline beats `joint`.

python -m analysis.joint_against_baselines [FIRST COUNT] [--surprises]
"""

import argparse
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import uavsim
from uavsim.goals import catalogue
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

MARGIN = 0.02
GOALS = "max_min_rate", "most_data", "least_time", "least_energy"
PLANNERS = "tour", "spread", "circle", "straight", "hold"
SCHEDULERS = "planned", "strongest", "round_robin", "equal", "proportional_fair"
BASELINES = [*map("+".join, itertools.product(PLANNERS, SCHEDULERS))]
SURPRISES: list[dict[str, Any]] = [
    {"channel.rician_k_db": 10},
    {"users.location_error_m": 30},
    {"users.mobility": "gauss_markov"},
    {"channel.environment": "urban"},
]
"""What no plan can foresee."""


def mission(number: int) -> dict[str, Any]:
    """Each feature comes with its own chance. None has a backhaul or a user's channel."""
    random, goal = np.random.default_rng(number), GOALS[number % len(GOALS)]
    needs_data = catalogue.GOALS[goal].needs_finite_data
    keys: dict[str, Any] = {"preset": "mission", "seed": number, "mission.goal": goal}
    keys["users.count"] = int(random.integers(1, 7))
    keys["time.horizon_s"] = int(random.integers(40, 100)) * (1 + needs_data)
    places: list[dict[str, Any]] = [
        {},
        {"uav.end_m": "start"},
        {"uav.start_m": [-300, 0], "uav.end_m": [300, 0]},
        {"uav.start_m": "free", "uav.end_m": "start"},
    ]
    keys |= places[random.choice(4, p=[0.2, 0.35, 0.35, 0.1])]
    wind = {"wind.speed_mps": random.uniform(0, 8), "wind.toward_deg": random.uniform(0, 360)}
    features: list[tuple[float, dict[str, Any]]] = [
        (1.0 if needs_data else 0.2, {"users.data_bit": {"low": 5e6, "high": 4e7}}),
        (0.45, {"uav.count": int(random.integers(2, 4))}),
        (0.5, wind),
        (0.25, {"uav.max_acceleration_mps2": random.uniform(2, 10)}),
        (0.2, {"uav.battery_wh": random.uniform(2, 8)}),
        (0.2, {"zones.random": 3}),
        (0.1, {"buildings.random": "urban"}),
        (0.15, {"uav.min_altitude_m": 60, "uav.max_altitude_m": 140}),
        (0.25, {"radio.band": "shared"}),
        (0.15, {"radio.access": "frequency"}),
        (0.4, {"radio.direction": "uplink", "users.power_w": 0.005}),
        (0.1, {"array.shape": [2, 2]}),
    ]
    for chance, feature in features:
        keys |= feature if random.random() < chance else {}
    return keys


def merits(keys: dict[str, Any]) -> dict[str, float]:
    """By the scheme; more is better. A flight that misses its end or needed data has none."""
    campaign = uavsim.load_campaign(keys | {"schemes": ["joint", *BASELINES]})
    drawn, goal, found = campaign.draw(0), catalogue.GOALS[keys["mission.goal"]], {}
    for scheme, recipe in campaign.recipes.items():
        metrics = record_flight(Flight(drawn, recipe), 2).metrics
        value, radius_m = metrics[goal.metric], drawn.knowledge.scenario.landing_radius_m
        if goal.is_maximized:
            found[scheme] = -math.inf if metrics["end_distance_m"] > radius_m else value
        else:
            found[scheme] = -value if metrics["completed"] else -math.inf
    return found


def losses(numbers: range, *, has_surprises: bool = False) -> Iterator[str]:
    """A line for each mission in which a baseline is better by more than the margin."""
    for number in numbers:
        surprise = SURPRISES[number // len(GOALS) % len(SURPRISES)] if has_surprises else {}
        found = merits(keys := mission(number) | surprise)
        ours, best = found["joint"], max(BASELINES, key=found.__getitem__)
        if found[best] > -math.inf and ours < found[best] - MARGIN * abs(found[best]):
            yield f"{number}: joint has {abs(ours):.5g}, and {best} {abs(found[best]):.5g}. {keys}"


def main() -> None:
    """Prints each loss as it is found."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("--surprises", action="store_true", help="add one to each mission")
    given, lost = parser.parse_args(), 0
    numbers = range(given.first, given.first + given.count)
    for line in losses(numbers, has_surprises=given.surprises):
        print(line, flush=True)
        lost += 1
    print(f"A baseline beats joint by over {MARGIN:.0%} in {lost} of {given.count} missions.")


if __name__ == "__main__":
    main()
