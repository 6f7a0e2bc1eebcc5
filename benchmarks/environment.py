"""The Gymnasium environment, against a campaign's slot and against mobile-env."""

import itertools
import time
from typing import Any

import gymnasium
import numpy as np

from benchmarks.flights import SEED, scenario, time_flights
from benchmarks.table import Rows, duration
from uavsim.model.realization import draw_realization
from uavsim.planners.policy import SLOTS_PER_STEP
from uavsim.schemes.catalogue import NAMED_SCHEMES, built_in_recipe
from uavsim.schemes.flight import Flight

_REALIZATIONS, _PEER_EPISODES = range(16), 10
_PEER = "mobile_env:mobile-small-central-v0"


def _episode_s(env: gymnasium.Env[Any, Any], actions: Any, **reset: Any) -> tuple[float, int]:
    """With its reset. Also returns the number of steps."""
    started = time.perf_counter()
    env.reset(**reset)
    for steps, action in enumerate(actions, start=1):
        if any(env.step(action)[2:4]):
            return time.perf_counter() - started, steps
    raise ValueError("too few actions")


def _actions(scheme: str, index: int) -> Any:
    """The scheme's mean airspeed in each step. The episode then flies nearly the scheme's path."""
    setting = scenario()
    recipe = NAMED_SCHEMES.get(scheme) or built_in_recipe(*scheme.split("+"))
    blocks = Flight(draw_realization(setting, SEED, index), recipe).blocks()
    airspeeds_mps = np.concatenate([block.airspeed_mps for block in blocks])
    return airspeeds_mps.reshape(-1, SLOTS_PER_STEP, 2).mean(axis=1) / setting.uav.max_airspeed_mps


def rows() -> Rows:
    """The section `gym`."""
    setting, env = (
        scenario(),
        gymnasium.make("uavsim.gym:uavsim/Flight-v0", campaign={"seed": SEED}),
    )
    _episode_s(env, itertools.repeat((0, 0)), seed=0)  # Loads the kernels.
    for scheme in ("hold+robust", "optimal"):
        # In turns, so that a change in the machine's speed falls on both.
        seconds = [
            (
                _episode_s(env, _actions(scheme, index), options={"realization": index})[0],
                time_flights(setting, scheme, range(index, index + 1)).slot_s[0],
            )
            for index in _REALIZATIONS
        ]
        slot_s, own_s = np.mean(seconds, axis=0) / (setting.time.slots, 1)
        note = f"over a campaign's slot, {duration(own_s)}"
        yield (
            f"Environment's slot on the path of `{scheme}`",
            duration(slot_s),
            f"{slot_s / own_s:.2f}",
            note,
        )
    step_s = slot_s * SLOTS_PER_STEP
    yield "Step of the environment", duration(step_s), "1", f"{1 / step_s:,.0f} steps a second"
    peer = gymnasium.make(_PEER, disable_env_checker=True)
    peer.action_space.seed(0)
    choices = [peer.action_space.sample() for _ in range(1000)]
    peer_s, steps = np.sum([_episode_s(peer, choices) for _ in range(_PEER_EPISODES)], axis=0)
    note = f"{steps / peer_s:,.0f} steps a second, `{_PEER.partition(':')[2]}`"
    yield "Step of mobile-env", duration(peer_s / steps), f"{peer_s / steps / step_s:.1f}", note
