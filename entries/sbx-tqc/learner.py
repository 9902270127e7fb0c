"""TQC from SBX: SAC with critics that predict quantiles of the return, and drop the highest."""

import numpy as np
from flax import linen
from sbx import TQC
from stable_baselines3.common.vec_env import VecNormalize

from windsched_bench.training.settings import standard_settings


def learn(make_env, steps, seed):
    """Train with the standard SAC's settings, normalisation and falling learning rate."""
    sac = standard_settings("sac", steps)
    envs = make_env(num_envs=sac["num_envs"], sb3=True, step_info=False)
    envs = VecNormalize(envs, clip_obs=np.inf, clip_reward=np.inf, gamma=sac["gamma"])
    shared = "batch_size", "gamma", "gradient_steps", "learning_starts", "target_entropy", "tau"
    model = TQC(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: sac["learning_rate"] * left,
        policy_kwargs={
            "net_arch": sac["net_arch"],
            "activation_fn": getattr(linen, sac["activation"]),
        },
        seed=seed,
        **{name: sac[name] for name in shared},
    )
    return model.learn(steps - steps % envs.num_envs)
