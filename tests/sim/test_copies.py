"""A copy in mid-flight continues exactly as the original does, and neither disturbs the other."""

import copy
import gc
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import uavsim
from tests.commands import ROOT
from uavsim import plugin

PARTS = ROOT / "examples/parts"
NOISY = {"channel.estimate": "noisy", "channel.rician_k_db": 15, "channel.coherence_s": 0.1}
WORLDS = {
    "plain": {"zones.random": 9},
    "dropped users": {"users.count": 9, "users.mobility": "gauss_markov", "users.speed_mps": 20},
    "fading": NOISY | {"users.mobility": "random_waypoint", "wind.error": "adversarial"},
    "own channel": {
        "channel.model": f"{PARTS}/shadowing.py:Shadowing",
        "channel.estimate": "noisy",
    },
    "cvxpy": {"solver.backend": "cvxpy", "users.count": 2, "time.slot_s": 0.5},
}
COPIERS = [copy.deepcopy, copy.copy, lambda value: pickle.loads(pickle.dumps(value))]


class Dimming(plugin.Channel):
    class Options(plugin.Options):
        factor: float = 0.99

    gain = 1.0

    def true_channel(self, geometry):
        self.gain *= self.options.factor
        return self.gain * geometry.free_space_channel


WORLDS["a script's channel"] = {"channel.model": Dimming}


def stepped(simulator, state, wish_mps, slots):
    briefing, rows = simulator.briefing, []
    for _ in range(slots):
        airspeed = briefing.safety_filter.nearest_safe(state, wish_mps)
        estimate = briefing.link(state, airspeed).channel
        step = simulator.step(
            plugin.Decision(airspeed, briefing.beam_solver.solve(state, airspeed))
        )
        state = step.state
        rows.append(np.r_[step.position_m, step.sinr_db, estimate.ravel(), step.beams.ravel()])
    return state, np.array(rows)


@pytest.mark.parametrize("world", WORLDS)
def test_a_simulator(world):
    campaign, slots = uavsim.load_campaign(WORLDS[world]), 3 if world == "cvxpy" else 60
    simulator, untouched = uavsim.Simulator(campaign), uavsim.Simulator(campaign)
    state, _ = stepped(simulator, simulator.reset(), (9, 0), slots)
    stepped(untouched, untouched.reset(), (9, 0), slots)
    expected = stepped(untouched, state, (0, -9), slots)[1]
    twins = [copier(simulator) for copier in COPIERS]
    stepped(copy.deepcopy(simulator), state, (-9, 9), slots)
    np.testing.assert_array_equal(stepped(simulator, state, (0, -9), slots)[1], expected)
    del simulator
    gc.collect()
    for twin in twins:
        np.testing.assert_array_equal(stepped(twin, state, (0, -9), slots)[1], expected)


@pytest.mark.parametrize("copier", COPIERS[::2])
def test_what_holds_a_simulator_and_its_briefing_keeps_them_together(copier):
    simulator = uavsim.Simulator(uavsim.load_campaign({}))
    twin, briefing = copier((simulator, simulator.briefing))
    assert twin.briefing is briefing is not simulator.briefing


def power_and_service(slots):
    return slots.transmit_power_w.sum() + slots.served.sum()


class Counting(plugin.Beamformer):
    calls = 0

    def beams(self, link):
        self.calls += 1
        return self.calls * link.channel


def played(environment, action):
    steps = [environment.step(np.array(action)) for _ in range(4)]
    return np.array([np.r_[seen, reward] for seen, reward, *_ in steps])


@pytest.mark.parametrize(
    ("beamformer", "world"),
    [
        *((name, "dropped users") for name in ("robust", "mrt", "nominal", "mmse", Counting)),
        *((name, "fading") for name in ("outage", "min_power", "max_min", "sum_rate")),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_environment(beamformer, world):
    environment = gymnasium.make(
        "uavsim.gym:uavsim/Flight-v0",
        campaign=WORLDS[world],
        beamformer=beamformer,
        reward=power_and_service,
    ).unwrapped
    environment.reset(seed=0)
    played(environment, (1, 0))
    twins = [copier(environment) for copier in COPIERS]
    other = played(copy.deepcopy(environment), (-1, 1))
    expected = played(environment, (0, -1))
    assert not np.array_equal(other, expected)
    del environment
    gc.collect()
    for twin in twins:
        np.testing.assert_array_equal(played(twin, (0, -1)), expected)


def test_a_campaign_and_an_environment_with_own_parts_load_in_another_process():
    own = {"metrics": [f"{PARTS}/worst_sinr.py:WorstSinr"]}
    campaign = uavsim.load_campaign(WORLDS["own channel"] | own)
    environment = gymnasium.make(
        "uavsim.gym:uavsim/Flight-v0",
        campaign=campaign,
        beamformer=f"{PARTS}/nulling.py:Nulling",
        render_mode="rgb_array",
    )
    environment.reset(seed=0)
    played(environment, (1, 0))
    environment.render()
    Path("both").write_bytes(pickle.dumps((campaign, environment)))
    assert pickle.loads(pickle.dumps(campaign)) == campaign
    script = """
import pickle, uavsim
campaign, environment = pickle.load(open("both", "rb"))
uavsim.Simulator(campaign)
print(repr(environment.step((0, 1))[1]))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert float(printed) == environment.step((0, 1))[1]
