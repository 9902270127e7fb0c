"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from windsched_gym.envs.replay_vector import DiscreteReplayVectorEnv, WindStorageReplayVectorEnv
from windsched_gym.envs.spaces import INFO_KEYS
from windsched_gym.extras import require_extra
from windsched_gym.families import load_family, load_setting
from windsched_gym.family import Family
from windsched_gym.scenario import ScenarioLike

require_extra("rl", "stable_baselines3")

from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)


class WindStorageVecEnv(VecEnv):
    """Train Stable-Baselines3 on `num_envs` native environments.

    As that library expects, an episode's last step also resets, and its `info` carries
    `terminal_observation`, `TimeLimit.truncated` and the `episode` statistics. In a family,
    `set_options({"scenario": ...})` chooses the systems of the next episode.

    Args:
        num_envs: How many copies.
        scenario: A `Scenario`, a dict, a TOML path or a name. A family, here or as `family=`,
            gives the environments of `WindStorageFamily-v0`.
        discrete: Use the actions of `WindStorageDiscrete-v0`.
        step_info: Put `cost` and the other keys in every step's `info`. Training reads none of
            them, and is quicker without.
        **options: Passed on to the vector environment, such as scenario fields. With `data` it
            replays real errors, as `WindStorageReplay-v0` does.

    Attributes:
        env: The vector environment inside. It may be replaced by a `VectorRegretWrapper` of itself.

    Examples:
        >>> WindStorageVecEnv(8, "small").reset().shape
        (8, 4)
    """

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike | Family = None,
        *,
        discrete: bool = False,
        step_info: bool = True,
        **options: Any,
    ) -> None:
        if "autoreset_mode" in options:
            raise ValueError(
                "Stable-Baselines3 always resets in the same step; drop autoreset_mode"
            )
        if "family" in options and scenario is None:
            scenario = load_family(options.pop("family"))
        setting = load_setting(scenario)
        if "data" in options:
            kind: Any = DiscreteReplayVectorEnv if discrete else WindStorageReplayVectorEnv
            self.env = env = kind(num_envs, setting, **options)
        else:
            self.env = env = setting.make_vector_env(num_envs, discrete, **options)
        self.num_envs = env.num_envs
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._step_info = step_info
        self._actions = np.empty(0)
        self._returns = np.zeros(env.num_envs)
        self._created = time.time()

    @property
    def _system(self) -> Any:
        return self.env.unwrapped

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._shared_options())
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0.0
        return observations

    def _shared_options(self) -> dict[str, Any]:
        if any(options != self._options[0] for options in self._options):
            raise ValueError("the environments reset together; give set_options one dict for all")
        return self._options[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        self._returns += rewards
        infos: list[dict[str, Any]]
        if self._step_info:
            rows = zip(*(info[key].tolist() for key in INFO_KEYS), strict=True)
            infos = [dict(zip(INFO_KEYS, row, strict=True)) for row in rows]
        else:
            infos = [{} for _ in range(self.num_envs)]
        if truncated[0]:
            length, elapsed = self._system.max_episode_steps, time.time() - self._created
            for entry, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                entry["terminal_observation"] = last
                entry["TimeLimit.truncated"] = True
                entry["episode"] = {"r": total, "l": length, "t": elapsed}
            chosen = self._shared_options() if "scenario" in self._options[0] else None
            observations, _ = self.env.reset(options=chosen)
            if chosen:
                self._reset_options()
            self._returns[:] = 0.0
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames = self.env_method("render")
        return frames if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if callable(method := getattr(self._system, attr_name, None)):
            return [method for _ in self._get_indices(indices)]
        values = self._system.get_attr(attr_name)
        return [values[i] for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        is_for_all = set(self._get_indices(indices)) == set(range(self.num_envs))
        is_system = attr_name in ("scenario", "family") and hasattr(type(self._system), attr_name)
        if not (is_system and is_for_all):
            raise NotImplementedError(
                "the environments share one array, so only the scenario or the family of all can "
                "be set; use DummyVecEnv for more"
            )
        setattr(self._system, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "render":
            raise NotImplementedError(
                "the environments share one array; use DummyVecEnv for methods other than render"
            )
        frames = self._system.call("render")
        return [frames[i] for i in self._get_indices(indices)]

    def render(self, mode: str | None = None) -> Any:
        """One tiled picture, or a line of text for each environment."""
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n".join(self.env_method("render"))
        return super().render(mode)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
