"""Trains a flight policy with PPO, and compares it with three built-in schemes.

pip install ".[gym]" stable-baselines3
python examples/learning/train.py
"""

import functools
import time
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import uavsim
from uavsim import plugin

STEPS, SAVED, DISCOUNT = 500_000, Path("results/policy.zip"), 0.95
# A step lasts 2 s. Training uses longer slots, which is faster, and evaluation the default 20 ms.
TRAINING = {"campaign": {"time.horizon_s": 300, "time.slot_s": 0.1}, "slots_per_step": 20}
EVALUATION = {"name": "learning", "seed": 42, "realizations": 64}


def train() -> None:
    make = functools.partial(gymnasium.make, "uavsim.gym:uavsim/Flight-v0")
    flights = make_vec_env(make, n_envs=16, seed=0, env_kwargs=TRAINING)
    learner = PPO(
        "MlpPolicy",
        VecNormalize(flights, norm_obs=False, gamma=DISCOUNT),  # The observation is scaled already.
        n_steps=128,
        batch_size=256,
        gamma=DISCOUNT,
        gae_lambda=0.9,
        learning_rate=lambda share_left: 1e-3 * share_left,
        policy_kwargs={"log_std_init": -0.7},
        seed=0,
        device="cpu",
    )
    SAVED.parent.mkdir(exist_ok=True)
    started = time.monotonic()
    learner.learn(STEPS).save(SAVED)
    print(f"Trained for {STEPS:,} steps in {time.monotonic() - started:.0f} s")


torch.set_num_threads(1)
if not SAVED.exists():
    train()
policy = PPO.load(SAVED, device="cpu").policy


class Learned(plugin.PolicyPlanner):
    slots_per_step = 100

    def action(self, observation: np.ndarray) -> np.ndarray:
        return policy.predict(observation, deterministic=True)[0]


rivals = ["hold+robust", "optimal", "lookahead"]
results = uavsim.open_results(uavsim.launch(EVALUATION, schemes=[Learned, *rivals]))
names = ("total_power_w", "served_fraction")
columns = [
    f"{name}{end}" for name in names for end in ("", "_low", "_high", "_reliable", "_median")
]
print(uavsim.summarize(results).set_index("scheme")[columns].T.to_string())
for rival in rivals:
    differences = uavsim.compare(results, rival).set_index("scheme")
    print(f"\nLearned minus {rival}\n{differences.loc['Learned+robust', columns].to_string()}")
