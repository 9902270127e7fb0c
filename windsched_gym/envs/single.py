"""`WindStorage-v0` and `WindStorageDiscrete-v0`, in plain Python."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from windsched_gym.checks import check_choice
from windsched_gym.envs import spaces
from windsched_gym.envs.spaces import ERROR_CLIP
from windsched_gym.physics import run_slot
from windsched_gym.processes.laplace import draw_innovations
from windsched_gym.rendering import Renderer
from windsched_gym.scenario import ScenarioLike, load_scenario

_DRAWS_AT_ONCE = 256
_FLOAT32 = np.dtype(np.float32)

Observation = NDArray[np.float32]


class WindStorageEnv(gymnasium.Env[Observation, Any]):
    """Schedule conventional power one slot ahead of uncertain wind, with a store to fall back on.

    The operator schedules `demand - wind forecast + offset`. A slot's surplus is
    `(offset + error) τ`. The store absorbs what it can; the rest is discarded, or is made up by
    reserve. The action commits the offset of the *next* slot. The running slot then plays out
    with the offset committed a step earlier, and is billed.

    ## Action

    float32 `Box(-1, 1, (1,))`: the next slot's offset over `max_offset`. Values out of range are
    clipped. NaN or another shape raises `ValueError`.

    ## Observation

    | index | value                                                         | range     |
    | ----- | ------------------------------------------------------------- | --------- |
    | 0     | forecast level (after the running slot, if no error)/capacity | 0 to 1    |
    | 1     | level/capacity                                                | 0 to 1    |
    | 2     | committed offset/max_offset                                   | -1 to 1   |
    | 3     | last error/max_offset, clipped                                | -10 to 10 |

    Both levels read 0 when the capacity is 0.

    ## Reward

    `-cost / (τ/λ)`, where `cost = discarded + storage_loss + γ reserve`. `info` holds `cost`,
    `discarded`, `reserve`, `storage_loss` and the new `level` in AWPh, and `error` in AWP.

    ## Start and end

    The level starts uniform on [0, capacity], or at `options={"level": ...}` in AWPh. The offset
    and the last error start at 0. An episode never terminates; `gym.make` truncates it after 672
    slots.

    ## Arguments

    `scenario` is a `Scenario`, a dict, a TOML path or a name. Any field of `Scenario` given as a
    keyword overrides it. `render_mode` is "human", "rgb_array" or "ansi".
    """

    metadata = {"render_modes": spaces.RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **fields: Any
    ) -> None:
        self.scenario = scenario = load_scenario(scenario, **fields)
        if render_mode is not None:
            check_choice("render_mode", render_mode, spaces.RENDER_MODES)
        self.render_mode = render_mode
        self.observation_space = spaces.observation_space()
        self.action_space = spaces.action_space()
        self.level = self.offset = self.error = 0.0
        self._renderer = Renderer(scenario, render_mode) if render_mode else None
        self._store = scenario.store
        self._hours = scenario.slot_hours
        self._reward_per_cost = -1.0 / scenario.cost_unit
        self._started = False
        self._upcoming: list[float] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        level = spaces.requested_level(options, self.scenario)
        super().reset(seed=seed)
        drawn = self.np_random.random() * self.scenario.capacity
        self.level = drawn if level is None else level
        self.offset = self.error = 0.0
        self._upcoming = []
        self._started = True
        if self._renderer is not None:
            self._renderer.start(self.level)
        return self.observe(), {"level": self.level}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        choice = self._read_action(action)
        if not self._upcoming:
            if not self._started:
                raise gymnasium.error.ResetNeeded("call reset() before step()")
            self._upcoming = self._next_errors()[::-1]
        self.error = error = self._upcoming.pop()
        level, discarded, reserve, loss = run_slot(
            self.level, (self.offset + error) * self._hours, self._store
        )
        cost = discarded + loss + self.scenario.reserve_weight * reserve
        info = {
            "cost": cost,
            "discarded": discarded,
            "reserve": reserve,
            "storage_loss": loss,
            "level": level,
            "error": error,
        }
        if self._renderer is not None:
            self._renderer.record(self.offset, info)
        self.level = level
        self.offset = choice * self.scenario.max_offset
        return self.observe(), cost * self._reward_per_cost, False, False, info

    def render(self) -> Any:
        if self._renderer is None:
            gymnasium.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        return self._renderer.render()

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _next_errors(self) -> list[float]:
        """The errors of the next few slots, in AWP. Override this to supply your own."""
        errors = draw_innovations(self.np_random, self.scenario, _DRAWS_AT_ONCE).tolist()
        if correlation := self.scenario.error_correlation:
            last = self.error
            errors = [last := correlation * last + innovation for innovation in errors]
        return errors

    def _read_action(self, action: Any) -> float:
        if type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == (1,):
            choice = action.item()
            if -1.0 <= choice <= 1.0:
                return choice
        return min(max(spaces.as_actions(action, (1,)).item(), -1.0), 1.0)

    def observe(self) -> Observation:
        """The observation of the state in `level` (AWPh), `offset` and `error` (AWP)."""
        level, offset, max_offset = self.level, self.offset, self.scenario.max_offset
        capacity = self._store[0] or 1.0
        error = self.error / max_offset
        observation = np.empty(4, _FLOAT32)
        observation[0] = run_slot(level, offset * self._hours, self._store)[0] / capacity
        observation[1] = level / capacity
        observation[2] = offset / max_offset
        observation[3] = (
            ERROR_CLIP if error > ERROR_CLIP else -ERROR_CLIP if error < -ERROR_CLIP else error
        )
        return observation


class WindStorageDiscreteEnv(WindStorageEnv):
    """`WindStorageEnv` with `num_offsets` evenly spaced offsets, from -`max_offset` upwards."""

    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        num_offsets: int = spaces.DEFAULT_NUM_OFFSETS,
        **fields: Any,
    ) -> None:
        super().__init__(scenario, render_mode, **fields)
        self._choices = spaces.discrete_actions(num_offsets)
        self.action_space = gymnasium.spaces.Discrete(len(self._choices))

    def _read_action(self, action: Any) -> float:
        return float(self._choices[spaces.as_indices(action, (), len(self._choices))])
