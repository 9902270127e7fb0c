"""Gymnasium environments for scheduling wind and storage. Importing registers their ids."""

import gymnasium

from windsched_gym.observation import Layout, observation_layout
from windsched_gym.processes.base import ErrorProcess, Feature
from windsched_gym.scenario import SCENARIOS, Scenario, ScenarioLike, load_scenario
from windsched_gym.site import Site

__all__ = [
    "EPISODE_SLOTS",
    "SCENARIOS",
    "ErrorProcess",
    "Feature",
    "Layout",
    "Scenario",
    "ScenarioLike",
    "Site",
    "load_scenario",
    "observation_layout",
]

EPISODE_SLOTS = 672
"""The slots after which an episode is truncated: a week of quarter hours."""


def _register(env_id: str, entry_point: str, vector_entry_point: str) -> None:
    # The environments check their own input and call order, so two wrappers can be left off.
    gymnasium.register(
        env_id,
        entry_point=f"windsched_gym.envs.{entry_point}",
        vector_entry_point=f"windsched_gym.envs.{vector_entry_point}",
        max_episode_steps=EPISODE_SLOTS,
        order_enforce=False,
        disable_env_checker=True,
    )


_register("WindStorage-v0", "single:WindStorageEnv", "vector:WindStorageVectorEnv")
_register(
    "WindStorageDiscrete-v0", "single:WindStorageDiscreteEnv", "vector:WindStorageDiscreteVectorEnv"
)
_register(
    "WindStorageReplay-v0",
    "replay:WindStorageReplayEnv",
    "replay_vector:WindStorageReplayVectorEnv",
)
