"""From settings to a Stable-Baselines3 model, and from a trained model to plain arrays."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from operator import attrgetter
from typing import Any

import gymnasium
import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize, unwrap_vec_wrapper

from windsched_bench.agents.memory import Array, remember, with_memory
from windsched_bench.agents.network import NetworkAgent
from windsched_bench.algorithms import LEARNERS
from windsched_bench.training.setting_checks import FIXED_INPUTS, checked_settings
from windsched_gym.checks import check_choice
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.extras import require_extra
from windsched_gym.families import Setting
from windsched_gym.layout import LOG_VOLATILITY
from windsched_gym.wind import ForecastErrors

_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_SHARED = ["num_envs", "observation_scale", "memory", "reward_scale", "net_arch", "activation"]
_SHARED += ["plain_volatility", "normalize_observations", "normalize_rewards", "max_episode_steps"]
_NEEDED = ("num_envs", "net_arch", "activation", "learning_rate")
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


class Normalised(VecNormalize):
    """Learns the scales of observations and rewards, and then multiplies rewards by `factor`.

    Nothing is clipped, since the rare large errors and costs are the ones that matter.
    """

    def __init__(
        self, env: VecEnv, observations: bool, rewards: bool, gamma: float, factor: float
    ) -> None:
        super().__init__(env, True, observations, rewards, np.inf, np.inf, gamma)
        self.factor = factor

    def normalize_reward(self, reward: np.ndarray) -> np.ndarray:
        return self.factor * super().normalize_reward(reward)


class RememberedErrors(VecEnvWrapper):
    """Adds the memory of a `NetworkAgent` to each observation."""

    def __init__(self, env: Any, decays: Sequence[float]) -> None:
        space, unbounded = env.observation_space, np.full(len(decays), np.inf, np.float32)
        super().__init__(env, Box(np.r_[space.low, -unbounded], np.r_[space.high, unbounded]))
        self.decays = tuple(decays)
        self._averages: Array | None = None

    def reset(self) -> Any:
        return self._extended(self.venv.reset(), np.ones(self.num_envs, bool))

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        for copy in np.flatnonzero(dones):
            assert self._averages is not None
            last = infos[copy]["terminal_observation"]
            averages = remember(self.decays, self._averages[copy], last, np.array(False))
            infos[copy]["terminal_observation"] = with_memory(last, averages)
        return self._extended(observations, dones), rewards, dones, infos

    def _extended(self, observations: Any, is_start: np.ndarray) -> Array:
        self._averages = remember(self.decays, self._averages, observations, is_start)
        return with_memory(observations, self._averages)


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
    learner = LEARNERS[algorithm]
    require_extra("rl", learner.model.partition(":")[0])
    made_by = pkgutil.resolve_name(learner.model)
    passed_on = [name for name in inspect.signature(made_by).parameters if name not in _FIXED]
    for name in settings:
        check_choice(f"{algorithm} setting", name, [*_SHARED, *learner.own_settings, *passed_on])
    needed = [*_NEEDED, *["num_offsets"] * learner.is_discrete]
    if lacking := [name for name in needed if name not in settings]:
        raise ValueError(f"the settings of {algorithm} lack {', '.join(lacking)}")
    options = checked_settings(settings)
    observations = options.pop("normalize_observations", False)
    rewards = options.pop("normalize_rewards", False)
    if observations and (fixed := [name for name in FIXED_INPUTS if name in options]):
        raise ValueError(f"{fixed[0]} fixes what normalize_observations would learn; give one")
    if "noise_std" in options and "action_noise" in options:
        raise ValueError(
            f"{algorithm} takes its action_noise from the setting noise_std; set that instead"
        )
    variant: dict[str, Any] = {} if errors is None else {"data": errors, "split": "all"}
    if learner.is_discrete:
        variant |= {"discrete": True, "num_offsets": options.pop("num_offsets")}
    if "max_episode_steps" in options:
        variant["max_episode_steps"] = options.pop("max_episode_steps")
    make = (
        partial(make_env, sb3=True) if make_env else partial(WindStorageVecEnv, scenario=scenario)
    )
    env: VecEnv = make(options.pop("num_envs"), step_info=False, **variant)
    if decays := options.pop("memory", []):
        env = RememberedErrors(env, decays)
    if observations or rewards or "reward_scale" in options:
        gamma, factor = options.get("gamma", 0.99), options.pop("reward_scale", 1.0)
        env = Normalised(env, observations, rewards, gamma, factor)
    policy = {
        "net_arch": options.pop("net_arch"),
        "activation_fn": _ACTIVATIONS[options.pop("activation")],
        "optimizer_kwargs": {"fused": True},
        **deepcopy(learner.policy_options),
    }
    if "observation_scale" in options:
        scale, is_plain = options.pop("observation_scale"), options.pop("plain_volatility", False)
        policy |= _fixed_inputs(scenario, scale, is_plain, len(decays))
    for name in {"log_std_init", "lstm_hidden_size", "n_critics"} & set(options):
        policy[name] = options.pop(name)
    if "noise_std" in options:
        options["action_noise"] = _BatchNoise(options.pop("noise_std"), env.num_envs, seed)
    options["learning_rate"] = LinearSchedule(options["learning_rate"], 0.0, 1.0)
    return made_by(
        learner.policy,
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
    layout = scenario.layout
    if len(scale) != layout.width:
        raise ValueError(
            f"observation_scale needs a factor for each of {', '.join(layout.names)}, got {scale}"
        )
    inputs: dict[str, Any] = {"centre": layout.centres.tolist() + [0.0] * averages}
    inputs["scale"] = scale + [1.0] * averages
    if plain_volatility and LOG_VOLATILITY in layout.names:
        inputs["logarithm"] = layout.names.index(LOG_VOLATILITY)
    return {"features_extractor_class": ScaledObservations, "features_extractor_kwargs": inputs}


def steps_per_update(model: Any) -> int:
    """The environment steps that a model from `build_model` takes before it learns from them."""
    each = model.n_steps if isinstance(model, OnPolicyAlgorithm) else model.train_freq.frequency
    return model.n_envs * each


def export_actor(algorithm: str, model: Any, record: Mapping[str, Any]) -> NetworkAgent:
    """A copy of the noise-free actor of a model from `build_model`."""
    learner = LEARNERS[algorithm]
    owner = attrgetter(learner.actor)(model)
    modules = [each for path in learner.layers for each in attrgetter(path)(owner).modules()]

    def copy(tensor: torch.Tensor) -> np.ndarray:
        if not tensor.isfinite().all():
            raise ValueError("training diverged to weights that are not finite")
        return tensor.detach().numpy().copy()

    memory: Any = unwrap_vec_wrapper(model.env, RememberedErrors)
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    inputs, learnt = owner.features_extractor, model.get_vec_normalize_env()
    centre, scale = torch.zeros(inputs.features_dim), torch.ones(inputs.features_dim)
    if isinstance(inputs, ScaledObservations):
        centre, scale = inputs.centre, inputs.scale
    elif learnt is not None and learnt.norm_obs:
        centre = torch.tensor(learnt.obs_rms.mean).float()
        scale = torch.tensor(learnt.obs_rms.var + learnt.epsilon).rsqrt().float()
    lstm = None
    if cell := getattr(owner, "lstm_actor", None):
        weights = torch.cat([cell.weight_ih_l0, cell.weight_hh_l0], dim=1)
        lstm = copy(weights.T), copy(cell.bias_ih_l0 + cell.bias_hh_l0)
    return NetworkAgent(
        centre=copy(centre),
        scale=copy(scale),
        layers=tuple((copy(layer.weight.T), copy(layer.bias)) for layer in linear),
        activation="tanh" if owner.activation_fn is torch.nn.Tanh else "relu",
        output=learner.output,
        record=dict(record),
        memory=memory.decays if memory else (),
        plain_volatility=getattr(inputs, "logarithm", None) is not None,
        lstm=lstm,
    )
