"""Stand-ins for copies of an environment that run in other processes, which cannot be put back."""

import re
from typing import Any

import gymnasium
from gymnasium.spaces import Discrete
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from windsched_gym.families import Setting
from windsched_solvers.scoring.agents.calling import OWN_LOOP, is_sb3
from windsched_solvers.scoring.agents.wrappers import layers_of

_OUT_OF_REACH = "the agent's wrappers are in other processes; give WrappedAgent the same ones in"
_ADDED_BY_MAKE = {"Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RegretWrapper"}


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
