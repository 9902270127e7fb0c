"""What stands between a Stable-Baselines3 model and the environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from windsched_bench.agents.memory import Array, remember, with_memory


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


class ScaledRewards(VecEnvWrapper):
    """Multiplies each reward by `scale`."""

    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env)
        self._scale = scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._scale, dones, infos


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
        for run in np.flatnonzero(dones):
            assert self._averages is not None
            last = infos[run]["terminal_observation"]
            averages = remember(self.decays, self._averages[run], last, np.array(False))
            infos[run]["terminal_observation"] = with_memory(last, averages)
        return self._extended(observations, dones), rewards, dones, infos

    def _extended(self, observations: Any, is_start: np.ndarray) -> Array:
        self._averages = remember(self.decays, self._averages, observations, is_start)
        return with_memory(observations, self._averages)
