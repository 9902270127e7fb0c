"""The native vector environments behind `gym.make_vec`, stepped by compiled code."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from windsched_gym import EPISODE_SLOTS
from windsched_gym.checks import check_choice, check_count
from windsched_gym.compiled import compiled, run_slot
from windsched_gym.envs import spaces
from windsched_gym.envs.spaces import ERROR_CLIP, INFO_KEYS
from windsched_gym.physics import Store
from windsched_gym.processes.laplace import draw_innovations
from windsched_gym.rendering import Renderer
from windsched_gym.scenario import ScenarioLike, load_scenario

MAX_ENVS = 10_000_000
_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)

Floats = NDArray[np.float64]


@compiled
def _run_slots(
    level: Floats, offset: Floats, error: Floats, store: Store, hours: float, weight: float
) -> Floats:
    """One slot in each environment, as a row for each of `INFO_KEYS`."""
    result = np.empty((6, level.size))
    cost, discarded, reserve, loss, after = result[0], result[1], result[2], result[3], result[4]
    for i in range(level.size):
        surplus = (offset[i] + error[i]) * hours
        after[i], discarded[i], reserve[i], loss[i] = run_slot(level[i], surplus, store)
    for i in range(level.size):
        cost[i] = discarded[i] + loss[i] + weight * reserve[i]
        result[5, i] = error[i]
    return result


@compiled
def _observe(
    level: Floats, offset: Floats, error: Floats, store: Store, hours: float, max_offset: float
) -> NDArray[np.float32]:
    flat = np.empty(4 * level.size, np.float32)
    capacity = store[0] if store[0] > 0 else 1.0
    for i in range(level.size):
        flat[4 * i] = run_slot(level[i], offset[i] * hours, store)[0] / capacity
        flat[4 * i + 1] = level[i] / capacity
        flat[4 * i + 2] = offset[i] / max_offset
        flat[4 * i + 3] = min(max(error[i] / max_offset, -ERROR_CLIP), ERROR_CLIP)
    return flat.reshape(level.size, 4)


class WindStorageVectorEnv(VectorEnv):
    """`num_envs` independent copies of `WindStorageEnv`, held in arrays.

    All copies are truncated together after `max_episode_steps` (None for never). The step after
    that resets them: it ignores its actions and returns zero rewards, and its `info` masks mark
    every key but `level` as absent. One generator feeds all copies, so runs with neighbouring
    seeds share no errors.

    `level` (AWPh), `offset` and `error` (AWP) hold the state in float64. Each step replaces them.
    """

    metadata = {  # noqa: RUF012
        "render_modes": spaces.RENDER_MODES,
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = EPISODE_SLOTS,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.scenario = load_scenario(scenario, **fields)
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_ENVS)
        if max_episode_steps is not None:
            max_episode_steps = check_count("max_episode_steps", max_episode_steps)
        self.max_episode_steps = max_episode_steps
        self.metadata = dict(self.metadata)
        self.render_mode = render_mode
        self._renderers: list[Renderer] = []
        if render_mode is not None:
            check_choice("render_mode", render_mode, spaces.RENDER_MODES)
            shown = 1 if render_mode == "human" else self.num_envs
            self._renderers = [Renderer(self.scenario, render_mode) for _ in range(shown)]
        self.single_observation_space = spaces.observation_space()
        self.single_action_space: gymnasium.Space[Any] = spaces.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.level, self.offset, self.error = np.zeros((3, self.num_envs))
        self._slot: int | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        level = spaces.requested_level(options, self.scenario)
        super().reset(seed=seed)
        self.level = self.np_random.random(self.num_envs) * self.scenario.capacity
        if level is not None:
            self.level[:] = level
        self.offset, self.error = np.zeros((2, self.num_envs))
        self._slot = 0
        for renderer, start in zip(self._renderers, self.level, strict=False):
            renderer.start(start)
        info = {"level": self.level.copy(), "_level": np.ones(self.num_envs, bool)}
        return self._observe(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._slot is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        scenario, count = self.scenario, self.num_envs
        terminated, truncated = np.zeros((2, count), bool)
        if self._slot == self.max_episode_steps:
            observations, info = self.reset()
            blank = _info(np.zeros((len(INFO_KEYS), count)), present=False)
            return observations, np.zeros(count), terminated, truncated, blank | info

        choices = self._read_actions(actions)
        self.error = self._next_errors()
        hours, weight = scenario.slot_hours, scenario.reserve_weight
        result = _run_slots(self.level, self.offset, self.error, scenario.store, hours, weight)
        info = _info(result, present=True)
        for i, renderer in enumerate(self._renderers):
            renderer.record(self.offset[i], {key: info[key][i] for key in INFO_KEYS})
        self.level = info["level"].copy()
        self.offset = choices * scenario.max_offset
        self._slot += 1
        if self._slot == self.max_episode_steps:
            truncated[:] = True
        rewards = info["cost"] * (-1.0 / scenario.cost_unit)
        return self._observe(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            return None
        return tuple(renderer.render() for renderer in self._renderers)

    def close_extras(self, **kwargs: Any) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _next_errors(self) -> Floats:
        """The running slot's errors, in AWP. Override this to supply your own."""
        errors = draw_innovations(self.np_random, self.scenario, self.num_envs)
        if self.scenario.error_correlation:
            errors += self.scenario.error_correlation * self.error
        return errors

    def _read_actions(self, actions: Any) -> Floats:
        choices = spaces.as_actions(actions, (self.num_envs, 1)).ravel()
        return choices.clip(-1.0, 1.0, out=choices)

    def _observe(self) -> NDArray[np.float32]:
        store, hours = self.scenario.store, self.scenario.slot_hours
        return _observe(self.level, self.offset, self.error, store, hours, self.scenario.max_offset)


class WindStorageDiscreteVectorEnv(WindStorageVectorEnv):
    """`num_envs` copies of `WindStorageDiscreteEnv`."""

    def __init__(
        self, *args: Any, num_offsets: int = spaces.DEFAULT_NUM_OFFSETS, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._choices = spaces.discrete_actions(num_offsets)
        self.single_action_space = gymnasium.spaces.Discrete(len(self._choices))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _read_actions(self, actions: Any) -> Floats:
        return self._choices[spaces.as_indices(actions, (self.num_envs,), len(self._choices))]


def _info(rows: Floats, present: bool) -> dict[str, Any]:
    masks = np.full(rows.shape, present)
    return dict(zip(INFO_KEYS + _MASK_KEYS, (*rows, *masks), strict=True))
