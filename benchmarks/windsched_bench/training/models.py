"""From settings to a Stable-Baselines3 model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from windsched_bench.agents.loading import RECURRENT, TAILORED, WITH_MEMORY
from windsched_bench.training.setting_checks import FIXED_INPUTS, checked_settings
from windsched_bench.training.wrappers import Normalised, RememberedErrors, ScaledRewards
from windsched_gym.checks import check_choice
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.extras import require_extra
from windsched_gym.families import Setting, observation_layout
from windsched_gym.wind import ForecastErrors

_CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3, "dqn": DQN}
_CLASSES |= dict.fromkeys([RECURRENT, TAILORED, WITH_MEMORY], PPO)
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_SHARED = ["num_envs", "observation_scale", "memory", "reward_scale", "net_arch", "activation"]
_SHARED += ["plain_volatility", "normalize_observations", "normalize_rewards"]
_OWN: dict[type, list[str]] = {
    PPO: ["log_std_init"],
    SAC: ["n_critics"],
    TD3: ["noise_std", "n_critics"],
    DQN: ["num_offsets"],
}
_FIXED = {"self", "policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "verbose"}
_FIXED |= {"_init_setup_model"}


class ScaledObservations(BaseFeaturesExtractor):
    """Centres and scales observations inside the policy, so the scaling is saved with it.

    The entry at `logarithm`, if there is one, is first turned from `log s` into `s - 1`.
    """

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(
        self,
        observation_space: gymnasium.Space[Any],
        centre: Sequence[float],
        scale: Sequence[float],
        logarithm: int | None = None,
    ) -> None:
        super().__init__(observation_space, len(centre))
        self.logarithm = logarithm
        self.register_buffer("centre", torch.tensor(centre, dtype=torch.float32))
        self.register_buffer("scale", torch.tensor(scale, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if self.logarithm is not None:
            observations = observations.clone()
            observations[:, self.logarithm].expm1_()
        return (observations - self.centre) * self.scale


class _BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for all environments in one draw, not in a loop over them."""

    def __init__(self, std: float, num_envs: int, seed: int) -> None:
        super().__init__(NormalActionNoise(np.zeros(1), np.full(1, std)), num_envs)
        self._std = std
        self._rng = np.random.default_rng([seed, 1])

    def __call__(self) -> np.ndarray:
        return self._rng.normal(0.0, self._std, (self.n_envs, 1))


def build_model(
    algorithm: str,
    scenario: Setting,
    settings: Mapping[str, Any],
    seed: int,
    tensorboard: str | None = None,
    errors: ForecastErrors | None = None,
    make_env: Callable[..., Any] | None = None,
) -> BaseAlgorithm:
    """An untrained model on native environments. Its learning rate falls linearly to zero.

    With `make_env`, the environments are counted ones from there.
    """
    kind = made_by = _CLASSES[algorithm]
    own, network = _OWN[kind], "MlpPolicy"
    if algorithm == RECURRENT:
        require_extra("rl", "sb3_contrib")
        from sb3_contrib import RecurrentPPO

        made_by, own, network = RecurrentPPO, [*own, "lstm_hidden_size"], "MlpLstmPolicy"
    passed_on = [name for name in inspect.signature(made_by).parameters if name not in _FIXED]
    for name in settings:
        check_choice(f"{algorithm} setting", name, _SHARED + own + passed_on)
    options = checked_settings(settings)
    observations = options.pop("normalize_observations", False)
    rewards = options.pop("normalize_rewards", False)
    if observations and (fixed := [name for name in FIXED_INPUTS if name in options]):
        raise ValueError(f"{fixed[0]} fixes what normalize_observations would learn; give one")
    if kind is TD3 and "action_noise" in options:
        raise ValueError("td3 takes its action_noise from the setting noise_std; set that instead")
    variant: dict[str, Any] = {} if errors is None else {"data": errors, "split": "all"}
    if kind is DQN:
        variant |= {"discrete": True, "num_offsets": options.pop("num_offsets")}
    make = (
        partial(make_env, sb3=True) if make_env else partial(WindStorageVecEnv, scenario=scenario)
    )
    env: VecEnv = make(options.pop("num_envs"), step_info=False, **variant)
    if decays := options.pop("memory", []):
        env = RememberedErrors(env, decays)
    if observations or rewards:
        gamma, factor = options.get("gamma", 0.99), options.pop("reward_scale", 1.0)
        env = Normalised(env, observations, rewards, gamma, factor)
    elif "reward_scale" in options:
        env = ScaledRewards(env, options.pop("reward_scale"))
    policy = {
        "net_arch": options.pop("net_arch"),
        "activation_fn": _ACTIVATIONS[options.pop("activation")],
        "optimizer_kwargs": {"fused": True} | ({"eps": 1e-5} if kind is PPO else {}),
    }
    if "observation_scale" in options:
        scale, is_plain = options.pop("observation_scale"), options.pop("plain_volatility", False)
        policy |= _fixed_inputs(scenario, scale, is_plain, len(decays))
    for name in {"log_std_init", "lstm_hidden_size", "n_critics"} & set(options):
        policy[name] = options.pop(name)
    if kind is SAC:
        policy["clip_mean"] = 0.0  # `use_sde` would add a clipping layer, which no saved agent has
    if kind is TD3:
        options["action_noise"] = _BatchNoise(options.pop("noise_std"), env.num_envs, seed)
    options["learning_rate"] = LinearSchedule(options["learning_rate"], 0.0, 1.0)
    return made_by(
        network,
        env,
        policy_kwargs=policy,
        seed=seed,
        device="cpu",
        tensorboard_log=tensorboard,
        **options,
    )


def _fixed_inputs(
    scenario: Setting, scale: list[float], plain_volatility: bool, averages: int
) -> dict[str, Any]:
    """What makes a policy centre and scale its inputs by numbers that are given, not learnt."""
    layout = observation_layout(scenario)
    if len(scale) != layout.width:
        raise ValueError(
            f"observation_scale needs a factor for each of {', '.join(layout.names)}, got {scale}"
        )
    inputs: dict[str, Any] = {"centre": layout.centres.tolist() + [0.0] * averages}
    inputs["scale"] = scale + [1.0] * averages
    if plain_volatility and layout.names[-1] == "log_volatility":
        inputs["logarithm"] = layout.width - 1
    return {"features_extractor_class": ScaledObservations, "features_extractor_kwargs": inputs}


def steps_per_update(model: Any) -> int:
    """The environment steps that a model from `build_model` takes before it learns from them."""
    each = model.n_steps if isinstance(model, OnPolicyAlgorithm) else model.train_freq.frequency
    return model.n_envs * each
