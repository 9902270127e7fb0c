"""TQC from SBX: SAC with critics that predict quantiles of the return, and drop the highest."""

from flax import linen
from sbx import TQC

from windsched_bench.training.models import Normalised
from windsched_bench.training.settings import standard_settings

CURVE_PERCENTS = 10, 20, 35, 60


def learn(make_env, steps, seed, report=None):
    """Train with the standard SAC's settings, normalisation and falling learning rate."""
    sac = standard_settings("sac", steps, edition=4)
    episodes = {name: sac[name] for name in ("num_envs", "max_episode_steps")}
    envs = make_env(**episodes, sb3=True, step_info=False)
    envs = Normalised(envs, True, True, sac["gamma"], sac["reward_scale"])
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
    marks = [steps * percent // 100 for percent in CURVE_PERCENTS if report is not None]

    def on_step(*_):
        if marks and model.num_timesteps >= marks[0]:
            del marks[0]
            report(model)
        return True

    return model.learn(steps - steps % envs.num_envs, on_step)
