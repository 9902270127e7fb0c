"""A learner for the leaderboard, with Stable-Baselines3.

windsched enter --learner examples/learner_sb3.py:learn --scenario small --track 100000 --seeds 1
"""

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.vec_env import VecNormalize

ENVS, SLOTS = 50, 40


def learn(make_env, steps, seed, report=lambda agent: None):
    """Train for at most `steps` environment steps, and return the agent."""
    env = VecNormalize(make_env(num_envs=ENVS, sb3=True), gamma=0.97)
    model = PPO(
        "MlpPolicy",
        env,
        learning_rate=lambda left: 3e-3 * left,
        n_steps=SLOTS,
        batch_size=1000,
        n_epochs=5,
        gamma=0.97,
        gae_lambda=0.7,
        policy_kwargs={"net_arch": [32, 32], "log_std_init": -2},
        seed=seed,
    )

    def add_point(*_):
        report(model)  # a point of the learning curve
        return True  # training goes on

    curve = EveryNTimesteps(steps // 10, ConvertCallback(add_point))
    # PPO always finishes a rollout, so ask only for whole ones. More would be overspending.
    return model.learn(steps - steps % (ENVS * SLOTS), curve)
