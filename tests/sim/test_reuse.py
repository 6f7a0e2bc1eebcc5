"""A flight's numbers depend neither on the flights before it, nor on those in its batch."""

import copy
import itertools
import pickle

import gymnasium
import numpy as np
import pytest

import uavsim
import uavsim.gym
from tests.mixes.generator import draw_mix
from uavsim import plugin
from uavsim.config.campaign import FlightKey
from uavsim.config.file import read_campaign
from uavsim.run.cluster.worker import Worker
from uavsim.sim import flight as flight_module
from uavsim.sim.flight import Flight
from uavsim.sim.slot_loop import Call
from uavsim.store.record import stacked

FLEET = {"preset": "mission", "time.horizon_s": 12, "uav.count": 2, "users.count": 4}


def stored(result):
    if not result.record:
        return result.error
    arrays = [{n: a.tobytes() for n, a in part.items()} for part in stacked([result.record])]
    return arrays, result.record.texts, result.record.why_path_changed


def assert_alone_as_together(campaign, realizations):
    keys = [FlightKey((), 0, realization) for realization in realizations]
    together = Worker(campaign).fly(keys)
    for key, result in zip(keys[1:], together[1:], strict=True):
        assert stored(result) == stored(Worker(campaign).fly([key])[0])
    return together


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", range(5000, 5016))
def test_a_random_mix_has_the_same_bits_alone_and_after_others(number):
    mix = draw_mix(number)
    campaign = uavsim.load_campaign(mix.keys | {"schemes": [mix.scheme], "realizations": 3})
    assert all(result.record for result in assert_alone_as_together(campaign, range(3)))


class FailsInTheWest(plugin.FleetPlanner):
    def airspeeds(self, fleet):
        if fleet.slot == 7 and self.briefing.user_estimate_m[0, 0] < 0:
            raise ValueError("west")
        return self.briefing.user_estimate_m[:2] - fleet.position_m


@pytest.mark.parametrize("scheme", ["joint", "tour+planned", "spread+planned"])
@pytest.mark.parametrize(
    "keys",
    [
        {"uav.end_m": "start", "users.data_bit": 2e7, "mission.goal": "least_time"},
        {"zones.random": 3, "wind.speed_mps": 3, "wind.error_ratio": 0.3, "uav.battery_wh": 0.6},
        {"buildings.random": "urban", "users.location_error_m": 10, "radio.band": "shared"},
        {"uav.start_m": "free", "users.mobility": "gauss_markov"},
    ],
)
def test_a_baseline_that_is_rehearsed_again_gives_the_path_of_a_new_rehearsal(scheme, keys):
    campaign = uavsim.load_campaign(FLEET | keys | {"schemes": [scheme]})
    assert all(result.record for result in assert_alone_as_together(campaign, [0, 1, 2]))


def test_a_flight_that_fails_halfway_leaves_no_trace_in_the_next_ones():
    keys = FLEET | {"schemes": [(FailsInTheWest, "round_robin")], "uav.end_m": "start"}
    results = assert_alone_as_together(uavsim.load_campaign(keys), range(8))
    has_failed = [bool(result.error) for result in results]
    assert (True, False) in itertools.pairwise(has_failed)


def test_a_second_flight_makes_no_new_safety_filter_and_leaves_the_first_ones_slots():
    campaign = uavsim.load_campaign(FLEET | {"schemes": ["tour+strongest"]})
    flight = Flight(campaign.draw(0), *campaign.recipes.values())
    safety_filter, (first,) = flight.scheme.mission_filter, flight.blocks()
    flight.begin(campaign.draw(1))
    (second,) = flight.blocks()
    assert flight.scheme.mission_filter is safety_filter
    (again,) = Flight(campaign.draw(0), *campaign.recipes.values()).blocks()
    for name in ("position_m", "channel", "share", "rate_bps_hz", "user_position_m"):
        np.testing.assert_array_equal(getattr(first, name), getattr(again, name))
        assert not np.array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("scheme", ["tour+strongest", "hold+mrt"])
@pytest.mark.parametrize("reads_late", [False, True])
def test_a_process_reads_the_rows_of_the_replay_even_long_after_their_slot(scheme, reads_late):
    keys = FLEET | {"users.data_bit": 2e7, "uav.battery_wh": 0.5, "wind.speed_mps": 3}
    keys |= {"array.shape": [2, 2], "users.mobility": "gauss_markov"}
    replay = uavsim.replay(keys, scheme)
    names = [name for name, array in replay.variables.items() if array.dims[:1] == ("slot",)]
    names = [name for name in names if name != "slot"]

    class Reads(plugin.Process):
        def start(self):
            self.seen = []
            return {}

        def advance(self, values, step):
            self.seen.append(step if reads_late else {name: getattr(step, name) for name in names})
            return {}

    campaign = read_campaign(keys | {"processes": [Reads]}, {}, replayed=scheme)
    flight = Flight(campaign.draw(0), campaign.recipes[campaign.schemes[-1]], block_slots=3)
    list(flight.blocks())
    seen = flight.processes.running[0].part.seen
    assert len(names) > 20 and len(seen) == replay.sizes["slot"] > 3
    for name in names:
        rows = [getattr(row, name) if reads_late else row[name] for row in seen]
        np.testing.assert_array_equal(rows, replay[name], name)


def test_a_stage_in_python_starts_each_flight_with_new_state(monkeypatch):
    def tire(fleet):
        flown = []

        def drain():
            flown.append(fleet.slot)
            fleet.battery_j -= len(flown)

        return [Call(python=drain)]

    stages_of = flight_module.stages_of
    monkeypatch.setattr(flight_module, "stages_of", lambda model: [tire, *stages_of(model)])
    keys = FLEET | {"schemes": ["tour+strongest"], "uav.battery_wh": 0.5}
    assert_alone_as_together(uavsim.load_campaign(keys), range(4))


def test_a_flight_owns_all_users_whatever_scheme_flew_its_realization_before():
    class Owned(plugin.Metric):
        name = "owned"

        def of_flight(self, flight):
            return self.briefing.own_users.sum()

    keys = {"time.slot_s": 1, "time.horizon_s": 60, "users.count": 4, "users.data_bit": 2e6}
    keys |= {"schemes": ["hold+mrt", "tour+strongest"], "metrics": [Owned]}
    first, second = Worker(uavsim.load_campaign(keys)).fly([FlightKey((), n, 0) for n in (0, 1)])
    assert first.record.metric("owned") < 4 == second.record.metric("owned")


def test_an_agent_sees_the_map_and_never_the_random_blockage():
    keys = FLEET | {"channel.environment": "high_rise"}
    env = gymnasium.make("uavsim/Fleet-v0", campaign=keys)
    env.reset(seed=0)
    assert env.step(np.zeros(4))[0].reshape(2, -1)[:, -16::5].all()


def test_a_copy_of_a_copied_environment_still_follows_the_users():
    keys = {"users.mobility": "random_waypoint", "users.speed_mps": 10, "users.count": 3}
    keys |= {"time.slot_s": 1, "time.horizon_s": 60, "wind.speed_mps": 0}
    env = gymnasium.make("uavsim/Flight-v0", campaign=keys, beamformer="nominal").unwrapped
    env.reset(seed=0)
    env = pickle.loads(pickle.dumps(env))
    env.reset(seed=1)
    assert copy.deepcopy(env).step(np.zeros(2))[1] == env.step(np.zeros(2))[1]
