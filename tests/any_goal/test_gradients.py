"""`joint` and `planned` by gradients, against the judge, closed forms and other solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import uavsim
from tests.any_goal.goals import A_TO_B, MAX_MIN, fly, goal, stand_in
from tests.mission import missions
from uavsim import plugin
from uavsim.parts.any_goal.priority_parts import recipe_of
from uavsim.parts.plan_tracking import task_now
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.solvers.any_goal.ascent import as_path
from uavsim.solvers.any_goal.expected_links import ExpectedLinks
from uavsim.solvers.any_goal.priority_plan import PriorityPlan
from uavsim.solvers.any_goal.smooth_goal import Setting, SmoothGoal
from uavsim.solvers.any_goal.traced_flight import POWERS, Choices, TracedFlight
from uavsim.solvers.any_goal.variables import RadioVariables

ARRAYS = ["start_m", "position_m", "altitude_m", "airspeed_mps", "climb_mps", "share"]
ARRAYS += ["rate_bps_hz", "aero_power_w", *sorted(POWERS)]
WORLD = {"time": {"horizon_s": 12, "slot_s": 2}, "users.count": 3, "uav.battery_wh": 50}
WORLD |= {"uav.min_altitude_m": 60, "uav.max_altitude_m": 140, "uav.descent_w_per_mps": 4}
WORLD |= {"wind": {"speed_mps": 4, "toward_deg": 30, "error_ratio": 0}, "uav.separation_m": 1}
WORLD |= {"array": {"circuit_power_w": 0.3, "amplifier_factor": 2.5}}
RADIOS = [
    {"uav.count": uavs, "radio": {"band": band, "access": access, "direction": direction}}
    for uavs, band in ((1, "separate"), (3, "separate"), (3, "shared"))
    for access in ("time", "frequency")
    for direction in ("downlink", "uplink")
]
RADIOS += [
    {"array.shape": [2, 2]},
    {"stations": {"rings": 0, "backhaul": True}, "uav.count": 2},
]


def random_plan(keys, has_powers):
    campaign, random = missions.load("hold+equal", WORLD | keys), np.random.default_rng(1)
    flight = Flight(drawn := campaign.draw(0), campaign.recipes["hold+equal"])
    task, starts_m = task_now(flight.briefing, flight.fleet, None), flight.fleet.position_m
    radio = RadioVariables((6, len(starts_m), 3), {}, has_powers=has_powers)
    steps_m = random.uniform(-1, 1, (7, len(starts_m), 3)) * [30, 30, 5]
    path = as_path(starts_m + (steps_m * (np.arange(7) > 0)[:, None, None]).cumsum(axis=0))
    return drawn, task, radio, path, random.uniform(0.2, 1.3, len(radio.even))


@pytest.mark.parametrize("keys", RADIOS, ids=str)
@pytest.mark.parametrize("has_powers", [False, True])
def test_the_traced_arrays_are_those_of_the_judge(keys, has_powers):
    drawn, task, radio, path, vector = random_plan(keys, has_powers)
    share, power, _ = radio.chosen(radio.blocks(vector))
    plan = PriorityPlan.of_shares(path[..., :3], share)._replace(power=power)
    judged = WholeFlight(list(Flight(replace(drawn, is_expected=True), recipe_of(plan)).blocks()))
    links = ExpectedLinks(task, moves=False)
    traced = TracedFlight(task.scenario, links, Choices(path, share, power, {}), {})
    assert not judged.breaks_share.any()
    for name in ARRAYS:
        np.testing.assert_allclose(
            getattr(traced, name), getattr(judged, name), 1e-9, 1e-9, err_msg=name, strict=True
        )


@pytest.mark.parametrize("keys", [*RADIOS[7:13], {"channel.environment": "urban"}], ids=str)
def test_the_gradient_is_that_of_the_cost(keys):
    def terms(flight, _tape):
        rates = flight.rate_bps_hz.mean(axis=0)
        return [rates / flight.total_power_w.mean(), rates - 3, flight.battery_j.min() - 179_000]

    _, task, radio, path, vector = random_plan(keys, has_powers=True)
    links = (ExpectedLinks(task, moves=moves) for moves in (True, False))
    smooth = SmoothGoal(Setting(task, terms, {}, radio, *links), path, moves=True)
    vector, random = smooth.vector(vector), np.random.default_rng(0)
    smooth.begin_stage(0.03)
    smooth.cost(vector, np.inf)
    gradient = smooth.gradient()
    for step in 1e-6 * random.normal(size=(4, len(vector))):
        change = smooth.cost(vector + step, np.inf) - smooth.cost(vector - step, np.inf)
        assert gradient @ step == pytest.approx(change / 2, rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"uav.start_m": "free", "uav.end_m": "start"},
        {"zones.random": 3},
        {"uav.max_acceleration_mps2": 4, "wind.speed_mps": 5},
        {"uav.min_altitude_m": 50},
        {"radio": {"access": "frequency", "direction": "uplink"}},
        {"uav.count": 2, "users.count": 4},
        {"uav.count": 2, "users.count": 4, "radio.band": "shared"},
    ],
    ids=str,
)
def test_a_written_max_min_goal_reaches_the_built_in_method_and_keeps_every_limit(keys):
    built_in = missions.fly("joint", A_TO_B | keys | {"options.optimized_path.starts": 1})
    flown = fly(MAX_MIN, A_TO_B | keys)
    assert flown.value > 0.99 * built_in.min_rate_bps_hz
    assert flown.completed and not missions.broken_rules(flown)
    assert flown.corrected_slots == flown.share_violation_slots == flown.failed_solves == 0


def test_the_most_efficient_power_is_that_of_the_closed_form():
    efficiency = goal(lambda _, f: f.rate_bps_hz.sum() / (f.transmit_power_w + 0.01).sum())
    keys = {"users.positions_m": [[80, 60]], "uav.start_m": "free", "time.horizon_s": 5}
    best = optimize.minimize_scalar(
        lambda w: -np.log2(1 + 1e4 * w) / (w + 0.01), bounds=(0, 0.1), options={"xatol": 1e-9}
    )
    assert 0.999 * -best.fun < fly(efficiency, keys).value <= -best.fun
    whole_power = fly(efficiency, keys | {"options.planned.power_control": False}).value
    assert whole_power == pytest.approx(np.log2(1001) / 0.11, rel=1e-3)


def rates_along(flown):
    return np.log2(1 + 1e7 / (100**2 + ((flown.position_m - flown.users_m) ** 2).sum(axis=2)))


def first_user_given_others(least, unit=1.0):
    return goal(
        lambda _, flight: unit * flight.rate_bps_hz[:, 0].mean(),
        margins=lambda _, flight: {
            "others": (flight.rate_bps_hz[:, 1:].mean(axis=0) - least) / unit
        },
    )


@pytest.mark.parametrize("unit", [1.0, 1e9, 1e-9])
def test_planned_keeps_margins_and_reaches_the_linear_program_in_any_unit(unit):
    flown = fly(first_user_given_others(1.5, unit), A_TO_B, "straight+planned")
    credits = np.einsum("nk,kj->jnk", rates_along(flown), np.eye(3)).reshape(3, -1) / 40
    limits = np.r_[-credits[1:], np.eye(40).repeat(3, axis=1)], np.r_[-1.5, -1.5, np.ones(40)]
    best = -optimize.linprog(-credits[0], *limits).fun
    assert flown.goal_met and 0.998 * best < flown.value / unit <= best
    np.testing.assert_array_equal(
        flown.position_m, missions.fly("straight+equal", A_TO_B).position_m
    )


def test_if_no_plan_keeps_the_margins_the_nearest_is_flown_and_counted():
    flown = fly(first_user_given_others(20), A_TO_B, "straight+planned")
    assert flown.goal_met == 0
    first, second = rates_along(flown)[:, 1:].T

    def missing(to_first):
        return np.hypot(20 - (to_first * first).mean(), 20 - ((1 - to_first) * second).mean())

    nearest = optimize.minimize(missing, np.full(40, 0.5), bounds=[(0, 1)] * 40, tol=1e-12).fun
    assert nearest <= np.hypot(*(20 - flown.user_rate_bps_hz[1:])) < nearest + 0.05


def test_the_least_energy_for_a_little_data_is_a_flight_at_the_best_airspeed():
    least_energy = goal(
        lambda _, flight: flight.aero_power_w.mean(),
        "min",
        lambda _, flight: {"rates": flight.rate_bps_hz.mean(axis=0) - 1},
    )
    flown = fly(least_energy, {"uav.end_m": "start", "time.horizon_s": 40})
    assert flown.goal_met and 126.0 < flown.value < 126.1  # A hover takes 168.5 W.


@pytest.mark.parametrize("realization", range(3))
def test_a_margin_for_each_slot_gives_what_the_same_limit_of_the_campaign_does(realization):
    capped = goal(MAX_MIN.value, margins=lambda _, f: {"power": 0.03 - f.transmit_power_w})
    # On one path there is one optimum. A free path may end in another local one.
    for scheme, share in (("straight+planned", 0.99), ("joint", 0.97)):
        built_in = missions.fly(scheme, A_TO_B | {"array.power_budget_w": 0.03}, realization)
        flown = fly(capped, A_TO_B, scheme, realization)
        assert flown.goal_met and flown.value > share * built_in.min_rate_bps_hz


@pytest.mark.parametrize("realization", range(3))
def test_a_margin_for_each_slot_gets_the_room_that_gusts_need(realization):
    slow = goal(
        MAX_MIN.value, margins=lambda _, f: {"speed": 26 - np.linalg.norm(f.airspeed_mps, axis=2)}
    )
    keys = A_TO_B | {"wind.speed_mps": 4}
    built_in = missions.fly("joint", keys | {"uav.max_airspeed_mps": 26}, realization)
    flown = fly(slow, keys, realization=realization)
    assert flown.goal_met and flown.value > 0.98 * built_in.min_rate_bps_hz


def test_margins_of_flights_that_end_in_different_slots():
    reserve = goal(MAX_MIN.value, margins=lambda _, f: {"reserve": f.battery_j - 200})
    keys = {"users.count": 3, "time.horizon_s": 60, "uav.battery_wh": 2.6, "wind.speed_mps": 5}
    keys |= {"uav.end_m": "start"}
    planned, equal = (fly(reserve, keys, scheme) for scheme in ("tour+planned", "tour+equal"))
    assert planned.battery_j.min() > equal.battery_j.min()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_infinite_entry_that_does_not_count_leaves_the_gradient():
    without_demand = goal(lambda _, flight: (flight.rate_bps_hz.mean(axis=0) + 1e-9) / [1, 1, 0])
    of_two = goal(lambda _, flight: flight.rate_bps_hz.mean(axis=0)[:2])
    assert fly(without_demand, A_TO_B).value > 0.995 * fly(of_two, A_TO_B).value


def test_a_goal_may_keep_state_for_its_one_flight():
    def total(own, flight):
        own.total = getattr(own, "total", 0) + flight.rate_bps_hz.mean(axis=0)
        return own.total

    assert fly(goal(total), A_TO_B).value == fly(MAX_MIN, A_TO_B).value


def test_margins_get_the_room_that_fading_needs():
    keys = A_TO_B | {"channel.rician_k_db": 6, "options.optimized_path.starts": 1}
    flights = [fly(first_user_given_others(1.5), keys, realization=index) for index in range(8)]
    assert all(flown.goal_met for flown in flights)
    assert np.mean([flown.value for flown in flights]) > 3.5  # An equal share gives under 2.7.


class Jammer(plugin.Process):
    decisions = {"jamming": plugin.Range(-1, 3, per="user")}

    def start(self):
        return {"heat": 0.0}

    def advance(self, values, step):
        return {"heat": values["heat"] + step.commands["jamming"].sum()}


def test_a_decision_that_the_goal_reads_is_chosen_by_gradients():
    near = goal(lambda _, f: ((f.jamming - f.time_s[:, None] / [2, 4, 8]) ** 2).sum(), "min")
    keys = {"preset": "mission", "users.count": 3, "time.horizon_s": 8, "processes": [Jammer]}
    flown = uavsim.replay(keys | {"mission.goal": near}, "hold+planned")
    wanted = np.minimum(np.arange(1, 9)[:, None] / [2, 4, 8], 3)
    np.testing.assert_allclose(flown["jamming"], wanted, atol=0.02)
    assert stand_in(near, keys).route == "gradients"


def test_a_goal_may_ask_the_briefing_for_gains():
    def secrecy(own, flight):
        uav_m = np.dstack([flight.position_m, flight.altitude_m])
        at_user, at_spy = (own.briefing.mean_gain(uav_m, [x, 0]) for x in (0, 100))
        return np.log2(at_user / at_spy).mean()

    keys = {"users.positions_m": [[0, 0]], "uav.start_m": "free", "time.horizon_s": 3}
    assert stand_in(goal(secrecy), keys).route == "gradients"
    assert fly(goal(secrecy), keys).value == pytest.approx(np.log2((3 + 5**0.5) / 2), rel=1e-4)


def changed_through_a_view(_, flight):
    rates = 1 * flight.rate_bps_hz
    first = rates[0]
    first *= 0
    return rates.sum()


@pytest.mark.parametrize(
    ("value", "keys", "reason"),
    [
        (lambda _, f: float(f.rate_bps_hz.mean(axis=0).min()), {}, ""),
        (lambda _, f: [rate.item() for rate in f.rate_bps_hz.mean(axis=0)], {}, ""),
        (lambda _, f: f.rate_bps_hz.sum() if f.aero_power_w.sum() > 0 else 0.0, {}, "compares"),
        (lambda _, f: f.rate_bps_hz.sum(), {"processes": [Jammer]}, ""),
        (lambda _, f: float(f.rate_bps_hz.sum()) / f.aero_power_w.sum(), {}, "Python's numbers"),
        (lambda _, f: (f.rate_bps_hz > 1).sum(), {}, "the goal counts"),
        (lambda _, f: (f.rate_bps_hz > 1).sum() + f.share.sum(), {}, "the goal compares"),
        (lambda _, f: np.asarray(f.rate_bps_hz).sum(), {}, "makes a plain array"),
        (lambda _, f: f.sinr.sum(), {}, "the goal reads sinr"),
        (lambda _, f: f.heat.sum(), {"processes": [Jammer]}, "the goal reads heat"),
        (
            lambda _, f: np.linalg.norm(f.rate_bps_hz, 1),
            {},
            "uses norm with these arguments (",
        ),
        (changed_through_a_view, {}, "through a view"),
        (MAX_MIN.value, {"users.data_bit": 1e7}, "the data is finite"),
        (MAX_MIN.value, {"uav.battery_wh": 0.1}, "a battery ends the flight"),
        (MAX_MIN.value, {"buildings.random": "urban"}, "make a link jump"),
    ],
)
def test_the_route_and_its_reason(value, keys, reason):
    found = stand_in(goal(value), {"users.count": 2, "time.horizon_s": 6} | keys)
    assert found.route == ("search" if reason else "gradients")
    assert reason in found.why_searched and bool(reason) == bool(found.why_searched)
