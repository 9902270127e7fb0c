"""The search space of each standard learner: a function from a trial to its settings.

Every setting that a space can give has all the algorithm's defining parts, two hidden layers in
each network, and learnt normalisation. The counts of gradient steps bound a run's time.
"""

from typing import TYPE_CHECKING, Any

from windsched_bench.training.settings import is_short

if TYPE_CHECKING:
    from optuna import Trial

Settings = dict[str, Any]


def ppo(trial: "Trial", steps: int) -> Settings:
    """The clipped objective with generalised advantages. At most 8,000 gradient steps at 1M."""
    rollout = trial.suggest_categorical("rollout", [1000, 2000, 4000]) * (
        1 if is_short(steps) else 5
    )
    n_steps = 20 if is_short(steps) else 40
    return _shared(trial) | {
        "num_envs": rollout // n_steps,
        "n_steps": n_steps,
        "batch_size": rollout // 4,
        "n_epochs": trial.suggest_int("n_epochs", 4, 10),
        "learning_rate": _log(trial, "learning_rate", 7e-4, 6e-3),
        "clip_range": _log(trial, "clip_range", 0.05, 0.25),
        "gae_lambda": round(trial.suggest_float("gae_lambda", 0.6, 0.9), 2),
        "ent_coef": _log(trial, "ent_coef", 0.003, 0.03),
        "log_std_init": round(trial.suggest_float("log_std_init", -2.5, -1.5), 2),
    }


def sac(trial: "Trial", steps: int) -> Settings:
    """Two critics and a learnt entropy weight."""
    return _replaying(trial, steps, 3000, 8000) | {
        "learning_rate": _log(trial, "learning_rate", 1.5e-3, 8e-3),
        "tau": _log(trial, "tau", 0.02, 0.15),
        "n_critics": 2,
        "ent_coef": "auto",
        "target_entropy": round(trial.suggest_float("target_entropy", -2.0, 0.0), 2),
    }


def td3(trial: "Trial", steps: int) -> Settings:
    """Two critics, a delayed actor and target noise."""
    target_noise = _log(trial, "target_policy_noise", 0.03, 0.2)
    return _replaying(trial, steps, 5000, 12_000) | {
        "learning_rate": _log(trial, "learning_rate", 7e-4, 6e-3),
        "tau": _log(trial, "tau", 0.02, 0.2),
        "n_critics": 2,
        "policy_delay": 2,
        "noise_std": _log(trial, "noise_std", 0.1, 0.4),
        "target_policy_noise": target_noise,
        "target_noise_clip": round(2.5 * target_noise, 4),
    }


def dqn(trial: "Trial", steps: int) -> Settings:
    """A target network and epsilon-greedy actions."""
    short = is_short(steps)
    rounds = trial.suggest_int("steps_between_targets", 3, 30, log=True)
    return _replaying(trial, steps, 6000, 16_000) | {
        "learning_rate": _log(trial, "learning_rate", 1.5e-3, 1.2e-2),
        "num_offsets": trial.suggest_int("num_offsets", 7, 17 if short else 25, step=2),
        "target_update_interval": rounds * (100 if short else 500),
        "exploration_fraction": 0.1,
        "exploration_final_eps": _log(trial, "exploration_final_eps", 0.04, 0.4),
        "reward_scale": _log(trial, "reward_scale", 0.2, 1.5),  # moves the bend of the Huber loss
    }


def _shared(trial: "Trial") -> Settings:
    width = trial.suggest_categorical("width", [32, 64])
    return {
        "normalize_observations": True,
        "normalize_rewards": True,
        "net_arch": [width, width],
        "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
        "gamma": round(1 - _log(trial, "one_less_gamma", 0.01, 0.08), 4),
    }


def _replaying(trial: "Trial", steps: int, at_100k: int, at_1m: int) -> Settings:
    """A learner that keeps every step, and takes that many gradient steps in a run."""
    short = is_short(steps)
    return _shared(trial) | {
        "num_envs": 100 if short else 250,
        "train_freq": 1,
        "gradient_steps": at_100k // 1000 if short else at_1m // 4000,
        "batch_size": 512 if short else 1024,
        "learning_starts": 2000,
    }


def _log(trial: "Trial", name: str, low: float, high: float) -> float:
    """A draw on a logarithmic scale, to three digits."""
    return float(f"{trial.suggest_float(name, low, high, log=True):.3g}")


SPACES = {"ppo": ppo, "sac": sac, "td3": td3, "dqn": dqn}
