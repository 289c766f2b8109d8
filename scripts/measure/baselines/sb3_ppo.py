"""The peer on users' own problems: Stable-Baselines3's PPO with its defaults and normalisation, on one thread.

Prints the mean return of sampled actions, and the seconds that training took, as JSON.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import gymnasium
import torch
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

COPIES, STEPS_PER_COPY = 8, 256


def main(name: str, steps: int, seed: int, episodes: int, recurrent: bool) -> dict[str, float]:
    torch.set_num_threads(1)
    sys.path.append(str(Path(__file__).parents[1] / "problems"))
    env = VecNormalize(make_vec_env(lambda: FlattenObservation(gymnasium.make(name)), COPIES, seed=seed))
    if recurrent:  # With an LSTM as wide as our GRU, and minibatches of about a sequence. The defaults are far slower.
        sizes = {"n_steps": STEPS_PER_COPY, "batch_size": 256, "policy_kwargs": {"lstm_hidden_size": 64}}
        model = RecurrentPPO("MlpLstmPolicy", env, seed=seed, **sizes)
    else:
        model = PPO("MlpPolicy", env, n_steps=STEPS_PER_COPY, seed=seed)
    started = time.perf_counter()
    model.learn(steps)
    seconds = time.perf_counter() - started
    env.training = env.norm_reward = False
    score = evaluate_policy(model, env, episodes, deterministic=False)[0]
    return {"return": float(score), "seconds": seconds, "steps": model.num_timesteps}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("env")
    parser.add_argument("steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=48)
    parser.add_argument("--recurrent", action="store_true", help="sb3-contrib's RecurrentPPO")
    args = parser.parse_args()
    print(json.dumps(main(args.env, args.steps, args.seed, args.episodes, args.recurrent)))
