"""Stand-ins for copies of an environment that run in other processes, which cannot be put back."""

import re
from typing import Any

import gymnasium
from gymnasium.spaces import Discrete
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from windsched_gym import Scenario
from windsched_solvers.scoring.agents.calling import OWN_LOOP, is_sb3
from windsched_solvers.scoring.agents.wrappers import layers_of

_OUT_OF_REACH = "the agent's wrappers are in other processes; give WrappedAgent the same ones in"
_ADDED_BY_MAKE = {"Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker"}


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
    if not is_sb3(last) or (scenario := _remote_scenario(last)) is None:
        return layers, []
    from windsched_gym.envs.sb3 import WindStorageVecEnv

    kinds = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
    counted = isinstance(last.action_space, Discrete)
    actions: Any = {"discrete": True, "num_offsets": int(last.action_space.n)} if counted else {}
    native = WindStorageVecEnv(last.num_envs, scenario, **actions)
    if any(last.env_is_wrapped(kind, 0)[0] for kind in kinds):
        raise ValueError(f"{_OUT_OF_REACH} a DummyVecEnv, or {OWN_LOOP}")
    *names, _ = re.findall(r"<(\w+)[<,]", last.env_method("__str__", indices=0)[0]) or [""]
    notes = [
        f"The wrapper {name} is in another process, and is taken to change nothing. To be sure, "
        f"use a DummyVecEnv, or {OWN_LOOP}."
        for name in names
        if name not in _ADDED_BY_MAKE
    ]
    if native.observation_space != last.observation_space:
        return layers, notes
    return outer + layers_of(native), notes


def scenario_in(env: Any) -> Any:
    """What the system inside `env` gives as its scenario, or None if that cannot be read."""
    last = layers_of(env)[-1]
    if isinstance(last, AsyncVectorEnv):
        last = last.env_fns[0]().unwrapped if last.closed else last
    if isinstance(last, AsyncVectorEnv):
        return (
            last.get_attr("scenario")[0] if last.call("has_wrapper_attr", "scenario")[0] else None
        )
    return _remote_scenario(last) if is_sb3(last) else getattr(last, "scenario", None)


def _remote_scenario(env: Any) -> Scenario | None:
    is_open = not getattr(env, "closed", False) and env.has_attr("scenario")
    found = env.get_attr("scenario", 0)[0] if is_open else None
    return found if isinstance(found, Scenario) else None
