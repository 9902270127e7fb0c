"""Does it help to replay the systems of highest regret? PPO on the family `mixed`, both ways.

python examples/curriculum.py [SEED] [ROUNDS] [SYSTEMS]

Curriculum methods usually have to estimate regret. Here `VectorRegretWrapper` gives the true one.
The steps that measure it count, so the uniform learner gets that many more to train on.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import windsched
from windsched_gym.envs.sb3 import WindStorageVecEnv

FAMILY = windsched.load_family("mixed")
COPIES, SLOTS = 256, 128  # a round of training is one episode in each copy
REPLAYED, TRIALS = 4, 8  # the systems that are replayed, and the copies that measure each


def regrets(model, systems, seed):
    """The model's mean regret in each system, in units of that system's gap."""
    envs = gym.make_vec("WindStorageFamily-v0", len(systems) * TRIALS, family=FAMILY)
    envs = windsched.VectorRegretWrapper(envs)
    seen, _ = envs.reset(seed=seed, options={"scenario": systems * TRIALS})
    steps = []
    for _ in range(SLOTS):
        actions, _ = model.predict(model.get_env().normalize_obs(seen), deterministic=True)
        seen, *_, info = envs.step(actions)
        steps.append(info["regret"])
    shares = np.mean(steps[SLOTS // 2 :], axis=0) / envs.gap_unit
    return shares.reshape(TRIALS, -1).mean(axis=0)


def train(is_replay, seed, rounds):
    envs = VecNormalize(WindStorageVecEnv(COPIES, FAMILY, step_info=False, max_episode_steps=SLOTS))
    settings = {"n_steps": 32, "batch_size": 2048, "gamma": 0.98, "gae_lambda": 0.8}
    settings |= {"clip_range": 0.1, "ent_coef": 0.01, "seed": seed}
    policy = {"net_arch": [32, 32], "log_std_init": -2}
    budget = rounds * SLOTS * (COPIES + 2 * REPLAYED * TRIALS)
    model = PPO("MlpPolicy", envs, lambda left: 3e-3 * left, policy_kwargs=policy, **settings)
    if not is_replay:
        return model.learn(budget)
    rng = np.random.default_rng(seed)
    hardest = [FAMILY.sample(rng) for _ in range(REPLAYED)]

    def between_rounds(*_):
        nonlocal hardest
        # The episodes end in the next step, and the reset after that takes the chosen systems.
        if model.num_timesteps // COPIES % SLOTS == SLOTS - 1:
            systems = hardest + [FAMILY.sample(rng) for _ in range(REPLAYED)]
            order = np.argsort(-regrets(model, systems, int(rng.integers(2**31))))
            hardest = [systems[i] for i in order[:REPLAYED]]
            half = hardest * (COPIES // 2 // REPLAYED)
            envs.set_options({"scenario": half + [None] * (COPIES // 2)})
        return True

    return model.learn(rounds * SLOTS * COPIES, between_rounds)


if __name__ == "__main__":
    given = [int(word) for word in sys.argv[1:]]
    seed, rounds, systems = given + [0, 16, 32][len(given) :]
    torch.set_num_threads(1)
    for name, is_replay in {"uniform": False, "replay": True}.items():
        score = windsched.evaluate_family(train(is_replay, seed, rounds), systems=systems)
        print(f"{name}: mean gap {score.gap:.1%}, worst gap {score.worst_gap:.1%}")
