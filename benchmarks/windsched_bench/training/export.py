"""From a Stable-Baselines3 model to plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, SAC
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import unwrap_vec_wrapper

from windsched_bench.agents.network import NetworkAgent
from windsched_bench.training.models import ScaledObservations
from windsched_bench.training.wrappers import RememberedErrors


def export_actor(model: Any, record: Mapping[str, Any]) -> NetworkAgent:
    """A copy of the noise-free actor of a model from `build_model`."""
    if isinstance(model, OnPolicyAlgorithm):
        owner: Any = model.policy
        modules, output = [*owner.mlp_extractor.policy_net, owner.action_net], "clip"
    elif isinstance(model, DQN):
        owner = model.q_net
        modules, output = list(owner.q_net), "argmax"
    else:
        owner = model.actor
        modules = [*owner.latent_pi, owner.mu] if isinstance(model, SAC) else list(owner.mu)
        output = "tanh"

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
        output=output,
        record=dict(record),
        memory=memory.decays if memory else (),
        plain_volatility=getattr(inputs, "logarithm", None) is not None,
        lstm=lstm,
    )
