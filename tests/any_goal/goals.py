"""Goals for the tests, and flights that also tell their route."""

from tests.mission.missions import fly_loaded, load
from uavsim import plugin
from uavsim.sim.flight import Flight

A_TO_B = {"uav.start_m": [-300, 0], "uav.end_m": [300, 0], "time.horizon_s": 40, "users.count": 3}
QUICK = {"options.optimized_path.starts": 4, "options.planned.rollouts": 400}


def goal(value, best="max", margins=None):
    """Both functions get the goal itself, and the flight."""
    methods = {"value": value} | ({"margins": margins} if margins else {})
    return type("Own", (plugin.Goal,), {"name": "value", "best": best, **methods})


MAX_MIN = goal(lambda _, flight: flight.rate_bps_hz.mean(axis=0))


def fly(own_goal, keys, scheme="joint", realization=0):
    quick = {k: v for k, v in QUICK.items() if scheme == "joint" or k.split(".")[1] in scheme}
    return fly_loaded(load(scheme, quick | keys | {"mission.goal": own_goal}), realization)


def stand_in(own_goal, keys):
    keys = QUICK | {"options.planned.rollouts": 0} | keys | {"mission.goal": own_goal}
    campaign = load("joint", keys)
    return Flight(campaign.draw(0), campaign.recipes["joint"]).scheme.stand_in
