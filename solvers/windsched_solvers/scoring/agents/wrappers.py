"""The layers of a Gymnasium or Stable-Baselines3 environment, and the stage that imitates each.

An imitation is a guess from the kind of wrapper. `rehearsal` finds out whether it is right.
"""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector, wrappers

from windsched_solvers.scoring.agents.calling import OWN_LOOP, is_sb3
from windsched_solvers.scoring.agents.stages import (
    History,
    MapActions,
    MapObservations,
    Normalise,
    Stage,
    batched,
)

_SINGLE_MAPS = gymnasium.ObservationWrapper | gymnasium.ActionWrapper
_VECTOR_MAPS = vector.VectorObservationWrapper | vector.VectorActionWrapper


def layers_of(env: Any) -> list[Any]:
    """`env` and all that is inside it in this process. The first copy stands for all."""
    if not isinstance(env, gymnasium.Env | vector.VectorEnv) and not is_sb3(env):
        raise TypeError(
            f"expected a Gymnasium or Stable-Baselines3 environment, got {env!r:.80}; {OWN_LOOP}"
        )
    layers = [env]
    while (inner := _inner(layers[-1])) is not None:
        layers.append(inner)
    return layers


def single_space(env: Any, kind: str) -> gymnasium.Space[Any]:
    """The "observation" or "action" space of one copy in `env`."""
    prefix = "single_" if isinstance(env, vector.VectorEnv) else ""
    return getattr(env, f"{prefix}{kind}_space")


def stage_for(wrapper: Any, inner: Any) -> Stage:
    """What `wrapper` seems to do around `inner`."""
    kinds = {kind.__name__ for kind in type(wrapper).__mro__}
    if "NormalizeObservation" in kinds and hasattr(wrapper, "obs_rms"):
        return Normalise(wrapper.obs_rms, wrapper.epsilon)
    if "VecNormalize" in kinds and wrapper.norm_obs:
        return Normalise(wrapper.obs_rms, wrapper.epsilon, wrapper.clip_obs)
    if "VecFrameStack" in kinds:
        axis = 1 if wrapper.stacked_obs.channels_first else -1
        count = wrapper.stacked_obs.n_stack
        return History(count, 0, lambda frames: np.concatenate(frames.swapaxes(0, 1), axis))
    if isinstance(wrapper, wrappers.FrameStackObservation):
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        return History(wrapper.stack_size, padding, lambda frames: frames)
    if isinstance(wrapper, wrappers.DelayObservation):
        return History(wrapper.delay + 1, 0, lambda frames: frames[:, 0])
    # These apply a single wrapper to each row, in arrays of the size of their own environment.
    is_by_row = kinds & {"VectorizeTransformObservation", "VectorizeTransformAction"}
    if not isinstance(wrapper, _SINGLE_MAPS | _VECTOR_MAPS):
        return Stage()
    own: Any = copy.copy(wrapper.wrapper if is_by_row else wrapper)
    if isinstance(own, gymnasium.ObservationWrapper):
        return MapObservations(batched(own.observation, single_space(inner, "observation")))
    if isinstance(own, vector.VectorObservationWrapper):
        return MapObservations(batched(own.observations, None))
    actions = single_space(wrapper, "action")
    if isinstance(own, gymnasium.ActionWrapper):
        return MapActions(batched(own.action, actions), actions)
    return MapActions(batched(own.actions, None), actions)


def _inner(env: Any) -> Any:
    if isinstance(env, gymnasium.Wrapper | vector.VectorWrapper):
        return env.env
    if isinstance(env, vector.SyncVectorEnv):
        return env.envs[0]
    held = vars(env) if is_sb3(env) else {}
    return held.get("venv") or held.get("env") or next(iter(held.get("envs", ())), None)
