"""The Gymnasium environment, against a campaign's slot and against mobile-env."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from operator import truediv
from typing import Any

import gymnasium
import numpy as np

from benchmarks.flights import SEED, scenario, slot_seconds
from benchmarks.table import Rows
from benchmarks.turns import in_turns
from uavsim.model.realization import draw_realization
from uavsim.parts.catalogue import NAMED_SCHEMES, built_in_recipe
from uavsim.parts.planners.policy import SLOTS_PER_STEP
from uavsim.sim.flight import Flight

_REALIZATIONS = range(16)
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


def _environment() -> gymnasium.Env[Any, Any]:
    env = gymnasium.make("uavsim.gym:uavsim/Flight-v0", campaign={"seed": SEED})
    _episode_s(env, itertools.repeat((0, 0)), seed=0)  # Loads the kernels.
    return env


def _step_seconds(env: gymnasium.Env[Any, Any], scheme: str, index: int) -> float:
    seconds, steps = _episode_s(env, _actions(scheme, index), options={"realization": index})
    return seconds / steps


def slot_rows() -> Rows:
    """A slot through the environment, against a campaign's slot."""
    env = _environment()
    yield "path", "the environment's slot, over a campaign's"
    for scheme in ("hold+robust", "optimal"):
        rivals = {
            "step": partial(_step_seconds, env, scheme),
            "slot": partial(slot_seconds, scenario(), scheme),
        }
        seconds = in_turns(rivals, _REALIZATIONS)
        slot_s, own_s = seconds["step"].mean() / SLOTS_PER_STEP, seconds["slot"].mean()
        yield f"`{scheme}`", f"{slot_s / own_s:.2f}"


def step_rows() -> Rows:
    """Steps a second, beside mobile-env's."""
    peer = gymnasium.make(_PEER, disable_env_checker=True)
    peer.action_space.seed(0)
    choices = [peer.action_space.sample() for _ in range(1000)]
    rivals: dict[str, Callable[[int], float]] = {
        "uavsim, on the path of `optimal`": partial(_step_seconds, _environment(), "optimal"),
        f"mobile-env, `{_PEER.partition(':')[2]}`": lambda _: truediv(*_episode_s(peer, choices)),
    }
    yield "environment", "steps a second"
    for name, step_s in in_turns(rivals, _REALIZATIONS).items():
        yield name, f"{1 / step_s.mean():,.0f}"
