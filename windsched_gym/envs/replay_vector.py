"""The native vector form of `WindStorageReplay-v0`."""

from typing import Any

import numpy as np

from windsched_gym.envs.replay import ReplayData, replay_errors
from windsched_gym.envs.vector import Floats, WindStorageDiscreteVectorEnv, WindStorageVectorEnv
from windsched_gym.scenario import ScenarioLike

_REPLAY_OPTIONS = ("split", "train_fraction", "lag", "read_options")


class WindStorageReplayVectorEnv(WindStorageVectorEnv):
    """`num_envs` copies of `WindStorageReplayEnv`, each from a random slot of its own.

    All copies are truncated together, so an episode is never longer than the split.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        data: ReplayData = None,
        **options: Any,
    ) -> None:
        own = {name: options.pop(name) for name in _REPLAY_OPTIONS if name in options}
        super().__init__(num_envs, scenario, **options)
        self.errors = replay_errors(data, self.scenario, **own)
        self.max_episode_steps = min(self.max_episode_steps or len(self.errors), len(self.errors))
        self._latest_start = len(self.errors) - self.max_episode_steps
        self._starts = np.zeros(self.num_envs, np.int64)

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        result = super().reset(**arguments)
        self._starts = self.np_random.integers(self._latest_start + 1, size=self.num_envs)
        return result

    def _next_errors(self) -> Floats:
        return self.errors.values[self._starts + (self._slot or 0)]


class DiscreteReplayVectorEnv(WindStorageReplayVectorEnv, WindStorageDiscreteVectorEnv):
    """Real errors, with the actions of `WindStorageDiscrete-v0`."""
