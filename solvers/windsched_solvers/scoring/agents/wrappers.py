"""The layers of a Gymnasium or Stable-Baselines3 environment, and the stage that imitates each.

An imitation is a guess from the kind of wrapper. `rehearsal` finds out whether it is right.
Copies that run in other processes cannot be put back after a probe, so they get stand-ins.
"""

import copy
import re
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector, wrappers
from gymnasium.spaces import Discrete
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from windsched_gym.families import Setting
from windsched_solvers.scoring.agents.calling import OWN_LOOP, is_sb3
from windsched_solvers.scoring.agents.stages import (
    History,
    MapActions,
    MapObservations,
    Normalise,
    Stage,
    batched,
)

_MAPS: Any = gymnasium.ObservationWrapper | gymnasium.ActionWrapper
_MAPS |= vector.VectorObservationWrapper | vector.VectorActionWrapper
_OUT_OF_REACH = "the agent's wrappers are in other processes; give WrappedAgent the same ones in"
_ADDED_BY_MAKE = {"Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RegretWrapper"}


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
    if not isinstance(wrapper, _MAPS):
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


def local_layers(env: Any) -> tuple[list[Any], list[str]]:
    """The layers of `env` with a stand-in for those in other processes, and what it leaves out."""
    *outer, last = layers = layers_of(env)
    if isinstance(last, AsyncVectorEnv):
        twin = SyncVectorEnv([last.env_fns[0]] * (last.num_envs if outer else 1))
        if twin.envs[0].has_wrapper_attr("obs_rms"):
            raise ValueError(
                f"{_OUT_OF_REACH} a SyncVectorEnv, with their statistics, or {OWN_LOOP}"
            )
        return outer + layers_of(twin), []
    if not is_sb3(last) or (scenario := setting_in(last)) is None:
        return layers, []
    from windsched_gym.envs.sb3 import WindStorageVecEnv

    kinds = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
    counted = isinstance(last.action_space, Discrete)
    actions: Any = {"discrete": True, "num_offsets": int(last.action_space.n)} if counted else {}
    native = WindStorageVecEnv(last.num_envs, scenario, **actions)
    if any(last.env_is_wrapped(kind, 0)[0] for kind in kinds):
        raise ValueError(f"{_OUT_OF_REACH} a DummyVecEnv, or {OWN_LOOP}")
    names = re.findall(r"<(?!WindStorage)(\w+)", last.env_method("__str__", indices=0)[0])
    notes = [
        f"The wrapper {name} is in another process, and is taken to change nothing. To be sure, "
        f"use a DummyVecEnv, or {OWN_LOOP}."
        for name in names
        if name not in _ADDED_BY_MAKE
    ]
    if native.observation_space != last.observation_space:
        return layers, notes
    return outer + layers_of(native), notes


def setting_in(env: Any) -> Setting | None:
    """The family or the scenario of the system inside `env`, or None if that cannot be read."""
    last = layers_of(env)[-1]
    if isinstance(last, AsyncVectorEnv):
        last = last.env_fns[0]().unwrapped
    for name in "family", "scenario":
        if not is_sb3(last):
            found = getattr(last, name, None)
        else:
            is_open = not getattr(last, "closed", False) and last.has_attr(name)
            found = last.get_attr(name, 0)[0] if is_open else None
        if isinstance(found, Setting):
            return found
    return None
