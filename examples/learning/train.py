"""Trains a flight policy with PPO, and compares it with three built-in schemes.

pip install ".[gym]" stable-baselines3
python examples/learning/train.py
"""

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

STEPS, SAVED = 400_000, Path("results/policy.zip")
TRAINING = {"seed": 1, "time.horizon_s": 200}
EVALUATION = {"name": "learning", "seed": 41, "realizations": 64}


def train() -> None:
    flights = make_vec_env(
        lambda: gymnasium.make("uavsim.gym:uavsim/Flight-v0", campaign=TRAINING), n_envs=16, seed=0
    )
    # The observation is scaled already, so the planner needs nothing but the network.
    scaled = VecNormalize(flights, norm_obs=False, gamma=0.98)
    learner = PPO(
        "MlpPolicy",
        scaled,
        n_steps=256,
        batch_size=512,
        gamma=0.98,
        learning_rate=lambda left: 1e-3 * left,
        policy_kwargs={"log_std_init": -1},
        seed=0,
        device="cpu",
    )
    started = time.monotonic()
    learner.learn(STEPS).save(SAVED)
    print(f"Trained for {STEPS:,} steps in {time.monotonic() - started:.0f} s")


torch.set_num_threads(1)
if not SAVED.exists():
    train()
policy = PPO.load(SAVED, device="cpu").policy


class Learned(plugin.PolicyPlanner):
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
