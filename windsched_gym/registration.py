"""The ids of the environments. Importing this module registers them with Gymnasium."""

import gymnasium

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
_register(
    "WindStorageFamily-v0",
    "family:WindStorageFamilyEnv",
    "family_vector:WindStorageFamilyVectorEnv",
)
_register(
    "WindStorageFamilyDiscrete-v0",
    "family:WindStorageFamilyDiscreteEnv",
    "family_vector:WindStorageFamilyDiscreteVectorEnv",
)
