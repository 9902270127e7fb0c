"""The native vector environments behind `gym.make_vec`, stepped by compiled code."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from windsched_gym import EPISODE_SLOTS, lanes
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_count
from windsched_gym.envs import spaces, vector_conventions
from windsched_gym.envs.attributes import CopyAttributes
from windsched_gym.envs.common import WindStorageBase
from windsched_gym.envs.spaces import INFO_KEYS
from windsched_gym.envs.vector_conventions import Mask, Seeds, vector_info
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.processes.prices import price_generator
from windsched_gym.processes.streams import Batch
from windsched_gym.rendering import Renderer
from windsched_gym.scenario import Scenario, ScenarioLike, load_scenario

MAX_ENVS = 10_000_000


class WindStorageVectorEnv(WindStorageBase, CopyAttributes, VectorEnv):
    """`num_envs` independent copies of `WindStorageEnv`, held in arrays.

    With one seed, one generator feeds all copies, so runs with neighbouring seeds share no errors.
    With a list of seeds each copy has its own, and repeats the single environment with that seed.
    That is slower. `options={"reset_mask": mask}` resets some copies and leaves the others.

    Args:
        num_envs: How many copies.
        scenario: A `Scenario`, a dict, a TOML path or a name.
        max_episode_steps: A copy is truncated after this many slots. -1 or None is for never.
        render_mode: "human", "rgb_array" or "ansi".
        autoreset_mode: When a truncated copy is reset, as in Gymnasium. By default it is on the
            next step, which ignores the copy's action, gives it a zero reward, and marks every
            `info` key but `level` as absent.
        error_process: Gives the errors, in place of the scenario's law.
        **fields: Override fields of the scenario.

    Attributes:
        states: A column for each copy, as `windsched_gym.lanes` lays it out.

    Examples:
        >>> envs = gymnasium.make_vec("WindStorage-v0", 8, scenario="delayed")
        >>> envs.reset(seed=0)[0].shape
        (8, 7)
    """

    metadata = {  # noqa: RUF012
        "render_modes": spaces.RENDER_MODES,
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _renderers: Sequence[Renderer] = ()  # Gymnasium may close one whose arguments were refused
    _prices: Batch | None = None
    _price_kind = lanes.LanePrices
    _template: NDArray[np.float32] | None = None  # an observation with a family's context in it

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = EPISODE_SLOTS,
        render_mode: str | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        error_process: ErrorProcess | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs, 1, MAX_ENVS)
        self.max_episode_steps = vector_conventions.as_time_limit(max_episode_steps)
        super().__init__(load_scenario(scenario, **fields), error_process)
        self.autoreset_mode = vector_conventions.as_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        if render_mode is not None:
            check_choice("render_mode", render_mode, spaces.RENDER_MODES)
            shown = 1 if render_mode == "human" else self.num_envs
            self._renderers = [Renderer(self._scenario, render_mode) for _ in range(shown)]
        self.single_observation_space = self.layout.space()
        self.single_action_space: gymnasium.Space[Any] = spaces.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.states = lanes.start_lanes(self._scenario, np.zeros(self.num_envs))
        self._zero_queue = lanes.zero_queue(self._scenario)
        self._errors: Batch | None = None
        self._clock = 0
        self._ends = np.full(self.num_envs, np.inf)
        self._first_end = np.inf

    @property
    def level(self) -> Floats:
        """Each copy's level, in AWPh."""
        return self.states[lanes.LEVEL_ROW]

    @property
    def offset(self) -> Floats:
        """The offset of each copy's running slot, in AWP."""
        return self.states[lanes.FIRST_ACTION_ROW] * self._scenario.max_offset

    @property
    def error(self) -> Floats:
        """Each copy's last error, in AWP."""
        return self.states[lanes.ERROR_ROW]

    @property
    def process_state(self) -> np.ndarray:
        """The state of the error process, with a row for each copy."""
        return self._batch().state

    @property
    def price_state(self) -> np.ndarray | None:
        """That of `processes.prices`, with a row for each copy. None at a constant price."""
        return None if self._prices is None else self._prices.state

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        options = dict(options or {})
        mask = vector_conventions.as_reset_mask(options.pop("reset_mask", None), self.num_envs)
        level = spaces.requested_level(options, self._smallest_store()) if options else None
        if not mask.all():
            self._batch()
        shared, own = vector_conventions.split_seeds(seed, mask)
        if shared is not None:
            super().reset(seed=shared)
            self._errors = None
        self._restart(mask, level, {run: seeding.np_random(s)[0] for run, s in own.items()})
        return self._observe(), self._start_info(mask)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._batch()
        terminated, truncated = np.zeros((2, self.num_envs), bool)
        if self._clock < self._first_end:
            info = self._run_slot(actions)
        elif self.autoreset_mode is AutoresetMode.NEXT_STEP:
            info = self._run_and_restart(actions, self._ends <= self._clock)
        else:
            raise gymnasium.error.ResetNeeded(
                "with autoreset disabled, reset the truncated environments before step(), with "
                'options={"reset_mask": truncated}'
            )
        observations, rewards = self._observe(), info["cost"] * self._reward_per_cost
        if self._clock >= self._first_end:
            truncated = self._ends <= self._clock
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                self._restart(truncated)
                start = self._start_info(truncated)
                info = vector_conventions.with_final(info, start, observations, truncated)
                observations = self._observe()
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            return None
        return tuple(renderer.render() for renderer in self._renderers)

    def close_extras(self, **kwargs: Any) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _forget_draws(self) -> None:
        if self._errors is not None:
            self._errors = Batch(self._process, self._errors.state)
        if self._prices is not None and self._price_process is not None:
            self._price_rng = price_generator(self.np_random)
            self._prices = Batch(self._price_process, self._prices.state)

    def _batch(self) -> Batch:
        if self._errors is None:
            raise gymnasium.error.ResetNeeded("call reset(), for all environments, first")
        return self._errors

    def _run_slot(self, actions: Any, running: Mask | None = None) -> dict[str, Any]:
        choices, before = self._read_actions(actions), self.states
        errors = (
            self._next_errors() if running is None else self._batch().step(self.np_random, running)
        )
        prices = None if self._prices is None else self._prices.step(self._price_rng, running)
        self.states, rows = lanes.step_lanes(
            self._plant, self._zero_queue, before, choices, errors, prices
        )
        self._clock += 1
        info = vector_info(rows, True)
        for i, renderer in enumerate(self._renderers):
            if running is None or running[i]:
                committed = before[lanes.FIRST_ACTION_ROW :, i].tolist()
                own = {key: info[key][i] for key in INFO_KEYS}
                renderer.record([*committed, choices[i]], own, self._price_row(i))
        return info

    def _run_and_restart(self, actions: Any, ended: Mask) -> dict[str, Any]:
        """A step in which the `ended` copies do nothing but reset."""
        ran = None if ended.all() else self._run_slot(actions, ~ended)
        self._restart(ended)
        start = self._start_info(ended)
        return start if ran is None else vector_conventions.merged(ran, start, ended)

    def _restart(
        self,
        mask: Mask,
        level: float | None = None,
        seeded: dict[int, np.random.Generator] | None = None,
    ) -> None:
        runs = np.flatnonzero(mask)
        kept = self._errors.generators if self._errors else {}
        own = {run: rng for run, rng in kept.items() if mask[run]} | (seeded or {})
        capacity, fullness = self._choose_systems(mask, own), np.zeros(self.num_envs)
        fullness[runs] = self.np_random.random(runs.size)
        fullness[list(own)] = [rng.random() for rng in own.values()]
        levels = fullness * capacity if level is None else np.full(mask.size, level)
        self.states = np.where(mask, lanes.start_lanes(self._scenario, levels), self.states)
        self._start_runs(runs, own)
        self._ends[runs] = self._clock + (self.max_episode_steps or np.inf)
        self._first_end = float(self._ends.min())
        for i in runs[runs < len(self._renderers)]:
            self._renderers[i].scenario = self._scenario_of(i)
            self._renderers[i].start(levels[i], self._price_row(i))

    def _choose_systems(self, mask: Mask, own: dict[int, np.random.Generator]) -> Any:
        """Give the copies that restart their systems, and return the capacity of each or all."""
        return self._scenario.capacity

    def _scenario_of(self, run: int) -> Scenario:
        return self._scenario

    def _smallest_store(self) -> Scenario:
        return self._scenario

    def _start_runs(self, runs: NDArray[np.intp], own: dict[int, np.random.Generator]) -> None:
        """Start the errors and prices of `runs`, some of which have generators of their `own`."""
        is_all = runs.size == self.num_envs
        self._errors = Batch.started(
            None if is_all else self._errors, self._process, self.np_random, runs, own
        )
        if self._price_process is not None:
            if is_all:
                self._price_rng, self._prices = price_generator(self.np_random), None
            own = {run: price_generator(rng) for run, rng in own.items()}
            self._prices = Batch.started(
                self._prices, self._price_process, self._price_rng, runs, own
            )

    def _price_row(self, run: int) -> np.ndarray | None:
        return None if self._prices is None else self._prices.state[[run]]

    def _start_info(self, mask: Mask) -> dict[str, Any]:
        info = vector_info(np.zeros((len(INFO_KEYS), self.num_envs)), False)
        return info | {"level": self.level * mask, "_level": mask.copy()}

    def _carry_over(self, action_factor: float) -> None:
        states = self.states = self.states.copy()
        states[lanes.LEVEL_ROW] = states[lanes.LEVEL_ROW].clip(0, self._scenario.capacity)
        actions = states[lanes.FIRST_ACTION_ROW :]
        np.clip(actions * action_factor, -1, 1, out=actions)
        if self._errors is not None:
            self._start_runs(np.arange(self.num_envs), self._errors.generators)
        for renderer in self._renderers:
            renderer.scenario = self._scenario

    def _next_errors(self) -> Floats:
        return self._batch().step(self.np_random)

    def _read_actions(self, actions: Any) -> Floats:
        choices = spaces.as_actions(actions, (self.num_envs, 1)).ravel()
        return choices.clip(-1.0, 1.0, out=choices)

    def _observe(self) -> NDArray[np.float32]:
        seen = [self._process.observe(self.process_state)] if self._process.features else []
        if self._prices is not None and self._price_process is not None:
            seen.append(self._price_process.observe(self._prices.state))
        return lanes.observe_lanes(self._plant, self._zero_queue, self.states, seen, self._template)


class WindStorageDiscreteVectorEnv(WindStorageVectorEnv):
    """`num_envs` copies of `WindStorageDiscreteEnv`.

    Args:
        *args: Those of `WindStorageVectorEnv`.
        num_offsets: How many actions there are.
        **kwargs: The keywords of `WindStorageVectorEnv`.
    """

    def __init__(
        self, *args: Any, num_offsets: int = spaces.DEFAULT_NUM_OFFSETS, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._choices = spaces.discrete_actions(num_offsets)
        self.single_action_space = gymnasium.spaces.Discrete(len(self._choices))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _read_actions(self, actions: Any) -> Floats:
        return self._choices[spaces.as_indices(actions, (self.num_envs,), len(self._choices))]
