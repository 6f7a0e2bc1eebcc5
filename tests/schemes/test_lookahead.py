import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import physics
from tests.flying import fly
from tests.schemes.test_safety import TRAPS, assert_safe, pocket
from uavsim.model.realization import draw_realization
from uavsim.parts.planners.lookahead.loops import candidate_loops
from uavsim.parts.planners.lookahead.routes import RouteMap
from uavsim.sim.simulator import Simulator


def briefing(**tables):
    return Simulator(draw_realization(physics.scenario(**tables), 1, 0)).briefing


@pytest.mark.parametrize("speed", [0, 0.5, 3, 6, 8.5])
def test_loops_close_against_the_wind_within_the_acceleration_limit(speed):
    known = briefing(wind={"speed_mps": speed})
    loops = candidate_loops(known)
    assert min(loop.flight_power_w for loop in loops) == pytest.approx(237.606, abs=1e-3)
    for loop in loops:
        assert abs(loop.airspeeds_mps.mean() + complex(*known.wind_estimate_mps)) < 0.01
        change_mps = abs(loop.airspeeds_mps - np.roll(loop.airspeeds_mps, 1)).max()
        assert change_mps <= 2 * loop.period_s / len(loop.offsets_m)


def test_a_route_round_a_wall_is_nearly_as_short_as_the_taut_string():
    wall = [[100, -200], [120, -200], [120, 100], [100, 100]]
    (route,) = RouteMap(briefing(zones={"polygons_m": [wall]}), 4.0).routes(
        0j, np.array([220 + 0j])
    )
    assert 1 < abs(np.diff(route)).sum() / (2 * np.hypot(100, 100) + 20) < 1.06


def test_it_leaves_a_pocket_to_reach_the_users_behind_it():
    setting = physics.scenario(
        time={"horizon_s": 200},
        users={"positions_m": [[400, 60], [420, -70]]},
        zones={"polygons_m": pocket(60)},
    )
    flight = fly(setting, "lookahead")
    assert_safe(setting, flight)
    assert flight.path_m[-2000:, 0].min() > 250


@settings(max_examples=12)
@given(
    index=st.integers(0, 10**6),
    trap=TRAPS,
    random_zones=st.sampled_from([0, 3, 25]),
    speed=st.one_of(st.just(12), st.floats(0, 12)),
    toward=st.floats(0, 360),
    slot_s=st.sampled_from([0.02, 0.5]),
    count=st.sampled_from([1, 6]),
)
def test_it_is_safe_under_adversarial_wind(index, trap, random_zones, speed, toward, slot_s, count):
    setting = physics.scenario(
        time={"horizon_s": 150, "slot_s": slot_s},
        users={"count": count},
        zones={"polygons_m": trap, "random": random_zones},
        wind={"speed_mps": speed, "toward_deg": toward, "error": "adversarial"},
    )
    flight = fly(setting, "lookahead", index)
    assert_safe(setting, flight)
    assert (flight.served >= flight.admitted).all()


def test_it_parts_two_users_whom_the_greedy_flight_keeps_in_line():
    in_line = [[-400, 0], [-250, 0], [250, 0], [400, 0]]
    setting = physics.scenario(time={"horizon_s": 200}, users={"positions_m": in_line})
    greedy, planned = (
        fly(setting, scheme).served[-2000:].mean() for scheme in ("optimal", "lookahead")
    )
    assert planned == 1 > greedy


def test_the_price_of_a_user_trades_service_for_power_in_a_strong_wind():
    def flown(price_w):
        setting = physics.scenario(wind={"speed_mps": 12})
        options = (("options.lookahead.unserved_price_w", price_w),)
        return fly(setting.model_copy(update={"options": options}), "lookahead", index=5)

    free, dear = flown(0.0), flown(1000.0)
    assert free.total_power_w.mean() < dear.total_power_w.mean()
    assert free.served.mean() < dear.served.mean()


@pytest.mark.parametrize("scheme", ["optimal", "suboptimal", "polyblock", "lookahead"])
def test_each_scheme_finds_the_rotary_wing_models_own_best_speed(scheme):
    setting = physics.scenario(
        uav={"power_model": "rotary_wing"}, time={"horizon_s": 20, "slot_s": 0.1}
    )
    flight = fly(setting, scheme)
    assert np.linalg.norm(flight.airspeed_mps[-50:], axis=1) == pytest.approx(10.21, abs=0.02)
    assert flight.aero_power_w[-50:] == pytest.approx(126.00, abs=0.01)
