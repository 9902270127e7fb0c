"""Train your own PPO, watch its gap, and save it for the leaderboard. Needs the extra `rl`.

python examples/train.py
windsched enter ppo.zip --normalisation stats.pkl --name my-ppo --scenario paper
"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from windsched_bench.training.callback import GapCallback
from windsched_gym.envs.sb3 import WindStorageVecEnv

STEPS = 400_000

envs = VecNormalize(WindStorageVecEnv(256, "paper", step_info=False), norm_reward=False)
model = PPO(
    "MlpPolicy",
    envs,
    learning_rate=lambda remaining: 5e-3 * max(remaining, 0),
    n_steps=32,
    batch_size=2048,
    n_epochs=5,
    clip_range=0.15,
    ent_coef=0.02,
    gamma=0.99,
    gae_lambda=0.8,
    policy_kwargs={"net_arch": {"pi": [], "vf": [32, 32]}, "log_std_init": -2},
    tensorboard_log="logs",
    seed=0,
)
callback = GapCallback(every=150_000)
model.learn(STEPS, callback=callback)
model.save("ppo.zip")
envs.save("stats.pkl")

for steps, score in callback.history.items():
    print(f"{steps:>8,} steps: gap {score.gap:.2%}")
