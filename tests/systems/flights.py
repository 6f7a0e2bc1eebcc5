"""Compares a flight on another system with the same flight on this one.

There: `python -m tests.systems.flights fly NAME FILE`. Here: the same with `compare`.
"""

import platform
import sys

import numpy as np

import uavsim
from uavsim.config.campaign import FlightKey
from uavsim.run.cluster import worker
from uavsim.store.record import stacked

FLIGHTS = {
    "mission": {"preset": "mission", "schemes": ["circle+proportional_fair"], "time.horizon_s": 40},
    "beams": {"schemes": ["optimal"], "time.horizon_s": 1, "solver.audit_slots": 0},
}
# As in tests/sim/test_recorded_flights.py.
RELATIVE, RELATIVE_FLOAT32 = {"mission": 1e-9, "beams": 1e-6}, 1e-6
NEAR_ZERO = {"largest_gap", "largest_velocity_gap_w"}


def fly(name):
    campaign = uavsim.load_campaign(FLIGHTS[name] | {"wind.speed_mps": 5, "realizations": 1})
    (result,) = worker.Worker(campaign).fly([FlightKey((), 0, 0)])
    assert not result.error, result.error
    metrics, series, users = stacked([result.record])
    return metrics | {f"traces.{name}": rows for name, rows in (series | users).items()}


def difference(name, here, there):
    """The largest, as a share of the array's largest number."""
    is_finite = np.isfinite(here)
    np.testing.assert_array_equal(there[~is_finite], here[~is_finite], name)
    scale = 1 if name in NEAR_ZERO else abs(here[is_finite]).max(initial=0) or 1
    return abs(there[is_finite] - here[is_finite]).max(initial=0) / scale


def compare(name, file):
    here, there = fly(name), np.load(file)
    for kind, limit in (("float64", RELATIVE[name]), ("float32", RELATIVE_FLOAT32)):
        found = {n: difference(n, a, there[n]) for n, a in here.items() if a.dtype == kind}
        worst, equal = max(found, key=found.get), sum(not gap for gap in found.values())
        print(
            f"{name}, {kind}: {equal} of {len(found)} equal; at most {found[worst]:.1e} ({worst})"
        )
        assert all(gap <= limit for gap in found.values())


if __name__ == "__main__":
    action, name, file = sys.argv[1:]
    if action == "fly":
        np.savez(file, **fly(name))
        print(f"Flew {name} on {sys.platform}, {platform.machine()}.")
    else:
        compare(name, file)
