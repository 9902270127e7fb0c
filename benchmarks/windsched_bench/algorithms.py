"""The built-in learners: one table of all that is particular to each, and their search spaces.

Every setting that a space can give has all the algorithm's defining parts, two hidden layers in
each network, and learnt normalisation. The counts of gradient steps bound a run's time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import optuna

Settings = dict[str, Any]
Space = Callable[[Any, int], Settings]  # of an Optuna trial and the steps

TRACKS = (100_000, 1_000_000)
"""The budgets of steps that settings were tuned for."""


@dataclass(frozen=True)
class Algorithm:
    """A built-in learner.

    Attributes:
        model: Its Stable-Baselines3 class, as `module:name`. It is imported only to train.
        actor: The path from a model to the network that acts.
        layers: The paths from that network to its layers, in order.
        output: What turns the last layer into an action, as in `NetworkAgent`.
        own_settings: Those that it takes besides the shared ones and its class's arguments.
        standard: Its files are `NAME-TRACK.toml` in `tuned/standard` and `tuned/fourth`. They are
            for every scenario.
        tailored: Its files are `NAME.toml` in `tuned/first` and `tuned/second`, with a table for
            each kind of scenario. It gets those if it has no standard ones, or in older protocols.
        space: What `windsched tune` searches, if it has settings of its own to find.
        policy: The name of its policy class.
        policy_options: Arguments of that class which no setting changes.
        added_settings: Settings that it has beyond those in its standard files.
        has_memory: Whether it remembers errors. It then has rows only where volatility is hidden.
        in_families: Whether it has a row in a family's column.
        told: What its tailored rows were told of the scenario.
    """

    model: str
    actor: str
    layers: tuple[str, ...]
    output: str
    own_settings: tuple[str, ...]
    standard: str | None = None
    tailored: str | None = None
    space: Space | None = None
    policy: str = "MlpPolicy"
    policy_options: Mapping[str, Any] = field(default_factory=dict)
    added_settings: Mapping[str, Any] = field(default_factory=dict)
    has_memory: bool = False
    in_families: bool = True
    told: str = "settings and inputs made for the scenario"

    @property
    def is_discrete(self) -> bool:
        """Whether it chooses among `num_offsets` actions."""
        return self.output == "argmax"


def is_short(steps: int) -> bool:
    """Whether a run of that length is nearer to the shorter track."""
    return steps <= 300_000


# --8<-- [start:spaces]
def ppo(trial: "optuna.Trial", steps: int) -> Settings:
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


def sac(trial: "optuna.Trial", steps: int) -> Settings:
    """Two critics and a learnt entropy weight."""
    return _replaying(trial, steps, 3000, 8000) | {
        "learning_rate": _log(trial, "learning_rate", 1.5e-3, 8e-3),
        "tau": _log(trial, "tau", 0.02, 0.15),
        "n_critics": 2,
        "ent_coef": "auto",
        "target_entropy": round(trial.suggest_float("target_entropy", -2.0, 0.0), 2),
        "reward_scale": _log(trial, "reward_scale", 0.5, 20),
    }


def td3(trial: "optuna.Trial", steps: int) -> Settings:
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
        "reward_scale": _log(trial, "reward_scale", 0.3, 10),
    }


def dqn(trial: "optuna.Trial", steps: int) -> Settings:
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


def _shared(trial: "optuna.Trial") -> Settings:
    width = trial.suggest_categorical("width", [32, 64])
    return {
        "normalize_observations": True,
        "normalize_rewards": True,
        "net_arch": [width, width],
        "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
        "gamma": round(1 - _log(trial, "one_less_gamma", 0.003, 0.08), 4),
        "max_episode_steps": 96 * trial.suggest_int("episode_days", 1, 7, log=True),
    }


def _replaying(trial: "optuna.Trial", steps: int, at_100k: int, at_1m: int) -> Settings:
    """A learner that keeps every step, and takes that many gradient steps in a run."""
    short = is_short(steps)
    return _shared(trial) | {
        "num_envs": 100 if short else 250,
        "train_freq": 1,
        "gradient_steps": at_100k // 1000 if short else at_1m // 4000,
        "batch_size": 512 if short else 1024,
        "learning_starts": 2000,
    }


def _log(trial: "optuna.Trial", name: str, low: float, high: float) -> float:
    """A draw on a logarithmic scale, to three digits."""
    return float(f"{trial.suggest_float(name, low, high, log=True):.3g}")


# --8<-- [end:spaces]

_PPO = Algorithm(
    "stable_baselines3:PPO",
    actor="policy",
    layers=("mlp_extractor.policy_net", "action_net"),
    output="clip",
    own_settings=("log_std_init",),
    policy_options={"optimizer_kwargs": {"fused": True, "eps": 1e-5}},
)

LEARNERS = {
    "ppo": replace(_PPO, standard="ppo", tailored="ppo", space=ppo),
    "sac": Algorithm(
        "stable_baselines3:SAC",
        actor="actor",
        layers=("latent_pi", "mu"),
        output="tanh",
        own_settings=("n_critics",),
        standard="sac",
        tailored="sac",
        space=sac,
        policy_options={"clip_mean": 0.0},  # `use_sde` would add a layer that no saved agent has
    ),
    "td3": Algorithm(
        "stable_baselines3:TD3",
        actor="actor",
        layers=("mu",),
        output="tanh",
        own_settings=("noise_std", "n_critics"),
        standard="td3",
        tailored="td3",
        space=td3,
    ),
    "dqn": Algorithm(
        "stable_baselines3:DQN",
        actor="q_net",
        layers=("q_net",),
        output="argmax",
        own_settings=("num_offsets",),
        standard="dqn",
        tailored="dqn",
        space=dqn,
    ),
    "recurrent-ppo": replace(
        _PPO,
        model="sb3_contrib:RecurrentPPO",
        own_settings=("log_std_init", "lstm_hidden_size"),
        standard="ppo",
        policy="MlpLstmPolicy",
        added_settings={"lstm_hidden_size": 16},
        has_memory=True,
    ),
    "ppo-tailored": replace(_PPO, tailored="ppo", in_families=False),
    "ppo-memory": replace(
        _PPO,
        tailored="ppo",
        has_memory=True,
        told="settings, inputs and a memory made for the scenario",
    ),
}

SPACES = {name: each.space for name, each in LEARNERS.items() if each.space}
ALGORITHMS = tuple(SPACES)
"""The learners that `windsched tune` finds settings for."""
